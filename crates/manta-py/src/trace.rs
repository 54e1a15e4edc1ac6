//! Traced numbers. To Python a constant is a float, and anything else is a `Node` that keeps its graph alive.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use manta_tape::{Graph, Operand, Sym};
use nalgebra::Vector3;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::tape::Tape;

/// A graph that is being recorded.
#[pyclass(frozen, from_py_object, module = "manta._core")]
#[derive(Clone, Default)]
pub struct Trace(Arc<Mutex<Graph>>);

/// A number that is known only when a tape runs.
#[pyclass(frozen, from_py_object, module = "manta._core")]
#[derive(Clone)]
pub struct Node {
    trace: Trace,
    index: u32,
}

/// A float or a `Node`.
#[derive(Clone, IntoPyObject)]
pub enum Number {
    Constant(f64),
    Node(Node),
}

impl<'py> FromPyObject<'_, 'py> for Number {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match value.cast::<Node>() {
            Ok(node) => Ok(Self::Node(node.get().clone())),
            Err(_) => value.extract().map(Self::Constant),
        }
    }
}

impl Trace {
    /// No Python code runs while the graph is held, so this cannot deadlock.
    pub fn graph(&self) -> MutexGuard<'_, Graph> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn sym(&self, number: &Number) -> PyResult<Sym> {
        match number {
            Number::Constant(value) => Ok(Sym::Constant(*value)),
            Number::Node(node) if Arc::ptr_eq(&node.trace.0, &self.0) => Ok(Sym::Node(node.index)),
            Number::Node(_) => Err(PyValueError::new_err(
                "a traced value belongs to another Graph or to an earlier build; do not keep one from trace to trace",
            )),
        }
    }

    pub fn syms<'a>(&self, numbers: impl IntoIterator<Item = &'a Number>) -> PyResult<Vec<Sym>> {
        numbers.into_iter().map(|number| self.sym(number)).collect()
    }

    pub fn vector(&self, numbers: &[Number; 3]) -> PyResult<Vector3<Sym>> {
        self.syms(numbers).map(Vector3::from_vec)
    }

    pub fn number(&self, sym: Sym) -> Number {
        match sym {
            Sym::Constant(value) => Number::Constant(value),
            Sym::Node(index) => Number::Node(Node { trace: self.clone(), index }),
        }
    }
}

#[pymethods]
impl Trace {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// `count` new inputs.
    fn inputs(&self, count: usize) -> PyResult<Vec<Number>> {
        let mut graph = self.graph();
        let inputs = graph.inputs(count.min(manta_tape::MAX_OPERATIONS + 1));
        graph.check_size().or_raise()?;
        Ok(inputs.into_iter().map(|sym| self.number(sym)).collect())
    }

    /// The function from `inputs` to `outputs`.
    fn tape(&self, inputs: Vec<Number>, outputs: Vec<Number>) -> PyResult<Tape> {
        let (inputs, outputs) = (self.syms(&inputs)?, self.syms(&outputs)?);
        self.graph().tape(&inputs, &outputs).map(Tape).or_raise()
    }

    /// The Jacobian of `values` by the inputs `variables`, row by row, where those have the values of `point`.
    fn slopes(&self, values: Vec<Number>, variables: Vec<Number>, point: Vec<Number>) -> PyResult<Vec<Number>> {
        crate::tape::check_count(variables.len(), point.len())?;
        let (values, variables, point) = (self.syms(&values)?, self.syms(&variables)?, self.syms(&point)?);
        let slopes = manta_core::dual::slopes_at(&mut self.graph(), &values, &variables, &point).or_raise()?;
        Ok(slopes.into_iter().map(|sym| self.number(sym)).collect())
    }
}

/// Records `formula` of `operands` in their graph. On constants it just gives constants.
pub fn apply<'a, R: IntoIterator<Item = Sym>>(
    operands: impl IntoIterator<Item = &'a Number, IntoIter: Clone>,
    formula: impl FnOnce(&[Sym]) -> R,
) -> PyResult<Vec<Number>> {
    let operands = operands.into_iter();
    let traced = operands.clone().find_map(|operand| match operand {
        Number::Node(node) => Some(node.trace.clone()),
        Number::Constant(_) => None,
    });
    let trace = traced.unwrap_or_default();
    let (operands, mut graph) = (trace.syms(operands)?, trace.graph());
    let results = graph.record(|| formula(&operands));
    graph.check_size().or_raise()?;
    Ok(results.into_iter().map(|sym| trace.number(sym)).collect())
}

/// [`apply`], for a formula that gives one number.
pub fn apply_scalar(operands: &[Number], formula: impl FnOnce(&[Sym]) -> Sym) -> PyResult<Number> {
    Ok(apply(operands, |operands| [formula(operands)])?.swap_remove(0))
}

macro_rules! mirror_enum {
    ($name:ident: $($variant:ident)*) => {
        /// The tape's operations of this kind.
        #[pyclass(frozen, eq, from_py_object, module = "manta._core", rename_all = "SCREAMING_SNAKE_CASE")]
        #[derive(Clone, Copy, PartialEq)]
        pub enum $name {
            $($variant),*
        }

        impl From<$name> for manta_tape::$name {
            fn from(op: $name) -> Self {
                match op {
                    $($name::$variant => Self::$variant),*
                }
            }
        }
    };
}

mirror_enum!(Unary: Neg Abs Sqrt Floor Sin Cos Tanh Exp Log);
mirror_enum!(Binary: Add Sub Mul Div Pow Atan2 Min Max Less LessEqual Equal NotEqual);

/// `op(x)`.
#[pyfunction]
pub fn unary(op: Unary, x: Number) -> PyResult<Number> {
    apply_scalar(&[x], |x| Sym::unary(op.into(), &x[0]))
}

/// `op(a, b)`.
#[pyfunction]
pub fn binary(op: Binary, a: Number, b: Number) -> PyResult<Number> {
    apply_scalar(&[a, b], |x| Sym::binary(op.into(), &x[0], &x[1]))
}

/// `a` where `condition` is not zero, else `b`.
#[pyfunction]
pub fn select(condition: Number, a: Number, b: Number) -> PyResult<Number> {
    apply_scalar(&[condition, a, b], |x| Sym::select(&x[0], &x[1], &x[2]))
}
