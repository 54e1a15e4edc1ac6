//! Tapes, and bare compiled functions.

use std::ffi::CStr;

use manta_core::{dual, storage};
use manta_tape::{Backend, Kernel};
use numpy::IntoPyArray;
use pyo3::exceptions::{PyRuntimeWarning, PyValueError};
use pyo3::prelude::*;

use crate::convert::{Array, read};
use crate::errors::OrRaise;
use crate::trace::{Number, apply};

/// A finished function of numbers.
#[pyclass(frozen, module = "manta._core")]
pub struct Tape(pub manta_tape::Tape);

#[pymethods]
impl Tape {
    /// Reads and validates what `to_bytes` wrote.
    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        storage::from_bytes(data).map(Self).or_raise()
    }

    /// The tape in its stored format.
    fn to_bytes(&self) -> Vec<u8> {
        storage::to_bytes(&self.0)
    }

    #[getter]
    fn output_count(&self) -> usize {
        self.0.output_count()
    }

    #[getter]
    fn operation_count(&self) -> usize {
        self.0.operation_count()
    }

    /// Evaluates it on floats, or inlines it on traced numbers.
    fn replay(&self, inputs: Vec<Number>) -> PyResult<Vec<Number>> {
        check_count(self.0.input_count(), inputs.len())?;
        apply(&inputs, |inputs| self.0.replay(inputs))
    }

    /// The positions of the inputs that the `outputs` depend on.
    fn reach(&self, outputs: Vec<usize>) -> PyResult<Vec<usize>> {
        if outputs.iter().any(|&output| output >= self.0.output_count()) {
            return Err(PyValueError::new_err(format!("the function has only {} results", self.0.output_count())));
        }
        Ok(self.0.reach().extend(outputs))
    }

    /// The tape of its Jacobian, row by row, by the inputs from `start` up to `stop`.
    fn jacobian(&self, start: usize, stop: usize) -> PyResult<Self> {
        dual::jacobian_tape(&self.0, start..stop).map(Self).or_raise()
    }
}

/// A compiled tape.
#[pyclass(frozen, module = "manta._core")]
pub struct Function(Kernel);

#[pymethods]
impl Function {
    #[new]
    fn new(py: Python<'_>, tape: &Tape) -> PyResult<Self> {
        let kernel = py.detach(|| Kernel::new(&tape.0));
        warn_if_interpreted(py, kernel.backend())?;
        Ok(Self(kernel))
    }

    fn __call__<'py>(&self, inputs: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        let numbers = read(inputs, "the inputs")?;
        check_count(self.0.input_len(), numbers.len())?;
        Ok(self.0.evaluate(&numbers).into_pyarray(inputs.py()))
    }
}

pub fn check_count(expected: usize, given: usize) -> PyResult<()> {
    if expected == given {
        return Ok(());
    }
    Err(PyValueError::new_err(format!("the function takes {expected} numbers, not {given}")))
}

/// Tells the user if machine code could not be made, unless they asked for none.
pub fn warn_if_interpreted(py: Python<'_>, backend: Backend) -> PyResult<()> {
    const MESSAGE: &CStr = c"manta cannot make machine code here, most likely because executable memory is denied. \
        It falls back on its interpreter, which gives the same results far more slowly.";
    if backend == Backend::Interpreter && Backend::preferred() != Ok(backend) {
        PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), MESSAGE, 2)?;
    }
    Ok(())
}
