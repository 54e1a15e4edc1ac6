//! Interpolation in tables, on traced numbers and on arrays.

use manta_core::interpolation::{self, Beyond};
use numpy::{PyReadonlyArray1, PyReadwriteArray1, ToPyArray};
use pyo3::prelude::*;

use crate::convert::Array;
use crate::errors::OrRaise;
use crate::tape::check_count;
use crate::trace::{Number, apply};

/// A function that is given at the points of a grid.
#[pyclass(frozen, module = "manta._core")]
pub struct Interpolant(interpolation::Interpolant);

#[pymethods]
impl Interpolant {
    #[new]
    fn new(axes: Vec<PyReadonlyArray1<'_, f64>>, values: PyReadonlyArray1<'_, f64>, extend: bool) -> PyResult<Self> {
        let axes = axes.iter().map(|knots| knots.as_array().to_vec()).collect();
        let beyond = if extend { Beyond::Extend } else { Beyond::Hold };
        interpolation::Interpolant::new(axes, values.as_array().to_vec(), beyond).map(Self).or_raise()
    }

    fn axes<'py>(&self, py: Python<'py>) -> Vec<Array<'py>> {
        self.0.axes().map(|knots| knots.to_pyarray(py)).collect()
    }

    fn values<'py>(&self, py: Python<'py>) -> Array<'py> {
        self.0.values().to_pyarray(py)
    }

    /// The numbers at one point, which may be traced.
    fn at(&self, point: Vec<Number>) -> PyResult<Vec<Number>> {
        check_count(self.0.axes().len(), point.len())?;
        apply(&point, |point| self.0.at(point).collect::<Vec<_>>())
    }

    /// Fills `results` with the numbers at each of the `points`, which lie end to end.
    fn at_each(&self, points: PyReadonlyArray1<'_, f64>, mut results: PyReadwriteArray1<'_, f64>) -> PyResult<()> {
        let found = points.as_slice()?.chunks_exact(self.0.axes().len()).flat_map(|point| self.0.at(point));
        results.as_slice_mut()?.iter_mut().zip(found).for_each(|(result, number)| *result = number);
        Ok(())
    }
}
