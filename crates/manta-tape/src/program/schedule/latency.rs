//! Orders in which the processor waits less. It looks only about a hundred instructions ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Readers;
use crate::program::{Instruction, Op1, Op2, Program};

/// For how many instructions' time one may wait for its operands before the processor runs out of other work. With
/// less, more instructions leave their place, and their values spill. With more, the processor stalls. It came with the
/// tuning of the chain of fifty joints.
const SLACK: usize = 60;

/// How many places ahead of its first use an instruction goes. A longer lead hides more of its latency, but holds a
/// register for longer, and beyond these costs more in spills than it saves. That of a load was not tuned: it takes
/// about as long as a square root.
fn lead(instruction: Instruction) -> i64 {
    match instruction {
        Instruction::Op1(Op1::Sqrt, _) | Instruction::Load(..) => 75,
        Instruction::Op2(Op2::Div, ..) => 50,
        _ => 5,
    }
}

/// How many instructions issue while one is computed, at about two in a cycle. Figures that are too high pull formulas
/// apart for nothing, and ones that are too low leave stalls. A load is again taken for a square root.
fn latency(instruction: Instruction) -> usize {
    match instruction {
        Instruction::Op1(Op1::Sqrt, _) | Instruction::Load(..) => 35,
        Instruction::Op2(Op2::Div, ..) => 28,
        Instruction::Op1(Op1::Floor, _) => 14,
        Instruction::Input(_) | Instruction::Constant(_) => 0,
        _ => 7,
    }
}

impl Program {
    /// Puts each instruction some way ahead of its first use.
    pub(super) fn with_operands_early(self) -> Self {
        let count = self.instructions.len();
        let mut due: Vec<i64> = (0..count as i64).collect();
        for index in (0..count).rev() {
            let is_awaited = !matches!(self.instructions[index], Instruction::Output(..));
            for operand in self.operands_of(index) {
                let lead = if is_awaited { lead(self.instructions[operand]) } else { 0 };
                due[operand] = due[operand].min(due[index] - lead);
            }
        }
        // The sort is stable, so an operand stays before its use in a tie too.
        let mut order: Vec<usize> = (0..count).collect();
        order.sort_by_key(|&index| due[index]);
        self.rearranged(order)
    }

    /// Keeps the order, but where a long chain of dependent instructions would stall the processor, takes later ones
    /// in between. Time is counted in instructions issued.
    ///
    /// This is list scheduling, as in Cooper and Torczon, "Engineering a Compiler", chapter 12. Their *Ready* is
    /// `ready`, their *Cycle* is `now`, and an instruction's priority is its place in the present order.
    pub(super) fn with_long_waits_filled(self) -> Self {
        let (count, readers) = (self.instructions.len(), Readers::new(&self));
        let mut missing: Vec<u8> = (0..count).map(|index| self.operands_of(index).count() as u8).collect();
        let mut ready: BinaryHeap<_> = (0..count).filter(|&index| missing[index] == 0).map(Reverse).collect();
        let (mut waiting, mut operands_known_at) = (BinaryHeap::<Reverse<(usize, usize)>>::new(), vec![0; count]);
        let (mut now, mut order) = (0, Vec::with_capacity(count));
        loop {
            while let Some(&Reverse((time, index))) = waiting.peek()
                && (time <= now + SLACK || ready.is_empty())
            {
                waiting.pop();
                ready.push(Reverse(index));
                now = now.max(time.saturating_sub(SLACK));
            }
            let Some(Reverse(index)) = ready.pop() else { return self.rearranged(order) };
            let known_at = operands_known_at[index].max(now) + latency(self.instructions[index]);
            order.push(index);
            now += usize::from(!self.is_given(index));
            for reader in readers.of(index) {
                operands_known_at[reader] = operands_known_at[reader].max(known_at);
                missing[reader] -= 1;
                if missing[reader] == 0 {
                    waiting.push(Reverse((operands_known_at[reader], reader)));
                }
            }
        }
    }
}
