//! A study as data: all that a worker needs in order to do its runs.

use std::sync::Arc;

use manta_tape::Tape;
use serde::{Deserialize, Serialize};

use super::cells::LoopCells;
use super::estimator::FilterCells;
use super::{Estimator, Recorded, Reduction, Sampling, Setup, Timing, version_1};
use crate::error::{all_finite, require};
use crate::model::Model;
use crate::step::{Builder, Program};
use crate::{Error, Result, storage};

pub(super) const FORMAT_VERSION: u32 = 2;

/// How much of a run is recorded. The run itself is the same either way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// At the study's samples: the recorded slots, the filter's NEES, and the recorded inputs and outputs.
    Study,
    /// At every step: all slots, the filter's tracked slots and their standard deviations, all inputs and outputs.
    Replay,
}

/// A number that each run starts with its own value of, given by its place in a vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Varied {
    /// Among the arguments of the truth's tick.
    Truth(usize),
    /// Among the controller's parameters, followed by its memory.
    Controller(usize),
    /// In the state vector of the filter's model.
    Estimate(usize),
}

/// All that a [`Plan`] is made from.
#[derive(Debug, Clone, Copy)]
pub struct Recipe<'a> {
    /// The model that is simulated.
    pub truth: &'a Arc<Model>,
    /// The loop.
    pub setup: &'a Setup,
    /// The filter, if there is one.
    pub estimator: Option<Estimator<'a>>,
    /// Each is a gauge, as [`Setup`] has it.
    pub metrics: &'a [(Reduction, Tape)],
    /// What the numbers that each run is given stand for.
    pub varied: &'a [Varied],
    /// All the truth's inputs, for each step in turn. The controller's commands override them.
    pub schedule: Option<&'a [f64]>,
    /// Whether the truth has noise.
    pub noisy: bool,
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

/// A closed loop's program, and the cells that a study writes and reads. It refers to no model, and can be stored.
///
/// A run's row of results holds its [`Status`](crate::step::Status), the time at which it ended, the truth's state
/// and the filter's tracked slots at that time, the metrics, what each event found, and then the samples.
/// What the run did not reach is NaN.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub(super) version: u32,
    pub(super) timing: Timing,
    pub(super) program: Program,
    /// The cells that each run starts with its own values in.
    pub(super) varied: Vec<usize>,
    pub(super) time: usize,
    /// Cells that are set before each step, and a row of values for each step.
    pub(super) scheduled: (Vec<usize>, Vec<f64>),
    pub(super) finals: Vec<usize>,
    pub(super) metrics: Vec<(usize, Reduction)>,
    /// The cells of what the events found.
    pub(super) findings: Vec<usize>,
    /// The cell that tells how long the last step lasted, if an event can end a run within one.
    pub(super) lasted: Option<usize>,
    pub(super) sampled: Columns,
    pub(super) replayed: Columns,
}

impl Plan {
    /// Records the loop of `recipe`.
    pub fn new(recipe: Recipe<'_>) -> Result<Self> {
        let Recipe { truth: model, setup, estimator, metrics, varied, schedule, noisy } = recipe;
        let seen = estimator.map_or(model, |estimator| estimator.ekf.design().model());
        setup.check(model, seen)?;
        require!(
            metrics.iter().all(|metric| setup.is_gauge(&metric.1, model, seen)),
            "a metric does not match the model"
        );
        let scheduled = setup.timing.steps.checked_mul(model.inputs.width() as u64);
        require!(
            schedule.is_none_or(|rows| Some(rows.len() as u64) == scheduled && all_finite(rows)),
            "the table of inputs must be finite, with a row for each step"
        );

        let (mut program, cells) =
            LoopCells::new(model.clone(), setup.timing.dt, setup.controller.as_ref(), &setup.events, noisy);
        let metrics: Vec<_> = metrics.iter().map(|metric| (program.cell(metric.0.start()), metric)).collect();
        let filter = estimator.map(|estimator| FilterCells::new(&mut program, estimator)).transpose()?;
        let (truth, filter) = (&cells.truth, filter.as_ref());
        let follow = |program: &mut Builder| {
            filter.iter().for_each(|each| each.follow(program, truth, setup.timing.dt, cells.events.lasted))
        };
        let mut phases =
            cells.phases(&mut program, setup, true, filter.map_or(truth.state(), FilterCells::state), &metrics, follow);
        phases.probe =
            program.record(|program| filter.iter().for_each(|each| program.then(|cells| each.probe(cells, truth))));

        let columns = |recorded: &Recorded, of_filter: Vec<usize>| Columns {
            before: cells.slots(recorded).chain(of_filter).collect(),
            after: cells.signals(recorded).collect(),
        };
        let estimate = filter.map(FilterCells::estimate).unwrap_or_default();
        let (scores, sigmas) = filter.map(|each| (each.scores.clone(), each.sigmas.clone())).unwrap_or_default();
        Ok(Self {
            version: FORMAT_VERSION,
            timing: setup.timing,
            program: truth.finish(program, phases)?,
            varied: varied.iter().map(|&varied| cell_of(varied, &cells, filter)).collect::<Result<_>>()?,
            time: truth.clock.time,
            scheduled: schedule.map(|rows| (truth.commands.clone().collect(), rows.to_vec())).unwrap_or_default(),
            finals: truth.state().chain(estimate.clone()).collect(),
            metrics: metrics.iter().map(|&(cell, metric)| (cell, metric.0)).collect(),
            findings: cells.events.findings.clone().collect(),
            lasted: cells.events.ended.map(|_| cells.events.lasted),
            sampled: columns(&setup.recorded, scores.collect()),
            replayed: columns(&Recorded::everything(model), estimate.into_iter().chain(sigmas).collect()),
        })
    }

    /// Reads a stored plan of any version.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        match storage::from_bytes::<Versioned>(bytes)?.version {
            1 => storage::from_bytes::<version_1::Plan>(bytes)?.migrate(),
            FORMAT_VERSION => storage::from_bytes(bytes),
            version => {
                Err(Error::Invalid(format!("the study has format version {version}, which this release cannot read")))
            }
        }
    }

    /// Fails unless every cell that it names exists, as may not hold of a stored one.
    pub(super) fn check(&self) -> Result<()> {
        let (scheduled, schedule) = &self.scheduled;
        let columns = [&self.sampled, &self.replayed].into_iter().flat_map(|each| [&each.before, &each.after]);
        let lists = [&self.varied, scheduled, &self.finals, &self.findings].into_iter().chain(columns).flatten();
        let mut cells =
            lists.chain(self.metrics.iter().map(|metric| &metric.0)).chain([&self.time]).chain(&self.lasted);
        require!(
            self.program.is_sound()
                && cells.all(|&cell| cell < self.program.initial.len())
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
        self.program.operations_per_step()
    }

    pub(super) fn columns(&self, detail: Detail) -> &Columns {
        match detail {
            Detail::Study => &self.sampled,
            Detail::Replay => &self.replayed,
        }
    }

    /// How many numbers of a row come before the samples.
    pub(super) fn head_width(&self) -> usize {
        2 + self.finals.len() + self.metrics.len() + self.findings.len()
    }
}

pub(super) fn cell_of(varied: Varied, cells: &LoopCells, filter: Option<&FilterCells<'_>>) -> Result<usize> {
    let (layout, commands) = (cells.truth.model.layout(), &cells.truth.commands);
    let cell = match varied {
        Varied::Truth(place) if layout.inputs.contains(&place) => Some(commands.start + place - layout.inputs.start),
        Varied::Truth(place) => (place < layout.time).then_some(place),
        Varied::Controller(place) => cells.controller.clone().nth(place),
        Varied::Estimate(place) => filter.and_then(|filter| filter.state().nth(place)),
    };
    cell.ok_or_else(|| Error::Invalid("what varies does not match the loop".to_owned()))
}
