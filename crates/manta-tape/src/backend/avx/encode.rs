//! The VEX encoding of the few instructions that we use (Intel's Software Developer's Manual, volume 2).

use super::addressing::{Address, Addressing, Pointer, Traffic};
use crate::backend::Lanes;
use crate::program::{MANTISSA_BITS, Op1, Op2, Signs};

/// A vector register, 0 to 15.
pub(super) type Register = u8;

/// A general register, 0 to 15.
pub(super) type General = u8;

/// rbx, rbp, and r12 to r15.
const CALLEE_SAVED: [General; 6] = [3, 5, 12, 13, 14, 15];
/// As an index, rsp stands for none.
const NO_INDEX: General = 4;
/// A kernel with tables keeps rax for the address of the one that it reads, and r11 for the index.
const TABLE_POINTER: General = 0;
const TABLE_INDEX: General = 11;

/// The buffers of a kernel, in the order of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Base {
    Inputs,
    Outputs,
    Scratch,
    Constants,
}

impl Base {
    pub const ALL: [Self; 4] = [Self::Inputs, Self::Outputs, Self::Scratch, Self::Constants];

    /// The register in which the System V convention passes it: rdi, rsi, rdx or rcx.
    pub fn argument(self) -> General {
        [7, 6, 2, 1][self as usize]
    }
}

/// An operand that may be in memory: there, a buffer and a position in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Register(Register),
    Memory(Base, u32),
    /// The position of a table, and the register with the index: a general one, or for a gather a vector.
    Entry(u32, u8),
}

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

#[derive(Clone, Copy)]
struct Opcode {
    /// 1, 2 or 3, for the escapes 0F, 0F 38 and 0F 3A.
    map: u8,
    /// 1 or 3, for the prefixes 66 and F2.
    prefix: u8,
    wide: bool,
    byte: u8,
}

const fn packed(map: u8, byte: u8) -> Opcode {
    Opcode { map, prefix: 1, wide: false, byte }
}

/// Fills the source field of an instruction that has none.
const NO_SOURCE: Register = 0;
const ROUND_DOWN_QUIETLY: u8 = 0b1001;

/// An instruction whose operand in memory has no address yet.
struct Pending {
    opcode: Opcode,
    register: Register,
    source: Register,
    place: Place,
    immediate: Option<u8>,
}

pub(super) struct Assembler {
    instructions: Vec<Pending>,
    lanes: Lanes,
    table_addresses: Vec<usize>,
}

impl Assembler {
    pub fn new(lanes: Lanes, table_addresses: Vec<usize>) -> Self {
        Self { instructions: Vec::new(), lanes, table_addresses }
    }

    /// The whole function: what was assembled, between the code that sets up and restores the general registers.
    pub fn finish(mut self) -> Vec<u8> {
        const VZEROUPPER: [u8; 3] = [0xC5, 0xF8, 0x77];
        const PUSH: u8 = 0x50;
        const POP: u8 = 0x58;
        const RET: u8 = 0xC3;
        self.gather_busy_slots();
        let mut traffic = Traffic::default();
        for instruction in &self.instructions {
            if let Place::Memory(base, position) = instruction.place {
                traffic.add(base, self.offset(position));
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
            self.encode(instruction, &addressing, &mut code);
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

    /// Whether bitwise operations and selections may read memory. They have no 8-byte form, so with one lane they
    /// would read past the end of a buffer.
    pub fn bitwise_reads_memory(&self) -> bool {
        self.lanes == Lanes::Four
    }

    pub fn load(&mut self, target: Register, from: Place) {
        let opcode = if matches!(from, Place::Register(_)) { packed(1, 0x28) } else { self.arithmetic(0x10) };
        self.instruction(opcode, target, NO_SOURCE, from);
    }

    pub fn store(&mut self, to: Place, source: Register) {
        self.instruction(self.arithmetic(0x11), source, NO_SOURCE, to);
    }

    pub fn op1(&mut self, op: Op1, target: Register, x: Register) {
        let (scalar, place) = (self.lanes == Lanes::One, Place::Register(x));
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
        self.instruction(opcode, target, a, b).immediate = predicate;
    }

    pub fn fma(&mut self, form: Addend, signs: Signs, target: Register, source: Register, place: Place) {
        let variant = 4 * u8::from(signs.negate_product) + 2 * u8::from(signs.negate_addend);
        let byte = form as u8 + variant + u8::from(self.lanes == Lanes::One);
        self.instruction(Opcode { wide: true, ..packed(2, byte) }, target, source, place);
    }

    pub fn select(&mut self, target: Register, mask: Register, if_set: Place, if_clear: Register) {
        self.instruction(packed(3, 0x4B), target, if_clear, if_set).immediate = Some(mask << 4);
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

    /// For four lanes: reads `table` at `indices`, which must be clamped to it. The three registers must differ, and
    /// all are overwritten.
    pub fn gather(&mut self, target: Register, table: u32, indices: Register, mask: Register) {
        // vcvttpd2dq, and vpcmpeqd to set every bit of the mask
        self.instruction(packed(1, 0xE6), indices, NO_SOURCE, Place::Register(indices));
        self.instruction(packed(1, 0x76), mask, mask, Place::Register(mask));
        // vgatherdpd merges into its target, and would wait for what was there before.
        self.op2(Op2::Xor, target, target, Place::Register(target));
        self.instruction(Opcode { wide: true, ..packed(2, 0x92) }, target, mask, Place::Entry(table, indices));
    }

    /// The scalar or the packed form of an instruction, whichever the lanes need.
    fn arithmetic(&self, byte: u8) -> Opcode {
        Opcode { prefix: if self.lanes == Lanes::One { 3 } else { 1 }, ..packed(1, byte) }
    }

    fn instruction(&mut self, opcode: Opcode, register: Register, source: Register, place: Place) -> &mut Pending {
        self.instructions.push_mut(Pending { opcode, register, source, place, immediate: None })
    }

    fn encode(&self, instruction: &Pending, addressing: &Addressing, code: &mut Vec<u8>) {
        const HAS_SIB: u8 = 4;
        let Pending { opcode, register, source, place, immediate } = *instruction;
        let (other, address) = match place {
            Place::Register(other) => (other, None),
            Place::Memory(base, position) => {
                let address = addressing.address(base, self.offset(position));
                (address.pointer, Some(address))
            }
            Place::Entry(_, index) => {
                let index = Some((index, size_of::<f64>().ilog2() as u8));
                (TABLE_POINTER, Some(Address { pointer: TABLE_POINTER, index, displacement: 0 }))
            }
        };
        let scaled_index = address.and_then(|address| address.index);
        let (index, shift) = scaled_index.unwrap_or((NO_INDEX, 0));
        let is_low = |register: u8| u8::from(register < 8);
        let tail = (!source & 15) << 3 | u8::from(self.lanes == Lanes::Four) << 2 | opcode.prefix;
        if opcode.map == 1 && !opcode.wide && other < 8 && index < 8 {
            code.extend([0xC5, is_low(register) << 7 | tail]);
        } else {
            let head = is_low(register) << 7 | is_low(index) << 6 | is_low(other) << 5 | opcode.map;
            code.extend([0xC4, head, u8::from(opcode.wide) << 7 | tail]);
        }
        code.push(opcode.byte);

        let register = (register & 7) << 3;
        if let Some(Address { displacement, .. }) = address {
            let (mode, len) = if i8::try_from(displacement).is_ok() { (0x40, 1) } else { (0x80, 4) };
            // The number of r12 is the one that announces a SIB byte, so as a pointer it always has one.
            if scaled_index.is_some() || other & 7 == HAS_SIB {
                code.extend([mode | register | HAS_SIB, shift << 6 | (index & 7) << 3 | other & 7]);
            } else {
                code.push(mode | register | other & 7);
            }
            code.extend(&displacement.to_le_bytes()[..len]);
        } else {
            code.push(0xC0 | register | other & 7);
        }
        code.extend(immediate);
    }

    /// Where a position in a buffer is, in bytes.
    fn offset(&self, position: u32) -> i32 {
        i32::try_from(position as usize * self.lanes.count() * size_of::<f64>())
            .expect("the limit on a tape's size keeps offsets below 2 GiB")
    }
}
