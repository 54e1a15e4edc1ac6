//! The motion of one frame relative to another, to second order.

use manta_tape::Real;
use nalgebra::Vector3;

use super::{Pose, Quaternion};

/// How a frame moves relative to a reference frame. Derivatives are those seen from the reference.
///
/// Angular terms are kept in the frame's own axes, as a gyroscope reads them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Motion<T: Real> {
    /// Takes own axes to reference axes.
    pub orientation: Quaternion<T>,
    /// Of the origin, in m and reference axes.
    pub position: Vector3<T>,
    /// Of the origin, in m/s and reference axes.
    pub velocity: Vector3<T>,
    /// Of the origin, in m/s² and reference axes.
    pub acceleration: Vector3<T>,
    /// In rad/s and own axes.
    pub angular_velocity: Vector3<T>,
    /// In rad/s² and own axes.
    pub angular_acceleration: Vector3<T>,
}

impl<T: Real> Motion<T> {
    /// At rest in the reference frame.
    pub fn at_rest(orientation: Quaternion<T>, position: Vector3<T>) -> Self {
        let zero = Vector3::zeros();
        Self {
            orientation,
            position,
            velocity: zero,
            acceleration: zero,
            angular_velocity: zero,
            angular_acceleration: zero,
        }
    }

    /// The reference frame itself.
    pub fn identity() -> Self {
        Self::at_rest(Quaternion::identity(), Vector3::zeros())
    }

    /// Where the frame is now.
    pub fn pose(&self) -> Pose<T> {
        Pose { rotation: self.orientation.to_matrix(), translation: self.position }
    }

    /// The motion relative to the reference of a third frame, whose motion relative to this one is `inner`.
    pub fn then(&self, inner: &Self) -> Self {
        let (to_reference, to_inner) = (self.orientation.to_matrix(), inner.orientation.to_matrix().transpose());
        let (spin, arm) = (self.angular_velocity, inner.position);
        let velocity = spin.cross(&arm) + inner.velocity;
        let acceleration =
            self.angular_acceleration.cross(&arm) + spin.cross(&(velocity + inner.velocity)) + inner.acceleration;
        let carried_spin = to_inner * spin;
        Self {
            orientation: self.orientation * inner.orientation,
            position: self.position + to_reference * arm,
            velocity: self.velocity + to_reference * velocity,
            acceleration: self.acceleration + to_reference * acceleration,
            angular_velocity: carried_spin + inner.angular_velocity,
            angular_acceleration: to_inner * self.angular_acceleration
                + carried_spin.cross(&inner.angular_velocity)
                + inner.angular_acceleration,
        }
    }
}
