//! What the export to C is made from.

use std::collections::HashMap;

use manta_core::filter::FilterTapes;
use manta_core::model::Ports;
use manta_core::step::{self, SimSource};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::ekf::Ekf;
use crate::errors::OrRaise;
use crate::model::{Model, RatedPort};
use crate::tape::Tape;

/// `tape` as C statements that read the expressions `inputs` and assign to `outputs`.
#[pyfunction]
pub fn c_statements(tape: &Tape, inputs: Vec<String>, outputs: Vec<String>) -> PyResult<String> {
    if (inputs.len(), outputs.len()) != (tape.0.input_count(), tape.0.output_count()) {
        return Err(PyValueError::new_err("each of the tape's inputs and outputs needs one expression"));
    }
    Ok(tape.0.to_c(&inputs, &outputs))
}

/// The C arrays that the statements of the `tapes` read.
#[pyfunction]
pub fn c_tables(tapes: Vec<PyRef<'_, Tape>>) -> String {
    manta_tape::c_tables(tapes.iter().map(|tape| &tape.0))
}

/// A belief, the prediction, each sensor's update, and the covariance of a belief.
type Recorded = (Vec<f64>, Tape, Vec<Option<Tape>>, Tape);

/// The steps of `filter` as tapes, with a gate for each of its sensors.
#[pyfunction]
pub fn filter_tapes(filter: &Ekf, gates: Vec<f64>) -> PyResult<Recorded> {
    let FilterTapes { belief, predict, updates, covariance } =
        FilterTapes::new(&filter.running.take()?.ekf, &gates).or_raise()?;
    Ok((belief, Tape(predict), updates.into_iter().map(|update| update.map(Tape)).collect(), Tape(covariance)))
}

/// C statements, their tapes, the memory at the start, and the first cell and the size of each thing in it.
type Source = (String, Vec<Tape>, Vec<f64>, HashMap<&'static str, (usize, usize)>);

/// The noiseless step of `model` as C.
#[pyfunction]
pub fn sim_source(model: &Model) -> PyResult<Source> {
    let SimSource { statements, tapes, initial, cells } = SimSource::new(model.0.clone()).or_raise()?;
    let cells = cells.into_iter().map(|(name, cells)| (name, (cells.start, cells.len())));
    Ok((statements, tapes.into_iter().map(Tape).collect(), initial, cells.collect()))
}

/// The tape that advances a clock and latches the `inputs`, and the numbers that it starts with.
#[pyfunction]
pub fn timekeeping_tape(inputs: Vec<RatedPort>) -> PyResult<(Tape, Vec<f64>)> {
    let (tape, initial) = Ports::new(inputs).and_then(|inputs| step::timekeeping_tape(&inputs)).or_raise()?;
    Ok((Tape(tape), initial))
}
