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

/// The bytes that a one-byte displacement reaches. Every pointer is moved to the middle of its window.
const WINDOW: usize = 256;
/// The general registers that point to successive windows of the scratch: rdx, rax, r8 to r11, then rbx, rbp and r13
/// to r15. Long kernels run as fast as their bytes can be fetched, and this makes them a fifth shorter.
const SCRATCH_WINDOWS: [u8; 11] = [Base::Scratch as u8, 0, 8, 9, 10, 11, 3, 5, 13, 14, 15];
const CALLER_SAVED_WINDOWS: usize = 6;

/// Fills the source field of an instruction that has none.
const NO_SOURCE: Register = 0;
const ROUND_DOWN_QUIETLY: u8 = 0b1001;

pub(super) struct Assembler {
    code: Vec<u8>,
    lanes: Lanes,
    /// How many of the scratch windows are in use.
    windows: usize,
}

impl Assembler {
    pub fn new(lanes: Lanes) -> Self {
        Self { code: Vec::new(), lanes, windows: 1 }
    }

    /// The whole function: what was assembled, between the code that sets up and restores the general registers.
    pub fn finish(self) -> Vec<u8> {
        const VZEROUPPER: [u8; 3] = [0xC5, 0xF8, 0x77];
        const PUSH: u8 = 0x50;
        const POP: u8 = 0x58;
        const RET: u8 = 0xC3;
        let windows = &SCRATCH_WINDOWS[..self.windows];
        let saved = windows.iter().skip(CALLER_SAVED_WINDOWS);
        let on_stack =
            |opcode: u8, register: u8| (register >= 8).then_some(0x41).into_iter().chain([opcode | register & 7]);

        let mut code: Vec<u8> = saved.clone().flat_map(|&register| on_stack(PUSH, register)).collect();
        let mut point = |register: u8, base: Base, offset: usize| {
            // lea register, [base + offset]
            code.extend([0x48 | register >> 3 << 2, 0x8D, 0x80 | (register & 7) << 3 | base as u8]);
            code.extend((offset as u32).to_le_bytes());
        };
        // The scratch's own register is the first window, so it moves last.
        for (window, &register) in windows.iter().enumerate().rev() {
            point(register, Base::Scratch, window * WINDOW + WINDOW / 2);
        }
        for base in [Base::Inputs, Base::Outputs, Base::Constants] {
            point(base as u8, base, WINDOW / 2);
        }
        code.extend(self.code);
        code.extend(saved.rev().flat_map(|&register| on_stack(POP, register)));
        code.extend(VZEROUPPER.into_iter().chain([RET]));
        code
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
        let (other, displacement) = match place {
            Place::Register(other) => (other, None),
            Place::Memory(base, position) => {
                let (pointer, displacement) = self.address(base, position);
                (pointer, Some(displacement))
            }
        };
        let register_is_low = u8::from(register < 8) << 7;
        let tail = (!source & 15) << 3 | u8::from(self.lanes == Lanes::Four) << 2 | opcode.prefix;
        if opcode.map == 1 && !opcode.wide && other < 8 {
            self.code.extend([0xC5, register_is_low | tail]);
        } else {
            let head = register_is_low | 1 << 6 | u8::from(other < 8) << 5 | opcode.map;
            self.code.extend([0xC4, head, u8::from(opcode.wide) << 7 | tail]);
        }
        self.code.push(opcode.byte);

        let operands = (register & 7) << 3 | other & 7;
        match displacement.map(|long| (long, i8::try_from(long))) {
            None => self.code.push(0xC0 | operands),
            Some((_, Ok(short))) => self.code.extend([0x40 | operands, short as u8]),
            Some((long, Err(_))) => self.code.extend([0x80 | operands].into_iter().chain(long.to_le_bytes())),
        }
    }

    /// The general register and the displacement in bytes that reach a position in a buffer.
    fn address(&mut self, base: Base, position: u32) -> (u8, i32) {
        let offset = position as usize * self.lanes.count() * size_of::<f64>();
        let (pointer, offset) = match SCRATCH_WINDOWS.get(offset / WINDOW) {
            Some(&pointer) if base == Base::Scratch => {
                self.windows = self.windows.max(offset / WINDOW + 1);
                (pointer, offset % WINDOW)
            }
            _ => (base as u8, offset),
        };
        let offset = i32::try_from(offset).expect("the limit on a tape's size keeps offsets below 2 GiB");
        (pointer, offset - WINDOW as i32 / 2)
    }
}
