//! What can go wrong in making, reading or compiling a tape.

use crate::{MAX_OPERATIONS, MAX_TABLE_LEN};

/// Why a tape could not be made, read or compiled.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum TapeError {
    /// The graph outgrew [`MAX_OPERATIONS`].
    #[error("the model needs more than the limit of {} million tape operations", MAX_OPERATIONS / 1_000_000)]
    TooLong,
    /// The graph could not grow beyond so many nodes.
    #[error("the model is too large: the memory ran out after {0} tape operations")]
    OutOfMemory(usize),
    /// A table was given so many numbers, which is none or more than [`MAX_TABLE_LEN`].
    #[error("a table must hold from one to {most} million numbers, not {0}", most = MAX_TABLE_LEN / 1_000_000)]
    TableSize(usize),
    /// An output depends on an input of the graph that is not an input of the tape.
    #[error("a result depends on a traced input that was not declared")]
    UndeclaredInput,
    /// A stored tape comes from a release that this one cannot read.
    #[error("the tape has format version {0}, which this release of manta cannot read")]
    Version(u32),
    /// A stored tape breaks an invariant.
    #[error("the tape is damaged: {0}")]
    Damaged(&'static str),
    /// The back end cannot run on this machine.
    #[error("cannot make machine code: {0}")]
    Backend(String),
    /// No back end has this name.
    #[error("MANTA_BACKEND must be 'avx512', 'avx2', 'cranelift' or 'interpreter', not '{0}'")]
    UnknownBackend(String),
}
