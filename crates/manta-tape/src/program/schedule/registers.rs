//! Orders in which fewer values have to be spilled.

use super::Readers;
use crate::program::{Program, Value};

/// For about so many instructions after its last use, a value is taken to be still in a register.
const RECENT: usize = 60;

/// How many values are taken to be in registers at once.
const HELD: usize = 14;

/// How many of a value's readers are looked at, which keeps the work linear.
const FEW_READERS: usize = 8;

impl Program {
    /// Works from the end, and each time takes the instruction that best fits the values then held in registers.
    pub(super) fn with_shared_operands_together(self) -> Self {
        let (count, readers) = (self.instructions.len(), Readers::new(&self));
        let mut unplaced_readers: Vec<u32> = (0..count).map(|index| readers.of(index).len() as u32).collect();
        let mut is_placed: Vec<bool> = (0..count).map(|index| self.is_given(index)).collect();
        let (mut held, mut is_held, mut order) = (Vec::<usize>::new(), vec![false; count], Vec::with_capacity(count));
        for last in (0..count).rev() {
            while !is_placed[last] {
                let merit = |index: usize| {
                    let is_new = |&operand: &usize| {
                        !self.is_given(operand) && unplaced_readers[operand] as usize == readers.of(operand).len()
                    };
                    let new = self.operands_of(index).filter(is_new).count();
                    let at_hand = self.operands_of(index).filter(|&operand| is_held[operand]).count();
                    // One operand can be read straight from memory.
                    let loads = (self.operands_of(index).count() - new - at_hand).saturating_sub(1);
                    let remoteness = ((last - index + 1) as u128).pow(4).ilog2() as usize;
                    let gain = 200 * usize::from(is_held[index]) + 60 * at_hand;
                    gain as i64 - (100 * new + 50 * loads + 4 * remoteness) as i64
                };
                let near = held.iter().flat_map(|&value| readers.of(value).rev().take(FEW_READERS).chain([value]));
                let ready = near.filter(|&index| !is_placed[index] && unplaced_readers[index] == 0).chain([last]);
                let chosen = ready.max_by_key(|&index| (merit(index), index)).unwrap_or(last);

                order.push(chosen);
                (is_placed[chosen], is_held[chosen]) = (true, false);
                self.operands_of(chosen).for_each(|operand| is_held[operand] = false);
                held.retain(|&value| is_held[value]);
                for operand in self.operands_of(chosen) {
                    unplaced_readers[operand] -= 1;
                    if !self.is_given(operand) && !std::mem::replace(&mut is_held[operand], true) {
                        held.push(operand);
                    }
                }
                held.drain(..held.len().saturating_sub(HELD)).for_each(|oldest| is_held[oldest] = false);
            }
        }
        self.rearranged((0..count).filter(|&index| self.is_given(index)).chain(order.into_iter().rev()))
    }

    /// Moves the last reader of a value up to where the value is at hand, which saves storing and loading it.
    pub(super) fn with_last_uses_early(self) -> Self {
        let mut values = vec![Progress::default(); self.instructions.len()];
        let mut order = Vec::with_capacity(values.len());
        for index in 0..values.len() {
            self.operands_of(index).for_each(|operand| values[operand].add_reader(index));
            if self.is_given(index) {
                (values[index].is_placed, values[index].needs_no_spill) = (true, true);
                order.push(index);
            }
        }
        let mut candidates = Vec::new();
        for next in 0..values.len() {
            candidates.push(next);
            while let Some(index) = candidates.pop() {
                let (now, operands) = (order.len(), || self.operands_of(index));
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
