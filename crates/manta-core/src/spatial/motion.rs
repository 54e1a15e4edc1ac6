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

    /// This frame's motion relative to `observer`, which has the same reference. It undoes `observer.then(…)`.
    ///
    /// It subtracts before it rotates, so two frames close to each other lose nothing by being far from the reference.
    pub fn relative_to(&self, observer: &Self) -> Self {
        let orientation = observer.orientation.conjugate() * self.orientation;
        let (to_observer, to_own) = (observer.orientation.to_matrix().transpose(), orientation.to_matrix().transpose());
        let (spin, position) = (observer.angular_velocity, to_observer * (self.position - observer.position));
        let drift = to_observer * (self.velocity - observer.velocity);
        let velocity = drift - spin.cross(&position);
        let carried_spin = to_own * spin;
        let angular_velocity = self.angular_velocity - carried_spin;
        Self {
            orientation,
            position,
            velocity,
            acceleration: to_observer * (self.acceleration - observer.acceleration)
                - observer.angular_acceleration.cross(&position)
                - spin.cross(&(drift + velocity)),
            angular_velocity,
            angular_acceleration: self.angular_acceleration
                - to_own * observer.angular_acceleration
                - carried_spin.cross(&angular_velocity),
        }
    }
}
