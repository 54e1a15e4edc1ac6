//! One thread of a study. It has a run on each lane, and a lane whose run has ended takes the next.

use std::sync::atomic::{AtomicBool, Ordering};

use super::plan::Columns;
use super::{Detail, Plan, Reduction};
use crate::error::all_finite;
use crate::step::{Executable, Mask, Memory, NoiseSeed, Status, Workspace};

/// A run to do, and the row for its results.
pub(super) struct Run<'a> {
    pub noise: NoiseSeed,
    pub varied: &'a [f64],
    pub row: &'a mut [f64],
}

/// The run on one lane.
#[derive(Default)]
struct Lane<'a> {
    row: &'a mut [f64],
    /// The worker's count of steps when the run began.
    began: u64,
    /// How many samples it has taken.
    sampled: usize,
}

/// It allocates only when it is made.
pub(super) struct Worker<'a> {
    plan: &'a Plan,
    executable: &'a Executable,
    detail: Detail,
    /// The steps of a run that are recorded. The last is its end.
    samples: &'a [u64],
    memory: Memory,
    workspace: Workspace,
    lanes: Vec<Lane<'a>>,
    /// How many steps it has taken.
    now: u64,
}

impl<'a> Worker<'a> {
    pub fn new(plan: &'a Plan, executable: &'a Executable, detail: Detail, samples: &'a [u64]) -> Self {
        let lanes = std::iter::repeat_with(Lane::default).take(executable.lanes.count()).collect();
        let (memory, workspace) = (executable.memory(), executable.workspace());
        Self { plan, executable, detail, samples, memory, workspace, lanes, now: 0 }
    }

    /// Does the runs of the `queue`, unless it is `cancelled`. It tells `have_ended` of each few that have.
    pub fn run(
        &mut self,
        queue: impl Iterator<Item = Run<'a>>,
        cancelled: &AtomicBool,
        mut have_ended: impl FnMut(usize),
    ) {
        let (mut queue, mut running, fewest) = (queue.fuse(), Mask::NONE, self.fewest_to_refill());
        while !cancelled.load(Ordering::Relaxed) {
            let mut occupied = running;
            if self.lanes.len() - running.count() >= fewest {
                let loaded = self.load(&mut queue, running, &mut have_ended);
                occupied = occupied.with(loaded);
                let start = &self.executable.phases.start;
                running = running.with(self.executable.run(start, &mut self.memory, &mut self.workspace, loaded));
            }
            if occupied == Mask::NONE {
                return;
            }
            if running == occupied {
                running = self.advance(running, cancelled);
            }
            let ended = occupied.without(running);
            ended.lanes().for_each(|lane| self.report(lane));
            have_ended(ended.count());
        }
    }

    /// What is due only in some steps is done whenever any lane needs it, so it costs more once the lanes are out of
    /// step. Where there is much of that, runs begin in groups of half the lanes.
    fn fewest_to_refill(&self) -> usize {
        let has_much = 4 * self.plan.program.occasional_operations() > self.executable.operations_per_step;
        if has_much { self.lanes.len().div_ceil(2) } else { 1 }
    }

    /// Puts the next valid runs on the lanes that are not `busy`, and returns the lanes that got one.
    fn load(
        &mut self,
        queue: &mut impl Iterator<Item = Run<'a>>,
        busy: Mask,
        have_ended: &mut impl FnMut(usize),
    ) -> Mask {
        let (vacant, mut loaded) = (Mask::of(self.lanes.len(), |lane| !busy.has(lane)), Mask::NONE);
        self.executable.restart_lanes(&mut self.memory, vacant);
        for lane in vacant.lanes() {
            for Run { noise, varied, row } in &mut *queue {
                row.fill(f64::NAN);
                if all_finite(varied) {
                    self.memory.set(self.plan.varied.iter().copied(), lane, varied);
                    self.executable.seed(&mut self.memory, lane, noise);
                    self.lanes[lane] = Lane { row, began: self.now, sampled: 0 };
                    loaded = loaded.with(Mask::only(lane));
                    break;
                }
                row[..2].copy_from_slice(&[Status::Invalid.code(), 0.0]);
                have_ended(1);
            }
        }
        loaded
    }

    /// Steps the `lanes` until the run on one of them ends, and returns those that go on.
    fn advance(&mut self, lanes: Mask, cancelled: &AtomicBool) -> Mask {
        let (executable, Columns { before, after }) = (self.executable, self.plan.columns(self.detail));
        let (phases, mut running) = (&executable.phases, lanes);
        let next_due = |worker: &Self| lanes.lanes().map(|lane| worker.due(lane)).min();
        let mut due = next_due(self);
        loop {
            running = executable.run(&phases.watch, &mut self.memory, &mut self.workspace, running);
            let mut sampled = Mask::NONE;
            if due == Some(self.now) {
                sampled = self.those(lanes, |lane| self.due(lane) == self.now);
                executable.run(&phases.probe, &mut self.memory, &mut self.workspace, sampled);
                self.record(before, self.on_the_grid(sampled), 0);
                running =
                    running.without(self.those(sampled, |lane| self.lanes[lane].sampled + 1 == self.samples.len()));
            }
            self.follow_the_schedule(running);
            running = executable.run(&phases.step, &mut self.memory, &mut self.workspace, running);
            self.now += 1;
            if sampled != Mask::NONE {
                let sampled = self.those(sampled, |lane| running.has(lane));
                self.record(after, sampled, before.len());
                sampled.lanes().for_each(|lane| self.lanes[lane].sampled += 1);
                due = next_due(self);
            }
            if running != lanes || cancelled.load(Ordering::Relaxed) {
                return running;
            }
        }
    }

    fn those(&self, lanes: Mask, holds: impl Fn(usize) -> bool) -> Mask {
        Mask::of(self.lanes.len(), |lane| lanes.has(lane) && holds(lane))
    }

    /// When the next sample of a lane is due, in the worker's count of steps.
    fn due(&self, lane: usize) -> u64 {
        self.lanes[lane].began + self.samples[self.lanes[lane].sampled]
    }

    #[inline]
    fn follow_the_schedule(&mut self, lanes: Mask) {
        let (cells, schedule) = &self.plan.scheduled;
        for lane in if cells.is_empty() { Mask::NONE } else { lanes }.lanes() {
            let step = (self.now - self.lanes[lane].began) as usize;
            self.memory.set(cells.iter().copied(), lane, &schedule[step * cells.len()..]);
        }
    }

    /// Those of the `lanes` that are at the time of a sample. A replay has a row for the end, wherever that is.
    fn on_the_grid(&self, lanes: Mask) -> Mask {
        let Some(lasted) = self.plan.lasted.filter(|_| self.detail == Detail::Study) else { return lanes };
        self.those(lanes, |lane| self.memory.get(lasted, lane) == self.plan.timing.dt)
    }

    /// Writes the `cells` of each of the `lanes` into its present sample, from the place `offset` on.
    fn record(&mut self, cells: &[usize], lanes: Mask, offset: usize) {
        let (first, width) = (self.plan.head_width() + offset, self.plan.columns(self.detail).width());
        for lane in lanes.lanes() {
            let Lane { row, sampled, .. } = &mut self.lanes[lane];
            let places = row[first + *sampled * width..].iter_mut();
            places.zip(cells).for_each(|(number, &cell)| *number = self.memory.get(cell, lane));
        }
    }

    /// Writes the head of the row of a run that has ended.
    fn report(&mut self, lane: usize) {
        let (plan, at) = (self.plan, |cell: usize| self.memory.get(cell, lane));
        let (status, states) = (at(plan.program.status), at(plan.program.steps) + 1.0);
        // The metrics of a run that broke off would pass for those of a whole one.
        let metric = |&(cell, reduction): &(usize, Reduction)| {
            if status == Status::Diverged.code() { f64::NAN } else { reduction.finish(at(cell), states) }
        };
        let head = [status, at(plan.time)].into_iter().chain(plan.finals.iter().map(|&cell| at(cell)));
        let head = head.chain(plan.metrics.iter().map(metric)).chain(plan.findings.iter().map(|&cell| at(cell)));
        self.lanes[lane].row.iter_mut().zip(head).for_each(|(number, value)| *number = value);
    }
}
