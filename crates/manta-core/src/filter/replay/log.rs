//! A recording, in which each stream has its own irregular times.

use crate::Result;
use crate::error::{all_finite, require};
use crate::filter::Design;
use crate::step::check_dt;

/// A silence of more than this many periods is an outage, and no longer jitter.
pub(super) const OUTAGE_PERIODS: f64 = 10.0;

/// The most predictions that one outage may take.
const MAX_OUTAGE_STEPS: f64 = 1e7;

/// The samples of one sensor or one input.
#[derive(Debug, Clone, PartialEq)]
pub struct Stream {
    /// The position of the sensor in the design, or that of the input in the model.
    pub port: usize,
    /// For each sample, the index of its time in the log. They never decrease.
    pub rows: Vec<usize>,
    /// The samples, end to end.
    pub values: Vec<f64>,
    /// For each reading, the σ of each number of its residual, in place of the sensor's own noise. It may be empty.
    pub sigmas: Vec<f64>,
    /// The usual time between samples, in seconds.
    pub period: f64,
}

/// A recording.
#[derive(Debug, Clone, PartialEq)]
pub struct Log {
    /// Every time at which there is a sample, ascending.
    pub times: Vec<f64>,
    /// Readings at one time are fused in this order.
    pub readings: Vec<Stream>,
    /// Each holds until its next sample.
    pub inputs: Vec<Stream>,
    /// The tick, in seconds, that the σs of white noise and a given Q refer to. A density needs none.
    pub dt: f64,
    /// For each of the model's noise channels, whether it is white. The others drive a state such as a bias, whose
    /// formula already allows for the length of a step.
    pub is_white: Vec<bool>,
}

impl Stream {
    fn fits(&self, size: usize, times: usize) -> bool {
        self.rows.is_sorted()
            && self.rows.last().is_none_or(|&row| row < times)
            && self.values.len() == self.rows.len() * size
            && self.period > 0.0
    }
}

impl Log {
    pub(super) fn check(&self, design: &Design) -> Result<()> {
        check_dt(self.dt)?;
        let (model, times) = (design.model(), self.times.len());
        let is_reading = |stream: &Stream| {
            design.sensors.get(stream.port).is_some_and(|sensor| {
                let has_sigmas = stream.sigmas.len() == stream.rows.len() * sensor.rows() && all_finite(&stream.sigmas);
                (has_sigmas || stream.sigmas.is_empty() && sensor.has_noise()) && stream.fits(sensor.size(), times)
            })
        };
        let is_input =
            |stream: &Stream| model.inputs.get(stream.port).is_some_and(|input| stream.fits(input.range.len(), times));
        require!(
            all_finite(&self.times)
                && self.times.is_sorted_by(|a, b| a < b)
                && self.readings.iter().all(is_reading)
                && self.inputs.iter().all(is_input)
                && self.is_white.len() == model.noise.len(),
            "the log does not fit this filter"
        );
        Ok(())
    }

    /// The time that one sample of the readings `stream` stands for: its sensor's own period, or else the stream's.
    pub(super) fn sample_period(&self, design: &Design, stream: &Stream) -> f64 {
        let rate = design.model().outputs[design.outputs[stream.port]].detail;
        rate.map_or(stream.period, |rate| rate.recip().max(self.dt))
    }

    /// The period of the fastest stream, or the tick if that is longer.
    pub(super) fn pace(&self) -> f64 {
        self.readings.iter().chain(&self.inputs).map(|stream| stream.period).fold(f64::INFINITY, f64::min).max(self.dt)
    }

    /// Into how many predictions the time from `start` to `end` is cut. Only an outage of every stream takes several.
    pub(super) fn steps_between(&self, start: f64, end: f64) -> Result<usize> {
        let steps = (end - start) / self.pace();
        require!(
            steps <= MAX_OUTAGE_STEPS,
            "the log has nothing from t = {start} s to t = {end} s, which is too long to predict across; are all its \
             times in seconds, and on one clock?"
        );
        Ok(if steps > OUTAGE_PERIODS { steps.round() as usize } else { 1 })
    }
}
