//! The few instructions that we use, and the function around them.

use super::addressing::{Address, Addressing, Pointer, Traffic};
use super::encode::{Encodings, General, Opcode, Pending, Target};
use crate::backend::Lanes;
use crate::backend::registers::{Base, Moves, Place, Register};
use crate::program::{MANTISSA_BITS, Op1, Op2, Signs};

/// rbx, rbp, and r12 to r15.
const CALLEE_SAVED: [General; 6] = [3, 5, 12, 13, 14, 15];
/// A kernel with tables keeps rax for the address of the one that it reads, and r11 for the index.
const TABLE_POINTER: General = 0;
const TABLE_INDEX: General = 11;
/// The one mask register of AVX-512 that we use. It holds nothing from one operation to the next.
const K1: Register = 1;

/// Which of its `target`, its `source` register and its `place` a fused multiply-add adds.
#[derive(Debug, Clone, Copy)]
pub(super) enum Addend {
    /// target·place + source
    Source = 0x98,
    /// target·source + place
    Place = 0xA8,
    /// source·place + target
    Target = 0xB8,
}

const fn packed(map: u8, byte: u8) -> Opcode {
    Opcode { map, prefix: 1, wide: false, byte, is_scalar: false, encodings: Encodings::Both }
}

const fn evex_only(opcode: Opcode) -> Opcode {
    Opcode { encodings: Encodings::EvexOnly, ..opcode }
}

/// Fills the source field of an instruction that has none.
const NO_SOURCE: Register = 0;
const ROUND_DOWN_QUIETLY: u8 = 0b1001;

pub(super) struct Assembler {
    instructions: Vec<Pending>,
    target: Target,
    table_addresses: Vec<usize>,
}

impl Moves for Assembler {
    fn load(&mut self, target: Register, from: Place) {
        let opcode = match from {
            Place::Register(_) => packed(1, 0x28),
            // vbroadcastsd
            Place::Memory(base, _) if self.target.numbers_per_position(base) < self.target.lanes.count() => {
                Opcode { is_scalar: true, ..packed(2, 0x19) }
            }
            _ => self.arithmetic(0x10),
        };
        self.instruction(opcode, target, NO_SOURCE, from);
    }

    fn store(&mut self, to: Place, source: Register) {
        self.instruction(self.arithmetic(0x11), source, NO_SOURCE, to);
    }
}

impl Assembler {
    pub fn new(target: Target, table_addresses: Vec<usize>) -> Self {
        Self { instructions: Vec::new(), target, table_addresses }
    }

    /// The whole function: what was assembled, between the code that sets up and restores the general registers.
    pub fn finish(mut self) -> Vec<u8> {
        const VZEROUPPER: [u8; 3] = [0xC5, 0xF8, 0x77];
        const PUSH: u8 = 0x50;
        const POP: u8 = 0x58;
        const RET: u8 = 0xC3;
        self.gather_busy_slots();
        let mut traffic = Traffic::new(self.target);
        for instruction in &self.instructions {
            if let Place::Memory(base, position) = instruction.place {
                traffic.add(base, self.target.offset(base, position));
            }
        }
        let reserved: &[General] = if self.table_addresses.is_empty() { &[] } else { &[TABLE_POINTER, TABLE_INDEX] };
        let addressing = Addressing::new(&traffic, reserved);
        let Addressing { pointers, indices, .. } = &addressing;
        let used = pointers.iter().map(|pointer| pointer.register).chain(indices.iter().map(|index| index.0));
        let saved = used.filter(|register| CALLEE_SAVED.contains(register));
        let on_stack =
            |opcode: u8, register: General| (register >= 8).then_some(0x41).into_iter().chain([opcode | register & 7]);

        let mut code: Vec<u8> = saved.clone().flat_map(|register| on_stack(PUSH, register)).collect();
        // The spare pointers are found from the arguments, so those move last.
        for &Pointer { register, base, offset } in pointers.iter().rev() {
            // lea register, [argument + offset]
            code.extend([0x48 | register >> 3 << 2, 0x8D, 0x80 | (register & 7) << 3 | base.argument()]);
            code.extend(offset.to_le_bytes());
        }
        for &(register, value) in indices {
            // mov register, value
            code.extend([0x48 | register >> 3, 0xC7, 0xC0 | register & 7]);
            code.extend(value.to_le_bytes());
        }
        let mut pointed_at = None;
        for instruction in &self.instructions {
            if let Place::Entry(table, _) = instruction.place
                && pointed_at.replace(table) != Some(table)
            {
                // mov TABLE_POINTER, address
                code.extend([0x48, 0xB8 | TABLE_POINTER]);
                code.extend(self.table_addresses[table as usize].to_le_bytes());
            }
            let address = match instruction.place {
                Place::Register(_) => None,
                Place::Memory(base, position) => Some(addressing.address(base, self.target.offset(base, position))),
                Place::Entry(_, index) => {
                    let index = Some((index, size_of::<f64>().ilog2() as u8));
                    Some(Address { pointer: TABLE_POINTER, index, displacement: 0 })
                }
            };
            instruction.encode(self.target, address, &mut code);
        }
        code.extend(saved.rev().flat_map(|register| on_stack(POP, register)));
        code.extend(VZEROUPPER.into_iter().chain([RET]));
        code
    }

    /// Renumbers the scratch so that its busiest slots lie together, where few pointers reach them.
    fn gather_busy_slots(&mut self) {
        let (mut slots, mut uses): (Vec<&mut u32>, Vec<(usize, u32)>) = Default::default();
        for instruction in &mut self.instructions {
            if let Place::Memory(Base::Scratch, slot) = &mut instruction.place {
                uses.extend((uses.len() as u32..=*slot).map(|slot| (0, slot)));
                uses[*slot as usize].0 += 1;
                slots.push(slot);
            }
        }
        uses.sort_unstable();
        let mut renumbered = vec![0; uses.len()];
        uses.iter().rev().zip(0..).for_each(|(&(_, slot), rank)| renumbered[slot as usize] = rank);
        slots.into_iter().for_each(|slot| *slot = renumbered[*slot as usize]);
    }

    pub fn op1(&mut self, op: Op1, target: Register, x: Register) {
        let (scalar, place) = (self.target.lanes == Lanes::One, Place::Register(x));
        // A scalar form copies its upper half from a source; naming `x` avoids waiting for another register.
        let upper = if scalar { x } else { NO_SOURCE };
        match op {
            Op1::Sqrt => {
                self.instruction(self.arithmetic(0x51), target, upper, place);
            }
            Op1::Floor => {
                let opcode = packed(3, if scalar { 0x0B } else { 0x09 });
                self.instruction(opcode, target, upper, place).immediate = Some(ROUND_DOWN_QUIETLY);
            }
            Op1::ShiftUp | Op1::ShiftDown => {
                let direction = if op == Op1::ShiftUp { 6 } else { 2 };
                self.instruction(packed(1, 0x73), direction, target, place).immediate = Some(MANTISSA_BITS);
            }
        }
    }

    pub fn op2(&mut self, op: Op2, target: Register, a: Register, b: Place) {
        let (opcode, predicate) = match op {
            Op2::Add => (self.arithmetic(0x58), None),
            Op2::Mul => (self.arithmetic(0x59), None),
            Op2::Sub => (self.arithmetic(0x5C), None),
            Op2::Div => (self.arithmetic(0x5E), None),
            Op2::And => (packed(1, 0x54), None),
            Op2::Or => (packed(1, 0x56), None),
            Op2::Xor => (packed(1, 0x57), None),
            Op2::Equal => (self.arithmetic(0xC2), Some(0)),
            Op2::Less => (self.arithmetic(0xC2), Some(1)),
            Op2::LessEqual => (self.arithmetic(0xC2), Some(2)),
            Op2::NotEqual => (self.arithmetic(0xC2), Some(4)),
        };
        if predicate.is_some() && self.target.has_evex {
            // The comparison gives a bit for each lane, which vpmovm2q spreads over the lane.
            self.instruction(evex_only(opcode), K1, a, b).immediate = predicate;
            self.instruction(
                evex_only(Opcode { prefix: 2, ..packed(2, 0x38) }),
                target,
                NO_SOURCE,
                Place::Register(K1),
            );
        } else {
            self.instruction(opcode, target, a, b).immediate = predicate;
        }
    }

    pub fn fma(&mut self, form: Addend, signs: Signs, target: Register, source: Register, place: Place) {
        let variant = 4 * u8::from(signs.negate_product) + 2 * u8::from(signs.negate_addend);
        let is_scalar = self.target.lanes == Lanes::One;
        let byte = form as u8 + variant + u8::from(is_scalar);
        self.instruction(Opcode { wide: true, is_scalar, ..packed(2, byte) }, target, source, place);
    }

    /// With VEX.
    pub fn select(&mut self, target: Register, mask: Register, if_set: Place, if_clear: Register) {
        self.instruction(packed(3, 0x4B), target, if_clear, if_set).immediate = Some(mask << 4);
    }

    /// With EVEX. `order` tells which of the mask (0), the value if set (1) and the value if clear (2) each operand is.
    pub fn select_in_place(&mut self, order: [usize; 3], target: Register, source: Register, place: Place) {
        // vpternlogq takes a truth table, in which these are the columns of its three operands.
        let mut columns = [0; 3];
        order.into_iter().zip([0xF0, 0xCC, 0xAA]).for_each(|(role, column)| columns[role] = column);
        let [mask, if_set, if_clear]: [u8; 3] = columns;
        self.instruction(evex_only(packed(3, 0x25)), target, source, place).immediate =
            Some(mask & if_set | !mask & if_clear);
    }

    /// Keeps `x` between two bounds. A maximum with NaN is its second operand, so NaN becomes the lower one.
    pub fn clamp(&mut self, target: Register, x: Register, low: Place, high: Place) {
        self.instruction(self.arithmetic(0x5F), target, x, low);
        self.instruction(self.arithmetic(0x5D), target, target, high);
    }

    /// For one lane: reads `table` at `index`, which must be clamped to it.
    pub fn load_entry(&mut self, target: Register, table: u32, index: Register) {
        // vcvttsd2si
        self.instruction(self.arithmetic(0x2C), TABLE_INDEX, NO_SOURCE, Place::Register(index));
        self.load(target, Place::Entry(table, TABLE_INDEX));
    }

    /// For several lanes: reads `table` at `indices`, which must be clamped to it. The registers must differ, and all
    /// are overwritten. With EVEX there is no `mask`, since a mask register serves.
    pub fn gather(&mut self, target: Register, table: u32, indices: Register, mask: Option<Register>) {
        // vcvttpd2dq
        self.instruction(packed(1, 0xE6), indices, NO_SOURCE, Place::Register(indices));
        // vgatherdpd merges into its target, and would wait for what was there before.
        self.op2(Op2::Xor, target, target, Place::Register(target));
        let (gather, entries) = (Opcode { wide: true, ..packed(2, 0x92) }, Place::Entry(table, indices));
        // vpcmpeqd or kxnorw sets every bit of the mask.
        if let Some(mask) = mask {
            self.instruction(packed(1, 0x76), mask, mask, Place::Register(mask));
            self.instruction(gather, target, mask, entries);
        } else {
            self.instruction(
                Opcode { prefix: 0, encodings: Encodings::Mask, ..packed(1, 0x46) },
                K1,
                0,
                Place::Register(0),
            );
            self.instruction(gather, target, NO_SOURCE, entries).lanes_chosen_by = K1;
        }
    }

    /// The scalar or the packed form of an instruction, whichever the lanes need.
    fn arithmetic(&self, byte: u8) -> Opcode {
        let is_scalar = self.target.lanes == Lanes::One;
        Opcode { prefix: if is_scalar { 3 } else { 1 }, is_scalar, ..packed(1, byte) }
    }

    fn instruction(&mut self, opcode: Opcode, register: Register, source: Register, place: Place) -> &mut Pending {
        self.instructions.push_mut(Pending { opcode, register, source, place, immediate: None, lanes_chosen_by: 0 })
    }
}
