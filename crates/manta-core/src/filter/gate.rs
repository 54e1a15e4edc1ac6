//! A sensor's gate, and how it tells that it has locked the sensor out.

use manta_tape::Real;
use serde::{Deserialize, Serialize};

use super::estimate::Verdict;

/// Fewer rejections in a row are outliers, however far apart they are.
const SHORTEST_STREAK: f64 = 2.0;

/// The readings that a gate has rejected in a row: how many, and the time of the first.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Streak<T = f64> {
    pub count: T,
    pub since: T,
}

impl<T: Real> Streak<T> {
    /// 1 if one more rejection at `time` would make it a lock-out of `timeout` seconds, else 0.
    #[inline]
    pub fn is_overdue(self, time: T, timeout: f64) -> T {
        T::constant(SHORTEST_STREAK - 0.5).less(self.count) * T::constant(timeout - 1e-9).less(time - self.since)
    }

    /// The streak after a reading at `time`, which `is_rejected` or not.
    #[inline]
    pub fn after(self, is_rejected: T, time: T) -> Self {
        let since = self.count.pick(self.since.min(time), time);
        Self { count: is_rejected.pick(self.count + T::one(), T::zero()), since: is_rejected.pick(since, T::zero()) }
    }
}

/// What one sensor's gate has done.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct GateRecord {
    pub rejected: u64,
    /// How often it has rejected every reading for the whole of its timeout.
    pub lockouts: u64,
    pub streak: Streak,
}

impl GateRecord {
    /// Counts a reading at `time` that was not pinned.
    pub fn note(&mut self, Verdict { accepted, is_readmitted, .. }: Verdict, is_overdue: bool, time: f64) {
        let is_lockout = is_readmitted || is_overdue && !accepted;
        self.rejected = self.rejected.saturating_add(u64::from(!accepted));
        self.lockouts = self.lockouts.saturating_add(u64::from(is_lockout));
        self.streak = self.streak.after(f64::from(!accepted && !is_lockout), time);
    }
}
