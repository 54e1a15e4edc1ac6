//! Inverse dynamics by the recursive Newton–Euler algorithm, in time linear in the number of links.

use manta_tape::Real;
use nalgebra::Vector3;

use super::{Base, Multibody};
use crate::spatial::SpatialVector;

/// How the base moves, in its own axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct BaseMotion<T: Real> {
    /// In rad/s.
    pub angular_velocity: Vector3<T>,
    /// Its angular acceleration (rad/s²) and that of its origin (m/s²).
    pub acceleration: SpatialVector<T>,
}

impl<T: Real> BaseMotion<T> {
    /// Standing still under `gravity`, in m/s².
    pub fn resting_in(gravity: Vector3<T>) -> Self {
        let acceleration = SpatialVector { linear: -gravity, ..SpatialVector::zero() };
        Self { angular_velocity: Vector3::zeros(), acceleration }
    }
}

/// What it takes to move a multibody in a given way.
#[derive(Debug, Clone, PartialEq)]
pub struct Efforts<T: Real> {
    /// The wrench on the base (N·m, N), in its own frame.
    pub base: SpatialVector<T>,
    /// At each joint, in N·m or N.
    pub joints: Vec<T>,
}

impl<T: Real> Multibody<T> {
    /// The efforts that give the joints their `accelerations` at the given `coordinates` and `rates`, while one
    /// external wrench acts on each body, in its own frame.
    pub fn inverse_dynamics(
        &self,
        base: &BaseMotion<T>,
        coordinates: &[T],
        rates: &[T],
        accelerations: &[T],
        wrenches: &[SpatialVector<T>],
    ) -> Efforts<T> {
        let poses = self.link_poses(coordinates);
        let (twists, drifts) = self.twists(&Base::Floating { angular_velocity: base.angular_velocity }, &poses, rates);
        let mut twist_rates = vec![base.acceleration];
        for (index, link) in self.links.iter().enumerate() {
            let carried = poses[index].twist_to_child(&twist_rates[link.parent]) + drifts[index];
            twist_rates.push(carried + link.joint.unit_twist() * accelerations[index]);
        }

        let mut needed: Vec<_> = (self.inertias().enumerate())
            .map(|(body, rigid)| {
                let (inertia, twist) = (rigid.to_spatial(), twists[body]);
                inertia * twist_rates[body] + twist.cross_momentum(&(inertia * twist)) - wrenches[body]
            })
            .collect();
        let mut joints = vec![T::zero(); self.links.len()];
        for (index, link) in self.links.iter().enumerate().rev() {
            let passed = needed[index + 1];
            joints[index] = link.joint.unit_twist().dot(&passed);
            needed[link.parent] += poses[index].wrench_to_parent(&passed);
        }
        Efforts { base: needed[0], joints }
    }
}
