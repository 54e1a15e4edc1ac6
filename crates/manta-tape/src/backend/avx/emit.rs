//! Chooses the form of each instruction, reading operands straight from memory where they are not in a register.

use super::assembler::{Addend, Assembler};
use super::encode::Target;
use crate::Table;
use crate::backend::Lanes;
use crate::backend::registers::{Base, Moves, Place, Register, Registers};
use crate::program::{Instruction, Op2, Program, Signs, Value};

pub(super) struct Emitted {
    pub code: Vec<u8>,
    pub constants: Vec<f64>,
    pub spill_slots: usize,
}

pub(super) fn emit(program: &Program, target: Target) -> Emitted {
    // The constants begin with the first and the last index of each table.
    let constants = program.tables.iter().flat_map(|table| [0.0, table.last_index() as f64]).collect();
    let assembler = Assembler::new(target, program.tables.iter().map(Table::address).collect());
    let registers = Registers::new(program, target.register_count());
    let mut emitter = Emitter { assembler, registers, constants, machine: target };
    for (&instruction, index) in program.instructions.iter().zip(0..) {
        emitter.registers.begin(index);
        if let Some(register) = emitter.instruction(index, instruction) {
            emitter.registers.assign(index, register);
        }
        emitter.registers.retire(instruction.operands());
    }
    let spill_slots = emitter.registers.spill_slots();
    Emitted { code: emitter.assembler.finish(), constants: emitter.constants, spill_slots }
}

struct Emitter {
    assembler: Assembler,
    registers: Registers,
    constants: Vec<f64>,
    machine: Target,
}

/// The operands of an instruction that writes its result over one of its three.
struct Overwriting {
    target: Register,
    source: Register,
    place: Place,
    /// Which of the given operands each of those is.
    order: [usize; 3],
}

impl Emitter {
    /// Emits `instruction`, and returns the register of its result if it is computed into one.
    fn instruction(&mut self, index: Value, instruction: Instruction) -> Option<Register> {
        match instruction {
            Instruction::Input(position) => {
                self.registers.rests_at(index, Place::Memory(Base::Inputs, position));
                None
            }
            Instruction::Constant(bits) => {
                self.registers.rests_at(index, Place::Memory(Base::Constants, self.constants.len() as u32));
                self.constants.push(f64::from_bits(bits));
                None
            }
            Instruction::Output(position, value) => {
                let (output, source) = (Place::Memory(Base::Outputs, position), self.fetch(value));
                self.assembler.store(output, source);
                self.registers.rests_at(value, output);
                self.registers.release_registers(instruction.operands());
                None
            }
            Instruction::Op1(op, x) => {
                let x = self.fetch(x);
                let target = self.target(instruction);
                self.assembler.op1(op, target, x);
                Some(target)
            }
            Instruction::Op2(op, a, b) => {
                let commutes = !matches!(op, Op2::Sub | Op2::Div | Op2::Less | Op2::LessEqual);
                let (a, b) = if commutes && !self.registers.is_in_register(a) { (b, a) } else { (a, b) };
                let a = self.fetch(a);
                let bitwise = matches!(op, Op2::And | Op2::Or | Op2::Xor);
                let b = if bitwise { self.bitwise_place(b) } else { self.registers.place(b) };
                let target = self.target(instruction);
                self.assembler.op2(op, target, a, b);
                Some(target)
            }
            Instruction::Select(mask, a, b) if self.machine.has_evex => {
                let Overwriting { target, source, place, order } = self.overwriting([mask, a, b]);
                self.assembler.select_in_place(order, target, source, place);
                Some(target)
            }
            Instruction::Select(mask, a, b) => {
                let (mask, b, a) = (self.fetch(mask), self.fetch(b), self.bitwise_place(a));
                let target = self.target(instruction);
                self.assembler.select(target, mask, a, b);
                Some(target)
            }
            Instruction::Fma(signs, a, b, c) => Some(self.fma(signs, [a, b, c])),
            Instruction::Load(table, index) => {
                let (index, clamped) = (self.fetch(index), self.target(instruction));
                let [first, last] = [0, 1].map(|end| Place::Memory(Base::Constants, 2 * table + end));
                self.assembler.clamp(clamped, index, first, last);
                Some(self.load(table, clamped))
            }
        }
    }

    /// Reads `table` at the clamped index in the register `index`, which holds no value and may be overwritten.
    fn load(&mut self, table: u32, index: Register) -> Register {
        if self.machine.lanes == Lanes::One {
            self.assembler.load_entry(index, table, index);
            return index;
        }
        let target = self.registers.vacate_other_than(&[index], &mut self.assembler);
        let mask =
            (!self.machine.has_evex).then(|| self.registers.vacate_other_than(&[index, target], &mut self.assembler));
        self.assembler.gather(target, table, index, mask);
        target
    }

    fn fma(&mut self, signs: Signs, operands: [Value; 3]) -> Register {
        const ADDEND: usize = 2;
        let Overwriting { target, source, place, order } = self.overwriting(operands);
        let form = match order {
            [ADDEND, ..] => Addend::Target,
            [_, ADDEND, _] => Addend::Source,
            _ => Addend::Place,
        };
        self.assembler.fma(form, signs, target, source, place);
        target
    }

    /// Gives up one of the `operands`: at best a dying one, else a fresh copy of one.
    fn overwriting(&mut self, operands: [Value; 3]) -> Overwriting {
        let held = operands.map(|operand| self.registers.is_in_register(operand));
        let dying = (0..3).rev().find(|&position| held[position] && self.registers.is_last_use(position));
        let overwritten = dying.or((0..3).rev().find(|&position| !held[position])).unwrap_or(2);
        let (first, second) = ((overwritten + 1) % 3, (overwritten + 2) % 3);
        let (in_register, anywhere) = if held[first] { (first, second) } else { (second, first) };

        let source = self.fetch(operands[in_register]);
        let target = if dying.is_some() {
            self.fetch(operands[overwritten])
        } else {
            let copy = self.registers.vacate(&mut self.assembler);
            self.assembler.load(copy, self.registers.place(operands[overwritten]));
            copy
        };
        let place = self.registers.place(operands[anywhere]);
        self.registers.release_registers(operands.into_iter());
        Overwriting { target, source, place, order: [overwritten, in_register, anywhere] }
    }

    fn fetch(&mut self, value: Value) -> Register {
        self.registers.fetch(value, &mut self.assembler)
    }

    fn bitwise_place(&mut self, value: Value) -> Place {
        if self.machine.bitwise_reads_memory() {
            self.registers.place(value)
        } else {
            Place::Register(self.fetch(value))
        }
    }

    /// A register for the result of `instruction`, which may be that of an operand that dies in it.
    fn target(&mut self, instruction: Instruction) -> Register {
        self.registers.release_registers(instruction.operands());
        self.registers.vacate(&mut self.assembler)
    }
}
