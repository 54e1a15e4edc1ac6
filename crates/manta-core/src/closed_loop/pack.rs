//! Four runs on the lanes of one vector, from their start to their end.

use std::sync::atomic::{AtomicBool, Ordering};

use manta_tape::{Kernel, Scratch};

use super::plan::{Channel, Columns, FATE, Phases};
use super::{Detail, Fate, Plan, Runs};
use crate::error::all_finite;
use crate::runtime::{LANES, LaneChannel, Vectors, Window, vectorized};

/// A stage as machine code.
#[derive(Debug, Clone)]
pub(super) struct Compiled {
    pub kernel: Kernel,
    /// The cell that each result replaces.
    pub writes: Vec<usize>,
    /// Its rate in Hz and the index of its window, unless it runs at every step.
    pub rate: Option<(f64, usize)>,
}

/// The memory that stages work on.
struct Machine {
    cells: Vectors,
    results: Vectors,
    scratch: Scratch,
    windows: Vec<Window>,
}

impl Machine {
    #[inline]
    fn evaluate(&mut self, stage: &Compiled) {
        stage.kernel.run(self.cells.numbers(), self.results.numbers_mut(), &mut self.scratch);
    }

    #[inline(always)]
    fn commit(&mut self, stage: &Compiled) {
        // Vector by vector, as the kernel wrote them. A wider load would wait until those writes have reached the cache.
        let cells = &mut self.cells[..];
        for (&cell, result) in stage.writes.iter().zip(&self.results[..]) {
            cells[cell] = *result;
        }
    }

    /// Runs the `stages` that are due at the step of `dt` from `time`.
    #[inline(always)]
    fn run(&mut self, stages: &[Compiled], time: f64, dt: f64) {
        for stage in stages {
            if stage.rate.is_none_or(|(rate, window)| self.windows[window].poll(rate, time, dt)) {
                self.evaluate(stage);
                self.commit(stage);
            }
        }
    }
}

/// One thread's room for runs. It is used again and again, and does not allocate.
pub(super) struct Pack<'a> {
    plan: &'a Plan,
    phases: &'a Phases<Compiled>,
    detail: Detail,
    row_width: usize,
    machine: Machine,
    channels: Vec<LaneChannel>,
    /// A lane whose run has ended goes on computing, and nothing reads it.
    alive: [bool; LANES],
}

impl<'a> Pack<'a> {
    pub fn new(plan: &'a Plan, phases: &'a Phases<Compiled>, detail: Detail, row_width: usize) -> Self {
        let (mut scratch, cells) = (Scratch::default(), plan.initial.len());
        phases.all().for_each(|stage| scratch.fit(&stage.kernel));
        let results = phases.all().map(|stage| stage.kernel.output_len() / LANES).max().unwrap_or(0);
        let windows = vec![Window::default(); phases.all().filter(|stage| stage.rate.is_some()).count()];
        let machine = Machine { cells: Vectors::zeros(cells), results: Vectors::zeros(results), scratch, windows };
        let channels = Vec::with_capacity(plan.channels.len());
        Self { plan, phases, detail, row_width, machine, channels, alive: [false; LANES] }
    }

    /// Does one to four `runs`, and writes a row for each. It gives up once `cancelled` is set.
    pub fn fly(&mut self, runs: Runs<'_>, rows: &mut [f64], cancelled: &AtomicBool) {
        vectorized(
            #[inline(always)]
            || self.step_to_the_end(runs, rows, cancelled),
        );
    }

    #[inline(always)]
    fn step_to_the_end(&mut self, runs: Runs<'_>, rows: &mut [f64], cancelled: &AtomicBool) {
        let (plan, phases, timing) = (self.plan, self.phases, self.plan.timing(self.detail));
        let Columns { before, after } = plan.columns(self.detail);
        let mut samples = timing.samples();
        let (mut next_sample, mut column) = (samples.next(), plan.head_width());
        self.board(runs, rows);
        self.machine.run(&phases.start, 0.0, timing.dt);
        for step in 0..=timing.steps {
            let (time, is_sampled) = (timing.time(step), next_sample == Some(step));
            self.machine.cells[plan.time] = [time; LANES];
            self.machine.run(&phases.watch, time, timing.dt);
            if is_sampled {
                self.machine.run(&phases.probe, time, timing.dt);
                self.record(before, column, rows);
            }
            self.retire(self.machine.cells[FATE], step == timing.steps, step, rows);
            if self.alive == [false; LANES] || cancelled.load(Ordering::Relaxed) {
                return;
            }

            self.feed(step);
            self.machine.run(&phases.command, time, timing.dt);
            for stage in &phases.tick {
                self.machine.evaluate(stage);
                if stage.writes.first() == Some(&FATE) {
                    self.retire(self.machine.results[0], false, step, rows);
                }
                self.machine.commit(stage);
            }
            self.machine.run(&phases.follow, time, timing.dt);
            if is_sampled {
                self.record(after, column + before.len(), rows);
                (next_sample, column) = (samples.next(), column + before.len() + after.len());
            }
        }
    }

    fn board(&mut self, runs: Runs<'_>, rows: &mut [f64]) {
        let (plan, Machine { cells, windows, .. }) = (self.plan, &mut self.machine);
        cells.iter_mut().zip(&plan.initial).for_each(|(cell, &value)| *cell = [value; LANES]);
        cells[plan.time] = [0.0; LANES];
        windows.fill(Window::default());
        rows.fill(f64::NAN);
        self.alive = [false; LANES];
        for (lane, row) in rows.chunks_exact_mut(self.row_width).enumerate() {
            let values = &runs.varied[lane * plan.varied.len()..][..plan.varied.len()];
            self.alive[lane] = all_finite(values);
            if self.alive[lane] {
                plan.varied.iter().zip(values).for_each(|(&cell, &value)| cells[cell][lane] = value);
            } else {
                row[..2].copy_from_slice(&[Fate::Invalid.code(), 0.0]);
            }
        }
        let indices = std::array::from_fn(|lane| runs.indices.get(lane).copied().unwrap_or(0));
        self.channels.clear();
        for Channel { name, sigma, cells } in &plan.channels {
            self.channels.push(LaneChannel::new(runs.seed, indices, name, *sigma, cells.clone()));
        }
    }

    /// Sets what comes from outside the loop: scheduled inputs, and noise.
    #[inline]
    fn feed(&mut self, step: u64) {
        let ((scheduled, schedule), cells) = (&self.plan.scheduled, &mut self.machine.cells);
        for (&cell, &value) in scheduled.iter().zip(&schedule[step as usize * scheduled.len()..]) {
            cells[cell] = [value; LANES];
        }
        LaneChannel::draw_all(&mut self.channels, [step; LANES], cells);
    }

    fn record(&self, cells: &[usize], column: usize, rows: &mut [f64]) {
        for (lane, row) in rows.chunks_exact_mut(self.row_width).enumerate().filter(|(lane, _)| self.alive[*lane]) {
            row[column..].iter_mut().zip(cells).for_each(|(number, &cell)| *number = self.machine.cells[cell][lane]);
        }
    }

    /// Ends the runs that have met their fate, or at the last step all of them.
    #[inline]
    fn retire(&mut self, fates: [f64; LANES], is_last: bool, step: u64, rows: &mut [f64]) {
        if is_last || fates != [Fate::Finished.code(); LANES] {
            for (lane, fate) in fates.into_iter().enumerate() {
                if self.alive[lane] && (is_last || fate != Fate::Finished.code()) {
                    self.alive[lane] = false;
                    self.report(lane, fate, step, &mut rows[lane * self.row_width..]);
                }
            }
        }
    }

    #[cold]
    fn report(&self, lane: usize, fate: f64, step: u64, row: &mut [f64]) {
        let (plan, cells) = (self.plan, &self.machine.cells);
        let finals = plan.finals.iter().map(|&cell| cells[cell][lane]);
        // The metrics of a run that broke off would pass for those of a whole one.
        let metrics = plan.metrics.iter().filter(|_| fate != Fate::Diverged.code());
        let metrics = metrics.map(|&(cell, reduction)| reduction.finish(cells[cell][lane], step + 1));
        let head = [fate, plan.timing.time(step)].into_iter().chain(finals).chain(metrics);
        row.iter_mut().zip(head).for_each(|(number, value)| *number = value);
    }
}
