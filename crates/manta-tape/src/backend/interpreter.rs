//! The reference back end: it defines what each primitive means.

use super::{Buffers, Code, Lanes, Vector};
use crate::program::{Instruction, MANTISSA_BITS, Op1, Op2, Program, Value};

pub(super) struct Interpreter {
    pub program: Program,
    pub lanes: Lanes,
}

impl Code for Interpreter {
    fn scratch_len(&self) -> usize {
        self.program.instructions.len()
    }

    fn run(&self, Buffers { inputs, outputs, scratch, .. }: Buffers<'_>) {
        for lane in 0..self.lanes.count() {
            let place = |position: u32| position as usize * self.lanes.count() + lane;
            for (index, instruction) in self.program.instructions.iter().enumerate() {
                let at = |value: Value| read(scratch, value as usize);
                scratch[index / Vector::LEN].0[index % Vector::LEN] = match *instruction {
                    Instruction::Input(position) => inputs[place(position)],
                    Instruction::Constant(bits) => f64::from_bits(bits),
                    Instruction::Op1(op, x) => op1(op, at(x)),
                    Instruction::Op2(op, a, b) => op2(op, at(a), at(b)),
                    Instruction::Fma(signs, a, b, c) => {
                        let signed = |negate: bool, x: f64| if negate { -x } else { x };
                        signed(signs.negate_product, at(a)).mul_add(at(b), signed(signs.negate_addend, at(c)))
                    }
                    Instruction::Select(mask, a, b) => at(if at(mask).to_bits() != 0 { a } else { b }),
                    Instruction::Load(table, index) => self.program.tables[table as usize].at(at(index)),
                    Instruction::Output(position, value) => {
                        outputs[place(position)] = at(value);
                        continue;
                    }
                };
            }
        }
    }
}

fn read(scratch: &[Vector], index: usize) -> f64 {
    scratch[index / Vector::LEN].0[index % Vector::LEN]
}

fn op1(op: Op1, x: f64) -> f64 {
    match op {
        Op1::Sqrt => x.sqrt(),
        Op1::Floor => x.floor(),
        Op1::ShiftUp => f64::from_bits(x.to_bits() << MANTISSA_BITS),
        Op1::ShiftDown => f64::from_bits(x.to_bits() >> MANTISSA_BITS),
    }
}

fn op2(op: Op2, a: f64, b: f64) -> f64 {
    let mask = |holds: bool| f64::from_bits(if holds { u64::MAX } else { 0 });
    match op {
        Op2::Add => a + b,
        Op2::Sub => a - b,
        Op2::Mul => a * b,
        Op2::Div => a / b,
        Op2::And => f64::from_bits(a.to_bits() & b.to_bits()),
        Op2::Or => f64::from_bits(a.to_bits() | b.to_bits()),
        Op2::Xor => f64::from_bits(a.to_bits() ^ b.to_bits()),
        Op2::Less => mask(a < b),
        Op2::LessEqual => mask(a <= b),
        Op2::Equal => mask(a == b),
        Op2::NotEqual => mask(a != b),
    }
}
