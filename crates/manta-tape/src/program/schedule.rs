//! Starts slow instructions early, so that their results are there when they are needed.
//!
//! A processor looks only about a hundred instructions ahead, which is less than a square root and a division take.
//! Otherwise the order stays as it was recorded, since that keeps few values alive.

use super::{Instruction, Op1, Op2, Program};

impl Program {
    /// The same instructions, each some way ahead of its first use. No result changes.
    pub(crate) fn scheduled(self) -> Self {
        let count = self.instructions.len();
        let mut due: Vec<i64> = (0..count as i64).collect();
        for (index, instruction) in self.instructions.iter().enumerate().rev() {
            let is_awaited = !matches!(instruction, Instruction::Output(..));
            for operand in instruction.operands().map(|operand| operand as usize) {
                let lead = if is_awaited { lead(self.instructions[operand]) } else { 0 };
                due[operand] = due[operand].min(due[index] - lead);
            }
        }
        // The sort is stable, so an operand stays before its use in a tie too.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&index| due[index]);
        self.rearranged(order)
    }
}

/// By how many instructions one should precede its first use. Longer leads cost more in spills than they save.
fn lead(instruction: Instruction) -> i64 {
    match instruction {
        Instruction::Op1(Op1::Sqrt, _) => 75,
        Instruction::Op2(Op2::Div, ..) => 50,
        _ => 5,
    }
}
