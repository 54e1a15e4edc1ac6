//! One function of an arm as machine code, for one state or for a batch on SIMD lanes and threads.

use std::num::NonZero;
use std::sync::{Mutex, OnceLock};
use std::thread;

use manta_tape::{Backend, Kernel, Lanes, Scratch, Tape};

use super::Shape;
use crate::error::all_finite;

const LANES: usize = Lanes::Four as usize;
/// The operations that a thread takes on at a time: several times what it costs to start one.
const SHARE: usize = 4_000_000;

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
                let failure = self.run_share(columns, share * states_each, results).err();
                failures.lock().expect("no thread panics").extend(failure);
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

    fn run_share(&self, columns: &[Column<'_>], first: usize, results: &mut [f64]) -> Result<(), usize> {
        let kernel = self.wide.get_or_init(|| Kernel::with_lanes(&self.tape, Lanes::Four));
        let (size, mut scratch) = (self.shape.size(), kernel.scratch());
        let (mut inputs, mut outputs) = (vec![[0.0; LANES]; self.tape.input_count()], vec![[0.0; LANES]; size]);
        for (block, results) in results.chunks_mut(LANES * size).enumerate() {
            // Spare lanes repeat the last state.
            let last_lane = if results.len() == LANES * size { LANES - 1 } else { results.len() / size - 1 };
            let states: [usize; LANES] = std::array::from_fn(|lane| first + block * LANES + lane.min(last_lane));
            let mut places = inputs.iter_mut();
            for (column, &size) in columns.iter().zip(&self.argument_sizes) {
                let [a, b, c, d] = states.map(|state| &column.row(state, size)[..size]);
                (0..size).zip(&mut places).for_each(|(index, place)| *place = [a[index], b[index], c[index], d[index]]);
            }
            kernel.run(inputs.as_flattened(), outputs.as_flattened_mut(), &mut scratch);
            for lane in 0..=last_lane {
                let row = &mut results[lane * size..][..size];
                row.iter_mut().zip(&outputs).for_each(|(result, lanes)| *result = lanes[lane]);
            }
            if !(all_finite(inputs.as_flattened()) & all_finite(outputs.as_flattened())) {
                let has_failed = |&lane: &usize| inputs.iter().chain(&outputs).any(|lanes| !lanes[lane].is_finite());
                return Err(states[(0..LANES).find(has_failed).unwrap_or(0)]);
            }
        }
        Ok(())
    }
}
