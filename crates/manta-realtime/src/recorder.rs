//! The last so many rows of a run.

use std::collections::VecDeque;

use manta_core::closed_loop::{ClosedLoop, Log, Recorded};

use crate::Result;

/// A ring of rows, which are laid out as in any [`Log`].
pub(crate) struct Recorder<'a> {
    recorded: &'a Recorded,
    capacity: usize,
    /// The row in the making.
    open: Log,
    times: VecDeque<f64>,
    rows: VecDeque<f64>,
}

impl<'a> Recorder<'a> {
    /// Sets aside room for `capacity` rows, which must be at least one.
    pub fn new(recorded: &'a Recorded, capacity: usize, closed_loop: &ClosedLoop<'_>) -> Result<Self> {
        let (times, rows) = (VecDeque::new(), VecDeque::new());
        let mut recorder = Self { recorded, capacity, open: Log::default(), times, rows };
        recorder.begin_row(closed_loop);
        recorder.open.rows.extend(closed_loop.signals(recorded));
        let width = recorder.open.rows.len();
        let reserved = recorder.rows.try_reserve_exact(capacity.saturating_mul(width));
        if reserved.and_then(|()| recorder.times.try_reserve_exact(capacity)).is_err() {
            let gigabytes = 8e-9 * capacity as f64 * (width + 1) as f64;
            let message = format!("the record would take {gigabytes:.1} GB; lower record_capacity, or record less");
            return Err(manta_core::Error::Invalid(message).into());
        }
        Ok(recorder)
    }

    /// Notes the states before a step.
    pub fn begin_row(&mut self, closed_loop: &ClosedLoop<'_>) {
        self.open.times.clear();
        self.open.rows.clear();
        closed_loop.record_states(self.recorded, &mut self.open);
    }

    /// Adds the inputs and readings of that step, and keeps the row.
    pub fn end_row(&mut self, closed_loop: &ClosedLoop<'_>) {
        self.open.rows.extend(closed_loop.signals(self.recorded));
        self.keep_row();
    }

    fn keep_row(&mut self) {
        if self.times.len() == self.capacity {
            self.times.pop_front();
            self.rows.drain(..self.open.rows.len());
        }
        self.times.extend(&self.open.times);
        self.rows.extend(&self.open.rows);
    }

    /// The rows, oldest first. The last is for the end, and has NaN for inputs and readings.
    pub fn finish(mut self, closed_loop: &ClosedLoop<'_>) -> Log {
        self.begin_row(closed_loop);
        self.open.rows.extend(closed_loop.signals(self.recorded).map(|_| f64::NAN));
        self.keep_row();
        let mut log = Log { times: self.times.into(), rows: self.rows.into() };
        log.times.shrink_to_fit();
        log.rows.shrink_to_fit();
        log
    }
}
