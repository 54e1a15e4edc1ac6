//! Nominal runs, and the predictions that a fit compares with its data.

use manta_core::{fit, runtime};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::convert::{Array, read};
use crate::errors::OrRaise;
use crate::model::Model;
use crate::sim::interruptibly;
use crate::tape::Tape;

/// A noise-free run whose commands are known beforehand.
#[pyclass(frozen, module = "manta._core")]
pub struct NominalRun(pub runtime::NominalRun);

#[pymethods]
impl NominalRun {
    /// `commands` is one row for the whole run, or a row for each step.
    #[new]
    fn new(state: &Bound<'_, PyAny>, commands: &Bound<'_, PyAny>, start: f64, dt: f64, steps: usize) -> PyResult<Self> {
        let (state, commands) = (read(state, "the state")?, read(commands, "the inputs")?);
        Ok(Self(runtime::NominalRun { state, commands, start, dt, steps }))
    }
}

/// Predicts some of a model's outputs from a vector of unknowns.
#[pyclass(frozen, module = "manta._core")]
pub struct Predictor(fit::Predictor);

#[pymethods]
impl Predictor {
    /// `decode` takes the unknowns to the model's live parameters.
    #[new]
    fn new(py: Python<'_>, model: &Model, outputs: Vec<usize>, decode: &Tape) -> PyResult<Self> {
        Ok(Self(py.detach(|| fit::Predictor::new(model.0.clone(), &outputs, decode.0.clone())).or_raise()?))
    }

    /// The readings along `run`, and their derivatives by the unknowns, both flat.
    fn predict<'py>(&self, unknowns: &Bound<'py, PyAny>, run: &NominalRun) -> PyResult<(Array<'py>, Array<'py>)> {
        let (py, unknowns) = (unknowns.py(), read(unknowns, "the unknowns")?);
        let found = interruptibly(py, |keep_going| self.0.predict(&unknowns, &run.0, keep_going))?.or_raise()?;
        Ok((found.readings.into_pyarray(py), found.slopes.into_pyarray(py)))
    }

    /// `predicted` less `measured`, flat, and the short way round where there is a period.
    fn misses<'py>(&self, predicted: &Bound<'py, PyAny>, measured: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        let misses = self.0.misses(&read(predicted, "the predictions")?, &read(measured, "the readings")?);
        Ok(misses.or_raise()?.into_pyarray(predicted.py()))
    }

    /// The variance of each number of the readings at the start of `run`.
    fn variances<'py>(&self, unknowns: &Bound<'py, PyAny>, run: &NominalRun) -> PyResult<Array<'py>> {
        Ok(self.0.variances(&read(unknowns, "the unknowns")?, &run.0).or_raise()?.into_pyarray(unknowns.py()))
    }
}
