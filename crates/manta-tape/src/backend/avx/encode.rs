//! The VEX and EVEX encodings of an instruction (Intel's Software Developer's Manual, volume 2, chapter 2).

use super::addressing::Address;
use crate::backend::Lanes;
use crate::backend::registers::{Base, Place, Register};

/// A general register, 0 to 15.
pub(super) type General = u8;

/// As an index, rsp stands for none.
const NO_INDEX: General = 4;

/// What a kernel is made for.
#[derive(Debug, Clone, Copy)]
pub(super) struct Target {
    /// Whether it may use AVX-512.
    pub has_evex: bool,
    pub lanes: Lanes,
}

impl Target {
    pub fn register_count(self) -> usize {
        if self.has_evex { 32 } else { 16 }
    }

    /// EVEX can spread one number over all lanes as it reads it, so constants are then stored only once.
    pub fn numbers_per_position(self, base: Base) -> usize {
        if self.has_evex && base == Base::Constants { 1 } else { self.lanes.count() }
    }

    /// Where a position in a buffer is, in bytes.
    pub fn offset(self, base: Base, position: u32) -> i32 {
        i32::try_from(position as usize * self.numbers_per_position(base) * size_of::<f64>())
            .expect("the limit on a tape's size keeps offsets below 2 GiB")
    }

    /// The bytes in which a one-byte displacement counts.
    pub fn displacement_unit(self, base: Base) -> i32 {
        if self.has_evex { self.offset(base, 1) } else { 1 }
    }

    /// Whether bitwise operations and selections may read memory. With VEX they have no 8-byte form, so with one lane
    /// they would read past the end of a buffer.
    pub fn bitwise_reads_memory(self) -> bool {
        self.has_evex || self.lanes != Lanes::One
    }
}

impl Base {
    pub const ALL: [Self; 4] = [Self::Inputs, Self::Outputs, Self::Scratch, Self::Constants];

    /// The register in which the System V convention passes it: rdi, rsi, rdx or rcx.
    pub fn argument(self) -> General {
        [7, 6, 2, 1][self as usize]
    }
}

#[derive(Clone, Copy)]
pub(super) struct Opcode {
    /// 1, 2 or 3, for the escapes 0F, 0F 38 and 0F 3A.
    pub map: u8,
    /// 0 to 3, for no prefix, 66, F3 and F2.
    pub prefix: u8,
    /// The W of VEX. With EVEX, all of ours have it.
    pub wide: bool,
    pub byte: u8,
    /// Whether it reads just one number from memory.
    pub is_scalar: bool,
    pub encodings: Encodings,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encodings {
    Both,
    EvexOnly,
    /// VEX with L set, as instructions on mask registers have.
    Mask,
}

/// An instruction whose operand in memory has no address yet.
#[derive(Clone, Copy)]
pub(super) struct Pending {
    pub opcode: Opcode,
    pub register: Register,
    pub source: Register,
    pub place: Place,
    pub immediate: Option<u8>,
    /// The mask register that chooses the lanes, or 0 for all.
    pub lanes_chosen_by: u8,
}

impl Pending {
    /// Appends its bytes. `address` is that of its place, unless that is a register.
    pub fn encode(self, target: Target, address: Option<Address>, code: &mut Vec<u8>) {
        const HAS_SIB: u8 = 4;
        let Self { opcode, register, source, place, immediate, lanes_chosen_by } = self;
        let other = if let Place::Register(other) = place { other } else { address.map_or(0, |at| at.pointer) };
        let scaled_index = address.and_then(|address| address.index);
        let (index, shift) = scaled_index.unwrap_or((NO_INDEX, 0));
        // The prefixes hold the upper bits of the registers' numbers, inverted.
        let lacks = |bit: u8, register: u8| u8::from(register & bit == 0);
        let operand_bits = (!source & 15) << 3 | opcode.prefix;

        // VEX is shorter by one or two bytes. The addresses of a kernel with EVEX are planned for its displacements.
        let suits_vex = target.lanes != Lanes::Eight && address.is_none() && (register | source | other) < 16;
        let is_evex = match opcode.encodings {
            Encodings::Both => target.has_evex && !suits_vex,
            encodings => encodings == Encodings::EvexOnly,
        };
        if is_evex {
            let x = if address.is_some() { lacks(8, index) } else { lacks(16, other) };
            let holds_one = matches!(place, Place::Memory(base, _) if target.numbers_per_position(base) == 1);
            let (length, broadcasts) = (target.lanes.count() as u8 / 4, u8::from(holds_one && !opcode.is_scalar));
            code.extend([
                0x62,
                lacks(8, register) << 7 | x << 6 | lacks(8, other) << 5 | lacks(16, register) << 4 | opcode.map,
                0x84 | operand_bits,
                // A gather has no source, and that bit extends its index.
                length << 5 | broadcasts << 4 | lacks(16, source | index) << 3 | lanes_chosen_by,
            ]);
        } else {
            let tail = operand_bits | u8::from(target.lanes == Lanes::Four || opcode.encodings == Encodings::Mask) << 2;
            if opcode.map == 1 && !opcode.wide && other < 8 && index < 8 {
                code.extend([0xC5, lacks(8, register) << 7 | tail]);
            } else {
                let head = lacks(8, register) << 7 | lacks(8, index) << 6 | lacks(8, other) << 5 | opcode.map;
                code.extend([0xC4, head, u8::from(opcode.wide) << 7 | tail]);
            }
        }
        code.push(opcode.byte);

        let register = (register & 7) << 3;
        if let Some(Address { displacement, .. }) = address {
            let unit = if let Place::Memory(base, _) = place { target.displacement_unit(base) } else { 1 };
            let (mode, len, displacement) = match i8::try_from(displacement / unit) {
                Ok(short) => (0x40, 1, short.into()),
                Err(_) => (0x80, 4, displacement),
            };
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
}
