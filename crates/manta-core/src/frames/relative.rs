//! Relative motion with every term in the observer's axes, and the questions that can be asked of it.

use manta_tape::Real;
use nalgebra::Vector3;

use crate::spatial::{Motion, Quaternion, SpatialVector};

/// How a frame p moves relative to a frame o. Unlike in a [`Motion`], the angular terms too are in o's axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RelativeMotion<T: Real> {
    /// Takes p's axes to o's.
    pub orientation: Quaternion<T>,
    /// Of p's origin, in m.
    pub position: Vector3<T>,
    /// The angular velocity in rad/s, and the derivative of `position`.
    pub velocity: SpatialVector<T>,
    /// The derivative of `velocity`.
    pub acceleration: SpatialVector<T>,
}

/// One of the two derivatives that a motion holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "the type's own line says it all")]
pub enum Rate {
    Velocity,
    Acceleration,
}

/// One of the two pieces of a chain A→C that is cut at B.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Piece {
    /// A→B.
    First,
    /// B→C.
    Last,
}

impl<T: Real> From<Motion<T>> for RelativeMotion<T> {
    fn from(motion: Motion<T>) -> Self {
        let to_o = motion.orientation.to_matrix();
        Self {
            orientation: motion.orientation,
            position: motion.position,
            velocity: SpatialVector { angular: to_o * motion.angular_velocity, linear: motion.velocity },
            acceleration: SpatialVector { angular: to_o * motion.angular_acceleration, linear: motion.acceleration },
        }
    }
}

impl<T: Real> RelativeMotion<T> {
    /// How many numbers one holds.
    pub const LEN: usize = 19;

    /// p rests in o.
    pub fn at_rest(orientation: Quaternion<T>, position: Vector3<T>) -> Self {
        Self { orientation, position, velocity: SpatialVector::zero(), acceleration: SpatialVector::zero() }
    }

    /// p is o.
    pub fn identity() -> Self {
        Motion::identity().into()
    }

    /// The fields end to end, each rate with its angular part first.
    pub fn to_array(&self) -> [T; 19] {
        let (turn, Self { position, velocity, acceleration, .. }) = (self.orientation.to_array(), self);
        let vectors = [position, &velocity.angular, &velocity.linear, &acceleration.angular, &acceleration.linear];
        std::array::from_fn(|index| index.checked_sub(4).map_or_else(|| turn[index], |k| vectors[k / 3][k % 3]))
    }

    /// The inverse of [`Self::to_array`], from the first [`Self::LEN`] numbers.
    pub fn from_slice(numbers: &[T]) -> Self {
        let vector = |start: usize| Vector3::from_column_slice(&numbers[start..start + 3]);
        let rate = |start: usize| SpatialVector { angular: vector(start), linear: vector(start + 3) };
        let orientation = Quaternion::from_slice(numbers);
        Self { orientation, position: vector(4), velocity: rate(7), acceleration: rate(13) }
    }

    /// The same, with the angular terms in p's axes.
    pub fn motion(&self) -> Motion<T> {
        let to_p = self.orientation.to_matrix().transpose();
        Motion {
            orientation: self.orientation,
            position: self.position,
            velocity: self.velocity.linear,
            acceleration: self.acceleration.linear,
            angular_velocity: to_p * self.velocity.angular,
            angular_acceleration: to_p * self.acceleration.angular,
        }
    }

    /// The velocity or the acceleration.
    pub fn rate(&self, rate: Rate) -> SpatialVector<T> {
        match rate {
            Rate::Velocity => self.velocity,
            Rate::Acceleration => self.acceleration,
        }
    }

    /// The same, but for one rate.
    pub fn with_rate(&self, rate: Rate, value: SpatialVector<T>) -> Self {
        match rate {
            Rate::Velocity => Self { velocity: value, ..*self },
            Rate::Acceleration => Self { acceleration: value, ..*self },
        }
    }

    /// A→C, where this is A→B and `next` is B→C.
    pub fn then(&self, next: &Self) -> Self {
        self.motion().then(&next.motion()).into()
    }

    /// B→C, where this is A→C and `observer` is A→B.
    pub fn relative_to(&self, observer: &Self) -> Self {
        self.motion().relative_to(&observer.motion()).into()
    }

    /// The motion of o relative to p.
    pub fn reversed(&self) -> Self {
        Self::identity().relative_to(self)
    }

    /// The angular velocity in p's axes, and the derivative of the position's components in those axes.
    pub fn velocity_seen_from_p(&self) -> SpatialVector<T> {
        SpatialVector::zero() - self.reversed().velocity
    }

    /// The derivative of the velocity's components in p's axes.
    pub fn acceleration_seen_from_p(&self) -> SpatialVector<T> {
        let (to_p, SpatialVector { angular: spin, linear: velocity }) =
            (self.orientation.to_matrix().transpose(), self.velocity);
        let linear = to_p * (self.acceleration.linear + velocity.cross(&spin));
        SpatialVector { angular: to_p * self.acceleration.angular, linear }
    }

    /// The derivatives of the rotation vector and of the position.
    pub fn coordinate_rates(&self) -> SpatialVector<T> {
        SpatialVector { angular: self.orientation.log_derivative(&self.velocity.angular), ..self.velocity }
    }

    /// The derivative of a vector's components in o's axes, from its components in p's axes and their derivative.
    pub fn derivative_seen_from_o(&self, vector: &Vector3<T>, derivative: &Vector3<T>) -> Vector3<T> {
        let to_o = self.orientation.to_matrix();
        to_o * derivative + self.velocity.angular.cross(&(to_o * vector))
    }

    /// The rate that this `piece` of a chain needs for the whole to have `target`, given the `other` piece.
    pub fn solve_rate(&self, piece: Piece, other: &Self, rate: Rate, target: SpatialVector<T>) -> SpatialVector<T> {
        // The whole's rate is affine in the piece's, so what is missing while that is zero gives the answer.
        let zero = SpatialVector::zero();
        match piece {
            Piece::First => {
                let missing = |trial| target - self.with_rate(rate, trial).then(other).rate(rate);
                // The angular part swings the other piece, and so has to be known before the linear part.
                let angular = missing(zero).angular;
                SpatialVector { angular, linear: missing(SpatialVector { angular, ..zero }).linear }
            }
            Piece::Last => {
                let missing = target - other.then(&self.with_rate(rate, zero)).rate(rate);
                let to_cut = other.orientation.to_matrix().transpose();
                SpatialVector { angular: to_cut * missing.angular, linear: to_cut * missing.linear }
            }
        }
    }
}
