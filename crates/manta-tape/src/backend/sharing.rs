//! Kernels made of pieces, in which pieces that do the same arithmetic on other numbers share their machine code.
//!
//! The code of a fleet of like vehicles then stays in the processor's caches, however large the fleet is.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Buffers, Code, Kernel};
use crate::Tape;

/// The code of all the pieces that were compiled through it.
#[derive(Debug, Default)]
pub struct SharedCode(FxHashMap<Tape, Kernel>);

impl SharedCode {
    /// Compiles `tape` for one evaluation a call, with a piece for each group of outputs. `group_of` numbers them.
    ///
    /// A product that several groups use may fuse in a piece, so the last bits can differ from those of [`Kernel::new`].
    pub fn compile(&mut self, tape: &Tape, group_of: impl Fn(usize) -> usize) -> Kernel {
        let mut outputs: Vec<usize> = (0..tape.output_count()).collect();
        outputs.sort_by_key(|&output| group_of(output));
        let (mut excerpts, mut operations) = (Vec::new(), 0);
        for outputs in outputs.chunk_by(|&a, &b| group_of(a) == group_of(b)) {
            let (excerpt, inputs) = tape.excerpt(outputs);
            // What the groups have in common is computed again in each.
            operations += excerpt.operation_count();
            if operations > tape.operation_count() * 5 / 4 {
                return Kernel::new(tape);
            }
            excerpts.push((excerpt, inputs, outputs.to_vec()));
        }
        let piece = |(excerpt, inputs, outputs)| Piece {
            kernel: self.0.entry(excerpt).or_insert_with_key(Kernel::new).clone(),
            inputs,
            outputs,
        };
        let pieces: Vec<_> = excerpts.into_iter().map(piece).collect();
        let Some(backend) = pieces.first().map(|piece| piece.kernel.backend) else { return Kernel::new(tape) };
        let staging = pieces.iter().map(|piece| piece.inputs.len() + piece.outputs.len()).max().unwrap_or(0);
        let code = Arc::new(Pieces(pieces));
        let (inputs, outputs) = (tape.input_count(), tape.output_count());
        Kernel { scratch: code.scratch_len(), code, backend, inputs, outputs, staging }
    }
}

/// A kernel, and the positions of its inputs and outputs among those of the whole.
struct Piece {
    kernel: Kernel,
    inputs: Vec<usize>,
    outputs: Vec<usize>,
}

struct Pieces(Vec<Piece>);

impl Code for Pieces {
    fn scratch_len(&self) -> usize {
        self.0.iter().map(|piece| piece.kernel.scratch).max().unwrap_or(0)
    }

    fn run(&self, Buffers { inputs, outputs, scratch, staging }: Buffers<'_>) {
        for piece in &self.0 {
            let (given, found) = staging.split_at_mut(piece.inputs.len());
            given.iter_mut().zip(&piece.inputs).for_each(|(number, &position)| *number = inputs[position]);
            piece.kernel.run_in(Buffers { inputs: given, outputs: found, scratch, staging: &mut [] });
            piece.outputs.iter().zip(found).for_each(|(&position, number)| outputs[position] = *number);
        }
    }
}
