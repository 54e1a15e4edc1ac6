//! Statistics of durations, in a memory that does not grow.

use std::collections::VecDeque;
use std::time::Duration;

use hdrhistogram::Histogram;

/// How many of the latest durations are kept one by one.
const RECENT: usize = 100_000;
/// An hour. The histogram takes anything longer for this.
const LONGEST_NANOSECONDS: u64 = 3_600_000_000_000;
const SIGNIFICANT_DIGITS: u8 = 3;

/// One duration for each tick. All that it returns is in seconds.
#[derive(Debug, Clone)]
pub struct Durations {
    nanoseconds: Histogram<u64>,
    longest: Duration,
    recent: VecDeque<f64>,
}

impl Durations {
    pub(crate) fn new() -> Self {
        let nanoseconds = Histogram::new_with_max(LONGEST_NANOSECONDS, SIGNIFICANT_DIGITS).expect("valid bounds");
        Self { nanoseconds, longest: Duration::ZERO, recent: VecDeque::with_capacity(RECENT) }
    }

    pub(crate) fn add(&mut self, duration: Duration) {
        self.nanoseconds.saturating_record(duration.as_nanos() as u64);
        self.longest = self.longest.max(duration);
        if self.recent.len() == RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back(duration.as_secs_f64());
    }

    /// What the `share` of all durations did not exceed, to 0.1%. The share 1 is exact. It is NaN if there were none.
    pub fn quantile(&self, share: f64) -> f64 {
        if self.nanoseconds.is_empty() {
            return f64::NAN;
        }
        let rounded_up = Duration::from_nanos(self.nanoseconds.value_at_quantile(share));
        if share < 1.0 { rounded_up.min(self.longest) } else { self.longest }.as_secs_f64()
    }

    /// Each length that occurred, ascending, with how often it did.
    pub fn counts(&self) -> impl Iterator<Item = (f64, u64)> {
        self.nanoseconds.iter_recorded().map(|bin| (1e-9 * bin.value_iterated_to() as f64, bin.count_at_value()))
    }

    /// The latest 100,000, oldest first.
    pub fn recent(&self) -> impl Iterator<Item = f64> {
        self.recent.iter().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_cover_all_durations_and_not_only_the_recent_ones() {
        let mut durations = Durations::new();
        assert!(durations.quantile(0.5).is_nan());
        (1..=200_000).for_each(|microseconds| durations.add(Duration::from_micros(microseconds)));
        for share in [0.01, 0.5, 0.99] {
            assert!((durations.quantile(share) / (0.2 * share) - 1.0).abs() < 1e-3);
        }
        assert_eq!(durations.quantile(1.0), 0.2);
        assert_eq!(durations.counts().map(|bin| bin.1).sum::<u64>(), 200_000);
        assert_eq!((durations.recent().count(), durations.recent().last()), (RECENT, Some(0.2)));
    }
}
