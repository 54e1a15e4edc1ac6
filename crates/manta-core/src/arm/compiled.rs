//! One function of an arm as machine code, for one state or for a batch on SIMD lanes and threads.

use std::num::NonZero;
use std::sync::{Mutex, OnceLock};
use std::thread;

use manta_tape::{Backend, Kernel, Lanes, Scratch, Tape};

use super::Shape;
use crate::error::all_finite;
use crate::threads::share_out;
use crate::vectors::{prefetch, vectorized, with_lane_count};

/// The operations that a thread takes on at a time: several times what it costs to start one.
const SHARE: usize = 4_000_000;
/// How many states ahead a batch's numbers are fetched. A large batch is not in the cache.
const AHEAD: usize = 64;

/// One argument over a batch.
#[derive(Debug, Clone, Copy)]
pub enum Column<'a> {
    /// The same numbers for every state.
    Shared(&'a [f64]),
    /// Each state's numbers, end to end.
    Each(&'a [f64]),
}

impl<'a> Column<'a> {
    /// The `size` numbers of one state.
    #[inline]
    pub fn row(self, index: usize, size: usize) -> &'a [f64] {
        match self {
            Self::Shared(numbers) => numbers,
            Self::Each(numbers) => &numbers[index * size..][..size],
        }
    }
}

/// A function of one arm, ready to run.
#[derive(Debug)]
pub struct ArmKernel {
    /// The size of each argument.
    pub argument_sizes: Vec<usize>,
    /// The shape of the result.
    pub shape: Shape,
    tape: Tape,
    single: Kernel,
    wide: OnceLock<Kernel>,
}

impl ArmKernel {
    pub(super) fn new(tape: Tape, argument_sizes: Vec<usize>, shape: Shape) -> Self {
        Self { argument_sizes, shape, single: Kernel::new(&tape), wide: OnceLock::new(), tape }
    }

    /// The back end that compiled it.
    pub fn backend(&self) -> Backend {
        self.single.backend()
    }

    /// Evaluates it on its arguments, given end to end. Returns whether they and the results are all finite.
    #[inline]
    pub fn run(&self, arguments: &[f64], results: &mut Vec<f64>, scratch: &mut Scratch) -> bool {
        results.resize(self.single.output_len(), 0.0);
        scratch.fit(&self.single);
        self.single.run(arguments, results, scratch);
        all_finite(arguments) & all_finite(results)
    }

    /// Evaluates it on as many states as `results` has room for, with the same bits as [`Self::run`] gives.
    ///
    /// It uses at most `threads`, by default one for each core. They end with the call, so forking stays safe.
    /// The error is the index of the first state at which an argument or a result is not finite.
    pub fn run_batch(
        &self,
        columns: &[Column<'_>],
        results: &mut [f64],
        threads: Option<NonZero<usize>>,
    ) -> Result<(), usize> {
        if results.is_empty() {
            return Ok(());
        }
        let states_each = (SHARE / self.tape.operation_count()).max(1).next_multiple_of(Lanes::widest().count());
        let shares = results.chunks_mut(states_each * self.shape.size()).enumerate();
        let threads = match shares.len() {
            1 => 1,
            count => threads.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZero::get).min(count),
        };
        let failures = Mutex::new(Vec::new());
        let work = |shares: &mut dyn Iterator<Item = (usize, &mut [f64])>| {
            for (share, results) in shares {
                let outcome = with_lane_count!(Lanes::widest(), |L| vectorized::<L, _>(
                    #[inline(always)]
                    || self.run_share::<L>(columns, share * states_each, results)
                ));
                failures.lock().expect("no thread panics").extend(outcome.err());
            }
        };
        share_out(shares, threads, work, None);
        failures.into_inner().expect("no thread panics").into_iter().min().map_or(Ok(()), Err)
    }

    /// Inlined, so that moving numbers to and from the lanes uses the widest vectors that its caller has.
    #[inline(always)]
    fn run_share<const L: usize>(
        &self,
        columns: &[Column<'_>],
        first: usize,
        results: &mut [f64],
    ) -> Result<(), usize> {
        let kernel = self.wide.get_or_init(|| Kernel::with_lanes(&self.tape, Lanes::widest()));
        let (size, mut scratch) = (self.shape.size(), kernel.scratch());
        let (mut inputs, mut outputs) = (vec![[0.0; L]; self.tape.input_count()], vec![[0.0; L]; size]);
        let last = first + results.len() / size - 1;
        for (block, results) in results.chunks_mut(L * size).enumerate() {
            // Spare lanes repeat the last state.
            let state = |lane: usize| last.min(first + block * L + lane);
            prefetch(results.as_ptr().wrapping_add(AHEAD * size), L * size);
            let mut places = &mut inputs[..];
            for (column, &size) in columns.iter().zip(&self.argument_sizes) {
                let row = |lane| column.row(state(lane), size);
                if let Column::Each(_) = column {
                    prefetch(row(0).as_ptr().wrapping_add(AHEAD * size), L * size);
                }
                to_lanes(std::array::from_fn(row), places.split_off_mut(..size).unwrap_or_default());
            }
            kernel.run(inputs.as_flattened(), outputs.as_flattened_mut(), &mut scratch);
            from_lanes(&outputs, results);
            if !(all_finite(inputs.as_flattened()) & all_finite(outputs.as_flattened())) {
                let has_failed = |&lane: &usize| inputs.iter().chain(&outputs).any(|lanes| !lanes[lane].is_finite());
                return Err(state((0..L).find(has_failed).unwrap_or(0)));
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn to_lanes<const L: usize>(rows: [&[f64]; L], target: &mut [[f64; L]]) {
    let rows: [&[f64]; L] = std::array::from_fn(|lane| &rows[lane][..target.len()]);
    for place in 0..target.len() {
        target[place] = std::array::from_fn(|lane| rows[lane][place]);
    }
}

/// Writes the lanes one after another, as many as `rows` has room for.
#[inline(always)]
fn from_lanes<const L: usize>(source: &[[f64; L]], mut rows: &mut [f64]) {
    let size = source.len();
    if rows.len() < L * size {
        return rows.iter_mut().enumerate().for_each(|(place, number)| *number = source[place % size][place / size]);
    }
    let rows: [&mut [f64]; L] = std::array::from_fn(|_| {
        let (row, rest) = std::mem::take(&mut rows).split_at_mut(size);
        rows = rest;
        row
    });
    for place in 0..size {
        for lane in 0..L {
            rows[lane][place] = source[place][lane];
        }
    }
}
