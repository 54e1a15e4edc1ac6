//! Many simulators of one model, stepped together on the lanes of vectors.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Lanes};

use super::{NoiseSeed, Sim, SimState};
use crate::Result;
use crate::error::{check_table, require};
use crate::model::Model;
use crate::step::{Executable, Mask, Memory, Phases, Share, Status, Truth, Workspace, check_dt, shares};
use crate::threads::share_among;

/// Simulators that each behave as a [`Sim`](super::Sim), except that one that diverges stands still and is marked.
///
/// Tables have a row for each simulator. A call that fails leaves all as they were.
#[derive(Debug)]
pub struct Batch {
    truth: Truth,
    executable: Executable,
    count: usize,
    /// The last may have spare lanes, which nothing reads.
    memories: Vec<Memory>,
    /// One for each thread.
    workspaces: Vec<Workspace>,
    /// What each one's noise is, if there is noise.
    noise: Vec<NoiseSeed>,
    /// What finds the readings of those that have not stepped. It is compiled when it is first needed.
    preview: Option<Executable>,
}

/// How far the index of a run moves on for fresh noise. No batch has so many members.
const FRESH_RUN: u64 = 1 << 32;

impl Batch {
    /// `count` simulators at the initial state. With a `seed`, the one at index i has the noise of run i.
    pub fn new(model: Arc<Model>, count: usize, seed: Option<u64>, threads: usize) -> Result<Self> {
        let (program, truth) = Truth::open_loop(model, seed.is_some())?;
        let executable = Executable::new(&program, Lanes::widest(), None)?;
        let memories = vec![executable.memory(); count.div_ceil(executable.lanes.count())];
        let workspaces = vec![executable.workspace(); threads.min(memories.len()).max(1)];
        let noise = (0..count as u64).filter_map(|run| Some(NoiseSeed { seed: seed?, run })).collect();
        let mut batch = Self { truth, executable, count, memories, workspaces, noise, preview: None };
        (0..count).for_each(|index| batch.seed(index));
        batch.start();
        Ok(batch)
    }

    /// The index of a simulator's memory, and its lane there.
    fn place(&self, index: usize) -> (usize, usize) {
        (index / self.executable.lanes.count(), index % self.executable.lanes.count())
    }

    fn seed(&mut self, index: usize) {
        let (memory, lane) = self.place(index);
        self.noise
            .get(index)
            .into_iter()
            .for_each(|&seed| self.executable.seed(&mut self.memories[memory], lane, seed));
    }

    /// Does what comes before the first step, for those that have not taken it.
    fn start(&mut self) {
        let Self { truth, executable, memories, workspaces, .. } = self;
        run_start(executable, truth, memories, &mut workspaces[0]);
    }

    /// The model.
    pub fn model(&self) -> &Arc<Model> {
        &self.truth.model
    }

    /// What runs the step.
    pub fn backend(&self) -> Backend {
        self.executable.backend
    }

    /// The memory and the lane of each simulator.
    fn members(&self) -> impl Iterator<Item = (&Memory, usize)> {
        let lanes = self.executable.lanes.count();
        self.memories.iter().flat_map(move |memory| (0..lanes).map(move |lane| (memory, lane))).take(self.count)
    }

    fn table(&self, cells: Range<usize>) -> Vec<f64> {
        let mut table = Vec::with_capacity(self.count * cells.len());
        self.members().for_each(|(memory, lane)| table.extend(cells.clone().map(|cell| memory.get(cell, lane))));
        table
    }

    /// Each one's time in seconds.
    pub fn times(&self) -> Vec<f64> {
        self.members().map(|(memory, lane)| memory.get(self.truth.clock.time, lane)).collect()
    }

    /// Whether each one has diverged.
    pub fn diverged(&self) -> Vec<bool> {
        self.members().map(|(memory, lane)| memory.get(self.truth.status, lane) != Status::Running.code()).collect()
    }

    /// The table of the inputs as last commanded.
    pub fn commands(&self) -> Vec<f64> {
        self.table(self.truth.commands.clone())
    }

    /// The table of the states.
    pub fn states(&self) -> Vec<f64> {
        self.table(self.truth.state())
    }

    /// The table of the live parameters.
    pub fn parameters(&self) -> Vec<f64> {
        self.table(self.model().layout().parameters.clone())
    }

    /// The table of the latest published readings of `output`.
    ///
    /// One that has not yet stepped has NaN, or with `preview` the noiseless reading of its present state.
    pub fn readings(&mut self, output: usize, preview: bool) -> Result<Vec<f64>> {
        let (cells, steps) = (self.truth.reading(output), self.truth.clock.steps);
        if preview {
            self.preview_readings()?;
        }
        let mut table = self.table(cells.clone());
        let rows = table.chunks_exact_mut(cells.len()).zip(self.members()).filter(|_| !preview);
        rows.filter(|(_, (memory, lane))| memory.get(steps, *lane) == 0.0).for_each(|(row, _)| row.fill(f64::NAN));
        Ok(table)
    }

    fn preview_readings(&mut self) -> Result<()> {
        if self.preview.is_none() {
            let (mut program, truth) = Truth::new(self.model().clone(), false);
            let start = program.record(|program| program.then(|cells| truth.preview_readings(cells)));
            let phases = Phases { start, watch: Vec::new(), probe: Vec::new(), step: Vec::new() };
            self.preview = Some(Executable::new(&truth.finish(program, phases)?, self.executable.lanes, None)?);
        }
        self.preview.iter().for_each(|each| run_start(each, &self.truth, &mut self.memories, &mut each.workspace()));
        Ok(())
    }

    fn indices(&self, chosen: &[bool]) -> Result<Vec<usize>> {
        require!(chosen.len() == self.count, "the mask must have size {}, not {}", self.count, chosen.len());
        Ok((0..self.count).filter(|&index| chosen[index]).collect())
    }

    /// Replaces the states of the `chosen` ones, from a table with a row for each of those.
    ///
    /// One whose state has changed runs again if it had diverged, and fires no switch by it.
    pub fn set_states(&mut self, chosen: &[bool], table: &[f64]) -> Result<()> {
        let (indices, state) = (self.indices(chosen)?, self.truth.state());
        check_table("the states", table, indices.len(), state.len())?;
        let mut before = vec![0.0; state.len()];
        for (index, after) in indices.into_iter().zip(table.chunks_exact(state.len().max(1))) {
            let (memory, lane) = self.place(index);
            let memory = &mut self.memories[memory];
            before.iter_mut().zip(state.clone()).for_each(|(number, cell)| *number = memory.get(cell, lane));
            memory.set(state.clone(), lane, after);
            if before != after {
                let stale = self.truth.model.stale_sides(&before, after).into_iter().chain([self.truth.status]);
                stale.for_each(|cell| memory.set([cell], lane, &[0.0]));
            }
        }
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, table: &[f64]) -> Result<()> {
        let (cells, lanes) = (self.model().layout().parameters.clone(), self.executable.lanes.count());
        check_table("the parameters", table, self.count, cells.len())?;
        for (memory, rows) in self.memories.iter_mut().zip(table.chunks(lanes * cells.len().max(1))) {
            memory.set_rows(cells.clone(), rows);
        }
        self.start();
        Ok(())
    }

    /// Takes the `chosen` ones back to the start of their runs. Their parameters stay.
    ///
    /// Their noise starts again, or with `fresh_noise` is that of a run that the batch has not had yet.
    pub fn reset(&mut self, chosen: &[bool], fresh_noise: bool) -> Result<()> {
        for index in self.indices(chosen)? {
            let ((memory, lane), initial) = (self.place(index), &self.executable.initial);
            let (memory, kept) = (&mut self.memories[memory], &self.truth.model.layout().parameters);
            memory.set(0..kept.start, lane, initial);
            memory.set(kept.end..initial.len(), lane, &initial[kept.end..]);
            if let Some(noise) = self.noise.get_mut(index).filter(|_| fresh_noise) {
                noise.run = noise.run.wrapping_add(FRESH_RUN);
                self.seed(index);
            }
        }
        self.start();
        Ok(())
    }

    /// Takes so many `steps` of `dt` seconds. The table of `commands` persists until it is given again.
    pub fn step(&mut self, dt: f64, steps: u64, commands: Option<&[f64]>) -> Result<()> {
        check_dt(dt)?;
        let Self { truth, executable, memories, workspaces, count, .. } = self;
        commands.map(|table| check_table("u", table, *count, truth.commands.len())).transpose()?;
        let (lanes, width) = (executable.lanes.count(), truth.commands.len());
        share_among(shares(memories, workspaces, *count), |Share { runs, memories, workspace }| {
            let mut rows = commands.map_or(&[][..], |table| &table[runs.start * width..]).chunks(lanes * width.max(1));
            for memory in memories {
                rows.next().into_iter().for_each(|rows| memory.set_rows(truth.commands.clone(), rows));
                memory.fill(truth.clock.dt, dt);
                let running = Mask::of(lanes, |lane| memory.get(truth.status, lane) == Status::Running.code());
                (0..steps)
                    .fold(running, |running, _| executable.run(&executable.phases.step, memory, workspace, running));
            }
        });
        Ok(())
    }

    /// About how many tape operations a step of one simulator takes.
    pub fn operations_per_step(&self) -> usize {
        self.executable.operations_per_step
    }

    /// Each one's run as a simulator would store it, and whether it has diverged.
    pub fn checkpoint(&self) -> Result<Vec<(SimState, bool)>> {
        let (mut sim, len) = (Sim::new(self.model().clone(), self.noise.first().copied())?, self.truth.history.end);
        let stored = |(index, (memory, lane)): (usize, (&Memory, usize))| {
            sim.set_noise(self.noise.get(index).copied())?;
            (0..len).for_each(|cell| sim.memory.cells[cell] = memory.get(cell, lane));
            Ok((sim.checkpoint(), memory.get(self.truth.status, lane) != Status::Running.code()))
        };
        self.members().enumerate().map(stored).collect()
    }

    /// The batch of `model` that goes on from a [checkpoint](Self::checkpoint).
    pub fn restored(model: Arc<Model>, members: Vec<(SimState, bool)>, threads: usize) -> Result<Self> {
        let mut sim = Sim::new(model.clone(), None)?;
        members.first().map(|first| sim.restore(first.0.clone())).transpose()?;
        let mut batch = Self::new(model, members.len(), sim.noise().map(|noise| noise.seed), threads)?;
        for (index, (state, has_diverged)) in members.into_iter().enumerate() {
            sim.restore(state)?;
            require!(sim.noise().is_some() != batch.noise.is_empty(), "the stored batch is damaged");
            sim.noise().into_iter().for_each(|noise| batch.noise[index] = noise);
            batch.seed(index);
            let (memory, lane) = batch.place(index);
            let status = if has_diverged { Status::Diverged } else { Status::Running };
            batch.memories[memory].set(0..batch.truth.history.end, lane, &sim.memory.cells);
            batch.memories[memory].set([batch.truth.status], lane, &[status.code()]);
        }
        Ok(batch)
    }
}

/// Runs the first phase of `executable` for those that have not stepped.
fn run_start(executable: &Executable, truth: &Truth, memories: &mut [Memory], workspace: &mut Workspace) {
    for memory in memories.iter_mut().filter(|_| !executable.phases.start.is_empty()) {
        let waiting = Mask::of(executable.lanes.count(), |lane| memory.get(truth.clock.steps, lane) == 0.0);
        executable.run(&executable.phases.start, memory, workspace, waiting);
    }
}
