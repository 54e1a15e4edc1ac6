//! Many simulators that step together. Tables go in as 2-D arrays, and come out flat.

use manta_core::{runtime, storage};
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::convert::Array;
use crate::errors::{OrRaise, item};
use crate::exclusive::Exclusive;
use crate::model::Model;
use crate::tape::warn_if_interpreted;

/// Runs of one model.
#[pyclass(frozen, module = "manta._core")]
pub struct Batch(Exclusive<runtime::Batch>);

impl Batch {
    fn holding(py: Python<'_>, batch: runtime::Batch) -> PyResult<Self> {
        warn_if_interpreted(py, batch.backend())?;
        Ok(Self(Exclusive::new(batch)))
    }
}

#[pymethods]
impl Batch {
    #[new]
    fn new(py: Python<'_>, model: &Model, count: usize, seed: Option<u64>, threads: usize) -> PyResult<Self> {
        Self::holding(py, py.detach(|| runtime::Batch::new(model.0.clone(), count, seed, threads)).or_raise()?)
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.0.take()?.checkpoint().or_raise()?))
    }

    /// The batch that goes on from what `save` wrote.
    #[staticmethod]
    fn restored(py: Python<'_>, model: &Model, data: &[u8], threads: usize) -> PyResult<Self> {
        Self::holding(
            py,
            runtime::Batch::restored(model.0.clone(), storage::from_bytes(data).or_raise()?, threads).or_raise()?,
        )
    }

    #[getter]
    fn operations_per_step(&self) -> PyResult<usize> {
        Ok(self.0.take()?.operations_per_step())
    }

    fn step(&self, py: Python<'_>, dt: f64, steps: u64, commands: Option<PyReadonlyArray2<'_, f64>>) -> PyResult<()> {
        let (batch, commands) = (&mut *self.0.take()?, commands.as_ref().map(|table| table.as_slice()).transpose()?);
        py.detach(|| batch.step(dt, steps, commands)).or_raise()
    }

    fn times<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.times().into_pyarray(py))
    }

    fn diverged<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<bool>>> {
        Ok(self.0.take()?.diverged().into_pyarray(py))
    }

    fn commands<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.commands().into_pyarray(py))
    }

    fn readings<'py>(&self, py: Python<'py>, output: usize, preview: bool) -> PyResult<Array<'py>> {
        let mut batch = self.0.take()?;
        item(&batch.model().outputs, output)?;
        Ok(batch.readings(output, preview).or_raise()?.into_pyarray(py))
    }

    fn states<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.states().into_pyarray(py))
    }

    fn set_states(&self, chosen: PyReadonlyArray1<'_, bool>, table: PyReadonlyArray2<'_, f64>) -> PyResult<()> {
        self.0.take()?.set_states(chosen.as_slice()?, table.as_slice()?).or_raise()
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.parameters().into_pyarray(py))
    }

    fn set_parameters(&self, table: PyReadonlyArray2<'_, f64>) -> PyResult<()> {
        self.0.take()?.set_parameters(table.as_slice()?).or_raise()
    }

    fn reset(&self, chosen: PyReadonlyArray1<'_, bool>, fresh_noise: bool) -> PyResult<()> {
        self.0.take()?.reset(chosen.as_slice()?, fresh_noise).or_raise()
    }
}
