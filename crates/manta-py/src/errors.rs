//! The core's errors as Python exceptions.

use manta_core::Error;
use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

create_exception!(manta, SimulationError, PyRuntimeError, "A step gave a number that is not finite. It was undone.");
create_exception!(manta, FilterError, PyRuntimeError, "A filter step could not be done. It was undone.");

/// Turns a result of the core into one for Python.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T, E: Into<Error>> OrRaise<T> for Result<T, E> {
    #[inline]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(|error| match error.into() {
            Error::Simulation(message) => SimulationError::new_err(message),
            Error::Filter(message) => FilterError::new_err(message),
            error @ (Error::Invalid(_) | Error::Tape(_)) => PyValueError::new_err(error.to_string()),
        })
    }
}

/// The item at `index`, where a wrong index must not panic.
pub fn item<T>(items: &[T], index: usize) -> PyResult<&T> {
    items.get(index).ok_or_else(|| PyValueError::new_err(format!("index {index} is out of range")))
}
