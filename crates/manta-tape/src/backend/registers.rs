//! Register allocation for straight-line code. Every use is known ahead, so when registers run out, the value that
//! is needed last gives way. That is the algorithm MIN of Belady (1966), "A study of replacement algorithms for a
//! virtual-storage computer", with values for his blocks and registers for his memory.

use crate::program::{Program, Value};

/// The number of a vector register.
pub(super) type Register = u8;

/// The buffers of a kernel, in the order of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Base {
    Inputs,
    Outputs,
    Scratch,
    Constants,
}

/// An operand that may be in memory: there, a buffer and a position in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Register(Register),
    Memory(Base, u32),
    /// The position of a table, and the register with the index: a general one, or for a gather a vector.
    Entry(u32, u8),
}

/// What emits the loads and the spills.
pub(super) trait Moves {
    fn load(&mut self, target: Register, from: Place);
    fn store(&mut self, to: Place, source: Register);
}

const NEVER: u32 = u32::MAX;

/// Values that die within so many instructions have spill slots of their own. Those are few and busy, so they get the
/// shortest addresses. A longer life sends more values there, which takes more slots than short addresses reach, and
/// a shorter one leaves more spills with long addresses. It is an estimate, and has not been tuned.
const SHORT_LIFE: u32 = 300;

#[derive(Clone, Copy)]
struct Whereabouts {
    register: Option<Register>,
    memory: Option<Place>,
    next_use: u32,
    last_use: u32,
    is_short_lived: bool,
}

pub(super) struct Registers {
    values: Vec<Whereabouts>,
    /// For each operand of each instruction, the next instruction that reads it.
    following_uses: Vec<[u32; 3]>,
    holders: Vec<Option<Value>>,
    /// The instruction being emitted.
    now: u32,
    /// For long-lived values, and for short-lived ones.
    free_slots: [Vec<u32>; 2],
    slot_count: u32,
}

impl Registers {
    pub fn new(program: &Program, register_count: usize) -> Self {
        let count = program.instructions.len();
        let unused = Whereabouts { register: None, memory: None, next_use: NEVER, last_use: 0, is_short_lived: false };
        let mut values = vec![unused; count];
        let mut following_uses = vec![[NEVER; 3]; count];
        for (index, instruction) in program.instructions.iter().enumerate().rev() {
            for (following, operand) in following_uses[index].iter_mut().zip(instruction.operands()) {
                *following = values[operand as usize].next_use;
            }
            for operand in instruction.operands() {
                let operand = &mut values[operand as usize];
                (operand.next_use, operand.last_use) = (index as u32, operand.last_use.max(index as u32));
            }
        }
        let holders = vec![None; register_count];
        Self { values, following_uses, holders, now: 0, free_slots: Default::default(), slot_count: 0 }
    }

    pub fn spill_slots(&self) -> usize {
        self.slot_count as usize
    }

    /// Moves on to the instruction `index`.
    pub fn begin(&mut self, index: u32) {
        self.now = index;
    }

    pub fn is_in_register(&self, value: Value) -> bool {
        self.values[value as usize].register.is_some()
    }

    /// Whether the present instruction is the last to read its operand at `position`.
    pub fn is_last_use(&self, position: usize) -> bool {
        self.following_uses[self.now as usize][position] == NEVER
    }

    /// Notes that `value` can be read from `memory`, so that it never has to be spilled.
    pub fn rests_at(&mut self, value: Value, memory: Place) {
        self.values[value as usize].memory.get_or_insert(memory);
    }

    pub fn place(&self, value: Value) -> Place {
        let Whereabouts { register, memory, .. } = self.values[value as usize];
        register.map(Place::Register).or(memory).expect("an operand is computed before it is used")
    }

    /// The register of the operand `value`, loading it if it has none.
    pub fn fetch(&mut self, value: Value, moves: &mut impl Moves) -> Register {
        match self.place(value) {
            Place::Register(register) => register,
            memory => {
                let register = self.vacate(moves);
                moves.load(register, memory);
                self.assign(value, register);
                register
            }
        }
    }

    /// A register that holds nothing. Operands of the present instruction are needed soonest, so until
    /// [`Self::retire`] they keep theirs.
    pub fn vacate(&mut self, moves: &mut impl Moves) -> Register {
        self.vacate_other_than(&[], moves)
    }

    /// Like [`Self::vacate`], for an instruction that has `taken` some registers already.
    #[inline]
    pub fn vacate_other_than(&mut self, taken: &[Register], moves: &mut impl Moves) -> Register {
        let wait = |holder: &Option<Value>| holder.map_or(NEVER, |value| self.values[value as usize].next_use);
        // The lowest numbers have the shortest encodings.
        let others = (0..self.holders.len()).filter(|&register| !taken.contains(&(register as Register)));
        let idle = others.clone().find(|&register| self.holders[register].is_none());
        let register = idle.or_else(|| others.rev().max_by_key(|&register| wait(&self.holders[register]))).unwrap_or(0);
        self.evict(register, moves);
        register as Register
    }

    /// Puts every live value in memory.
    pub fn vacate_all(&mut self, moves: &mut impl Moves) {
        (0..self.holders.len()).for_each(|register| self.evict(register, moves));
    }

    #[inline]
    fn evict(&mut self, register: usize, moves: &mut impl Moves) {
        let Some(evicted) = self.holders[register].take() else { return };
        let evicted = &mut self.values[evicted as usize];
        evicted.register = None;
        if evicted.memory.is_none() {
            evicted.is_short_lived = evicted.last_use < self.now + SHORT_LIFE;
            let slot = self.free_slots[usize::from(evicted.is_short_lived)].pop().unwrap_or(self.slot_count);
            self.slot_count = self.slot_count.max(slot + 1);
            moves.store(*evicted.memory.insert(Place::Memory(Base::Scratch, slot)), register as Register);
        }
    }

    pub fn assign(&mut self, value: Value, register: Register) {
        self.holders[register as usize] = Some(value);
        self.values[value as usize].register = Some(register);
    }

    /// Frees the registers of the `operands` that the present instruction is the last to read.
    pub fn release_registers(&mut self, operands: impl Iterator<Item = Value>) {
        for (position, operand) in operands.enumerate() {
            if self.is_last_use(position)
                && let Some(register) = self.values[operand as usize].register.take()
            {
                self.holders[register as usize] = None;
            }
        }
    }

    /// Ends the present instruction. Only now may its dead operands' spill slots be written over.
    pub fn retire(&mut self, operands: impl Iterator<Item = Value>) {
        for (operand, next_use) in operands.zip(self.following_uses[self.now as usize]) {
            let operand = &mut self.values[operand as usize];
            operand.next_use = next_use;
            if next_use == NEVER
                && let Some(Place::Memory(Base::Scratch, slot)) = operand.memory.take()
            {
                self.free_slots[usize::from(operand.is_short_lived)].push(slot);
            }
        }
    }
}
