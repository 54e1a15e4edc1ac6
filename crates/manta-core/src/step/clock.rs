//! Simulated time, and when something that has a rate is due.

use manta_tape::Real;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;

/// A time in seconds that does not drift: it carries the rounding error of each step into the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clock<T = f64> {
    pub time: T,
    pub remainder: T,
}

impl Clock {
    pub fn at(time: f64) -> Self {
        Self { time, remainder: 0.0 }
    }
}

impl<T: Real> Clock<T> {
    #[inline]
    pub fn advance(&mut self, dt: T) {
        // Knuth's two-sum gives the exact error of the addition.
        let sum = self.time + dt;
        let taken = sum - self.time;
        let remainder = self.remainder + ((self.time - (sum - taken)) + (dt - taken));
        self.time = sum + remainder;
        self.remainder = remainder - (self.time - sum);
    }
}

/// Is due at the first step, and then at the first step in each further period counted from that one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct RateTimer<T = f64> {
    /// When it was first due.
    pub origin: T,
    /// The number of the period in which it last was, or [`NEVER`].
    pub period: T,
}

const NEVER: f64 = f64::NEG_INFINITY;

impl<T: Real> RateTimer<T> {
    /// Moves on to the step of `dt` from `time`. The result is 1 if it is due then at `rate` Hz, and else 0.
    #[inline]
    pub fn poll(&mut self, rate: f64, time: T, dt: T) -> T {
        self.origin = self.period.equal(T::constant(NEVER)).pick(time, self.origin);
        // A step that starts on a boundary belongs to the new period, whichever way its time was rounded.
        let slack = T::constant(1e-6) * dt + T::constant(2.0 * f64::EPSILON) * time.abs();
        let period = ((time - self.origin + slack) * T::constant(rate)).floor();
        std::mem::replace(&mut self.period, period).equal(period).pick(T::zero(), T::one())
    }
}

impl Default for RateTimer {
    fn default() -> Self {
        Self { origin: 0.0, period: NEVER }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredTimer {
    fired: Option<(f64, f64)>,
}

impl Serialize for RateTimer {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        StoredTimer { fired: (self.period != NEVER).then_some((self.origin, self.period)) }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for RateTimer {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let StoredTimer { fired } = StoredTimer::deserialize(deserializer)?;
        Ok(fired.map_or_else(Self::default, |(origin, period)| Self { origin, period }))
    }
}

#[inline]
pub(crate) fn check_dt(dt: f64) -> Result<()> {
    require!(dt.is_finite() && dt > 0.0, "dt must be finite and positive, not {dt}");
    // No number of shorter steps can make a clock overflow.
    require!(dt < 1e250, "dt must be below 1e250 s, not {dt:e}");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_billion_steps_do_not_drift() {
        let mut clock = Clock::default();
        (0..1_000_000_000).for_each(|_| clock.advance(0.001));
        assert_eq!(clock.time, 1e9 * 0.001);
    }

    #[test]
    fn timers_keep_their_phase_at_any_epoch() {
        for start in [0.0, 5.003, 1.7e9] {
            for (rate, period) in [(30.0, None), (10.0, Some(10)), (100.0, Some(1))] {
                let (mut clock, mut timer, mut steps) = (Clock::at(start), RateTimer::default(), Vec::new());
                for step in 0..1000 {
                    if timer.poll(rate, clock.time, 0.01) != 0.0 {
                        steps.push(step);
                    }
                    clock.advance(0.01);
                }
                assert_eq!(steps.len() as f64, 10.0 * rate, "from {start}");
                assert!(period.is_none_or(|period| steps.iter().all(|step| step % period == 0)), "from {start}");
            }
        }
    }
}
