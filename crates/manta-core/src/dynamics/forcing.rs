//! What acts on a multibody: efforts and wrenches, and the parts of them that oppose its accelerations.

use manta_tape::Real;

use super::Response;
use crate::spatial::{Pose, SpatialInertia, SpatialVector};

/// What a joint's acceleration meets beyond the links that it moves, in kg·m² or kg.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct JointInertia<T> {
    /// That of a rotor behind a gear.
    pub armature: T,
    /// By how much the joint's effort falls with its acceleration, where that effort is taken implicitly.
    pub implicit: T,
    /// The whole is raised to this, if it is less.
    pub least: T,
}

/// Each body feels its wrench, less its inertia here times its spatial acceleration, in its own frame.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Forcing<T: Real> {
    pub wrenches: Vec<SpatialVector<T>>,
    pub inertias: Vec<SpatialInertia<T>>,
    pub efforts: Vec<T>,
    pub joint_inertias: Vec<JointInertia<T>>,
}

impl<T: Real> Forcing<T> {
    /// Nothing, on a multibody with so many `joints`.
    pub fn none(joints: usize) -> Self {
        let zero = T::zero();
        Self {
            wrenches: vec![SpatialVector::zero(); joints + 1],
            inertias: vec![SpatialInertia::zero(); joints + 1],
            efforts: vec![zero; joints],
            joint_inertias: vec![JointInertia { armature: zero, implicit: zero, least: zero }; joints],
        }
    }

    /// The same inertias, with no load.
    pub fn unloaded(&self) -> Self {
        let Self { inertias, joint_inertias, .. } = self.clone();
        Self { inertias, joint_inertias, ..Self::none(self.efforts.len()) }
    }

    /// Adds `wrench`, which is in the `frame`.
    pub fn add_wrench(&mut self, frame: &BodyFrame<T>, wrench: &SpatialVector<T>) {
        self.wrenches[frame.body] += frame.body_from_frame.wrench_to_parent(wrench);
    }

    /// Adds `wrench` less `inertia` times the acceleration of the `frame`, all in that frame.
    pub fn add_inertial(&mut self, frame: &BodyFrame<T>, wrench: SpatialVector<T>, inertia: &SpatialInertia<T>) {
        self.add_wrench(frame, &(wrench - *inertia * frame.drift));
        self.inertias[frame.body] += inertia.to_parent(&frame.body_from_frame);
    }
}

/// A frame that is fixed on a body for this instant.
#[derive(Debug, Clone, Copy)]
pub(super) struct BodyFrame<T: Real> {
    pub body: usize,
    pub body_from_frame: Pose<T>,
    /// Its acceleration when the body has no spatial acceleration.
    pub drift: SpatialVector<T>,
}

impl<T: Real> BodyFrame<T> {
    /// Its angular acceleration and that of its origin, in its own axes.
    pub fn acceleration(&self, response: &Response<T>) -> SpatialVector<T> {
        self.spatial_acceleration(response) + self.drift
    }

    /// The same without the drift.
    pub fn spatial_acceleration(&self, response: &Response<T>) -> SpatialVector<T> {
        self.body_from_frame.twist_to_child(&response.bodies[self.body])
    }
}
