//! Rigid-body dynamics, dual numbers, the simulator and the error-state filter.
//!
//! Formulas ([`spatial`], [`dynamics`]) are generic in the scalar. Recorded once, they become the tick tape of a
//! [`model`]. A [`step`] program puts rates, noise and a clock around that tape, a [`runtime`] runs the program, and the
//! [`filter`] differentiates the tape with [`dual`] numbers.
//!
//! Units are SI, and quaternions are Hamilton (w, x, y, z).
#![forbid(unsafe_code)]

pub mod arm;
pub mod closed_loop;
pub mod dual;
pub mod dynamics;
mod error;
pub mod filter;
pub mod fit;
pub mod frames;
pub mod interpolation;
pub mod linearization;
pub mod model;
mod pattern;
pub mod runtime;
pub mod spatial;
pub mod step;
pub mod storage;
mod subnormals;
mod threads;
pub mod urdf;
mod vectors;

pub use error::{Error, Result};
