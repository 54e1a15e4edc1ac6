//! Reorders instructions for a machine with few registers. No result changes.
//!
//! The recorded order is kept where nothing speaks against it, since a formula's steps mostly belong together.
//!
//! The constants of the passes are the best that were found by timing the benchmarks' kernels, unless their comments
//! say otherwise. Those timings were not kept, and are from one machine. After changing a constant, compare the suites
//! `quad`, `montecarlo` and `growth`, which have short and long kernels.

mod latency;
mod registers;

use super::{Instruction, Program, Value};

/// A longer program outgrows the instruction cache, and then pays more for a spill than for a short wait. Too low a
/// limit leaves short kernels waiting, and too high a one makes long ones spill. At four bytes or more for each
/// instruction, this many fill a first-level cache of 32 kB.
const LONG_PROGRAM: usize = 8_000;

impl Program {
    pub(crate) fn scheduled(self) -> Self {
        if self.instructions.len() < LONG_PROGRAM {
            self.with_last_uses_early().with_operands_early()
        } else {
            self.with_shared_operands_together().with_last_uses_early().with_long_waits_filled()
        }
    }

    /// Whether a value is an input or a constant, which takes no code and never has to be spilled.
    fn is_given(&self, index: usize) -> bool {
        matches!(self.instructions[index], Instruction::Input(_) | Instruction::Constant(_))
    }

    fn operands_of(&self, index: usize) -> impl Iterator<Item = usize> {
        self.instructions[index].operands().map(|operand| operand as usize)
    }
}

/// For each value, the instructions that read it, ascending and once for each operand.
struct Readers {
    starts: Vec<u32>,
    readers: Vec<Value>,
}

impl Readers {
    fn new(program: &Program) -> Self {
        let count = program.instructions.len();
        let mut starts = vec![0; count + 1];
        (0..count).flat_map(|index| program.operands_of(index)).for_each(|operand| starts[operand] += 1);
        (0..count).for_each(|index| starts[index + 1] += starts[index]);
        // Each start is now at the end of its stretch, which is filled backward.
        let mut readers = vec![0; starts[count] as usize];
        for index in (0..count).rev() {
            for operand in program.operands_of(index) {
                starts[operand] -= 1;
                readers[starts[operand] as usize] = index as Value;
            }
        }
        Self { starts, readers }
    }

    fn of(&self, value: usize) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        self.readers[self.starts[value] as usize..self.starts[value + 1] as usize].iter().map(|&index| index as usize)
    }
}
