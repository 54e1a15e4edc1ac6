//! What a study takes from this machine: random numbers, lanes and threads.

use std::num::NonZero;

use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::convert::Array;

/// `count` numbers in (0, 1) for each of the runs, that depend only on the seed, the run and `name`.
#[pyfunction]
pub fn uniforms<'py>(seed: u64, runs: PyReadonlyArray1<'py, u64>, name: &str, count: usize) -> PyResult<Array<'py>> {
    Ok(manta_core::runtime::uniforms(seed, runs.as_slice()?, name, count).into_pyarray(runs.py()))
}

/// How many runs share a vector on this machine.
#[pyfunction]
pub fn lane_count() -> usize {
    manta_tape::Lanes::widest().count()
}

/// How many threads this process can run at once, within its affinity and its container's quota.
#[pyfunction]
pub fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, NonZero::get)
}
