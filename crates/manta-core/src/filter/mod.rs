//! The error-state extended Kalman filter of a model.
//!
//! The error vector is the tangent of the tracked slots, followed by the *shared* noise: each white noise input that
//! both moves the state and reaches a sensor. Updates estimate that noise, and the next prediction uses it up.
//!
//! Jacobians run as compiled tapes. The covariance is kept in independent blocks, and its algebra is vectorised along
//! the rows and skips the zeros of the Jacobians.

mod analysis;
mod consistency;
mod covariance;
mod design;
mod ekf;
mod estimate;
mod gate;
mod history;
mod joseph;
mod measurement;
mod partition;
mod propagate;
mod recorded_update;
mod replay;
mod robust;
mod rows;
mod simd;
mod symmetric;
mod tapes;
mod unrolled;

pub use analysis::{Horizon, Jacobians};
pub use design::{Design, Selection};
pub use ekf::{Ekf, EkfState, Innovation};
pub use measurement::Measurement;
pub use partition::MAX_BLOCK_STATES;
pub use replay::{Innovations, Log, Replay, Stream};
pub use robust::Body;
pub use tapes::FilterTapes;
pub(crate) use unrolled::Unrolled;
