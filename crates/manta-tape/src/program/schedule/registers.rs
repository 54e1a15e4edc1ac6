//! Orders in which fewer values have to be spilled.

use super::Readers;
use crate::program::{Program, Value};

/// For about so many instructions after its last use, a value is taken to be still in a register. With fewer,
/// readers that could have freed a register stay where they are. With more, readers move for values that have been
/// spilled already, and then their own results wait in registers.
const RECENT: usize = 60;

/// How many values are taken to be in registers at once: the sixteen of AVX2, less two for what is being computed.
/// With fewer the order misses operands that are at hand, and with more it counts on ones that are not.
const HELD: usize = 14;

/// How many of a value's readers are looked at, which keeps the work linear. More give a wider choice, and take
/// longer to compile.
const FEW_READERS: usize = 8;

// An instruction's merit. Only the ratios of these weights matter. They came with the tuning of the chain of fifty
// joints, as did the two constants above.

/// Its result is held, so placing it frees a register. This outweighs two new operands, and so a formula is finished
/// before another is begun.
const FREES_REGISTER: usize = 200;
/// For each operand that is held, and needs no load.
const OPERAND_AT_HAND: usize = 60;
/// Against each operand that nothing placed so far reads, which takes a register from here on.
const NEW_OPERAND: usize = 100;
/// Against each load of an operand. It is about half of what a new operand can cost, a store and a load.
const LOAD: usize = 50;
/// Against each quarter of a doubling of its distance from its recorded place. More keeps the recorded order, and less
/// lets a shared operand pull in far formulas, whose other operands must then be spilled.
const REMOTENESS: usize = 4;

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
                    let gain = FREES_REGISTER * usize::from(is_held[index]) + OPERAND_AT_HAND * at_hand;
                    gain as i64 - (NEW_OPERAND * new + LOAD * loads + REMOTENESS * remoteness) as i64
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
