//! Compiled tapes, and the choice of what compiles them.

#[cfg(target_arch = "x86_64")]
mod avx;
mod c;
mod cranelift;
mod interpreter;
#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only our own emitter needs all of it"))]
mod registers;
mod sharing;

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, LazyLock};

pub use c::{C_PRELUDE, c_tables};
pub use sharing::SharedCode;

use crate::program::Program;
use crate::{Tape, TapeError};

/// What runs a tape. All give the same bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Backend {
    /// Our own emitter, for x86-64 with AVX-512. It has 32 registers, and up to eight lanes.
    Avx512,
    /// The same emitter, for x86-64 with AVX2 and FMA. It has 16 registers, and up to four lanes.
    Avx2,
    /// Cranelift, for any machine that it supports.
    Cranelift,
    /// The reference. It needs no executable memory.
    Interpreter,
}

impl Backend {
    /// Every back end, fastest first.
    pub const ALL: [Self; 4] = [Self::Avx512, Self::Avx2, Self::Cranelift, Self::Interpreter];

    /// The back end to try first: the one that the environment variable `MANTA_BACKEND` names, or else the fastest.
    ///
    /// The variable is read once. It lets the portable paths be tested on any machine.
    pub fn preferred() -> Result<Self, TapeError> {
        static PREFERRED: LazyLock<Result<Backend, TapeError>> = LazyLock::new(|| {
            std::env::var("MANTA_BACKEND")
                .ok()
                .filter(|name| !name.is_empty())
                .map_or(Ok(Backend::ALL[0]), |name| name.parse())
        });
        PREFERRED.clone()
    }

    /// Whether this processor has the instructions that it needs.
    pub fn is_supported(self) -> bool {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 | Self::Avx2 => avx::is_supported(self),
            #[cfg(not(target_arch = "x86_64"))]
            Self::Avx512 | Self::Avx2 => false,
            Self::Cranelift | Self::Interpreter => true,
        }
    }

    /// The back ends that this processor supports, in the order in which they are tried.
    fn candidates() -> impl Iterator<Item = Self> {
        Self::preferred().into_iter().chain(Self::ALL).filter(|backend| backend.is_supported())
    }

    /// How many evaluations it does best at once.
    pub fn widest(self) -> Lanes {
        if self == Self::Avx512 { Lanes::Eight } else { Lanes::Four }
    }
}

impl FromStr for Backend {
    type Err = TapeError;

    fn from_str(name: &str) -> Result<Self, TapeError> {
        let known = Self::ALL.into_iter().find(|backend| format!("{backend:?}").eq_ignore_ascii_case(name));
        known.ok_or_else(|| TapeError::UnknownBackend(name.to_owned()))
    }
}

/// How many independent evaluations one call does. Number `i` of lane `l` is at `i·count + l` in its buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lanes {
    /// One evaluation.
    One = 1,
    /// Four evaluations.
    Four = 4,
    /// Eight evaluations, which is too many for AVX2.
    Eight = 8,
}

impl Lanes {
    /// The most that this machine evaluates at once. Whatever has many evaluations to do asks here.
    pub fn widest() -> Self {
        Backend::candidates().next().map_or(Self::Four, Backend::widest)
    }

    /// The number of evaluations.
    pub fn count(self) -> usize {
        self as usize
    }
}

/// Working memory for kernels. It is aligned, so that no vector straddles two cache lines.
#[derive(Debug, Clone, Default)]
pub struct Scratch {
    vectors: Vec<Vector>,
    /// Where a kernel of pieces puts the inputs and outputs of each.
    staging: Vec<f64>,
}

#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(64))]
struct Vector([f64; Vector::LEN]);

impl Vector {
    const LEN: usize = 8;
}

impl Scratch {
    /// Grows this until `kernel` can run in it. Kernels that run in turn can share one scratch.
    pub fn fit(&mut self, kernel: &Kernel) {
        self.vectors.resize(self.vectors.len().max(kernel.scratch.div_ceil(Vector::LEN)), Vector::default());
        self.staging.resize(self.staging.len().max(kernel.staging), 0.0);
    }
}

/// The buffers of one call. Only [`Kernel::run_in`] hands one to code, and it has checked that they fit.
struct Buffers<'a> {
    inputs: &'a [f64],
    outputs: &'a mut [f64],
    scratch: &'a mut [Vector],
    staging: &'a mut [f64],
}

trait Code: Send + Sync {
    /// How many numbers of scratch it needs.
    fn scratch_len(&self) -> usize;
    fn run(&self, buffers: Buffers<'_>);
}

/// A compiled tape. It is immutable, and clones share its code.
#[derive(Clone)]
pub struct Kernel {
    code: Arc<dyn Code>,
    backend: Backend,
    inputs: usize,
    outputs: usize,
    scratch: usize,
    staging: usize,
}

impl Kernel {
    /// Compiles `tape` for one evaluation a call, with the fastest back end that works here.
    pub fn new(tape: &Tape) -> Self {
        Self::with_lanes(tape, Lanes::One)
    }

    /// Compiles `tape` with the fastest back end that works here.
    pub fn with_lanes(tape: &Tape, lanes: Lanes) -> Self {
        let mut attempts = Backend::candidates().map(|backend| Self::with_backend(tape, lanes, backend));
        attempts.find_map(Result::ok).expect("the interpreter works everywhere")
    }

    /// Compiles `tape` with `backend`, which fails if this machine cannot run it or denies executable memory.
    pub fn with_backend(tape: &Tape, lanes: Lanes, backend: Backend) -> Result<Self, TapeError> {
        let program = Program::lower(tape);
        let code: Arc<dyn Code> = match backend {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 | Backend::Avx2 => Arc::new(avx::compile(&program.scheduled(), backend, lanes)?),
            #[cfg(not(target_arch = "x86_64"))]
            Backend::Avx512 | Backend::Avx2 => return Err(backend_error("this is not an x86-64 processor")),
            Backend::Cranelift => Arc::new(cranelift::compile(&program.scheduled(), lanes)?),
            Backend::Interpreter => Arc::new(interpreter::Interpreter { program, lanes }),
        };
        let (inputs, outputs) = (tape.input_count() * lanes.count(), tape.output_count() * lanes.count());
        Ok(Self { scratch: code.scratch_len(), code, backend, inputs, outputs, staging: 0 })
    }

    /// The back end that compiled it.
    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// How many numbers a call reads, over all lanes.
    pub fn input_len(&self) -> usize {
        self.inputs
    }

    /// How many numbers a call writes, over all lanes.
    pub fn output_len(&self) -> usize {
        self.outputs
    }

    /// Working memory that fits it.
    pub fn scratch(&self) -> Scratch {
        let mut scratch = Scratch::default();
        scratch.fit(self);
        scratch
    }

    /// Evaluates the tape into a new vector. It panics if there are too few `inputs`.
    pub fn evaluate(&self, inputs: &[f64]) -> Vec<f64> {
        let mut outputs = vec![0.0; self.outputs];
        self.run(inputs, &mut outputs, &mut self.scratch());
        outputs
    }

    /// Evaluates the tape, without allocating. Buffers may be longer than needed.
    ///
    /// # Panics
    /// If a buffer is too short.
    #[inline]
    pub fn run(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) {
        self.run_in(Buffers { inputs, outputs, scratch: &mut scratch.vectors, staging: &mut scratch.staging });
    }

    #[inline]
    fn run_in(&self, buffers: Buffers<'_>) {
        let Buffers { inputs, outputs, scratch, .. } = &buffers;
        assert!(
            inputs.len() >= self.inputs && outputs.len() >= self.outputs && Vector::LEN * scratch.len() >= self.scratch,
            "a kernel was given a buffer that is too short"
        );
        self.code.run(buffers);
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Kernel({:?}, {} → {})", self.backend, self.inputs, self.outputs)
    }
}

fn backend_error(cause: impl ToString) -> TapeError {
    TapeError::Backend(cause.to_string())
}
