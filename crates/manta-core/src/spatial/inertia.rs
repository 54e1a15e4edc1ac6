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
    /// None.
    pub fn zero() -> Self {
        MassProperties::zero().to_spatial()
    }

    /// The same inertia in the parent frame of `pose`.
    pub fn to_parent(&self, pose: &Pose<T>) -> Self {
        let (arm, turned) = (skew(&pose.translation), rotated(&pose.rotation, &self.coupling));
        let translational = symmetric(rotated(&pose.rotation, &self.translational));
        let coupling = turned + arm * translational;
        let rotational = rotated(&pose.rotation, &self.rotational) + arm * turned.transpose() - coupling * arm;
        Self { rotational: symmetric(rotational), coupling, translational }
    }

    /// What is felt through a joint that only turns or only slides, along `unit_twist`. `inverse_inertia` is one
    /// over the inertia along that, with the joint's own. One that `is_free` has none of its own.
    pub fn through_joint(&self, unit_twist: &SpatialVector<T>, inverse_inertia: T, is_free: bool) -> Self {
        let momentum = *self * *unit_twist;
        let weighted = momentum * inverse_inertia;
        let mut felt = Self {
            rotational: symmetric(self.rotational - weighted.angular * momentum.angular.transpose()),
            coupling: self.coupling - weighted.angular * momentum.linear.transpose(),
            translational: symmetric(self.translational - weighted.linear * momentum.linear.transpose()),
        };
        if !is_free {
            return felt;
        }
        // Nothing is felt along the joint. Where that is a frame's axis, a tape can leave out a row and a column.
        if let Some(axis) = frame_axis(&unit_twist.angular) {
            felt.rotational.fill_row(axis, T::zero());
            felt.rotational.fill_column(axis, T::zero());
            felt.coupling.fill_row(axis, T::zero());
        } else if let Some(axis) = frame_axis(&unit_twist.linear) {
            felt.translational.fill_row(axis, T::zero());
            felt.translational.fill_column(axis, T::zero());
            felt.coupling.fill_column(axis, T::zero());
        }
        felt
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

/// The axis along which `direction` is known to lie, before any tape runs.
fn frame_axis<T: Real>(direction: &Vector3<T>) -> Option<usize> {
    let mut others = (0..3).filter(|&axis| direction[axis].as_constant() != Some(0.0));
    others.next().filter(|_| others.next().is_none())
}

fn rotated<T: Real>(rotation: &Matrix3<T>, tensor: &Matrix3<T>) -> Matrix3<T> {
    let is_fixed = |&axis: &usize| {
        rotation[(axis, axis)].as_constant() == Some(1.0) && frame_axis(&rotation.column(axis).into()) == Some(axis)
    };
    match (0..3).find(is_fixed) {
        Some(axis) => turned_about(axis, rotation, tensor),
        None => rotation * tensor * rotation.transpose(),
    }
}

/// [`rotated`] for a turn about one `axis` of the frame, as most joints make, in two thirds of the operations.
fn turned_about<T: Real>(axis: usize, rotation: &Matrix3<T>, tensor: &Matrix3<T>) -> Matrix3<T> {
    let (i, j, mut turned) = ((axis + 1) % 3, (axis + 2) % 3, *tensor);
    let (cosine, sine) = (rotation[(i, i)], rotation[(j, i)]);
    for [first, second] in [[(i, axis), (j, axis)], [(axis, i), (axis, j)]] {
        turned[first] = cosine * tensor[first] - sine * tensor[second];
        turned[second] = sine * tensor[first] + cosine * tensor[second];
    }
    // Within the plane, the trace and the skew part do not change.
    let (difference, shear) = (tensor[(j, j)] - tensor[(i, i)], tensor[(i, j)] + tensor[(j, i)]);
    let (square, product) = (sine * sine, sine * cosine);
    let (along, across) = (square * difference - product * shear, product * difference + square * shear);
    turned[(i, i)] += along;
    turned[(j, j)] -= along;
    turned[(i, j)] -= across;
    turned[(j, i)] -= across;
    turned
}

/// Mirrors the upper triangle, so that a tape never computes the lower one.
fn symmetric<T: Real>(mut matrix: Matrix3<T>) -> Matrix3<T> {
    matrix.fill_lower_triangle_with_upper_triangle();
    matrix
}
