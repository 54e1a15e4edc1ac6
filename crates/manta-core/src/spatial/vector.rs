//! Three- and six-vectors.

use std::ops::{Add, AddAssign, Mul, Sub};

use manta_tape::Real;
use nalgebra::{Matrix3, SVector, Vector3};

/// The length of `v`. At zero, its derivative is zero.
pub fn norm<T: Real, const N: usize>(v: &SVector<T, N>) -> T {
    let square = v.dot(v);
    square.pick(square.sqrt(), T::zero())
}

/// The unit vector along `v`. A vector shorter than 1e-100, where the derivative would overflow, gives zero.
pub fn normalized<T: Real, const N: usize>(v: &SVector<T, N>) -> SVector<T, N> {
    let square = v.dot(v);
    v * square.less(T::constant(1e-200)).pick(T::zero(), T::one() / square.sqrt())
}

/// The matrix that takes `x` to `v × x`.
pub fn skew<T: Real>(v: &Vector3<T>) -> Matrix3<T> {
    let zero = T::zero();
    Matrix3::new(zero, -v.z, v.y, v.z, zero, -v.x, -v.y, v.x, zero)
}

/// A twist (rad/s, m/s), its rate of change, or a wrench (N·m, N), taken at the origin of a frame and in its axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SpatialVector<T: Real> {
    /// The angular rate, or the torque.
    pub angular: Vector3<T>,
    /// The velocity, or the force.
    pub linear: Vector3<T>,
}

impl<T: Real> SpatialVector<T> {
    /// Rest, or no load.
    pub fn zero() -> Self {
        Self { angular: Vector3::zeros(), linear: Vector3::zeros() }
    }

    /// From the first six `numbers`, the angular ones first.
    pub fn from_slice(numbers: &[T]) -> Self {
        Self { angular: Vector3::from_column_slice(&numbers[..3]), linear: Vector3::from_column_slice(&numbers[3..6]) }
    }

    /// The angular numbers, and then the linear ones.
    pub fn to_array(&self) -> [T; 6] {
        std::array::from_fn(|index| if index < 3 { self.angular[index] } else { self.linear[index - 3] })
    }

    /// 1 at that `index` of [`Self::to_array`], and 0 elsewhere.
    pub fn unit(index: usize) -> Self {
        Self::from_slice(&[0, 1, 2, 3, 4, 5].map(|each| if each == index { T::one() } else { T::zero() }))
    }

    /// The power in watts of a wrench on a twist.
    pub fn dot(&self, other: &Self) -> T {
        self.angular.dot(&other.angular) + self.linear.dot(&other.linear)
    }

    /// The rate of change of `twist`, when it is fixed in a frame that moves with this twist.
    pub fn cross_twist(&self, twist: &Self) -> Self {
        let linear = self.angular.cross(&twist.linear) + self.linear.cross(&twist.angular);
        Self { angular: self.angular.cross(&twist.angular), linear }
    }

    /// The rate of change of `momentum`, when it is fixed in a frame that moves with this twist.
    pub fn cross_momentum(&self, momentum: &Self) -> Self {
        let angular = self.angular.cross(&momentum.angular) + self.linear.cross(&momentum.linear);
        Self { angular, linear: self.angular.cross(&momentum.linear) }
    }

    /// The sum of the sizes of the components: a rough measure, for comparison with rounding errors.
    pub fn magnitude(&self) -> T {
        self.angular.iter().chain(&self.linear).fold(T::zero(), |sum, x| sum + x.abs())
    }
}

impl<T: Real> Add for SpatialVector<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { angular: self.angular + other.angular, linear: self.linear + other.linear }
    }
}

impl<T: Real> AddAssign for SpatialVector<T> {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<T: Real> Sub for SpatialVector<T> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { angular: self.angular - other.angular, linear: self.linear - other.linear }
    }
}

impl<T: Real> Mul<T> for SpatialVector<T> {
    type Output = Self;

    fn mul(self, factor: T) -> Self {
        Self { angular: self.angular * factor, linear: self.linear * factor }
    }
}
