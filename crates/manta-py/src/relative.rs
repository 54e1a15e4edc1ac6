//! The motion of one frame relative to another, as a value.

use manta_core::frames::{self, Piece, Rate};
use manta_core::spatial::{Quaternion, SpatialVector};
use nalgebra::{Matrix3, Vector3, Vector4};
use numpy::ToPyArray;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Array, read};

/// A pose as (q, vec), or a rate as (angular, linear).
type Pair<'py> = (Array<'py>, Array<'py>);

fn finite<const N: usize>(value: &Bound<'_, PyAny>, what: &str) -> PyResult<[f64; N]> {
    let numbers = read(value, what)?;
    let complaint = match <[f64; N]>::try_from(&numbers[..]) {
        Ok(array) if array.iter().all(|x| x.is_finite()) => return Ok(array),
        Ok(array) => format!("{what} must be finite, not {array:?}"),
        Err(_) => format!("{what} must be a length-{N} vector, not one of length {}", numbers.len()),
    };
    Err(PyValueError::new_err(complaint))
}

/// A quaternion within 1% of unit length is normalised. One that is unit to rounding keeps its bits.
fn rotation(q: &Bound<'_, PyAny>) -> PyResult<Quaternion<f64>> {
    let numbers = finite::<4>(q, "a transform's q")?;
    let (length, given) = (Vector4::from(numbers).norm(), Quaternion::from_slice(&numbers));
    if (length - 1.0).abs() > 0.01 {
        let message = format!("a transform's q must be a unit quaternion (w, x, y, z), but its length is {length}");
        return Err(PyValueError::new_err(message));
    }
    Ok(if (length - 1.0).abs() < 1e-14 { given } else { given.normalized() })
}

/// The rate that a `second` derivative or a first is.
pub fn rate_of(second: bool) -> Rate {
    if second { Rate::Acceleration } else { Rate::Velocity }
}

/// Six finite numbers, the angular ones first.
pub fn read_rate(value: &Bound<'_, PyAny>, rate: Rate) -> PyResult<SpatialVector<f64>> {
    let what = if rate == Rate::Velocity { "a spatial velocity" } else { "a spatial acceleration" };
    let [p, q, r, x, y, z] = finite(value, what)?;
    Ok(SpatialVector { angular: Vector3::new(p, q, r), linear: Vector3::new(x, y, z) })
}

fn pair(py: Python<'_>, rate: SpatialVector<f64>) -> Pair<'_> {
    (rate.angular.as_slice().to_pyarray(py), rate.linear.as_slice().to_pyarray(py))
}

/// The quaternion of a rotation matrix that is given row by row.
#[pyfunction]
pub fn matrix_quaternion(matrix: &Bound<'_, PyAny>) -> PyResult<[f64; 4]> {
    let matrix = Matrix3::from_row_slice(&finite::<9>(matrix, "a rotation matrix")?);
    Ok(Quaternion::from_matrix(matrix).normalized().to_array())
}

/// The motion of a frame p relative to a frame o, in o's axes. `second` picks the acceleration over the velocity.
#[pyclass(frozen, module = "manta._core")]
pub struct RelativeMotion(pub frames::RelativeMotion<f64>);

#[pymethods]
impl RelativeMotion {
    /// At rest.
    #[new]
    fn new(q: &Bound<'_, PyAny>, vec: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self(frames::RelativeMotion::at_rest(rotation(q)?, finite::<3>(vec, "a transform's vec")?.into())))
    }

    fn with_rate(&self, second: bool, value: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Self(self.0.with_rate(rate_of(second), read_rate(value, rate_of(second))?)))
    }

    fn then(&self, next: &Self) -> Self {
        Self(self.0.then(&next.0))
    }

    fn relative_to(&self, observer: &Self) -> Self {
        Self(self.0.relative_to(&observer.0))
    }

    fn reversed(&self) -> Self {
        Self(self.0.reversed())
    }

    fn pose<'py>(&self, py: Python<'py>) -> Pair<'py> {
        (self.0.orientation.to_array().to_pyarray(py), self.0.position.as_slice().to_pyarray(py))
    }

    fn rate<'py>(&self, py: Python<'py>, second: bool) -> Pair<'py> {
        pair(py, self.0.rate(rate_of(second)))
    }

    fn velocity_seen_from_p<'py>(&self, py: Python<'py>) -> Pair<'py> {
        pair(py, self.0.velocity_seen_from_p())
    }

    fn acceleration_seen_from_p<'py>(&self, py: Python<'py>) -> Pair<'py> {
        pair(py, self.0.acceleration_seen_from_p())
    }

    fn coordinate_rates<'py>(&self, py: Python<'py>) -> Pair<'py> {
        pair(py, self.0.coordinate_rates())
    }

    fn derivative_seen_from_o<'py>(&self, x: &Bound<'py, PyAny>, x_dot: &Bound<'py, PyAny>) -> PyResult<Array<'py>> {
        let (vector, derivative) = (finite::<3>(x, "pframe_x")?.into(), finite::<3>(x_dot, "pframe_x_dot")?.into());
        Ok(self.0.derivative_seen_from_o(&vector, &derivative).as_slice().to_pyarray(x.py()))
    }

    /// The rate that this piece of a chain needs for the whole to have `target`.
    fn solve_rate<'py>(
        &self,
        is_first: bool,
        other: &Self,
        second: bool,
        target: &Bound<'py, PyAny>,
    ) -> PyResult<Pair<'py>> {
        let (piece, rate) = (if is_first { Piece::First } else { Piece::Last }, rate_of(second));
        Ok(pair(target.py(), self.0.solve_rate(piece, &other.0, rate, read_rate(target, rate)?)))
    }
}
