//! A tape lowered to primitives that every back end computes identically.
//!
//! All that affects rounding is decided here: which products fuse into sums, and how elementary functions are
//! computed. A back end only translates.

mod builder;
mod elementary;
mod fusion;
mod lower;
mod schedule;

use crate::Table;

/// The index of an instruction, standing for its result.
pub(crate) type Value = u32;

/// A one-operand primitive.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op1 {
    Sqrt,
    Floor,
    /// Moves the lowest 12 bits to the sign and exponent.
    ShiftUp,
    /// Moves the sign and exponent to the lowest 12 bits.
    ShiftDown,
}

/// How far [`Op1::ShiftUp`] and [`Op1::ShiftDown`] move bits.
pub(crate) const MANTISSA_BITS: u8 = 52;

/// A two-operand primitive. Comparisons give a mask: all bits set, or none.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Op2 {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Or,
    Xor,
    Less,
    LessEqual,
    Equal,
    NotEqual,
}

/// The signs in a fused multiply-add, `±a·b ± c`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub(crate) struct Signs {
    pub negate_product: bool,
    pub negate_addend: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Instruction {
    Input(u32),
    Constant(u64),
    Op1(Op1, Value),
    Op2(Op2, Value, Value),
    /// `±a·b ± c` with one rounding.
    Fma(Signs, Value, Value, Value),
    /// A mask, the value where it is set, and the value where it is not.
    Select(Value, Value, Value),
    /// The position of a table, and an index into it, which every back end clamps as [`Table::at`] does.
    Load(u32, Value),
    /// Writes a value to the output at a position.
    Output(u32, Value),
}

impl Instruction {
    fn operands_mut(&mut self) -> impl Iterator<Item = &mut Value> {
        match self {
            Self::Input(_) | Self::Constant(_) => [None, None, None],
            Self::Op1(_, a) | Self::Load(_, a) | Self::Output(_, a) => [Some(a), None, None],
            Self::Op2(_, a, b) => [Some(a), Some(b), None],
            Self::Fma(_, a, b, c) | Self::Select(a, b, c) => [Some(a), Some(b), Some(c)],
        }
        .into_iter()
        .flatten()
    }

    pub(crate) fn operands(mut self) -> impl Iterator<Item = Value> {
        let mut operands = [None; 3];
        for (place, operand) in operands.iter_mut().zip(self.operands_mut()) {
            *place = Some(*operand);
        }
        operands.into_iter().flatten()
    }
}

/// Instructions in the order to run them. Operands come before their uses, and the positions of inputs, outputs
/// and tables are within the counts of the tape that it was lowered from: the back ends' memory safety rests on both.
#[derive(Debug)]
pub(crate) struct Program {
    pub instructions: Vec<Instruction>,
    pub tables: Vec<Table>,
}

impl Program {
    /// The instructions at the indices in `order`, in which each must come after its operands.
    fn rearranged(&self, order: impl IntoIterator<Item = usize>) -> Self {
        let mut renumbered = vec![Value::MAX; self.instructions.len()];
        let instructions = order.into_iter().zip(0..).map(|(index, place)| {
            let mut instruction = self.instructions[index];
            instruction.operands_mut().for_each(|operand| *operand = renumbered[*operand as usize]);
            renumbered[index] = place;
            instruction
        });
        Self { instructions: instructions.collect(), tables: self.tables.clone() }
    }
}
