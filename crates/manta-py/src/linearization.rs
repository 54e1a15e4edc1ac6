//! A model's rate of change and its linear models.

use manta_core::linearization::{self, Matrix, WithJumps};
use numpy::IntoPyArray;
use numpy::ndarray::Array2;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::convert::Array;
use crate::errors::OrRaise;
use crate::model::Model;
use crate::sim::Sim;
use crate::tape::warn_if_interpreted;

/// Stands in for dt where the result does not depend on it.
const ANY_DT: f64 = 1.0;

/// The compiled rate of change of a model's state.
#[pyclass(frozen, module = "manta._core")]
pub struct StateRate(linearization::StateRate);

#[pymethods]
impl StateRate {
    #[new]
    fn new(py: Python<'_>, model: &Model) -> PyResult<Self> {
        let rate = py.detach(|| linearization::StateRate::new(model.0.clone())).or_raise()?;
        warn_if_interpreted(py, rate.backend())?;
        Ok(Self(rate))
    }

    /// The rate where `sim` is, and the slots that have none.
    fn of<'py>(&self, py: Python<'py>, sim: &Sim) -> PyResult<WithJumps<Array<'py>>> {
        let (rate, jumps) = self.0.at(&sim.nominal_arguments(ANY_DT)?).or_raise()?;
        Ok((rate.into_pyarray(py), jumps))
    }
}

/// The matrices of a model: A and B, and with `outputs` also C and D.
#[pyclass(frozen, module = "manta._core")]
pub struct Linearization {
    matrices: linearization::Linearization,
    has_outputs: bool,
}

#[pymethods]
impl Linearization {
    /// Only one that `is_reused` is worth compiling.
    #[new]
    #[pyo3(signature = (model, outputs=None, *, is_continuous, is_reused))]
    fn new(
        py: Python<'_>,
        model: &Model,
        outputs: Option<Vec<usize>>,
        is_continuous: bool,
        is_reused: bool,
    ) -> PyResult<Self> {
        let chosen = outputs.as_deref().unwrap_or_default();
        let mut matrices = linearization::Linearization::new(model.0.clone(), chosen, is_continuous).or_raise()?;
        if is_reused && let Some(backend) = py.detach(|| matrices.compile()).or_raise()? {
            warn_if_interpreted(py, backend)?;
        }
        Ok(Self { matrices, has_outputs: outputs.is_some() })
    }

    /// The matrices where `sim` is, and the slots that have no rate. In continuous time there is no `dt`.
    #[pyo3(signature = (sim, dt, /))]
    fn of<'py>(&self, py: Python<'py>, sim: &Sim, dt: Option<f64>) -> PyResult<WithJumps<Bound<'py, PyTuple>>> {
        self.at(py, sim.nominal_arguments(dt.unwrap_or(ANY_DT))?)
    }

    /// The same at the tick's `arguments`.
    fn at<'py>(&self, py: Python<'py>, arguments: Vec<f64>) -> PyResult<WithJumps<Bound<'py, PyTuple>>> {
        let (matrices, jumps) = self.matrices.at(&arguments).or_raise()?;
        let array = |Matrix { shape, entries }| {
            Array2::from_shape_vec(shape, entries).expect("a matrix has its shape").into_pyarray(py)
        };
        Ok((PyTuple::new(py, matrices.into_iter().take(if self.has_outputs { 4 } else { 2 }).map(array))?, jumps))
    }
}
