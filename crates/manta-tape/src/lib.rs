//! Expression graphs, and their compilation to machine code. This crate knows no physics.
//!
//! ```text
//! arithmetic on Sym ─► Graph ─► Tape ─► Program ─► Kernel
//!                    simplifies  stored  primitives  AVX-512, AVX2, Cranelift or the interpreter
//! ```
//!
//! Every back end gives the same bits for the same tape, NaN payloads aside.
//!
//! ```
//! use manta_tape::{Kernel, Real, Tape};
//!
//! let tape = Tape::record(2, |x| vec![(x[0] * x[0] + x[1] * x[1]).sqrt()]).unwrap();
//! let kernel = Kernel::new(&tape);
//! let mut length = [0.0];
//! kernel.run(&[3.0, 4.0], &mut length, &mut kernel.scratch());
//! assert_eq!(length, [5.0]);
//! ```

mod backend;
mod error;
mod graph;
mod op;
mod program;
mod real;
mod simplify;
mod sym;
mod table;
mod tape;

pub use backend::{Backend, C_PRELUDE, Kernel, Lanes, Scratch, SharedCode, c_tables};
pub use error::TapeError;
pub use graph::{Graph, MAX_OPERATIONS, probe_memory};
pub use op::{Binary, Unary};
pub use real::{Operand, Real};
pub use sym::{ONE, Sym, ZERO};
pub use table::{MAX_TABLE_LEN, Table};
pub use tape::{Reach, Tape};
