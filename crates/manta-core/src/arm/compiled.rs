//! One function of an arm as machine code, for one state or for a batch on SIMD lanes and threads.

use std::num::NonZero;
use std::sync::{Mutex, OnceLock};
use std::thread;

use manta_tape::{Backend, Kernel, Lanes, Scratch, Tape};

use super::Shape;
use crate::error::all_finite;
use crate::runtime::{LANES, prefetch, vectorized};

/// The operations that a thread takes on at a time: several times what it costs to start one.
const SHARE: usize = 4_000_000;
/// How many states ahead a batch's numbers are fetched. A large batch is not in the cache.
const AHEAD: usize = 16 * LANES;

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
pub struct Compiled {
    /// The size of each argument.
    pub argument_sizes: Vec<usize>,
    /// The shape of the result.
    pub shape: Shape,
    tape: Tape,
    single: Kernel,
    wide: OnceLock<Kernel>,
}

impl Compiled {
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
        let states_each = (SHARE / self.tape.operation_count()).max(1).next_multiple_of(LANES);
        let shares = results.chunks_mut(states_each * self.shape.size()).enumerate();
        let threads = match shares.len() {
            1 => 1,
            count => threads.or_else(|| thread::available_parallelism().ok()).map_or(1, NonZero::get).min(count),
        };
        let (shares, failures) = (Mutex::new(shares), Mutex::new(Vec::new()));
        let take = || shares.lock().expect("no thread panics").next();
        let work = || {
            while let Some((share, results)) = take() {
                let outcome = vectorized(
                    #[inline(always)]
                    || self.run_share(columns, share * states_each, results),
                );
                failures.lock().expect("no thread panics").extend(outcome.err());
            }
        };
        thread::scope(|scope| {
            for _ in 1..threads {
                // If the system has no thread to spare, the others do its part.
                let _ = thread::Builder::new().spawn_scoped(scope, work);
            }
            work();
        });
        failures.into_inner().expect("no thread panics").into_iter().min().map_or(Ok(()), Err)
    }

    /// Inlined, so that moving numbers to and from the lanes uses the widest vectors that its caller has.
    #[inline(always)]
    fn run_share(&self, columns: &[Column<'_>], first: usize, results: &mut [f64]) -> Result<(), usize> {
        let kernel = self.wide.get_or_init(|| Kernel::with_lanes(&self.tape, Lanes::Four));
        let (size, mut scratch) = (self.shape.size(), kernel.scratch());
        let (mut inputs, mut outputs) = (vec![[0.0; LANES]; self.tape.input_count()], vec![[0.0; LANES]; size]);
        let last = first + results.len() / size - 1;
        for (block, results) in results.chunks_mut(LANES * size).enumerate() {
            // Spare lanes repeat the last state.
            let state = |lane: usize| last.min(first + block * LANES + lane);
            prefetch(results.as_ptr().wrapping_add(AHEAD * size), LANES * size);
            let mut places = &mut inputs[..];
            for (column, &size) in columns.iter().zip(&self.argument_sizes) {
                let row = |lane| column.row(state(lane), size);
                if let Column::Each(_) = column {
                    prefetch(row(0).as_ptr().wrapping_add(AHEAD * size), LANES * size);
                }
                to_lanes([row(0), row(1), row(2), row(3)], places.split_off_mut(..size).unwrap_or_default());
            }
            kernel.run(inputs.as_flattened(), outputs.as_flattened_mut(), &mut scratch);
            from_lanes(&outputs, results);
            if !(all_finite(inputs.as_flattened()) & all_finite(outputs.as_flattened())) {
                let has_failed = |&lane: &usize| inputs.iter().chain(&outputs).any(|lanes| !lanes[lane].is_finite());
                return Err(state((0..LANES).find(has_failed).unwrap_or(0)));
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn to_lanes([a, b, c, d]: [&[f64]; LANES], target: &mut [[f64; LANES]]) {
    for ((((lanes, &a), &b), &c), &d) in target.iter_mut().zip(a).zip(b).zip(c).zip(d) {
        *lanes = [a, b, c, d];
    }
}

/// Writes the lanes one after another, as many as `rows` has room for.
#[inline(always)]
fn from_lanes(source: &[[f64; LANES]], rows: &mut [f64]) {
    let size = source.len();
    if rows.len() < LANES * size {
        return rows.iter_mut().enumerate().for_each(|(place, number)| *number = source[place % size][place / size]);
    }
    let (front, back) = rows.split_at_mut(2 * size);
    let ((a, b), (c, d)) = (front.split_at_mut(size), back.split_at_mut(size));
    for ((((lanes, a), b), c), d) in source.iter().zip(a).zip(b).zip(c).zip(d) {
        [*a, *b, *c, *d] = *lanes;
    }
}
