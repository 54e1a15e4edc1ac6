//! First-order lags, stepped by the exponential Runge–Kutta rule ETDRK4 (Cox and Matthews, 2002).
//!
//! A lag is ẋ = (g − x)/τ, so their c is −1/τ and their F is g/τ. The decay is taken exactly, which keeps the rule
//! stable at any step h. It is written in the differences between the stages' targets g. Where the target is a command,
//! those fold away on a tape, and lags with the same τ share every coefficient.

use manta_tape::Real;

/// Is added to every time constant, in s, so that one of zero has finite derivatives.
pub const SHORTEST_LAG: f64 = 1e-100;

/// Below this h/τ the φ functions are series, since their closed forms cancel. The terms reach rounding error there.
const SERIES_BELOW: f64 = 0.125;
const SERIES_TERMS: u32 = 10;

/// After this many time constants nothing is left to decay. Going on would only make subnormal numbers.
const SETTLED: f64 = 100.0;

/// One number of a state vector that follows a target.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lag<T> {
    /// Its place in the state.
    pub place: usize,
    /// What it tends to.
    pub target: T,
    /// In s. A negative one counts as zero.
    pub time_constant: T,
}

impl<T: Real> Lag<T> {
    fn tau(&self) -> T {
        self.time_constant.max(T::zero()) + T::constant(SHORTEST_LAG)
    }

    /// A guess at its value so many `seconds` before it was `present`. It is right to first order for a slow lag, and
    /// holds a fast one, whose present rate says nothing of that long ago. Its future, at negative `seconds`, is exact.
    pub(super) fn step_back(&self, present: T, seconds: T) -> T {
        let is_ahead = seconds.less(T::zero());
        let periods = (is_ahead.pick(-seconds, seconds) / self.tau()).min(T::constant(SETTLED));
        let (gap, decay) = (self.target - present, (-periods).exp());
        is_ahead.pick(self.target - gap * decay, present - gap * periods * decay)
    }
}

/// The functions of z = −h/τ from which a step's weights are made.
#[derive(Debug, Clone, Copy)]
struct Decay<T> {
    /// The shares of a gap that close in half the step and in all of it: 1 − exp(z/2) and 1 − exp(z).
    by_half: T,
    by_end: T,
    /// φ₁ = (exp(z) − 1)/z, which is the mean of the gap over the step, and φ₂ = (φ₁ − 1)/z.
    phi1: T,
    phi2: T,
}

impl<T: Real> Decay<T> {
    fn new(ratio: T) -> Self {
        let (one, is_small) = (T::one(), ratio.less(T::constant(SERIES_BELOW)));
        let series = |k: u32| {
            let coefficient = |power: u32| T::constant(1.0 / (1..=power + k).map(f64::from).product::<f64>());
            (0..SERIES_TERMS).rev().fold(T::zero(), |sum, power| coefficient(power) - sum * ratio)
        };
        let half = (ratio.min(T::constant(SETTLED)) * T::constant(-0.5)).exp();
        let closed = one - half * half;
        Self {
            by_half: one - half,
            by_end: is_small.pick(ratio * series(1), closed),
            phi1: is_small.pick(series(1), closed / ratio),
            phi2: is_small.pick(series(2), (one - closed / ratio) / ratio),
        }
    }
}

/// A lag on its way through one step.
pub(super) struct LagStep<T> {
    /// As it is at the start.
    pub lag: Lag<T>,
    start: T,
    span: T,
    decay: Decay<T>,
    /// One for each stage so far.
    targets: Vec<T>,
}

impl<T: Real> LagStep<T> {
    pub fn new(lag: Lag<T>, state: &[T], span: T) -> Self {
        Self { lag, start: state[lag.place], span, decay: Decay::new(span / lag.tau()), targets: Vec::new() }
    }

    /// The value at the first stage with which RK4's weights give its exact mean over the step, if the target stays.
    ///
    /// It is the start to fourth order. The start itself would count for a sixth of the step, however fast the lag.
    pub fn first_stage(&self) -> T {
        let Decay { by_half, by_end, phi1, .. } = self.decay;
        self.toward(self.lag.target, T::constant(6.0) * (T::one() - phi1) - T::constant(4.0) * by_half - by_end)
    }

    /// Takes the `lag` as a stage found it at `state`.
    pub fn add_stage(&mut self, lag: &Lag<T>, state: &[T]) {
        let (value, first) = (state[lag.place], self.lag.tau());
        self.targets.push(if lag.time_constant == self.lag.time_constant {
            lag.target
        } else {
            // A change of τ moves the target instead. That part is explicit, so it may not make τ shorter than the step.
            value + (lag.target - value) * (first / lag.tau().max(first.min(self.span)))
        });
    }

    /// The value at RK4's next stage, or after its fourth at the end of the step.
    pub fn next_stage(&self) -> T {
        let Decay { by_half, phi1, phi2, .. } = self.decay;
        let [two, four] = [2.0, 4.0].map(T::constant);
        match self.targets[..] {
            [] => self.start,
            [latest] | [_, latest] => self.toward(latest, by_half),
            [g1, _, g3] => self.euler_end() + two * by_half * (g3 - g1),
            [g1, g2, g3, g4, ..] => {
                let (of_middle, of_last) = (four * phi2 - two * phi1, T::one() + phi1 - four * phi2);
                self.euler_end() + of_middle * ((g2 - g1) + (g3 - g1)) + of_last * (g4 - g1)
            }
        }
    }

    /// The value at the end of the step if the first stage's target stays.
    pub fn euler_end(&self) -> T {
        self.toward(self.targets[0], self.decay.by_end)
    }

    fn toward(&self, target: T, share: T) -> T {
        self.start + share * (target - self.start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_meet_the_closed_forms() {
        let [below, above] = [SERIES_BELOW.next_down(), SERIES_BELOW].map(Decay::new);
        assert!((below.by_end - above.by_end).abs() < 1e-15);
        assert!((below.phi1 - above.phi1).abs() < 1e-14);
        assert!((below.phi2 - above.phi2).abs() < 1e-13);
    }
}
