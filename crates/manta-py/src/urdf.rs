//! The XML of a URDF file.

use manta_core::urdf::{self, Item, Outline};
use pyo3::prelude::*;

use crate::errors::OrRaise;

/// The robot's name, its links, its joints and its shapes. Each of those maps the paths of elements to their attributes.
#[pyfunction]
#[allow(clippy::type_complexity, reason = "Python unpacks it")]
pub fn urdf_outline(py: Python<'_>, text: &str) -> PyResult<(Option<String>, Vec<Item>, Vec<Item>, Vec<Item>)> {
    let Outline { name, links, joints, shapes } = py.detach(|| urdf::outline(text)).or_raise()?;
    Ok((name, links, joints, shapes))
}
