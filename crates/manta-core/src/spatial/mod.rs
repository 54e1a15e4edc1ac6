//! Rotations, poses, motions and inertias, generic in the scalar. A name `a_from_b` takes b's components to a's.

mod inertia;
mod motion;
mod pose;
mod quaternion;
mod vector;

pub use inertia::{MassProperties, SpatialInertia};
pub use motion::Motion;
pub use pose::Pose;
pub use quaternion::Quaternion;
pub use vector::{SpatialVector, norm, normalized, skew};
