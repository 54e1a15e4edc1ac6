//! Collects instructions, sharing equal ones and dropping those that no output needs.

use rustc_hash::FxHashMap;

use super::{Instruction, Op1, Op2, Program, Signs, Value};
use crate::Table;

const SIGN_BIT: u64 = 1 << 63;

#[derive(Default)]
pub(super) struct Builder {
    instructions: Vec<Instruction>,
    value_of: FxHashMap<Instruction, Value>,
}

macro_rules! op2_methods {
    ($($method:ident $op:ident),*) => {$(
        pub fn $method(&mut self, a: impl Argument, b: impl Argument) -> Value {
            let instruction = Instruction::Op2(Op2::$op, a.value(self), b.value(self));
            self.push(instruction)
        }
    )*};
}

/// A value, or a constant to be made one.
pub(super) trait Argument: Copy {
    fn value(self, builder: &mut Builder) -> Value;
}

impl Argument for Value {
    fn value(self, _: &mut Builder) -> Value {
        self
    }
}

impl Argument for f64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.push(Instruction::Constant(self.to_bits()))
    }
}

impl Builder {
    pub fn push(&mut self, instruction: Instruction) -> Value {
        *self.value_of.entry(instruction).or_insert_with(|| {
            self.instructions.push(instruction);
            self.instructions.len() as Value - 1
        })
    }

    op2_methods!(add Add, sub Sub, mul Mul, div Div, and And, or Or, xor Xor);
    op2_methods!(less Less, less_equal LessEqual, equal Equal, not_equal NotEqual);

    pub fn op1(&mut self, op: Op1, x: Value) -> Value {
        self.push(Instruction::Op1(op, x))
    }

    /// `a·b + c`.
    pub fn fma(&mut self, a: impl Argument, b: impl Argument, c: impl Argument) -> Value {
        let instruction = Instruction::Fma(Signs::default(), a.value(self), b.value(self), c.value(self));
        self.push(instruction)
    }

    pub fn select(&mut self, mask: Value, a: impl Argument, b: impl Argument) -> Value {
        let instruction = Instruction::Select(mask, a.value(self), b.value(self));
        self.push(instruction)
    }

    pub fn abs(&mut self, x: Value) -> Value {
        self.and(x, f64::from_bits(!SIGN_BIT))
    }

    pub fn negate_where(&mut self, mask: Value, x: Value) -> Value {
        let flip = self.and(mask, f64::from_bits(SIGN_BIT));
        self.xor(x, flip)
    }

    pub fn finish(self, tables: Vec<Table>) -> Program {
        let mut needed = vec![false; self.instructions.len()];
        for (index, instruction) in self.instructions.iter().enumerate().rev() {
            needed[index] |= matches!(instruction, Instruction::Output(..));
            if needed[index] {
                instruction.operands().for_each(|operand| needed[operand as usize] = true);
            }
        }
        Program { instructions: self.instructions, tables }.rearranged((0..needed.len()).filter(|&index| needed[index]))
    }
}
