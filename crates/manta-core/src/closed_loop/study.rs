//! A compiled plan, whose runs go on the lanes of vectors, and the vectors over threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use manta_tape::{Backend, Lanes};

use super::worker::{Run, Worker};
use super::{Detail, Plan};
use crate::Result;
use crate::error::require;
use crate::step::{Executable, NoiseSeed};
use crate::threads::share_out;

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
        let lanes = backend.map_or_else(Lanes::widest, Backend::widest);
        Ok(Self { executable: Executable::new(&plan.program, lanes, backend)?, plan })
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
        let samples: &Vec<u64> = &plan.timing(detail).samples().collect();

        let work = |tasks: &mut dyn Iterator<Item = (usize, &mut [f64])>| {
            let rows = tasks.flat_map(|(task, rows)| rows.chunks_exact_mut(width).zip(task * runs_per_task..));
            let queue = rows.map(|(row, position)| Run {
                noise: NoiseSeed { seed: runs.seed, run: runs.indices[position] },
                varied: &runs.varied[position * varied..][..varied],
                row,
            });
            let mut untold = 0;
            Worker::new(plan, executable, detail, samples).run(queue, cancelled, |ended| {
                untold += ended;
                if untold >= runs_per_task {
                    done.fetch_add(std::mem::take(&mut untold), Ordering::Relaxed);
                }
            });
        };
        let tasks =
            rows.chunks_mut(runs_per_task * width).enumerate().take_while(|_| !cancelled.load(Ordering::Relaxed));
        let mut supervise = || _ = cancelled.fetch_or(!keep_going(done.load(Ordering::Relaxed)), Ordering::Relaxed);
        share_out(tasks, threads.min(count.div_ceil(runs_per_task)), work, Some(&mut supervise));
        Ok(())
    }
}
