//! Advances positions, attitudes and their velocities by one step.

use manta_tape::Real;
use nalgebra::Vector3;

use crate::spatial::Quaternion;

/// The rule for one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Integrator {
    /// Semi-implicit Euler: velocities first, then poses from the new velocities. One evaluation.
    Euler,
    /// The classical Runge–Kutta rule, of fourth order in attitude too.
    Rk4,
}

/// Where the integrated quantities are in a state vector. Everything else is held.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Coordinates {
    /// The places of a number and of its rate.
    pub linear: Vec<(usize, usize)>,
    /// The places where a unit quaternion and its angular velocity, in body axes, start.
    pub attitudes: Vec<(usize, usize)>,
}

impl Coordinates {
    /// Every place that is integrated.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let linear = self.linear.iter().flat_map(|&(position, rate)| [position, rate]);
        linear.chain(self.attitudes.iter().flat_map(|&(attitude, rate)| (attitude..attitude + 4).chain(rate..rate + 3)))
    }

    /// Writes `function(attitude, angular velocity)` of each attitude in `state` to its place in `target`.
    fn map_attitudes<T: Real>(
        &self,
        state: &[T],
        mut target: Vec<T>,
        function: impl Fn(Quaternion<T>, Vector3<T>) -> Quaternion<T>,
    ) -> Vec<T> {
        for &(attitude, rate) in &self.attitudes {
            let spin = Vector3::from_column_slice(&state[rate..rate + 3]);
            let result = function(Quaternion::from_slice(&state[attitude..]), spin);
            target[attitude..attitude + 4].copy_from_slice(&result.to_array());
        }
        target
    }

    fn normalized<T: Real>(&self, state: &[T]) -> Vec<T> {
        self.map_attitudes(state, state.to_vec(), |attitude, _| attitude.normalized())
    }

    /// Completes `accelerations` to the derivative of the whole state.
    fn derivative<T: Real>(&self, state: &[T], mut accelerations: Vec<T>) -> Vec<T> {
        for &(position, rate) in &self.linear {
            accelerations[position] = state[rate];
        }
        self.map_attitudes(state, accelerations, |attitude, spin| attitude.derivative(&spin))
    }
}

impl Integrator {
    /// The state `dt` seconds after time `t`.
    ///
    /// `accelerations(state, time)` gives a vector like the state, with each rate's derivative in that rate's place
    /// and zero elsewhere. The quaternions that it is handed always have unit length.
    pub fn advance<T: Real>(
        self,
        coordinates: &Coordinates,
        state: &[T],
        (t, dt): (T, T),
        accelerations: impl Fn(&[T], T) -> Vec<T>,
    ) -> Vec<T> {
        let moved = |slope: &[T], step: T| state.iter().zip(slope).map(|(&x, &k)| x + step * k).collect::<Vec<T>>();
        let next = match self {
            Self::Euler => {
                let mut next = moved(&accelerations(state, t), dt);
                for &(position, rate) in &coordinates.linear {
                    next[position] = state[position] + dt * next[rate];
                }
                coordinates
                    .map_attitudes(&next, next.clone(), |attitude, spin| attitude * Quaternion::exp(&(spin * dt)))
            }
            Self::Rk4 => {
                let stage = |slope: &[T], step: T| {
                    let trial = moved(slope, step);
                    coordinates.derivative(&trial, accelerations(&coordinates.normalized(&trial), t + step))
                };
                let (half, two) = (dt * T::constant(0.5), T::constant(2.0));
                let k1 = coordinates.derivative(state, accelerations(state, t));
                let k2 = stage(&k1, half);
                let k3 = stage(&k2, half);
                let k4 = stage(&k3, dt);
                let sum: Vec<T> = (0..state.len()).map(|i| k1[i] + two * k2[i] + two * k3[i] + k4[i]).collect();
                moved(&sum, dt * T::constant(1.0 / 6.0))
            }
        };
        coordinates.normalized(&next)
    }
}
