//! One call of an arm's function: arguments from Python, one state or a batch, and a fresh array back.

use std::cell::Cell;
use std::num::NonZero;

use manta_core::arm::{ArmKernel, Column, Shape};
use manta_tape::Scratch;
use numpy::ndarray::ArrayView2;
use numpy::prelude::*;
use numpy::{PyArray1, PyArrayDyn, PyReadonlyArrayDyn};
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

use crate::convert::numbers;

/// What the caller gave for one argument, or the default that stands in for it.
#[derive(Clone, Copy)]
pub enum Argument<'a, 'py> {
    Given(&'static str, &'a Bound<'py, PyAny>),
    Default(&'static [f64]),
}

/// A state at which the arguments are finite and the result is not, with its row if it is one of a batch.
pub struct Unanswered {
    pub arguments: Vec<f64>,
    pub row: Option<usize>,
}

type Outcome<'py> = PyResult<Result<Bound<'py, PyAny>, Unanswered>>;

#[derive(Default)]
struct Buffers {
    arguments: Vec<f64>,
    results: Vec<f64>,
    scratch: Scratch,
}

thread_local! {
    // Taken for the length of a call, since converting an argument may run Python code that calls again.
    static BUFFERS: Cell<Option<Box<Buffers>>> = const { Cell::new(None) };
}

/// Evaluates `function`. It reads as many of `arguments` as it takes.
pub fn call<'py>(
    py: Python<'py>,
    function: &ArmKernel,
    arguments: &[Argument<'_, 'py>],
    threads: Option<NonZero<usize>>,
) -> Outcome<'py> {
    let mut buffers = BUFFERS.take().unwrap_or_default();
    let outcome = match gather(function, arguments, &mut buffers.arguments)? {
        true => call_once(py, function, arguments, &mut buffers),
        false => call_on_batch(py, function, arguments, threads),
    };
    BUFFERS.set(Some(buffers));
    outcome
}

/// Puts the numbers of one state into `target`. Returns false if an argument is a batch.
#[inline]
fn gather(function: &ArmKernel, arguments: &[Argument<'_, '_>], target: &mut Vec<f64>) -> PyResult<bool> {
    target.clear();
    for (&argument, &size) in arguments.iter().zip(&function.argument_sizes) {
        match argument {
            Argument::Default(numbers) => target.extend_from_slice(numbers),
            Argument::Given(name, value) => match value.cast::<PyArray1<f64>>() {
                Ok(array) if array.len() == size && array.is_aligned() => {
                    target.extend((0..size).map(|index| array.get_owned(index).unwrap_or(f64::NAN)));
                }
                _ => match rows(name, value, size)? {
                    array if array.ndim() == 1 => target.extend_from_slice(array.as_slice()?),
                    _ => return Ok(false),
                },
            },
        }
    }
    Ok(true)
}

/// `value` as `size` numbers or as rows of so many. An array that is laid out so already is not copied.
fn rows<'py>(name: &str, value: &Bound<'py, PyAny>, size: usize) -> PyResult<PyReadonlyArrayDyn<'py, f64>> {
    let array = match value.cast::<PyArrayDyn<f64>>() {
        Ok(array) if array.is_c_contiguous() && array.is_aligned() => array.clone(),
        _ => numbers(value, name)?,
    };
    if !matches!(array.shape(), [last] | [_, last] if *last == size) {
        let shape = array.getattr(intern!(value.py(), "shape"))?;
        let message = format!("{name} must have shape ({size},), or (N, {size}) for a batch, not {shape}");
        return Err(PyValueError::new_err(message));
    }
    Ok(array.try_readonly()?)
}

#[inline]
fn call_once<'py>(
    py: Python<'py>,
    function: &ArmKernel,
    given: &[Argument<'_, 'py>],
    buffers: &mut Buffers,
) -> Outcome<'py> {
    let Buffers { arguments, results, scratch } = buffers;
    if !function.run(arguments, results, scratch) {
        return explain(function, given, Unanswered { arguments: arguments.clone(), row: None });
    }
    Ok(Ok(match function.shape {
        Shape::Vector(_) => results.to_pyarray(py).into_any(),
        Shape::Matrix(rows, columns) => {
            ArrayView2::from_shape((rows, columns), results).expect("a result has its shape").to_pyarray(py).into_any()
        }
    }))
}

fn call_on_batch<'py>(
    py: Python<'py>,
    function: &ArmKernel,
    arguments: &[Argument<'_, 'py>],
    threads: Option<NonZero<usize>>,
) -> Outcome<'py> {
    let (mut arrays, mut batch) = (Vec::new(), None);
    for (&argument, &size) in arguments.iter().zip(&function.argument_sizes) {
        let array = match argument {
            Argument::Default(numbers) => numbers.to_pyarray(py).to_dyn().try_readonly()?,
            Argument::Given(name, value) => rows(name, value, size)?,
        };
        if let (Argument::Given(name, _), &[count, _]) = (argument, array.shape()) {
            let (first, expected) = *batch.get_or_insert((name, count));
            if count != expected {
                let message = format!("{name} is a batch of {count} states, but {first} is one of {expected}");
                return Err(PyValueError::new_err(message));
            }
        }
        arrays.push(array);
    }
    let mut columns = Vec::new();
    for array in &arrays {
        columns.push(if array.ndim() == 1 {
            Column::Shared(array.as_slice()?)
        } else {
            Column::Each(array.as_slice()?)
        });
    }

    let count = batch.map_or(0, |(_, count)| count);
    let shape = match function.shape {
        Shape::Vector(size) => vec![count, size],
        Shape::Matrix(rows, columns) => vec![count, rows, columns],
    };
    // Through Python, so that a batch too large for memory is a MemoryError.
    let array = py.import(intern!(py, "numpy"))?.call_method1(intern!(py, "empty"), (shape,))?;
    let mut writable = array.cast::<PyArrayDyn<f64>>()?.try_readwrite()?;
    let results = writable.as_slice_mut()?;
    let Err(row) = py.detach(|| function.run_batch(&columns, results, threads)) else { return Ok(Ok(array)) };
    let state = columns.iter().zip(&function.argument_sizes).flat_map(|(column, &size)| column.row(row, size));
    explain(function, arguments, Unanswered { arguments: state.copied().collect(), row: Some(row) })
}

/// Raises for the argument that is not finite. If all are, the cause lies in the arm.
#[cold]
fn explain<'py>(function: &ArmKernel, arguments: &[Argument<'_, 'py>], state: Unanswered) -> Outcome<'py> {
    let mut rest = &state.arguments[..];
    for (argument, &size) in arguments.iter().zip(&function.argument_sizes) {
        if let (Some(numbers), Argument::Given(name, _)) = (rest.split_off(..size), argument)
            && !numbers.iter().all(|x| x.is_finite())
        {
            return Err(PyValueError::new_err(format!("{name} must be finite, not {numbers:?}{}", state.place())));
        }
    }
    Ok(Err(state))
}

impl Unanswered {
    /// Where in a batch it is, as the end of a sentence.
    pub fn place(&self) -> String {
        self.row.map(|row| format!(" (row {row} of the batch)")).unwrap_or_default()
    }
}
