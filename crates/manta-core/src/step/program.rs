//! A step program as data, which can be stored.

use std::ops::Range;

use manta_tape::{Operand, Real, Sym, Tape};
use serde::{Deserialize, Serialize};

use crate::Result;

/// How a run stands. It goes on while its status cell is zero.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Status {
    /// Nothing has ended it early.
    Running = 0,
    /// A condition for stopping held.
    Stopped = 1,
    /// The controller, the truth or the filter gave a number that is not finite.
    Diverged = 2,
    /// It was given a NaN, and never began.
    Invalid = 3,
}

impl Status {
    /// As a cell or a row holds it.
    pub fn code(self) -> f64 {
        f64::from(self as u8)
    }

    /// Gives the `status` cell this value where `condition` is not zero, unless it has a worse one.
    pub(crate) fn set_if(self, condition: Sym, status: &mut Sym) {
        *status = status.max(condition.pick(Sym::constant(self.code()), Sym::constant(0.0)));
    }
}

/// A tape that reads the memory from its first cell on, and gives new values for some cells.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Assignment {
    pub tape: Tape,
    /// The cells that the results replace, ascending.
    pub writes: Vec<Range<usize>>,
}

impl Assignment {
    /// The cell that each result replaces.
    pub fn cells(&self) -> impl Iterator<Item = usize> {
        self.writes.iter().cloned().flatten()
    }
}

/// One thing that a program does. A run whose status is no longer zero skips the stages that follow.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) enum Stage<A = Assignment> {
    /// Replaces cells. If that would set the status to [`Status::Diverged`], only the status changes.
    Assign(A),
    /// Fills the cells of these channels with their draws for the present step.
    Draw(Range<usize>),
    /// Runs the stages if the cell is not zero.
    When(usize, Vec<Stage<A>>),
    /// Runs the stages for as long as the cell is not zero. After [`MOST_REPEATS`] the run diverges.
    While(usize, Vec<Stage<A>>),
    /// Copies cells to a row of a table.
    Store(Row),
    /// Copies a row of a table to cells.
    Fetch(Row),
    /// Calls the filter whose algebra is loops, and not a tape. It has one lane.
    Filter,
}

/// No sound program comes near it. It keeps a damaged one from running for ever.
pub(super) const MOST_REPEATS: u32 = 1 << 16;

/// Some cells, and the row of as many in a table of cells that the cell `index` chooses.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Row {
    pub cells: Range<usize>,
    pub table: Range<usize>,
    pub index: usize,
}

impl Row {
    pub fn last_index(&self) -> usize {
        self.table.len() / self.cells.len() - 1
    }

    /// The first cell of the row at `index`. Whatever that is, the row lies within the table.
    pub fn start(&self, index: f64) -> usize {
        self.table.start + (index as usize).min(self.last_index()) * self.cells.len()
    }
}

/// A noise channel that is drawn.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Channel {
    pub name: String,
    pub sigma: f64,
    pub cells: Range<usize>,
}

/// The stages of a run, by when they are due.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Phases<A = Assignment> {
    /// Once, before the first step.
    pub start: Vec<Stage<A>>,
    /// At every state, the last one too: the metrics and the conditions for stopping.
    pub watch: Vec<Stage<A>>,
    /// What only a recorded sample needs.
    pub probe: Vec<Stage<A>>,
    /// From one state to the next.
    pub step: Vec<Stage<A>>,
}

impl<A> Phases<A> {
    pub fn all(&self) -> impl Iterator<Item = &Stage<A>> {
        [&self.start, &self.watch, &self.probe, &self.step].into_iter().flatten()
    }

    /// The same stages, with each assignment converted.
    pub fn try_map<B>(&self, mut convert: impl FnMut(&A) -> Result<B>) -> Result<Phases<B>> {
        let mut each = |stages: &[Stage<A>]| try_map(stages, &mut convert);
        Ok(Phases {
            start: each(&self.start)?,
            watch: each(&self.watch)?,
            probe: each(&self.probe)?,
            step: each(&self.step)?,
        })
    }
}

fn try_map<A, B>(stages: &[Stage<A>], convert: &mut dyn FnMut(&A) -> Result<B>) -> Result<Vec<Stage<B>>> {
    let converted = stages.iter().map(|stage| {
        Ok(match stage {
            Stage::Assign(assignment) => Stage::Assign(convert(assignment)?),
            Stage::Draw(channels) => Stage::Draw(channels.clone()),
            Stage::When(cell, body) => Stage::When(*cell, try_map(body, convert)?),
            Stage::While(cell, body) => Stage::While(*cell, try_map(body, convert)?),
            Stage::Store(row) => Stage::Store(row.clone()),
            Stage::Fetch(row) => Stage::Fetch(row.clone()),
            Stage::Filter => Stage::Filter,
        })
    });
    converted.collect()
}

/// All that happens in a run. It refers to no model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Program {
    /// The memory at the start of a run.
    pub initial: Vec<f64>,
    /// The cell of the [`Status`].
    pub status: usize,
    /// The cell that counts the steps, on which the noise depends.
    pub steps: usize,
    pub channels: Vec<Channel>,
    pub phases: Phases,
}

impl Program {
    /// Whether every cell and channel that it names exists, as may not hold of a stored one.
    pub fn is_sound(&self) -> bool {
        self.status.max(self.steps) < self.initial.len()
            && self.channels.iter().all(|channel| self.has_cells(&channel.cells))
            && self.phases.all().all(|stage| self.can_run(stage, true))
    }

    fn has_cells(&self, cells: &Range<usize>) -> bool {
        cells.start <= cells.end && cells.end <= self.initial.len()
    }

    fn can_run(&self, stage: &Stage, may_loop: bool) -> bool {
        let can_run_if = |cell: usize, body: &[Stage], may_loop| {
            cell < self.initial.len() && body.iter().all(|stage| self.can_run(stage, may_loop))
        };
        match stage {
            Stage::Assign(Assignment { tape, writes }) => {
                tape.input_count() <= self.initial.len()
                    && writes.iter().all(|cells| self.has_cells(cells))
                    && writes.iter().map(Range::len).sum::<usize>() == tape.output_count()
            }
            Stage::Draw(channels) => self.channels.get(channels.clone()).is_some(),
            Stage::When(cell, body) => can_run_if(*cell, body, may_loop),
            Stage::While(cell, body) => may_loop && can_run_if(*cell, body, false),
            Stage::Store(row) | Stage::Fetch(row) => {
                self.has_cells(&row.cells)
                    && self.has_cells(&row.table)
                    && (1..=row.table.len()).contains(&row.cells.len())
                    && row.index < self.initial.len()
            }
            Stage::Filter => true,
        }
    }

    /// About how many tape operations a step takes, if nothing crosses zero in it.
    pub fn operations_per_step(&self) -> usize {
        operations(&self.phases.watch) + operations(&self.phases.step)
    }

    /// How many tape operations are due only in some steps, such as those of a slow sensor or of a sample.
    pub fn occasional_operations(&self) -> usize {
        let conditional = self.phases.step.iter().filter(|stage| matches!(stage, Stage::When(..)));
        operations(conditional) + operations(&self.phases.probe)
    }
}

fn operations<'a>(stages: impl IntoIterator<Item = &'a Stage>) -> usize {
    let of_stage = |stage: &'a Stage| match stage {
        Stage::Assign(assignment) => assignment.tape.operation_count(),
        Stage::When(_, body) => operations(&body[..]),
        _ => 0,
    };
    stages.into_iter().map(of_stage).sum()
}
