//! Runs a program as machine code, for one run or for several on the lanes of vectors. Lanes never mix.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Kernel, Lanes, Scratch};

use super::noise::{self, NoiseSeed, NoiseStream};
use super::program::MOST_REPEATS;
use super::{Channel, Phases, Program, Row, Stage, Status};
use crate::Result;
use crate::vectors::{AlignedNumbers, vectorized, with_lane_count};

/// A set of lanes, with a bit for each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mask(u32);

impl Mask {
    pub const NONE: Self = Self(0);
    pub const FIRST: Self = Self(1);

    /// The lanes below `count` for which `holds` is true.
    #[inline(always)]
    pub fn of(count: usize, mut holds: impl FnMut(usize) -> bool) -> Self {
        Self((0..count).fold(0, |bits, lane| bits | u32::from(holds(lane)) << lane))
    }

    #[inline(always)]
    pub fn has(self, lane: usize) -> bool {
        self.0 >> lane & 1 == 1
    }

    /// The lanes that it has, ascending.
    #[inline(always)]
    pub fn lanes(self) -> impl Iterator<Item = usize> {
        let mut left = self.0;
        std::iter::from_fn(move || {
            let lane = (left != 0).then(|| left.trailing_zeros() as usize);
            left &= left.wrapping_sub(1);
            lane
        })
    }

    pub fn count(self) -> usize {
        self.0.count_ones() as usize
    }

    #[inline(always)]
    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[inline(always)]
    pub fn only(lane: usize) -> Self {
        Self(1 << lane)
    }
}

/// An assignment as machine code.
#[derive(Debug)]
pub(crate) struct CompiledAssignment {
    kernel: Kernel,
    /// The cell that each result replaces.
    writes: Vec<usize>,
    /// Which result is the status, if any is.
    status: Option<usize>,
}

type CompiledStage = Stage<Arc<CompiledAssignment>>;

/// A program as machine code. It is immutable, so any number of memories can run it at once.
#[derive(Debug)]
pub(crate) struct Executable {
    pub phases: Phases<Arc<CompiledAssignment>>,
    pub initial: Vec<f64>,
    pub lanes: Lanes,
    /// What runs its tapes.
    pub backend: Backend,
    pub operations_per_step: usize,
    status: usize,
    steps: usize,
    channels: Vec<Channel>,
    workspace: Workspace,
}

/// The cells of a run on each lane, and the noise that each sees. Cell c of lane l is at c·lanes + l.
#[derive(Debug, Clone)]
pub(crate) struct Memory {
    pub cells: AlignedNumbers,
    lanes: usize,
    /// Channel by channel, and in each lane by lane.
    streams: Vec<NoiseStream>,
}

impl Memory {
    #[inline(always)]
    pub fn get(&self, cell: usize, lane: usize) -> f64 {
        self.cells[cell * self.lanes + lane]
    }

    /// Writes one of the `values` to each of the `cells` of a lane.
    #[inline(always)]
    pub fn set(&mut self, cells: impl IntoIterator<Item = usize>, lane: usize, values: &[f64]) {
        cells.into_iter().zip(values).for_each(|(cell, &value)| self.cells[cell * self.lanes + lane] = value);
    }

    /// Writes one of the `rows` to the `cells` of each lane, for as many lanes as there are rows.
    #[inline(always)]
    pub fn set_rows(&mut self, cells: Range<usize>, rows: &[f64]) {
        rows.chunks_exact(cells.len().max(1)).enumerate().for_each(|(lane, row)| self.set(cells.clone(), lane, row));
    }

    /// Writes `value` to a `cell` of every lane.
    #[inline(always)]
    pub fn fill(&mut self, cell: usize, value: f64) {
        self.cells[cell * self.lanes..][..self.lanes].fill(value);
    }
}

/// Room for what a stage computes. Memories that run in turn can share one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Workspace {
    results: AlignedNumbers,
    scratch: Scratch,
    generators: Vec<u64>,
    /// The last assignment that diverged.
    rejected: Option<Arc<CompiledAssignment>>,
}

impl Workspace {
    /// Makes room for [`Self::evaluate`].
    pub fn fit(&mut self, kernel: &Kernel) {
        self.scratch.fit(kernel);
        self.results = AlignedNumbers::zeros(self.results.len().max(kernel.output_len()));
    }

    /// The results of a `kernel` that reads the cells of `memory`, and changes none.
    #[inline(always)]
    pub fn evaluate(&mut self, kernel: &Kernel, memory: &Memory) -> &[f64] {
        kernel.run(&memory.cells, &mut self.results, &mut self.scratch);
        &self.results
    }

    /// The cells of one lane, had the assignment that has just diverged gone through. They show the cause.
    #[cold]
    pub fn with_rejected(&mut self, cells: &[f64]) -> Vec<f64> {
        let mut cells = cells.to_vec();
        if let Some(assignment) = self.rejected.take() {
            super::scatter(&mut cells, assignment.writes.iter().copied(), &self.results);
        }
        cells
    }
}

/// One thread's part of many runs.
pub(crate) struct Share<'a> {
    /// The indices of its runs, which fill the lanes of its memories in order.
    pub runs: Range<usize>,
    pub memories: &'a mut [Memory],
    pub workspace: &'a mut Workspace,
}

/// Divides the `memories` of `count` runs among as many threads as there are `workspaces`.
pub(crate) fn shares<'a>(
    memories: &'a mut [Memory],
    workspaces: &'a mut [Workspace],
    count: usize,
) -> impl ExactSizeIterator<Item = Share<'a>> {
    let each = memories.len().div_ceil(workspaces.len()).max(1);
    memories.chunks_mut(each).zip(workspaces).enumerate().map(move |(index, (memories, workspace))| {
        let runs = each * memories[0].lanes;
        Share { runs: index * runs..count.min((index + 1) * runs), memories, workspace }
    })
}

/// What [`Stage::Filter`] calls with the cells. It returns whether it succeeded.
pub(crate) type FilterCall<'a> = &'a mut dyn FnMut(&[f64]) -> bool;

impl Executable {
    /// Compiles a sound `program`, with the fastest back end that works here unless one is given.
    pub fn new(program: &Program, lanes: Lanes, backend: Option<Backend>) -> Result<Self> {
        let (mut scratch, mut most_results, mut used) = (Scratch::default(), 0, Backend::Interpreter);
        let phases = program.phases.try_map(|assignment| {
            let kernel = match backend {
                Some(backend) => Kernel::with_backend(&assignment.tape, lanes, backend)?,
                None => Kernel::with_lanes(&assignment.tape, lanes),
            };
            scratch.fit(&kernel);
            (most_results, used) = (kernel.output_len().max(most_results), kernel.backend());
            let status = assignment.cells().position(|cell| cell == program.status);
            Ok(Arc::new(CompiledAssignment { kernel, writes: assignment.cells().collect(), status }))
        })?;
        let (results, generators) =
            (AlignedNumbers::zeros(most_results), vec![0; program.channels.len() * lanes.count()]);
        Ok(Self {
            phases,
            initial: program.initial.clone(),
            lanes,
            backend: used,
            operations_per_step: program.operations_per_step(),
            status: program.status,
            steps: program.steps,
            channels: program.channels.clone(),
            workspace: Workspace { results, scratch, generators, rejected: None },
        })
    }

    pub fn workspace(&self) -> Workspace {
        self.workspace.clone()
    }

    /// A memory with every lane at the start of a run. Each lane still needs its [seed](Self::seed).
    pub fn memory(&self) -> Memory {
        let lanes = self.lanes.count();
        let streams = vec![NoiseStream::default(); self.channels.len() * lanes];
        let mut memory = Memory { cells: AlignedNumbers::zeros(self.initial.len() * lanes), lanes, streams };
        self.restart(&mut memory);
        memory
    }

    /// Takes every lane back to the start of a run.
    #[inline]
    pub fn restart(&self, memory: &mut Memory) {
        with_lane_count!(self.lanes, |L| {
            let vectors = memory.cells.as_chunks_mut::<L>().0;
            vectors.iter_mut().zip(&self.initial).for_each(|(vector, &value)| *vector = [value; L]);
        });
    }

    /// Takes the lanes of `mask` back to the start of a run.
    #[inline]
    pub fn restart_lanes(&self, memory: &mut Memory, mask: Mask) {
        if mask.count() == memory.lanes {
            return self.restart(memory);
        }
        with_lane_count!(self.lanes, |L| {
            let vectors = memory.cells.as_chunks_mut::<L>().0;
            for lane in mask.lanes().filter(|&lane| lane < L) {
                vectors.iter_mut().zip(&self.initial).for_each(|(vector, &value)| vector[lane] = value);
            }
        });
    }

    /// Gives a lane its history of noise.
    pub fn seed(&self, memory: &mut Memory, lane: usize, seed: NoiseSeed) {
        for (streams, channel) in memory.streams.chunks_exact_mut(memory.lanes).zip(&self.channels) {
            streams[lane] = NoiseStream::new(seed, &channel.name);
        }
    }

    /// Runs the `stages` on the lanes of `mask`, and returns those that go on. It does not allocate.
    ///
    /// The other lanes stay as they are, but for the cells of their noise, which nothing reads before the next draw.
    #[inline(always)]
    pub fn run(&self, stages: &[CompiledStage], memory: &mut Memory, workspace: &mut Workspace, mask: Mask) -> Mask {
        self.run_with_filter(stages, memory, workspace, mask, &mut |_| true)
    }

    #[inline(always)]
    pub fn run_with_filter(
        &self,
        stages: &[CompiledStage],
        memory: &mut Memory,
        workspace: &mut Workspace,
        mask: Mask,
        filter: FilterCall<'_>,
    ) -> Mask {
        if stages.is_empty() {
            return mask;
        }
        let Memory { cells, streams, .. } = memory;
        with_lane_count!(self.lanes, |L| {
            let (cells, streams) = (cells.as_chunks_mut::<L>().0, streams.as_chunks::<L>().0);
            let mut machine = Machine { executable: self, cells, streams, workspace, filter };
            if L == 1 { machine.run(stages, mask) } else { machine.run_nested(stages, mask) }
        })
    }
}

/// A program at work on `L` lanes.
struct Machine<'a, const L: usize> {
    executable: &'a Executable,
    cells: &'a mut [[f64; L]],
    streams: &'a [[NoiseStream; L]],
    workspace: &'a mut Workspace,
    filter: FilterCall<'a>,
}

impl<const L: usize> Machine<'_, L> {
    const ALL: Mask = Mask((1 << L) - 1);

    #[inline(always)]
    fn run(&mut self, stages: &[CompiledStage], mut mask: Mask) -> Mask {
        for stage in stages {
            if mask == Mask::NONE {
                break;
            }
            match stage {
                Stage::Assign(assignment) => mask = self.assign(assignment, mask),
                Stage::Draw(channels) => self.draw(channels.clone()),
                Stage::When(cell, body) => mask = self.run_where(*cell, body, mask),
                Stage::While(cell, body) => mask = self.run_while(*cell, body, mask),
                Stage::Store(row) => self.copy(row, mask, |in_table, outside| (outside, in_table)),
                Stage::Fetch(row) => self.copy(row, mask, |in_table, outside| (in_table, outside)),
                Stage::Filter if (self.filter)(self.cells.as_flattened()) => {}
                Stage::Filter => return Mask::NONE,
            }
        }
        mask
    }

    /// Runs `body` on those lanes of `mask` on which `cell` is not zero.
    #[inline(always)]
    fn run_where(&mut self, cell: usize, body: &[CompiledStage], mask: Mask) -> Mask {
        let chosen = self.chosen(cell, mask);
        if chosen == 0 { mask } else { Mask(mask.0 & !chosen | self.run_nested(body, Mask(chosen)).0) }
    }

    #[inline(always)]
    fn chosen(&self, cell: usize, mask: Mask) -> u32 {
        mask.0 & Mask::of(L, |lane| self.cells[cell][lane] != 0.0).0
    }

    fn run_while(&mut self, cell: usize, body: &[CompiledStage], mut mask: Mask) -> Mask {
        for _ in 0..MOST_REPEATS {
            if self.chosen(cell, mask) == 0 {
                return mask;
            }
            mask = self.run_where(cell, body, mask);
        }
        let endless = self.chosen(cell, mask);
        blend(&mut self.cells[self.executable.status], &[Status::Diverged.code(); L], Mask(endless));
        Mask(mask.0 & !endless)
    }

    /// `direction` takes a cell in the table and its counterpart outside to the source and the target.
    fn copy(&mut self, row: &Row, mask: Mask, direction: fn(usize, usize) -> (usize, usize)) {
        for lane in mask.lanes() {
            for (in_table, outside) in (row.start(self.cells[row.index][lane])..).zip(row.cells.clone()) {
                let (source, target) = direction(in_table, outside);
                self.cells[target][lane] = self.cells[source][lane];
            }
        }
    }

    #[inline(never)]
    fn run_nested(&mut self, stages: &[CompiledStage], mask: Mask) -> Mask {
        vectorized::<L, _>(
            #[inline(always)]
            || self.run(stages, mask),
        )
    }

    #[inline(always)]
    fn assign(&mut self, assignment: &Arc<CompiledAssignment>, mask: Mask) -> Mask {
        let Workspace { results, scratch, rejected, .. } = &mut *self.workspace;
        assignment.kernel.run(self.cells.as_flattened(), results, scratch);
        let (results, mut taken, mut going_on) = (results.as_chunks::<L>().0, mask, mask);
        if let Some(status) = assignment.status.map(|result| results[result]) {
            going_on.0 &= Mask::of(L, |lane| status[lane] == Status::Running.code()).0;
            if going_on != mask {
                taken.0 &= Mask::of(L, |lane| status[lane] < Status::Diverged.code()).0;
                blend(&mut self.cells[self.executable.status], &status, mask);
                *rejected = (taken != mask).then(|| assignment.clone());
            }
        }
        // Vector by vector, as the kernel wrote them. A wider load would wait until those writes have reached the cache.
        let (cells, writes) = (&mut *self.cells, assignment.writes.iter().zip(results));
        if taken == Self::ALL {
            writes.for_each(|(&cell, result)| cells[cell] = *result);
        } else {
            writes.for_each(|(&cell, result)| blend(&mut cells[cell], result, taken));
        }
        going_on
    }

    #[inline(always)]
    fn draw(&mut self, channels: Range<usize>) {
        let (steps, generators) = (self.cells[self.executable.steps], self.workspace.generators.as_chunks_mut().0);
        let (streams, channels) = (&self.streams[channels.clone()], &self.executable.channels[channels]);
        noise::draw(channels, streams, steps.map(|step| step as i64 as u64), generators, self.cells);
    }
}

#[inline(always)]
fn blend<const L: usize>(target: &mut [f64; L], source: &[f64; L], mask: Mask) {
    for lane in 0..L {
        let chosen = u64::from(mask.has(lane)).wrapping_neg();
        target[lane] = f64::from_bits(source[lane].to_bits() & chosen | target[lane].to_bits() & !chosen);
    }
}
