//! Reorders instructions for a machine with few registers. No result changes.
//!
//! The recorded order is kept where nothing speaks against it, since a formula's steps mostly belong together.

use super::{Instruction, Op1, Op2, Program, Value};

/// For about so many instructions after its last use, a value is taken to be still in a register.
const RECENT: usize = 60;

/// A longer program outgrows the instruction cache, and then waits for its own bytes more than for any result.
const LONG_PROGRAM: usize = 8_000;

impl Program {
    pub(crate) fn scheduled(self) -> Self {
        self.with_last_uses_early().with_slow_instructions_early()
    }

    /// Moves the last reader of a value up to where the value is at hand, which saves storing and loading it.
    fn with_last_uses_early(self) -> Self {
        let mut values = vec![Progress::default(); self.instructions.len()];
        let mut order = Vec::with_capacity(values.len());
        for (index, instruction) in self.instructions.iter().enumerate() {
            instruction.operands().for_each(|operand| values[operand as usize].add_reader(index));
            if matches!(instruction, Instruction::Input(_) | Instruction::Constant(_)) {
                (values[index].is_placed, values[index].needs_no_spill) = (true, true);
                order.push(index);
            }
        }
        let mut candidates = Vec::new();
        for next in 0..values.len() {
            candidates.push(next);
            while let Some(index) = candidates.pop() {
                let (now, operands) = (order.len(), || self.instructions[index].operands().map(|value| value as usize));
                if let Some(missing) = operands().find(|&operand| !values[operand].is_placed) {
                    values[missing].awaited_by = Some(index as Value);
                    continue;
                }
                let frees_register = operands().any(|operand| values[operand].is_dying_in_register(now));
                if values[index].is_placed || !(index == next || frees_register) {
                    continue;
                }
                order.push(index);
                values[index].is_placed = true;
                operands().for_each(|operand| values[operand].remove_reader(index));
                for value in operands().chain([index]) {
                    values[value].touched = now as Value;
                    candidates.extend(values[value].only_reader());
                }
                candidates.extend(values[index].awaited_by.map(|reader| reader as usize));
            }
        }
        self.rearranged(order)
    }

    /// A processor looks only about a hundred instructions ahead, which is less than a square root and a division take.
    fn with_slow_instructions_early(self) -> Self {
        let count = self.instructions.len();
        // By how many instructions one should precede its first use. Longer leads cost more in spills than they save.
        let lead = |instruction: Instruction| match instruction {
            Instruction::Op1(Op1::Sqrt, _) => 75,
            Instruction::Op2(Op2::Div, ..) => 50,
            _ if count < LONG_PROGRAM => 5,
            _ => 0,
        };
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

/// How far an instruction and its readers have been placed.
#[derive(Clone, Copy, Default)]
struct Progress {
    is_placed: bool,
    needs_no_spill: bool,
    /// How many readers are not yet placed, and the exclusive or of their indices, which names the last one.
    readers: u32,
    readers_mixed: Value,
    /// Where in the new order it was last computed or read.
    touched: Value,
    /// A reader that would have moved up but for this one.
    awaited_by: Option<Value>,
}

impl Progress {
    fn add_reader(&mut self, index: usize) {
        (self.readers, self.readers_mixed) = (self.readers + 1, self.readers_mixed ^ index as Value);
    }

    fn remove_reader(&mut self, index: usize) {
        (self.readers, self.readers_mixed) = (self.readers - 1, self.readers_mixed ^ index as Value);
    }

    fn only_reader(&self) -> Option<usize> {
        (self.readers == 1).then_some(self.readers_mixed as usize)
    }

    fn is_dying_in_register(&self, now: usize) -> bool {
        self.readers == 1 && !self.needs_no_spill && now - (self.touched as usize) < RECENT
    }
}
