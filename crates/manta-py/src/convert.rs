//! Numbers from and to Python.

use numpy::prelude::*;
use numpy::{PyArray1, PyArrayDyn, PyUntypedArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyFloat;

pub type Array<'py> = Bound<'py, PyArray1<f64>>;

/// Any real number or nest of them, as a fresh float64 array of the same shape. `what` names it in errors.
#[pyfunction]
pub fn numbers<'py>(value: &Bound<'py, PyAny>, what: &str) -> PyResult<Bound<'py, PyArrayDyn<f64>>> {
    let py = value.py();
    let message = || format!("{what} must be a number or an array of numbers, not {}", brief(value));
    let array = py.import(intern!(py, "numpy"))?.call_method1(intern!(py, "asarray"), (value,));
    let array = array.map_err(|_| PyValueError::new_err(message()))?.cast_into::<PyUntypedArray>()?;
    // NumPy would parse text, drop imaginary parts, and read None as NaN.
    if value.is_none() || !matches!(array.dtype().kind(), b'f' | b'i' | b'u' | b'b' | b'O') {
        return Err(PyTypeError::new_err(message()));
    }
    let converted = array.call_method1(intern!(py, "astype"), (numpy::dtype::<f64>(py), intern!(py, "C")));
    Ok(converted.map_err(|_| PyTypeError::new_err(message()))?.cast_into()?)
}

/// The one of the `choices` that has this `name`. `what` names their kind in an error.
pub fn one_of<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let found = choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1);
    found.ok_or_else(|| PyValueError::new_err(format!("unknown {what} '{name}'")))
}

fn brief(value: &Bound<'_, PyAny>) -> String {
    value.repr().map(|text| text.to_string().chars().take(80).collect()).unwrap_or_default()
}

/// Replaces the contents of `target` with the numbers in `value`. Floats and float64 vectors are read directly.
#[inline]
pub fn read_into(value: &Bound<'_, PyAny>, what: impl FnOnce() -> String, target: &mut Vec<f64>) -> PyResult<()> {
    target.clear();
    if let Ok(float) = value.cast_exact::<PyFloat>() {
        target.push(float.value());
    } else if let Ok(array) = value.cast::<PyArray1<f64>>()
        && array.is_aligned()
    {
        target.extend((0..array.len()).filter_map(|index| array.get_owned(index)));
    } else {
        target.extend(numbers(value, &what())?.to_vec()?);
    }
    Ok(())
}

/// The numbers in `value`, flattened.
pub fn read(value: &Bound<'_, PyAny>, what: &str) -> PyResult<Vec<f64>> {
    let mut target = Vec::new();
    read_into(value, || what.to_owned(), &mut target)?;
    Ok(target)
}

/// Like [`read`], for an argument that may be left out.
pub fn read_optional(value: Option<&Bound<'_, PyAny>>, what: &str) -> PyResult<Option<Vec<f64>>> {
    value.map(|value| read(value, what)).transpose()
}

/// `changes`, with the `present` number wherever it has a NaN.
///
/// Python checks users' numbers first, and marks so those that stay. Reading them itself and writing them back would
/// undo a step that another thread took in between.
pub fn keeping<'a>(present: impl IntoIterator<Item = &'a f64>, mut changes: Vec<f64>) -> Vec<f64> {
    changes.iter_mut().zip(present).filter(|(change, _)| change.is_nan()).for_each(|(change, kept)| *change = *kept);
    changes
}

/// A typed value's numbers as users get them: a Scalar as a float, a Mat3 as 3×3, and others as vectors.
#[inline]
pub fn typed_value<'py>(py: Python<'py>, numbers: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    Ok(match numbers {
        [number] => PyFloat::new(py, *number).into_any(),
        _ if numbers.len() == 9 => numbers.to_pyarray(py).reshape([3, 3])?.into_any(),
        _ => numbers.to_pyarray(py).into_any(),
    })
}
