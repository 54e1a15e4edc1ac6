//! The inertia of rigid and articulated bodies.

use std::ops::{AddAssign, Mul};

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use super::{Pose, SpatialVector, skew};

/// The mass of a rigid body and how it is spread, about the origin of a frame and in its axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MassProperties<T: Real> {
    /// In kg.
    pub mass: T,
    /// The mass times the position of its centre, in kg·m.
    pub first_moment: Vector3<T>,
    /// The inertia tensor about the origin, in kg·m².
    pub tensor: Matrix3<T>,
}

impl<T: Real> MassProperties<T> {
    /// A body whose centre of mass is the origin.
    pub fn centred(mass: T, tensor: Matrix3<T>) -> Self {
        Self { mass, first_moment: Vector3::zeros(), tensor }
    }

    /// Nothing.
    pub fn zero() -> Self {
        Self::centred(T::zero(), Matrix3::zeros())
    }

    /// The centre of mass, in m. Without mass it is the origin.
    pub fn centre(&self) -> Vector3<T> {
        self.first_moment * self.mass.pick(T::one() / self.mass, T::zero())
    }

    /// The inertia tensor about the centre of mass, in kg·m².
    pub fn central_tensor(&self) -> Matrix3<T> {
        self.to_parent(&Pose { translation: -self.centre(), ..Pose::identity() }).tensor
    }

    /// The same body in the parent frame of `pose`.
    pub fn to_parent(&self, pose: &Pose<T>) -> Self {
        let (arm, turned) = (skew(&pose.translation), pose.rotation * self.first_moment);
        let first_moment = turned + pose.translation * self.mass;
        let tensor = rotated(&pose.rotation, &self.tensor) - arm * skew(&turned) - skew(&first_moment) * arm;
        Self { mass: self.mass, first_moment, tensor: symmetric(tensor) }
    }

    /// As a map from twist to momentum.
    pub fn to_spatial(&self) -> SpatialInertia<T> {
        let translational = Matrix3::identity() * self.mass;
        SpatialInertia { rotational: self.tensor, coupling: skew(&self.first_moment), translational }
    }
}

impl<T: Real> AddAssign for MassProperties<T> {
    fn add_assign(&mut self, other: Self) {
        self.mass += other.mass;
        self.first_moment += other.first_moment;
        self.tensor += other.tensor;
    }
}

/// The symmetric map `[[rotational, coupling], [couplingᵀ, translational]]` from twist to momentum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SpatialInertia<T: Real> {
    /// In kg·m².
    pub rotational: Matrix3<T>,
    /// In kg·m.
    pub coupling: Matrix3<T>,
    /// In kg.
    pub translational: Matrix3<T>,
}

impl<T: Real> SpatialInertia<T> {
    /// The same inertia in the parent frame of `pose`.
    pub fn to_parent(&self, pose: &Pose<T>) -> Self {
        let (arm, turned) = (skew(&pose.translation), rotated(&pose.rotation, &self.coupling));
        let translational = symmetric(rotated(&pose.rotation, &self.translational));
        let coupling = turned + arm * translational;
        let rotational = rotated(&pose.rotation, &self.rotational) + arm * turned.transpose() - coupling * arm;
        Self { rotational: symmetric(rotational), coupling, translational }
    }

    /// This less `weight · momentum · momentumᵀ`.
    pub fn less_outer(&self, momentum: &SpatialVector<T>, weight: T) -> Self {
        let weighted = *momentum * weight;
        Self {
            rotational: symmetric(self.rotational - weighted.angular * momentum.angular.transpose()),
            coupling: self.coupling - weighted.angular * momentum.linear.transpose(),
            translational: symmetric(self.translational - weighted.linear * momentum.linear.transpose()),
        }
    }
}

impl<T: Real> AddAssign for SpatialInertia<T> {
    fn add_assign(&mut self, other: Self) {
        self.rotational += other.rotational;
        self.coupling += other.coupling;
        self.translational += other.translational;
    }
}

impl<T: Real> Mul<SpatialVector<T>> for SpatialInertia<T> {
    type Output = SpatialVector<T>;

    fn mul(self, twist: SpatialVector<T>) -> SpatialVector<T> {
        SpatialVector {
            angular: self.rotational * twist.angular + self.coupling * twist.linear,
            linear: self.coupling.transpose() * twist.angular + self.translational * twist.linear,
        }
    }
}

fn rotated<T: Real>(rotation: &Matrix3<T>, tensor: &Matrix3<T>) -> Matrix3<T> {
    rotation * tensor * rotation.transpose()
}

/// Mirrors the upper triangle, so that a tape never computes the lower one.
fn symmetric<T: Real>(mut matrix: Matrix3<T>) -> Matrix3<T> {
    matrix.fill_lower_triangle_with_upper_triangle();
    matrix
}
