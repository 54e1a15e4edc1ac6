//! A compiled plan, whose runs go on the lanes of vectors, and the vectors over threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use manta_tape::{Backend, Lanes};

use super::plan::Columns;
use super::{Detail, Plan};
use crate::Result;
use crate::error::{all_finite, require};
use crate::step::{Executable, Mask, Memory, NoiseSeed, Status, Workspace};
use crate::threads::share_out;
use crate::vectors::vectorized;

/// About how many tape operations a thread takes on at a time, so that threads seldom meet at their queue.
const OPERATIONS_PER_TASK: u64 = 200_000;

/// Which runs to do.
#[derive(Debug, Clone, Copy)]
pub struct Runs<'a> {
    /// The seed of the noise.
    pub seed: u64,
    /// The index of each run.
    pub indices: &'a [u64],
    /// Each run's values of what varies, run after run. A NaN among them marks the run as invalid.
    pub varied: &'a [f64],
}

/// A plan as machine code. It is immutable, so any number of callers can run it at once.
#[derive(Debug)]
pub struct Study {
    plan: Plan,
    executable: Executable,
}

impl Study {
    /// Checks and compiles `plan`, with the fastest back end that works here unless one is given.
    pub fn new(plan: Plan, backend: Option<Backend>) -> Result<Self> {
        plan.check()?;
        Ok(Self { executable: Executable::new(&plan.program, Lanes::widest(), backend)?, plan })
    }

    /// What it was compiled from.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// What runs its tapes.
    pub fn backend(&self) -> Backend {
        self.executable.backend
    }

    /// How many numbers a run's row of results has. [`Plan`] says what they are.
    pub fn row_width(&self, detail: Detail) -> usize {
        self.plan.head_width() + self.plan.timing(detail).samples().count() * self.plan.columns(detail).width()
    }

    /// Does the `runs` on up to so many `threads`, and fills one of the `rows` for each.
    ///
    /// Meanwhile the calling thread tells `keep_going` how many are done. After a no, the rows are meaningless.
    pub fn run(
        &self,
        runs: Runs<'_>,
        detail: Detail,
        threads: usize,
        rows: &mut [f64],
        mut keep_going: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        let (count, width, varied) = (runs.indices.len(), self.row_width(detail), self.plan.varied.len());
        require!(runs.varied.len() == count * varied && rows.len() == count * width, "the runs do not match the study");
        let Self { executable, plan } = self;
        let operations = (executable.operations_per_step as u64 + 1).saturating_mul(plan.timing.steps + 1);
        let lanes = executable.lanes.count();
        let runs_per_task = lanes * OPERATIONS_PER_TASK.div_ceil(operations) as usize;
        let (done, cancelled) = (AtomicUsize::new(0), &AtomicBool::new(false));

        let work = |tasks: &mut dyn Iterator<Item = (usize, &mut [f64])>| {
            let (memory, workspace) = (executable.memory(), executable.workspace());
            let mut worker = Worker { plan, executable, detail, width, cancelled, memory, workspace };
            for (index, rows) in tasks {
                for (rows, first) in rows.chunks_mut(lanes * width).zip((index * runs_per_task..).step_by(lanes)) {
                    let own = Runs { indices: &runs.indices[first..], varied: &runs.varied[first * varied..], ..runs };
                    vectorized(
                        #[inline(always)]
                        || worker.run(own, rows),
                    );
                }
                done.fetch_add(rows.len() / width, Ordering::Relaxed);
            }
        };
        let tasks =
            rows.chunks_mut(runs_per_task * width).enumerate().take_while(|_| !cancelled.load(Ordering::Relaxed));
        let mut supervise = || _ = cancelled.fetch_or(!keep_going(done.load(Ordering::Relaxed)), Ordering::Relaxed);
        share_out(tasks, threads.min(count.div_ceil(runs_per_task)), work, Some(&mut supervise));
        Ok(())
    }
}

/// One thread's room for a run on each lane. It is used again and again, and does not allocate.
struct Worker<'a> {
    plan: &'a Plan,
    executable: &'a Executable,
    detail: Detail,
    /// The length of a row.
    width: usize,
    cancelled: &'a AtomicBool,
    memory: Memory,
    workspace: Workspace,
}

impl Worker<'_> {
    /// Does the first of the `runs`, one for each of the `rows`. It gives up once the study is cancelled.
    #[inline(always)]
    fn run(&mut self, runs: Runs<'_>, rows: &mut [f64]) {
        let (plan, executable, timing) = (self.plan, self.executable, self.plan.timing(self.detail));
        let (phases, Columns { before, after }) = (&executable.phases, plan.columns(self.detail));
        let (scheduled, schedule) = &plan.scheduled;
        let mut samples = timing.samples();
        let (mut next_sample, mut column) = (samples.next(), plan.head_width());
        let valid = self.load(runs, rows);
        let mut running = executable.run(&phases.start, &mut self.memory, &mut self.workspace, valid);
        for step in 0..=timing.steps {
            let (watched, is_sampled) = (running, next_sample == Some(step));
            running = executable.run(&phases.watch, &mut self.memory, &mut self.workspace, running);
            if is_sampled {
                executable.run(&phases.probe, &mut self.memory, &mut self.workspace, watched);
                self.record(before, self.on_the_grid(watched), column, rows);
            }
            if step == timing.steps || running == Mask::NONE || self.cancelled.load(Ordering::Relaxed) {
                break;
            }
            for (&cell, &value) in scheduled.iter().zip(&schedule[step as usize * scheduled.len()..]) {
                self.memory.fill(cell, value);
            }
            running = executable.run(&phases.step, &mut self.memory, &mut self.workspace, running);
            if is_sampled {
                self.record(after, running, column + before.len(), rows);
                (next_sample, column) = (samples.next(), column + before.len() + after.len());
            }
        }
        for (lane, row) in rows.chunks_exact_mut(self.width).enumerate() {
            match valid.has(lane) {
                true => self.report(lane, row),
                false => row[..2].copy_from_slice(&[Status::Invalid.code(), 0.0]),
            }
        }
    }

    /// Puts a run on a lane for each of the `rows`, and tells which of them are valid.
    #[inline(always)]
    fn load(&mut self, runs: Runs<'_>, rows: &mut [f64]) -> Mask {
        let varied = &self.plan.varied;
        self.executable.restart(&mut self.memory);
        rows.fill(f64::NAN);
        Mask::of(rows.len() / self.width, |lane| {
            let values = &runs.varied[lane * varied.len()..][..varied.len()];
            self.memory.set(varied.iter().copied(), lane, values);
            self.executable.seed(&mut self.memory, lane, NoiseSeed { seed: runs.seed, run: runs.indices[lane] });
            all_finite(values)
        })
    }

    /// Those of the `lanes` that are at the time of a sample. A replay has a row for the end, wherever that is.
    fn on_the_grid(&self, lanes: Mask) -> Mask {
        let Some(lasted) = self.plan.lasted.filter(|_| self.detail == Detail::Study) else { return lanes };
        Mask::of(self.executable.lanes.count(), |lane| {
            lanes.has(lane) && self.memory.get(lasted, lane) == self.plan.timing.dt
        })
    }

    fn record(&self, cells: &[usize], lanes: Mask, column: usize, rows: &mut [f64]) {
        for (lane, row) in rows.chunks_exact_mut(self.width).enumerate().filter(|(lane, _)| lanes.has(*lane)) {
            row[column..].iter_mut().zip(cells).for_each(|(number, &cell)| *number = self.memory.get(cell, lane));
        }
    }

    /// Writes the head of the row of a run that has ended. Its lane has stood still since.
    fn report(&self, lane: usize, row: &mut [f64]) {
        let (plan, at) = (self.plan, |cell: usize| self.memory.get(cell, lane));
        let (status, states) = (at(plan.program.status), at(plan.program.steps) + 1.0);
        // The metrics of a run that broke off would pass for those of a whole one.
        let metric = |&(cell, reduction): &(usize, super::Reduction)| {
            if status == Status::Diverged.code() { f64::NAN } else { reduction.finish(at(cell), states) }
        };
        let head = [status, at(plan.time)].into_iter().chain(plan.finals.iter().map(|&cell| at(cell)));
        let head = head.chain(plan.metrics.iter().map(metric)).chain(plan.findings.iter().map(|&cell| at(cell)));
        row.iter_mut().zip(head).for_each(|(number, value)| *number = value);
    }
}
