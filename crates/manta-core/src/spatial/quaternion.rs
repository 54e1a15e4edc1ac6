//! Hamilton quaternions, and the SO(3) manifold on the unit ones.

use std::ops::Mul;

use manta_tape::Real;
use nalgebra::{Matrix3, Rotation3, UnitQuaternion, Vector3, Vector4};

/// A quaternion. As a rotation it has unit length.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quaternion<T: Real> {
    /// The scalar part.
    pub w: T,
    /// The vector part.
    pub v: Vector3<T>,
}

impl Quaternion<f64> {
    /// That of a rotation matrix.
    pub fn from_matrix(rotation: Matrix3<f64>) -> Self {
        let turn = UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(rotation));
        Self { w: turn.w, v: turn.imag() }
    }
}

impl<T: Real> Quaternion<T> {
    /// No rotation.
    pub fn identity() -> Self {
        Self { w: T::one(), v: Vector3::zeros() }
    }

    /// From the first four numbers, (w, x, y, z).
    pub fn from_slice(numbers: &[T]) -> Self {
        Self { w: numbers[0], v: Vector3::from_column_slice(&numbers[1..4]) }
    }

    /// (w, x, y, z).
    pub fn to_array(&self) -> [T; 4] {
        [self.w, self.v.x, self.v.y, self.v.z]
    }

    /// The right-handed turn by `angle` radians about a unit `axis`.
    pub fn about(axis: &Vector3<T>, angle: T) -> Self {
        let half = angle * T::constant(0.5);
        Self { w: half.cos(), v: axis * half.sin() }
    }

    /// The opposite rotation.
    pub fn conjugate(&self) -> Self {
        Self { w: self.w, v: -self.v }
    }

    /// Scaled to unit length. Zero gives NaN, since it is no rotation.
    pub fn normalized(&self) -> Self {
        let numbers = Vector4::from(self.to_array());
        Self::from_slice((numbers * (T::one() / numbers.dot(&numbers).sqrt())).as_slice())
    }

    /// The rotation matrix.
    pub fn to_matrix(&self) -> Matrix3<T> {
        let (twice, one) = (self.v + self.v, T::one());
        let (square, spin) = (twice.component_mul(&self.v), twice * self.w);
        let (xy, xz, yz) = (twice.x * self.v.y, twice.x * self.v.z, twice.y * self.v.z);
        Matrix3::from_rows(&[
            [one - square.y - square.z, xy - spin.z, xz + spin.y].into(),
            [xy + spin.z, one - square.z - square.x, yz - spin.x].into(),
            [xz - spin.y, yz + spin.x, one - square.y - square.x].into(),
        ])
    }

    /// The rate of change per second while turning at `body_rate`, in rad/s and the rotated frame's own axes.
    pub fn derivative(&self, body_rate: &Vector3<T>) -> Self {
        *self * Self { w: T::zero(), v: body_rate * T::constant(0.5) }
    }

    /// The turn about `rotation_vector` by its length in radians.
    pub fn exp(rotation_vector: &Vector3<T>) -> Self {
        let square = rotation_vector.dot(rotation_vector);
        let (angle, small) = (square.sqrt(), square.less(T::constant(1e-4)));
        let half = angle * T::constant(0.5);
        let w = small.pick(series(square, [1.0, -1.0 / 8.0, 1.0 / 384.0]), half.cos());
        let scale = small.pick(series(square, [0.5, -1.0 / 48.0, 1.0 / 3840.0]), half.sin() / angle);
        Self { w, v: rotation_vector * scale }
    }

    /// The rotation vector in radians, the short way round, and so the same for q and −q.
    pub fn log(&self) -> Vector3<T> {
        let square = self.v.dot(&self.v);
        let (sine, small) = (square.sqrt(), square.less(T::constant(1e-6)));
        let near_identity = series(square / (self.w * self.w), [2.0, -2.0 / 3.0, 2.0 / 5.0]) / self.w;
        // At half a turn both ways are as short; the first component that is not zero decides.
        let leading = self.to_array().into_iter().rev().fold(T::zero(), |later, x| x.pick(x, later));
        let side = leading.sign();
        self.v * small.pick(near_identity, T::constant(2.0) * side * sine.atan2(side * self.w) / sine)
    }

    /// The rate of change of [`Self::log`] while turning at `rate`, in rad/s and the axes that q rotates into.
    pub fn log_derivative(&self, rate: &Vector3<T>) -> Vector3<T> {
        let turn = self.log();
        let (square, swept) = (turn.dot(&turn), turn.cross(rate));
        let half = square.sqrt() * T::constant(0.5);
        let near_identity = series(square, [1.0 / 12.0, 1.0 / 720.0, 1.0 / 30240.0]);
        let elsewhere = (T::one() - half * half.cos() / half.sin()) / square;
        let curl = square.less(T::constant(1e-4)).pick(near_identity, elsewhere);
        rate - swept * T::constant(0.5) + turn.cross(&swept) * curl
    }

    /// q ⊞ δ = Exp(δ) ⊗ q, with `delta` in radians and in the axes that q rotates into.
    pub fn boxplus(&self, delta: &Vector3<T>) -> Self {
        Self::exp(delta) * *self
    }

    /// a ⊟ b = Log(a ⊗ b*), the inverse of [`Self::boxplus`].
    pub fn boxminus(&self, other: &Self) -> Vector3<T> {
        (*self * other.conjugate()).log()
    }
}

impl<T: Real> Mul for Quaternion<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        // In this grouping the vector part of q ⊗ q* cancels on a tape, which keeps Log out of Jacobians.
        let v = (other.v * self.w + self.v * other.w) + self.v.cross(&other.v);
        Self { w: self.w * other.w - self.v.dot(&other.v), v }
    }
}

fn series<T: Real>(x: T, coefficients: [f64; 3]) -> T {
    coefficients.into_iter().rev().fold(T::zero(), |sum, coefficient| sum * x + T::constant(coefficient))
}
