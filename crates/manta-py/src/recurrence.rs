//! Tapes that run over the rows of a table: with memory, or without.

use manta_core::model::Ports;
use manta_core::runtime::{self, RecurrenceState};
use manta_core::storage;
use manta_tape::Kernel;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods, ToPyArray};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::Array;
use crate::errors::OrRaise;
use crate::exclusive::Exclusive;
use crate::interrupts::interruptibly;
use crate::tape::{Tape, warn_if_interpreted};

/// A running recurrence.
#[pyclass(frozen, module = "manta._core")]
pub struct Recurrence(Exclusive<runtime::Recurrence>);

#[pymethods]
impl Recurrence {
    /// `inputs` and `results` hold names and sizes. The results are the slots of the state, and then the outputs.
    #[new]
    fn new(
        py: Python<'_>,
        tape: &Tape,
        inputs: Vec<(String, usize)>,
        results: Vec<(String, usize)>,
        initial: Vec<f64>,
    ) -> PyResult<Self> {
        let [inputs, results] =
            [inputs, results].map(|ports| Ports::new(ports.into_iter().map(|(name, size)| (name, size, ()))));
        let block = runtime::Recurrence::new(&tape.0, inputs.or_raise()?, results.or_raise()?, initial).or_raise()?;
        warn_if_interpreted(py, block.backend())?;
        Ok(Self(Exclusive::new(block)))
    }

    fn step<'py>(&self, py: Python<'py>, dt: f64, sample: Vec<f64>, t: Option<f64>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.run(&[dt], &sample, t, || true).or_raise()?.into_pyarray(py))
    }

    /// The outputs, row after row.
    fn run<'py>(&self, steps: PyReadonlyArray1<'py, f64>, samples: PyReadonlyArray2<'py, f64>) -> PyResult<Array<'py>> {
        let (py, block) = (steps.py(), &mut *self.0.take()?);
        let (steps, samples) = (steps.as_slice()?, samples.as_slice()?);
        Ok(interruptibly(py, |keep_going| block.run(steps, samples, None, keep_going))?.or_raise()?.into_pyarray(py))
    }

    #[getter]
    fn time(&self) -> PyResult<f64> {
        Ok(self.0.take()?.state().time())
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.0.take()?.state().values.to_pyarray(py))
    }

    fn assign(&self, values: Vec<f64>, time: f64) -> PyResult<()> {
        self.0.take()?.restore(RecurrenceState::new(values, time)).or_raise()
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(self.0.take()?.state()))
    }

    fn restore(&self, data: &[u8]) -> PyResult<()> {
        self.0.take()?.restore(storage::from_bytes(data).or_raise()?).or_raise()
    }
}

/// The results of `tape` for each of the `rows`, end to end.
#[pyfunction]
pub fn evaluate_rows<'py>(tape: &Tape, rows: PyReadonlyArray2<'py, f64>) -> PyResult<Array<'py>> {
    let (inputs, outputs) = (tape.0.input_count(), tape.0.output_count());
    if rows.shape()[1] != inputs || !rows.is_c_contiguous() {
        return Err(PyValueError::new_err(format!("the function takes contiguous rows of {inputs} numbers")));
    }
    let (kernel, numbers, count) = (Kernel::new(&tape.0), rows.as_slice()?, rows.shape()[0]);
    let (mut results, mut scratch) = (vec![0.0; count * outputs], kernel.scratch());
    (0..count).for_each(|row| kernel.run(&numbers[row * inputs..], &mut results[row * outputs..], &mut scratch));
    Ok(results.into_pyarray(rows.py()))
}
