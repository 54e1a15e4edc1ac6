//! Many simulators of one model, stepped together on the lanes of vectors.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Lanes};

use super::NoiseSeed;
use crate::Result;
use crate::error::{all_finite, require};
use crate::model::Model;
use crate::step::{Executable, Mask, Memory, Status, Truth, Workspace, check_dt};
use crate::vectors::vectorized;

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
    workspace: Workspace,
}

impl Batch {
    /// `count` simulators at the initial state. With a `seed`, the one at index i has the noise of run i.
    pub fn new(model: Arc<Model>, count: usize, seed: Option<u64>) -> Result<Self> {
        let (program, truth) = Truth::open_loop(model, seed.is_some())?;
        let executable = Executable::new(&program, Lanes::widest(), None)?;
        let lanes = executable.lanes.count();
        let mut memories = vec![executable.memory(); count.div_ceil(lanes)];
        for (index, seed) in (0..count).filter_map(|index| Some((index, seed?))) {
            executable.seed(&mut memories[index / lanes], index % lanes, NoiseSeed { seed, run: index as u64 });
        }
        let mut batch = Self { truth, workspace: executable.workspace(), executable, count, memories };
        batch.start();
        Ok(batch)
    }

    /// Does what comes before the first step, for those that have not taken it.
    fn start(&mut self) {
        let Self { truth, executable, memories, workspace, .. } = self;
        for memory in memories.iter_mut().filter(|_| !executable.phases.start.is_empty()) {
            let waiting = Mask::of(executable.lanes.count(), |lane| memory.get(truth.clock.steps, lane) == 0.0);
            executable.run(&executable.phases.start, memory, workspace, waiting);
        }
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

    /// The table of the latest published readings of `output`, with NaN for one that has not yet stepped.
    pub fn readings(&self, output: usize) -> Vec<f64> {
        let (cells, steps) = (self.truth.reading(output), self.truth.clock.steps);
        let mut table = self.table(cells.clone());
        let rows = table.chunks_exact_mut(cells.len()).zip(self.members());
        rows.filter(|(_, (memory, lane))| memory.get(steps, *lane) == 0.0).for_each(|(row, _)| row.fill(f64::NAN));
        table
    }

    /// Replaces the states. One whose state has changed runs again if it had diverged, and fires no switch by it.
    pub fn set_states(&mut self, table: &[f64]) -> Result<()> {
        let (before, width, lanes) = (self.states(), self.truth.state().len().max(1), self.executable.lanes.count());
        self.set_table("the states", self.truth.state(), table)?;
        let rows = before.chunks_exact(width).zip(table.chunks_exact(width)).enumerate();
        for (index, (before, after)) in rows.filter(|(_, (before, after))| before != after) {
            for cell in self.truth.model.stale_sides(before, after).into_iter().chain([self.truth.status]) {
                self.memories[index / lanes].set([cell], index % lanes, &[0.0]);
            }
        }
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, table: &[f64]) -> Result<()> {
        self.set_table("the parameters", self.model().layout().parameters.clone(), table)?;
        self.start();
        Ok(())
    }

    fn set_table(&mut self, what: &str, cells: Range<usize>, table: &[f64]) -> Result<()> {
        let (count, width) = (self.count, cells.len());
        require!(table.len() == count * width && all_finite(table), "{what} must be a finite {count}×{width} table");
        for (memory, rows) in self.memories.iter_mut().zip(table.chunks(self.executable.lanes.count() * width.max(1))) {
            rows.chunks_exact(width).enumerate().for_each(|(lane, row)| memory.set(cells.clone(), lane, row));
        }
        Ok(())
    }

    /// Takes the `chosen` ones back to the start of their runs. Their parameters stay.
    pub fn reset(&mut self, chosen: &[bool]) -> Result<()> {
        require!(chosen.len() == self.count, "the mask must have size {}, not {}", self.count, chosen.len());
        let (Executable { initial, lanes, .. }, kept) = (&self.executable, &self.truth.model.layout().parameters);
        for index in (0..self.count).filter(|&index| chosen[index]) {
            let (memory, lane) = (&mut self.memories[index / lanes.count()], index % lanes.count());
            memory.set(0..kept.start, lane, initial);
            memory.set(kept.end..initial.len(), lane, &initial[kept.end..]);
        }
        self.start();
        Ok(())
    }

    /// Advances by `dt` seconds. The table of `commands` persists until it is given again.
    pub fn step(&mut self, dt: f64, commands: Option<&[f64]>) -> Result<()> {
        check_dt(dt)?;
        commands.map(|table| self.set_table("u", self.truth.commands.clone(), table)).transpose()?;
        let Self { truth, executable, memories, workspace, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for memory in memories {
                    memory.fill(truth.clock.dt, dt);
                    let is_running = |lane| memory.get(truth.status, lane) == Status::Running.code();
                    let running = Mask::of(executable.lanes.count(), is_running);
                    executable.run(&executable.phases.step, memory, workspace, running);
                }
            },
        );
        Ok(())
    }
}
