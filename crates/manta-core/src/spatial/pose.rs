//! Rigid transforms, and how twists and wrenches cross them.

use std::ops::Mul;

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use super::SpatialVector;

/// Where a child frame is in a parent frame: `x_parent = rotation · x_child + translation`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pose<T: Real> {
    /// Takes child axes to parent axes.
    pub rotation: Matrix3<T>,
    /// The child's origin in metres, in parent axes.
    pub translation: Vector3<T>,
}

impl<T: Real> Pose<T> {
    /// The two frames coincide.
    pub fn identity() -> Self {
        Self { rotation: Matrix3::identity(), translation: Vector3::zeros() }
    }

    /// Where the parent frame is in the child frame.
    pub fn inverse(&self) -> Self {
        let rotation = self.rotation.transpose();
        Self { rotation, translation: -(rotation * self.translation) }
    }

    /// A twist, or its rate of change, from the parent frame to the child frame.
    pub fn twist_to_child(&self, twist: &SpatialVector<T>) -> SpatialVector<T> {
        let (inverse, linear) = (self.rotation.transpose(), twist.linear + twist.angular.cross(&self.translation));
        SpatialVector { angular: inverse * twist.angular, linear: inverse * linear }
    }

    /// A wrench from the child frame to the parent frame.
    pub fn wrench_to_parent(&self, wrench: &SpatialVector<T>) -> SpatialVector<T> {
        let linear = self.rotation * wrench.linear;
        SpatialVector { angular: self.rotation * wrench.angular + self.translation.cross(&linear), linear }
    }
}

impl<T: Real> Mul for Pose<T> {
    type Output = Self;

    fn mul(self, inner: Self) -> Self {
        let translation = self.translation + self.rotation * inner.translation;
        Self { rotation: self.rotation * inner.rotation, translation }
    }
}
