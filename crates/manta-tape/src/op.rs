//! The operations that a tape holds, and their values on plain numbers.

use serde::{Deserialize, Serialize};

/// An operation on one number. Angles are in radians.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is the function of that name")]
pub enum Unary {
    Neg,
    Abs,
    Sqrt,
    Floor,
    Sin,
    Cos,
    Tanh,
    Exp,
    Log,
}

/// An operation on two numbers. Comparisons give 1 or 0. `Min` and `Max` pass a NaN on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is the function of that name")]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Atan2,
    Min,
    Max,
    Less,
    LessEqual,
    Equal,
    NotEqual,
}

impl Unary {
    /// The value at `x`. It uses `libm`, so folded constants are the same on every platform.
    #[inline]
    pub fn evaluate(self, x: f64) -> f64 {
        match self {
            Self::Neg => -x,
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Floor => x.floor(),
            Self::Sin => libm::sin(x),
            Self::Cos => libm::cos(x),
            Self::Tanh => libm::tanh(x),
            Self::Exp => libm::exp(x),
            Self::Log => libm::log(x),
        }
    }
}

impl Binary {
    /// The value at `(a, b)`.
    #[inline]
    pub fn evaluate(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Pow => libm::pow(a, b),
            // The simplifier does not keep the sign of a zero, so no result may hang on it.
            Self::Atan2 => libm::atan2(a + 0.0, b + 0.0),
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if b < a || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Less => f64::from(a < b),
            Self::LessEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
        }
    }

    /// Whether the result is always 0 or 1.
    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Less | Self::LessEqual | Self::Equal | Self::NotEqual)
    }
}

/// One step of a graph or tape. Operands are the indices of earlier nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Node {
    Input(u32),
    /// The bits of an `f64`.
    Constant(u64),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    /// A condition, the value where it is not zero, and the value where it is.
    Select(u32, u32, u32),
    /// The position of a table among those of the graph or tape, and the operand that is the index into it.
    Load(u32, u32),
}

impl Node {
    pub(crate) fn operands(self) -> impl Iterator<Item = u32> {
        let (operands, count) = match self {
            Self::Input(_) | Self::Constant(_) => ([0; 3], 0),
            Self::Unary(_, a) | Self::Load(_, a) => ([a, 0, 0], 1),
            Self::Binary(_, a, b) => ([a, b, 0], 2),
            Self::Select(condition, a, b) => ([condition, a, b], 3),
        };
        operands.into_iter().take(count)
    }

    pub(crate) fn renumbered(self, new: impl Fn(u32) -> u32) -> Self {
        match self {
            Self::Input(_) | Self::Constant(_) => self,
            Self::Unary(op, a) => Self::Unary(op, new(a)),
            Self::Binary(op, a, b) => Self::Binary(op, new(a), new(b)),
            Self::Select(condition, a, b) => Self::Select(new(condition), new(a), new(b)),
            Self::Load(table, index) => Self::Load(table, new(index)),
        }
    }
}
