//! Simulated time, and the windows of a rate.

use serde::{Deserialize, Serialize};

/// A time in seconds that does not drift: it carries the rounding error of each step into the next.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Clock {
    time: f64,
    remainder: f64,
}

impl Clock {
    pub fn at(time: f64) -> Self {
        Self { time, remainder: 0.0 }
    }

    pub fn time(&self) -> f64 {
        self.time
    }

    #[inline]
    pub fn advance(&mut self, dt: f64) {
        // Knuth's two-sum gives the exact error of the addition.
        let sum = self.time + dt;
        let taken = sum - self.time;
        let remainder = self.remainder + ((self.time - (sum - taken)) + (dt - taken));
        self.time = sum + remainder;
        self.remainder = remainder - (self.time - sum);
    }
}

/// Fires at the first step, and then at the first step in each further period counted from that one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Window {
    /// When it first fired, and the number of the period in which it last did.
    fired: Option<(f64, f64)>,
}

impl Window {
    /// What the window becomes if a step of `dt` from `time` fires it, or `None` if that step does not.
    #[inline]
    pub fn fire(&self, rate: f64, time: f64, dt: f64) -> Option<Self> {
        let Some((origin, last)) = self.fired else {
            return Some(Self { fired: Some((time, 0.0)) });
        };
        // A step that starts on a boundary belongs to the new period, whichever way its time was rounded.
        let slack = 1e-6 * dt + 2.0 * f64::EPSILON * time.abs();
        let period = ((time - origin + slack) * rate).floor();
        (period != last).then_some(Self { fired: Some((origin, period)) })
    }

    /// Whether a step of `dt` from `time` fires it. If so, it moves on.
    #[inline]
    pub fn poll(&mut self, rate: f64, time: f64, dt: f64) -> bool {
        self.fire(rate, time, dt).map(|fired| *self = fired).is_some()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_billion_steps_do_not_drift() {
        let mut clock = Clock::default();
        (0..1_000_000_000).for_each(|_| clock.advance(0.001));
        assert_eq!(clock.time(), 1e9 * 0.001);
    }

    #[test]
    fn windows_keep_their_phase_at_any_epoch() {
        for start in [0.0, 5.003, 1.7e9] {
            for (rate, period) in [(30.0, None), (10.0, Some(10)), (100.0, Some(1))] {
                let (mut clock, mut window, mut steps) = (Clock::at(start), Window::default(), Vec::new());
                for step in 0..1000 {
                    if let Some(fired) = window.fire(rate, clock.time(), 0.01) {
                        window = fired;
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
