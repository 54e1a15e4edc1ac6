//! Absolute deadlines on the monotonic clock, met by sleeping and then spinning.

use std::time::{Duration, Instant};

use crate::error::require;
use crate::{Result, os};

/// The longest that any wait goes without asking whether it should end.
pub(crate) const PATIENCE: Duration = Duration::from_millis(10);

/// The least and the most seconds that are spun before a deadline.
const MARGINS: [f64; 2] = [20e-6, 1e-3];
/// What the margin is multiplied by after a sleep that overshot it, and otherwise. They balance where about one sleep
/// in 450 overshoots.
const WIDEN: f64 = 1.25;
const NARROW: f64 = 0.9995;
/// A run starts with the widest margin, and narrows it by this until a sleep uses up half of it. So it learns how late
/// the machine wakes up without missing deadlines.
const FIRST_NARROW: f64 = 0.99;

/// Above this rate in Hz an ordinary thread only spins. A processor that it leaves idle is given other work, which
/// then keeps it for a millisecond or so. A thread that has a priority takes it back at once, and so still sleeps.
const FASTEST_SLEEPER: f64 = 4000.0;

/// Deadline k lies k periods after the first, so errors never add up.
#[derive(Debug, Clone)]
pub struct Pacer {
    rate: f64,
    /// The first deadline, once it has been waited for.
    origin: Option<Instant>,
    /// The number of the next deadline.
    next: u64,
    /// It follows how late this machine wakes up, so a quiet one spends little on spinning.
    margin: f64,
    narrowing: f64,
    may_sleep: bool,
}

impl Pacer {
    /// Deadlines at `rate` Hz. The first is whenever it is first waited for.
    pub fn new(rate: f64) -> Result<Self> {
        require((1e-6..=1e9).contains(&rate), "rate must be from 1e-6 to 1e9 Hz")?;
        Ok(Self { rate, origin: None, next: 0, margin: MARGINS[1], narrowing: FIRST_NARROW, may_sleep: true })
    }

    /// Waits for the next deadline, and returns the present instant and how late it is. While it sleeps it asks
    /// `keep_going`, and returns `None` if the answer is no.
    pub fn wait(&mut self, mut keep_going: impl FnMut() -> bool) -> Option<(Instant, Duration)> {
        if self.origin.is_none() {
            self.may_sleep = self.rate <= FASTEST_SLEEPER || os::has_priority();
        }
        let mut now = Instant::now();
        let deadline = *self.origin.get_or_insert(now) + Duration::from_secs_f64(self.next as f64 / self.rate);
        let (margin, mut has_slept) = (Duration::from_secs_f64(self.margin), false);
        while self.may_sleep && now + margin < deadline {
            if !keep_going() {
                return None;
            }
            std::thread::sleep((deadline - now - margin).min(PATIENCE));
            (now, has_slept) = (Instant::now(), true);
        }
        if has_slept && now + margin / 2 > deadline {
            self.narrowing = NARROW;
        }
        let factor = if has_slept && now > deadline { WIDEN } else { self.narrowing };
        self.margin = (self.margin * factor).clamp(MARGINS[0], MARGINS[1]);
        while now < deadline {
            std::hint::spin_loop();
            now = Instant::now();
        }
        self.next += 1;
        Some((now, now - deadline))
    }

    /// How many of the deadlines that are still to be waited for have passed by `now`.
    pub(crate) fn missed(&self, now: Instant) -> u64 {
        let passed = self.origin.map_or(0.0, |origin| ((now - origin).as_secs_f64() * self.rate).ceil());
        (passed as u64).saturating_sub(self.next)
    }

    /// Gives up the next `count` deadlines.
    pub(crate) fn skip(&mut self, count: u64) {
        self.next += count;
    }

    /// Moves the deadlines on so that the last was `now`, if `now` is more than `backlog` after it.
    pub(crate) fn forgive(&mut self, now: Instant, backlog: Duration) {
        let last = Duration::from_secs_f64(self.next.saturating_sub(1) as f64 / self.rate);
        if self.origin.is_some_and(|origin| now > origin + last + backlog) {
            (self.origin, self.next) = (Some(now), 1);
        }
    }

    /// Makes the next deadline a first one again.
    pub(crate) fn restart(&mut self) {
        (self.origin, self.next) = (None, 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_deadline_is_met_early_and_none_drifts() {
        let mut pacer = Pacer::new(3000.0).unwrap();
        let (origin, _) = pacer.wait(|| true).unwrap();
        for tick in 1..100 {
            let (now, lateness) = pacer.wait(|| true).unwrap();
            assert_eq!(now - lateness - origin, Duration::from_secs_f64(f64::from(tick) / 3000.0));
        }
    }

    #[test]
    fn missed_deadlines_are_counted_and_can_be_skipped() {
        let mut pacer = Pacer::new(10.0).unwrap();
        let (origin, _) = pacer.wait(|| true).unwrap();
        let after = |milliseconds| origin + Duration::from_millis(milliseconds);
        assert_eq!([0, 99, 101, 350].map(|time| pacer.missed(after(time))), [0, 0, 1, 3]);
        pacer.skip(3);
        assert_eq!([350, 401].map(|time| pacer.missed(after(time))), [0, 1]);
    }

    #[test]
    fn a_long_wait_can_be_called_off() {
        let mut pacer = Pacer::new(1e-3).unwrap();
        let mut answers = [true, false].into_iter();
        pacer.wait(|| true).unwrap();
        assert_eq!(pacer.wait(|| answers.next().unwrap()), None);
    }
}
