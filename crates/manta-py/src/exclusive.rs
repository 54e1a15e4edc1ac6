//! One user at a time for an object that changes.

use std::sync::{Mutex, MutexGuard};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// A value that refuses a second user. Waiting instead could deadlock against the GIL.
pub struct Exclusive<T>(Mutex<T>);

impl<T> Exclusive<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    #[inline]
    pub fn take(&self) -> PyResult<MutexGuard<'_, T>> {
        let message = "this object is in use by another thread; give each thread its own copy";
        self.0.try_lock().map_err(|_| PyRuntimeError::new_err(message))
    }
}
