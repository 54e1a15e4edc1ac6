//! The filter's recent past, so that a late reading can be fused at the time when it was taken.
//!
//! The past is the calls that were made, with a snapshot every so often. A late reading goes back to the snapshot
//! before its time, and makes the calls again with its own among them.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::ekf::Snapshot;
use super::measurement::Origin;
use super::{Ekf, EkfState, Innovation, Measurement};
use crate::error::require;
use crate::runtime::StepInputs;
use crate::{Error, Result};

/// More snapshots cost memory, and with fewer a late reading has further to go back.
const PREDICTIONS_PER_SNAPSHOT: usize = 16;

/// Something that was done to a filter. `M` stands for a measurement.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Call<M = Measurement> {
    #[serde(rename = "Obey")]
    Apply {
        time: Option<f64>,
        commands: Option<Vec<f64>>,
    },
    Update {
        measurement: M,
        reading: Vec<f64>,
        noise: Option<Vec<f64>>,
    },
    Predict {
        start: f64,
        dt: f64,
        process_noise: Option<Vec<f64>>,
    },
    SetParameters(Vec<f64>),
    SetProcessNoise(Option<Vec<f64>>),
    ExpectStep(f64),
}

impl<M> Call<M> {
    /// The start and the length of a prediction.
    fn span(&self) -> Option<(f64, f64)> {
        match *self {
            Self::Predict { start, dt, .. } => Some((start, dt)),
            _ => None,
        }
    }

    fn try_map<N>(self, convert: impl FnOnce(M) -> Result<N>) -> Result<Call<N>> {
        Ok(match self {
            Self::Apply { time, commands } => Call::Apply { time, commands },
            Self::Update { measurement, reading, noise } => {
                Call::Update { measurement: convert(measurement)?, reading, noise }
            }
            Self::Predict { start, dt, process_noise } => Call::Predict { start, dt, process_noise },
            Self::SetParameters(values) => Call::SetParameters(values),
            Self::SetProcessNoise(matrix) => Call::SetProcessNoise(matrix),
            Self::ExpectStep(dt) => Call::ExpectStep(dt),
        })
    }
}

impl Call {
    pub fn update(measurement: &Measurement, reading: &[f64], noise: Option<&[f64]>) -> Self {
        Self::Update { measurement: measurement.clone(), reading: reading.to_vec(), noise: noise.map(<[f64]>::to_vec) }
    }

    /// The part of a prediction that lasts `dt` from `start`, with its share of a Q that was given for the whole.
    fn part(&self, start: f64, dt: f64) -> Self {
        let Self::Predict { dt: whole, process_noise, .. } = self else { return self.clone() };
        let process_noise = process_noise.as_ref().map(|matrix| matrix.iter().map(|q| q * (dt / whole)).collect());
        Self::Predict { start, dt, process_noise }
    }
}

/// A snapshot, and the calls since. All segments but the last end with a prediction.
#[derive(Debug, Clone)]
struct Segment {
    start: Snapshot,
    calls: Vec<Call>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredSegment {
    start: EkfState,
    calls: Vec<Call<Origin>>,
}

#[derive(Debug, Clone)]
pub(super) struct History {
    /// How many seconds are kept.
    span: f64,
    /// Oldest first, and never empty.
    segments: VecDeque<Segment>,
}

impl History {
    fn new(span: f64, start: Snapshot) -> Self {
        Self { span, segments: [Segment { start, calls: Vec::new() }].into() }
    }

    pub fn to_stored(&self) -> Vec<StoredSegment> {
        let store = |Segment { start, calls }: &Segment| StoredSegment {
            start: start.to_stored(),
            calls: calls.iter().flat_map(|call| call.clone().try_map(|measurement| Ok(measurement.origin))).collect(),
        };
        self.segments.iter().map(store).collect()
    }

    /// A history of this length for `filter`, made of the `stored` segments.
    pub fn restored(&self, filter: &Ekf, stored: Vec<StoredSegment>) -> Result<Self> {
        require!(!stored.is_empty(), "the checkpoint does not fit this filter");
        let load = |StoredSegment { start, calls }| {
            let calls = calls.into_iter().map(|call| call.try_map(|origin| filter.design.remake(origin)));
            Ok(Segment { start: Snapshot::from_stored(filter, start)?, calls: calls.collect::<Result<_>>()? })
        };
        Ok(Self { span: self.span, segments: stored.into_iter().map(load).collect::<Result<_>>()? })
    }

    fn last_prediction(&self) -> Option<(f64, f64)> {
        self.segments.iter().rev().flat_map(|segment| segment.calls.iter().rev()).find_map(Call::span)
    }

    /// The segment to go back to for a reading of `measurement` at `time`, and the calls to make from there: those
    /// before the reading, and those after it. It is `None` if the history starts later.
    fn rewound(&self, measurement: &Measurement, time: f64) -> Option<(usize, Vec<Call>, Vec<Call>)> {
        let slack = slack(time);
        let has_begun = |call: &Call| call.span().is_some_and(|(start, _)| start <= time + slack);
        let first = self.segments.iter().rposition(|segment| segment.calls.iter().any(has_begun))?;
        let mut calls: Vec<Call> = self.segments.range(first..).flat_map(|segment| &segment.calls).cloned().collect();
        let index = calls.iter().rposition(has_begun)?;
        let (start, dt) = calls[index].span()?;

        // The calls between two predictions are made at one time. The reading goes among those from `moment` on.
        let moment = if time <= start + slack {
            calls[..index].iter().rposition(|call| call.span().is_some()).map_or(0, |previous| previous + 1)
        } else {
            if time < start + dt - slack {
                let (first, second) =
                    (calls[index].part(start, time - start), calls[index].part(time, dt - (time - start)));
                // Readings go on being those of whole steps.
                calls.splice(index..=index, [first, Call::ExpectStep(dt), second, Call::ExpectStep(dt)]);
            }
            index + 1
        };
        // A step fuses in the order of the sensors.
        let comes_after = |call: &Call| match call {
            Call::Update { measurement: other, .. } => {
                measurement.sensor().is_some_and(|own| other.sensor() > Some(own))
            }
            _ => call.span().is_some(),
        };
        let place = calls[moment..].iter().position(comes_after).map_or(calls.len(), |offset| moment + offset);
        let after = calls.split_off(place);
        Some((first, calls, after))
    }
}

/// How far apart two times near `time` may be and still be the same.
fn slack(time: f64) -> f64 {
    1e-9_f64.max(1e-15 * time.abs())
}

impl Ekf {
    /// The same filter, but it keeps its last `seconds` for [`Self::update_at`]. With zero it keeps nothing.
    pub fn with_history(mut self, seconds: f64) -> Result<Self> {
        require!(seconds.is_finite() && seconds >= 0.0, "history must be finite and not negative, not {seconds}");
        self.history = (seconds > 0.0).then(|| History::new(seconds, self.snapshot()));
        Ok(self)
    }

    /// Like [`Self::update`], for a reading that was taken at `time`. The filter ends up as if it had come then.
    ///
    /// `inputs` are for the present. A time within a prediction splits that prediction in two.
    pub fn update_at(
        &mut self,
        time: f64,
        measurement: &Measurement,
        reading: &[f64],
        noise: Option<&[f64]>,
        inputs: StepInputs<'_>,
    ) -> Result<Innovation<'_>> {
        let now = inputs.time.unwrap_or(self.arguments().time());
        require!(time.is_finite(), "at must be finite, not {time}");
        require!(now.is_finite(), "t must be finite, not {now}");
        if (time - now).abs() <= slack(now) {
            return self.update(measurement, reading, noise, inputs);
        }
        let refusal = |cause: &str| {
            Error::Invalid(format!("the reading is from t = {time} s, but the filter is at {now} s and {cause}"))
        };
        if time > now {
            return Err(refusal("cannot fuse one from the future; predict up to it first"));
        }
        let history = self.history.as_ref().ok_or_else(|| refusal("keeps no history"))?;
        if time < now - history.span - slack(now) {
            return Err(refusal(&format!("keeps only {} s of history", history.span)));
        }
        let (first, before, after) =
            history.rewound(measurement, time).ok_or_else(|| refusal("its history does not go back so far"))?;

        // The calls are made on a twin, so that a failure leaves this filter as it was.
        let start = history.segments[first].start.clone();
        let mut twin = self.without_history();
        twin.history = Some(History::new(f64::INFINITY, start.clone()));
        twin.go_to(start);
        before.into_iter().try_for_each(|call| twin.repeat(call))?;
        let Innovation { residual, covariance, nis, accepted } =
            twin.update(measurement, reading, noise, StepInputs::default())?;
        let (residual, covariance) = (residual.into_owned().into(), covariance.into_owned().into());
        after.into_iter().try_for_each(|call| twin.repeat(call))?;
        twin.apply(inputs)?;

        self.go_to(twin.snapshot());
        if let (Some(history), Some(rewritten)) = (&mut self.history, twin.history) {
            history.segments.truncate(first);
            history.segments.extend(rewritten.segments);
        }
        Ok(Innovation { residual, covariance, nis, accepted })
    }

    /// A copy that neither has nor keeps a history.
    pub(super) fn without_history(&mut self) -> Self {
        let history = self.history.take();
        let twin = self.clone();
        self.history = history;
        twin
    }

    fn apply(&mut self, inputs: StepInputs<'_>) -> Result<()> {
        self.estimate.arguments.apply(self.design.model(), inputs)?;
        self.remember_inputs(inputs);
        Ok(())
    }

    fn repeat(&mut self, call: Call) -> Result<()> {
        let none = StepInputs::default();
        match call {
            Call::Apply { time, commands } => self.apply(StepInputs { time, commands: commands.as_deref() }),
            Call::Update { measurement, reading, noise } => {
                self.update(&measurement, &reading, noise.as_deref(), none).map(drop)
            }
            Call::Predict { dt, process_noise, .. } => self.predict(dt, none, process_noise.as_deref()),
            Call::SetParameters(values) => self.set_parameters(&values),
            Call::SetProcessNoise(matrix) => self.set_process_noise(matrix),
            Call::ExpectStep(dt) => self.expect_step(dt),
        }
    }

    /// Forgets all that led up to now.
    pub(super) fn restart_history(&mut self) {
        self.history = self.history.as_ref().map(|history| History::new(history.span, self.snapshot()));
    }

    #[inline]
    pub(super) fn remember_inputs(&mut self, StepInputs { time, commands }: StepInputs<'_>) {
        if time.is_some() || commands.is_some() {
            self.remember(|| Call::Apply { time, commands: commands.map(<[f64]>::to_vec) });
        }
    }

    /// Notes a call that has just succeeded, if there is a history to note it in.
    #[inline]
    pub(super) fn remember(&mut self, call: impl FnOnce() -> Call) {
        if let Some(history) = self.history.take() {
            self.history = Some(self.extended(history, call()));
        }
    }

    fn extended(&self, mut history: History, call: Call) -> History {
        let span = call.span();
        // After the clock has been set back, a time no longer tells which prediction is meant.
        if span.is_some_and(|(start, _)| history.last_prediction().is_some_and(|(last, _)| start <= last)) {
            return History::new(history.span, self.snapshot());
        }
        let segments = &mut history.segments;
        let Some(Segment { calls, .. }) = segments.back_mut() else { return history };
        calls.push(call);
        if span.is_some() && calls.iter().filter_map(Call::span).count() >= PREDICTIONS_PER_SNAPSHOT {
            segments.push_back(Segment { start: self.snapshot(), calls: Vec::new() });
            let oldest = self.arguments().time() - history.span;
            while segments.get(1).is_some_and(|next| next.start.estimate.arguments.time() < oldest - slack(oldest)) {
                segments.pop_front();
            }
        }
        history
    }
}
