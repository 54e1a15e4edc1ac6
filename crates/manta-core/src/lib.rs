//! Rigid-body dynamics, dual numbers, the simulator and the error-state filter.
//!
//! Formulas ([`spatial`], [`dynamics`]) are generic in the scalar. Recorded once, they become the tick tape of a
//! [`model`]. A [`runtime`] steps that tape as machine code, and the [`filter`] differentiates it with [`dual`]
//! numbers. Units are SI, and quaternions are Hamilton (w, x, y, z).
#![forbid(unsafe_code)]

pub mod arm;
pub mod closed_loop;
pub mod dual;
pub mod dynamics;
mod error;
pub mod filter;
pub mod fit;
pub mod frames;
pub mod model;
pub mod runtime;
pub mod spatial;
pub mod storage;
pub mod urdf;

pub use error::{Error, Result};
