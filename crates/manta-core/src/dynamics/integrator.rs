//! Advances positions, attitudes, their velocities and first-order states by one step.

use manta_tape::Real;
use nalgebra::Vector3;
use serde::{Deserialize, Serialize};

use super::lag::{Lag, LagStep};
use crate::spatial::Quaternion;

/// The rule for one step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Integrator {
    /// Semi-implicit Euler: velocities first, then poses from the new velocities. One evaluation.
    Euler,
    /// The classical Runge–Kutta rule, of fourth order in attitude too.
    Rk4,
}

/// How a state vector changes at one instant.
#[derive(Debug, Clone, PartialEq)]
pub struct Rates<T> {
    /// The derivative of each velocity and each first-order state, in its place. It is zero elsewhere.
    pub of_state: Vec<T>,
    /// The numbers that follow a target instead. Every instant must list the same places.
    pub lags: Vec<Lag<T>>,
}

/// Where the positions and attitudes are in a state vector, with their velocities.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Coordinates {
    /// The places of a number and of its rate.
    pub linear: Vec<(usize, usize)>,
    /// The places where a unit quaternion and its angular velocity, in body axes, start.
    pub attitudes: Vec<(usize, usize)>,
}

impl Coordinates {
    /// Every place that they take.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        let linear = self.linear.iter().flat_map(|&(position, rate)| [position, rate]);
        linear.chain(self.attitudes.iter().flat_map(|&(attitude, rate)| (attitude..attitude + 4).chain(rate..rate + 3)))
    }

    /// The state so many `seconds` earlier, had the `rates` held. Integrating backward would blow up whatever is damped.
    pub fn step_back<T: Real>(&self, state: &[T], rates: &Rates<T>, seconds: T) -> Vec<T> {
        let back = |span: T| state.iter().zip(&rates.of_state).map(|(&x, &rate)| x - span * rate).collect::<Vec<T>>();
        let (halfway, mut earlier) = (back(T::constant(0.5) * seconds), back(seconds));
        self.linear.iter().for_each(|&(position, rate)| earlier[position] -= seconds * halfway[rate]);
        rates.lags.iter().for_each(|lag| earlier[lag.place] = lag.step_back(state[lag.place], seconds));
        self.map_attitudes(&halfway, earlier, |attitude, spin| attitude * Quaternion::exp(&(spin * -seconds)))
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
    /// The state `dt` seconds after time `t`, where `rates(state, time)` says how it changes.
    ///
    /// The quaternions that `rates` is handed always have unit length.
    pub fn advance<T: Real>(
        self,
        coordinates: &Coordinates,
        state: &[T],
        (t, dt): (T, T),
        rates: impl Fn(&[T], T) -> Rates<T>,
    ) -> Vec<T> {
        let moved = |slope: &[T], step: T| state.iter().zip(slope).map(|(&x, &k)| x + step * k).collect::<Vec<T>>();
        let mut first = rates(state, t);
        let mut lags: Vec<_> = first.lags.iter().map(|&lag| LagStep::new(lag, state, dt)).collect();
        let mut seen = state.to_vec();
        if self == Self::Rk4 && !lags.is_empty() {
            seen = with_lags(seen, &lags, LagStep::first_stage);
            first = rates(&seen, t);
        }
        add_stage(&mut lags, &first, &seen);
        let next = match self {
            Self::Euler => {
                let mut next = with_lags(moved(&first.of_state, dt), &lags, LagStep::euler_end);
                for &(position, rate) in &coordinates.linear {
                    next[position] = state[position] + dt * next[rate];
                }
                coordinates
                    .map_attitudes(&next, next.clone(), |attitude, spin| attitude * Quaternion::exp(&(spin * dt)))
            }
            Self::Rk4 => {
                let mut stage = |slope: &[T], step: T| {
                    let trial = with_lags(moved(slope, step), &lags, LagStep::next_stage);
                    let found = rates(&coordinates.normalized(&trial), t + step);
                    add_stage(&mut lags, &found, &trial);
                    coordinates.derivative(&trial, found.of_state)
                };
                let (half, two) = (dt * T::constant(0.5), T::constant(2.0));
                let k1 = coordinates.derivative(state, first.of_state);
                let k2 = stage(&k1, half);
                let k3 = stage(&k2, half);
                let k4 = stage(&k3, dt);
                let sum: Vec<T> = (0..state.len()).map(|i| k1[i] + two * k2[i] + two * k3[i] + k4[i]).collect();
                with_lags(moved(&sum, dt * T::constant(1.0 / 6.0)), &lags, LagStep::next_stage)
            }
        };
        coordinates.normalized(&next)
    }
}

/// `state`, with the `value` of each lag in its place.
fn with_lags<T: Real>(mut state: Vec<T>, lags: &[LagStep<T>], value: fn(&LagStep<T>) -> T) -> Vec<T> {
    lags.iter().for_each(|step| state[step.lag.place] = value(step));
    state
}

fn add_stage<T: Real>(lags: &mut [LagStep<T>], rates: &Rates<T>, state: &[T]) {
    lags.iter_mut().zip(&rates.lags).for_each(|(step, lag)| step.add_stage(lag, state));
}
