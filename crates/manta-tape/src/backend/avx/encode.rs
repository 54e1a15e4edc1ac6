//! The VEX encoding of the few instructions that we use (Intel's Software Developer's Manual, volume 2).

use crate::backend::Lanes;
use crate::program::{MANTISSA_BITS, Op1, Op2, Signs};

/// A vector register, 0 to 15.
pub(super) type Register = u8;

/// The general register that points to each buffer: the first four System V arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Base {
    Inputs = 7,
    Outputs = 6,
    Scratch = 2,
    Constants = 1,
}

/// An operand that may be in memory: there, a buffer and a position in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Register(Register),
    Memory(Base, u32),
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

pub(super) struct Assembler {
    code: Vec<u8>,
    lanes: Lanes,
}

impl Assembler {
    pub fn new(lanes: Lanes) -> Self {
        Self { code: Vec::new(), lanes }
    }

    pub fn finish(mut self) -> Vec<u8> {
        const VZEROUPPER_RET: [u8; 4] = [0xC5, 0xF8, 0x77, 0xC3];
        self.code.extend(VZEROUPPER_RET);
        self.code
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
            Op1::Sqrt => self.instruction(self.arithmetic(0x51), target, upper, place),
            Op1::Floor => {
                self.instruction(packed(3, if scalar { 0x0B } else { 0x09 }), target, upper, place);
                self.code.push(ROUND_DOWN_QUIETLY);
            }
            Op1::ShiftUp | Op1::ShiftDown => {
                let direction = if op == Op1::ShiftUp { 6 } else { 2 };
                self.instruction(packed(1, 0x73), direction, target, place);
                self.code.push(MANTISSA_BITS);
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
        self.instruction(opcode, target, a, b);
        self.code.extend(predicate);
    }

    pub fn fma(&mut self, form: Addend, signs: Signs, target: Register, source: Register, place: Place) {
        let variant = 4 * u8::from(signs.negate_product) + 2 * u8::from(signs.negate_addend);
        let byte = form as u8 + variant + u8::from(self.lanes == Lanes::One);
        self.instruction(Opcode { wide: true, ..packed(2, byte) }, target, source, place);
    }

    pub fn select(&mut self, target: Register, mask: Register, if_set: Place, if_clear: Register) {
        self.instruction(packed(3, 0x4B), target, if_clear, if_set);
        self.code.push(mask << 4);
    }

    /// The scalar or the packed form of an instruction, whichever the lanes need.
    fn arithmetic(&self, byte: u8) -> Opcode {
        Opcode { prefix: if self.lanes == Lanes::One { 3 } else { 1 }, ..packed(1, byte) }
    }

    fn instruction(&mut self, opcode: Opcode, register: Register, source: Register, place: Place) {
        let place_is_high = matches!(place, Place::Register(8..));
        let register_is_low = u8::from(register < 8) << 7;
        let tail = (!source & 15) << 3 | u8::from(self.lanes == Lanes::Four) << 2 | opcode.prefix;
        if opcode.map == 1 && !opcode.wide && !place_is_high {
            self.code.extend([0xC5, register_is_low | tail]);
        } else {
            let head = register_is_low | 1 << 6 | u8::from(!place_is_high) << 5 | opcode.map;
            self.code.extend([0xC4, head, u8::from(opcode.wide) << 7 | tail]);
        }
        self.code.push(opcode.byte);

        let register = (register & 7) << 3;
        match place {
            Place::Register(other) => self.code.push(0xC0 | register | other & 7),
            Place::Memory(base, position) => {
                let offset = position as usize * self.lanes.count() * size_of::<f64>();
                let offset = i32::try_from(offset).expect("the limit on a tape's size keeps offsets below 2 GiB");
                if let Ok(short) = i8::try_from(offset) {
                    self.code.extend([0x40 | register | base as u8, short as u8]);
                } else {
                    self.code.push(0x80 | register | base as u8);
                    self.code.extend(offset.to_le_bytes());
                }
            }
        }
    }
}
