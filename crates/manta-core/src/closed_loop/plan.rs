//! A study as data: all that a worker needs in order to do its runs.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::stage::Stage;
use super::{Reduction, Sampling, Timing};
use crate::Result;
use crate::error::require;

pub(super) const FORMAT_VERSION: u32 = 1;

/// The cell that holds a run's [`Fate`], which is zero while the run goes on.
pub(super) const FATE: usize = 0;

/// How a run ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    /// It took all its steps.
    Finished = 0,
    /// The stop condition held.
    Stopped = 1,
    /// The controller, the truth or the filter gave a number that is not finite.
    Diverged = 2,
    /// It was given a NaN, and never began.
    Invalid = 3,
}

impl Fate {
    /// As a cell or a row holds it.
    pub fn code(self) -> f64 {
        f64::from(self as u8)
    }
}

/// How much of a run is recorded. The run itself is the same either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// At the study's samples: the recorded slots, the filter's NEES, and the recorded inputs and outputs.
    Study,
    /// At every step: all slots, the filter's tracked slots and their standard deviations, all inputs and outputs.
    Replay,
}

/// The cells that a sample holds: some from before its step, and then some from after it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Columns {
    pub before: Vec<usize>,
    pub after: Vec<usize>,
}

impl Columns {
    pub fn width(&self) -> usize {
        self.before.len() + self.after.len()
    }
}

/// A noise channel that is drawn.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Channel {
    pub name: String,
    pub sigma: f64,
    pub cells: Range<usize>,
}

/// The stages of a loop, in the order in which they run.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Phases<S> {
    /// Once, before the first step.
    pub start: Vec<S>,
    /// The metrics and the stop condition, at every state: the last one too.
    pub watch: Vec<S>,
    /// What only a sample needs.
    pub probe: Vec<S>,
    /// The controller, and the latches of rated inputs.
    pub command: Vec<S>,
    /// The truth. A run that diverges here ends before its state is replaced.
    pub tick: Vec<S>,
    /// The publishing of rated outputs, and the filter.
    pub follow: Vec<S>,
}

impl<S> Phases<S> {
    pub fn all(&self) -> impl Iterator<Item = &S> {
        [&self.start, &self.watch, &self.probe, &self.command, &self.tick, &self.follow].into_iter().flatten()
    }

    pub fn try_map<T>(&self, mut convert: impl FnMut(&S) -> Result<T>) -> Result<Phases<T>> {
        let mut each = |stages: &[S]| stages.iter().map(&mut convert).collect::<Result<Vec<T>>>();
        Ok(Phases {
            start: each(&self.start)?,
            watch: each(&self.watch)?,
            probe: each(&self.probe)?,
            command: each(&self.command)?,
            tick: each(&self.tick)?,
            follow: each(&self.follow)?,
        })
    }
}

/// A closed loop, recorded as tapes over the memory of one run. It refers to no model, and can be stored.
///
/// A run's row of results holds its [`Fate`], the time at which it ended, the truth's state and the filter's tracked
/// slots at that time, the metrics, and then the samples. What the run did not reach is NaN.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub(super) version: u32,
    pub(super) timing: Timing,
    /// The memory at the start of a run.
    pub(super) initial: Vec<f64>,
    /// The cells that each run starts with its own values in.
    pub(super) varied: Vec<usize>,
    pub(super) time: usize,
    /// Cells that are set before each step, and a row of values for each step.
    pub(super) scheduled: (Vec<usize>, Vec<f64>),
    pub(super) channels: Vec<Channel>,
    pub(super) phases: Phases<Stage>,
    pub(super) finals: Vec<usize>,
    pub(super) metrics: Vec<(usize, Reduction)>,
    pub(super) sampled: Columns,
    pub(super) replayed: Columns,
}

impl Plan {
    /// Fails unless every cell that it names exists, as may not hold of a stored one.
    pub(super) fn check(&self) -> Result<()> {
        let version = self.version;
        require!(version == FORMAT_VERSION, "the study has format version {version}, which this release cannot read");
        let (cells, (scheduled, schedule)) = (self.initial.len(), &self.scheduled);
        let columns = [&self.sampled, &self.replayed].into_iter().flat_map(|each| [&each.before, &each.after]);
        let lists = [&self.varied, scheduled, &self.finals].into_iter().chain(columns).flatten();
        require!(
            lists.chain(self.metrics.iter().map(|metric| &metric.0)).chain([&self.time]).all(|&cell| cell < cells)
                && self
                    .channels
                    .iter()
                    .all(|channel| channel.cells.start <= channel.cells.end && channel.cells.end <= cells)
                && self.phases.all().all(|stage| stage.fits(cells))
                && self.timing.steps.checked_mul(scheduled.len() as u64) == Some(schedule.len() as u64),
            "the study is damaged"
        );
        self.timing.check()
    }

    /// The steps and the samples.
    pub fn timing(&self, detail: Detail) -> Timing {
        match detail {
            Detail::Study => self.timing,
            Detail::Replay => Timing { sampling: Sampling::EveryStep, ..self.timing },
        }
    }

    /// About how many tape operations a step takes.
    pub fn operations_per_step(&self) -> usize {
        let Phases { watch, command, tick, follow, .. } = &self.phases;
        [watch, command, tick, follow].into_iter().flatten().map(|stage| stage.tape.operation_count()).sum()
    }

    pub(super) fn columns(&self, detail: Detail) -> &Columns {
        match detail {
            Detail::Study => &self.sampled,
            Detail::Replay => &self.replayed,
        }
    }

    /// How many numbers of a row come before the samples.
    pub(super) fn head_width(&self) -> usize {
        2 + self.finals.len() + self.metrics.len()
    }
}
