//! The update of a robust filter: one that starts from any heading, and whose gates cannot lock a sensor out.
//!
//! A heading is the one error that is often large and seldom well observed, and a linearisation in it fails in two
//! ways. Far from the truth it converges slowly or not at all. And where nothing observes it, the noise in the estimate
//! makes the Jacobians look as if something did. So the update treats the heading apart ([`heading`]), and all else
//! given the heading, as a Rao-Blackwellised filter does.
//!
//! It is written once, as arithmetic to be recorded. Studies and exports inline it, and one filter runs it
//! [compiled](kernels).

mod geometry;
mod heading;
mod kernels;
mod reset;
mod update;

pub use geometry::Body;
pub(super) use kernels::RobustKernels;
pub(super) use update::{Fusion, Observation};
