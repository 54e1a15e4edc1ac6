//! The core's formulas on traced numbers, so that Python holds no second copy of them.

use manta_core::spatial::{self, Quaternion};
use manta_tape::Real;
use nalgebra::Vector3;
use pyo3::prelude::*;

use crate::trace::{Number, apply, apply_scalar};

/// −1, 0 or 1.
#[pyfunction]
pub fn sign(x: Number) -> PyResult<Number> {
    apply_scalar(&[x], |x| x[0].sign())
}

/// The length of a vector.
#[pyfunction]
pub fn norm(v: [Number; 3]) -> PyResult<Number> {
    apply_scalar(&v, |v| spatial::norm(&Vector3::from_column_slice(v)))
}

/// The unit vector along `v`, or zero.
#[pyfunction]
pub fn normalized(v: [Number; 3]) -> PyResult<Vec<Number>> {
    apply(&v, |v| spatial::normalized(&Vector3::from_column_slice(v)).data.0[0])
}

/// `q` at unit length, or zero.
#[pyfunction]
pub fn quaternion_normalized(q: [Number; 4]) -> PyResult<Vec<Number>> {
    apply(&q, |q| spatial::normalized(&nalgebra::Vector4::from_column_slice(q)).data.0[0])
}

/// a ⊗ b.
#[pyfunction]
pub fn quaternion_product(a: [Number; 4], b: [Number; 4]) -> PyResult<Vec<Number>> {
    apply(a.iter().chain(&b), |x| (Quaternion::from_slice(x) * Quaternion::from_slice(&x[4..])).to_array())
}

/// The rotation matrix, row by row.
#[pyfunction]
pub fn quaternion_matrix(q: [Number; 4]) -> PyResult<Vec<Number>> {
    apply(&q, |q| Quaternion::from_slice(q).to_matrix().transpose().as_slice().to_vec())
}

/// q ⊞ δ.
#[pyfunction]
pub fn so3_boxplus(q: [Number; 4], delta: [Number; 3]) -> PyResult<Vec<Number>> {
    apply(q.iter().chain(&delta), |x| {
        Quaternion::from_slice(x).boxplus(&Vector3::from_column_slice(&x[4..])).to_array()
    })
}

/// a ⊟ b.
#[pyfunction]
pub fn so3_boxminus(a: [Number; 4], b: [Number; 4]) -> PyResult<Vec<Number>> {
    apply(a.iter().chain(&b), |x| Quaternion::from_slice(x).boxminus(&Quaternion::from_slice(&x[4..])).data.0[0])
}
