//! Joints with one degree of freedom.

use manta_tape::Real;
use nalgebra::Vector3;

use crate::spatial::{Motion, Quaternion, SpatialVector};

/// Whether a joint turns or slides.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum JointKind {
    /// Its coordinate is an angle in rad, and its effort a torque in N·m.
    Revolute,
    /// Its coordinate is a displacement in m, and its effort a force in N.
    Prismatic,
}

/// A joint. At coordinate zero its moving side coincides with its fixed side.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Joint<T: Real> {
    /// Whether it turns or slides.
    pub kind: JointKind,
    /// A unit vector, the same in the axes of both sides.
    pub axis: Vector3<T>,
}

/// A joint's coordinate (rad or m) and its first two derivatives.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs, reason = "the type's own line says it all")]
pub struct JointMotion<T> {
    pub coordinate: T,
    pub rate: T,
    pub acceleration: T,
}

impl<T: Real> JointMotion<T> {
    /// Standing still at `coordinate`.
    pub fn at_rest(coordinate: T) -> Self {
        Self { coordinate, rate: T::zero(), acceleration: T::zero() }
    }
}

impl<T: Real> Joint<T> {
    /// The twist of the moving side at unit rate, in its own frame.
    pub fn unit_twist(&self) -> SpatialVector<T> {
        match self.kind {
            JointKind::Revolute => SpatialVector { angular: self.axis, ..SpatialVector::zero() },
            JointKind::Prismatic => SpatialVector { linear: self.axis, ..SpatialVector::zero() },
        }
    }

    /// The motion of the moving side relative to the fixed side.
    pub fn motion(&self, joint: &JointMotion<T>) -> Motion<T> {
        let twist = self.unit_twist();
        let (rate, acceleration) = (twist * joint.rate, twist * joint.acceleration);
        Motion {
            orientation: match self.kind {
                JointKind::Revolute => Quaternion::about(&self.axis, joint.coordinate),
                JointKind::Prismatic => Quaternion::identity(),
            },
            position: twist.linear * joint.coordinate,
            velocity: rate.linear,
            acceleration: acceleration.linear,
            angular_velocity: rate.angular,
            angular_acceleration: acceleration.angular,
        }
    }
}
