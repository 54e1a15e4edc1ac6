//! A compiled plan, and the spreading of its runs over threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use manta_tape::{Backend, Kernel, Lanes};
use rayon::iter::{ParallelBridge, ParallelIterator};

use super::pack::{Compiled, Pack};
use super::plan::Phases;
use super::{Detail, Plan};
use crate::error::require;
use crate::runtime::LANES;
use crate::{Error, Result};

/// How long the caller of [`Study::run`] waits between two reports of progress.
const REPORT_PERIOD: Duration = Duration::from_millis(10);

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
#[derive(Debug, Clone)]
pub struct Study {
    plan: Plan,
    phases: Phases<Compiled>,
}

impl Study {
    /// Checks and compiles `plan`, with the fastest back end that works here unless one is given.
    pub fn new(plan: Plan, backend: Option<Backend>) -> Result<Self> {
        plan.check()?;
        let mut windows = 0..;
        let phases = plan.phases.try_map(|stage| {
            let kernel = match backend {
                Some(backend) => Kernel::with_backend(&stage.tape, Lanes::Four, backend)?,
                None => Kernel::with_lanes(&stage.tape, Lanes::Four),
            };
            let rate = stage.rate.and_then(|rate| Some((rate, windows.next()?)));
            Ok(Compiled { kernel, writes: stage.writes.iter().cloned().flatten().collect(), rate })
        })?;
        Ok(Self { plan, phases })
    }

    /// What it was compiled from.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// What runs its tapes, if it has any.
    pub fn backend(&self) -> Option<Backend> {
        self.phases.all().next().map(|stage| stage.kernel.backend())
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
        let operations = (self.plan.operations_per_step() as u64 + 1).saturating_mul(self.plan.timing.steps + 1);
        let runs_per_task = LANES * OPERATIONS_PER_TASK.div_ceil(operations) as usize;
        let (done, cancelled) = (&AtomicUsize::new(0), &AtomicBool::new(false));
        let task = move |pack: &mut Pack<'_>, (index, rows): (usize, &mut [f64])| {
            for (rows, first) in rows.chunks_mut(LANES * width).zip((index * runs_per_task..).step_by(LANES)) {
                let own = Runs { indices: &runs.indices[first..], varied: &runs.varied[first * varied..], ..runs };
                pack.fly(own, rows, cancelled);
            }
            done.fetch_add(rows.len() / width, Ordering::Relaxed);
        };

        // A pool lasts for one call. A lasting one would have no threads in the child of a fork.
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(count.div_ceil(runs_per_task)).max(1));
        let pool = pool.build().map_err(|error| Error::Invalid(format!("cannot start {threads} threads: {error}")))?;
        let (working, ended) = mpsc::channel::<()>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| {
                let tasks = rows.chunks_mut(runs_per_task * width).enumerate();
                let tasks = tasks.take_while(|_| !cancelled.load(Ordering::Relaxed)).par_bridge();
                tasks.for_each_init(|| Pack::new(&self.plan, &self.phases, detail, width), task);
                drop(working);
            });
            while ended.recv_timeout(REPORT_PERIOD) == Err(RecvTimeoutError::Timeout) {
                if !keep_going(done.load(Ordering::Relaxed)) {
                    cancelled.store(true, Ordering::Relaxed);
                }
            }
        });
        Ok(())
    }
}
