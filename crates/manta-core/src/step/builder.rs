//! Lays out the cells of a program, and records its stages.

use std::ops::Range;

use manta_tape::{Graph, Sym, TapeError};

use super::{Assignment, Channel, Phases, Program, Stage};
use crate::Result;

/// A program in the making. Neighbouring changes become one tape, so that what they hand on is never copied.
#[derive(Default)]
pub(crate) struct Builder {
    /// The first value of each cell that has been handed out.
    pub initial: Vec<f64>,
    channels: Vec<Channel>,
    stages: Vec<Stage>,
    open: Option<OpenStage>,
    failure: Option<TapeError>,
}

#[derive(Default)]
struct OpenStage {
    graph: Graph,
    before: Vec<Sym>,
    after: Vec<Sym>,
}

impl Builder {
    /// New cells that start with the `values`.
    pub fn cells(&mut self, values: impl IntoIterator<Item = f64>) -> Range<usize> {
        let start = self.initial.len();
        self.initial.extend(values);
        start..self.initial.len()
    }

    pub fn cell(&mut self, value: f64) -> usize {
        self.cells([value]).start
    }

    pub fn zeros(&mut self, count: usize) -> Range<usize> {
        self.cells(std::iter::repeat_n(0.0, count))
    }

    /// Appends what `change` does to the cells.
    pub fn then(&mut self, change: impl FnOnce(&mut [Sym])) {
        let OpenStage { graph, before, after } = self.open.get_or_insert_default();
        let added = graph.inputs(self.initial.len() - before.len());
        before.extend(&added);
        after.extend(added);
        graph.record(|| change(after));
    }

    /// Keeps what follows out of the present tape.
    pub fn end_stage(&mut self) {
        let Some(OpenStage { graph, before, after }) = self.open.take() else { return };
        let changed: Vec<usize> = (0..before.len()).filter(|&cell| before[cell] != after[cell]).collect();
        let writes: Vec<_> = changed.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect();
        match graph.tape(&before, &gather(&after, changed)) {
            Ok(_) if writes.is_empty() => {}
            Ok(tape) => self.stages.push(Stage::Assign(Assignment { tape, writes })),
            Err(failure) => self.failure = Some(failure),
        }
    }

    pub fn push(&mut self, stage: Stage) {
        self.end_stage();
        self.stages.push(stage);
    }

    /// Appends a draw of each of the `channels`.
    pub fn draw(&mut self, channels: impl IntoIterator<Item = Channel>) {
        let first = self.channels.len();
        self.channels.extend(channels);
        if first < self.channels.len() {
            self.push(Stage::Draw(first..self.channels.len()));
        }
    }

    /// Appends `body`, to run only where the cell `condition` is not zero. With no cell it always runs.
    pub fn when(&mut self, condition: Option<usize>, body: impl FnOnce(&mut Self)) {
        let Some(cell) = condition else { return body(self) };
        let body = self.record(body);
        self.stages.push(Stage::When(cell, body));
    }

    /// Appends `body`, to run again and again while the cell `condition` is not zero.
    pub fn repeat(&mut self, condition: usize, body: impl FnOnce(&mut Self)) {
        let body = self.record(body);
        self.stages.push(Stage::While(condition, body));
    }

    /// The stages that `body` appends, by themselves.
    pub fn record(&mut self, body: impl FnOnce(&mut Self)) -> Vec<Stage> {
        self.end_stage();
        let outer = std::mem::take(&mut self.stages);
        body(self);
        self.end_stage();
        std::mem::replace(&mut self.stages, outer)
    }

    /// The program of the `phases`, given the cells of the status and of the count of steps.
    pub fn finish(self, status: usize, steps: usize, phases: Phases) -> Result<Program> {
        let Self { initial, channels, failure, .. } = self;
        failure.map_or(Ok(Program { initial, status, steps, channels, phases }), |failure| Err(failure.into()))
    }
}

/// Not zero where any of the `conditions`, which are not negative, is not.
pub(crate) fn any(conditions: &[Sym]) -> Sym {
    conditions.iter().fold(Sym::Constant(0.0), |sum, &condition| sum + condition)
}

/// The values at some `places`.
pub(crate) fn gather<T: Copy>(cells: &[T], places: impl IntoIterator<Item = usize>) -> Vec<T> {
    places.into_iter().map(|place| cells[place]).collect()
}

/// Writes one of the `values` to each of the `places`.
pub(crate) fn scatter<T: Copy>(cells: &mut [T], places: impl IntoIterator<Item = usize>, values: &[T]) {
    places.into_iter().zip(values).for_each(|(place, &value)| cells[place] = value);
}
