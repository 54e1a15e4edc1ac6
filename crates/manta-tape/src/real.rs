//! The scalar traits that let one formula run on numbers, be recorded, or be differentiated.

use std::fmt::Debug;
use std::ops::{AddAssign, DivAssign, MulAssign, Neg, SubAssign};

use num_traits::{One, Zero};

use crate::{Binary, Table, Unary};

/// A value on which a [`Tape`](crate::Tape) can be replayed.
pub trait Operand: Clone {
    /// The number `value`.
    fn constant(value: f64) -> Self;
    /// `op(x)`.
    fn unary(op: Unary, x: &Self) -> Self;
    /// `op(a, b)`.
    fn binary(op: Binary, a: &Self, b: &Self) -> Self;
    /// `a` where `condition` is not zero, else `b`. A NaN in the other branch does not get through.
    fn select(condition: &Self, a: &Self, b: &Self) -> Self;
    /// The number of `table` at `index`, as [`Table::at`] finds it.
    fn load(table: &Table, index: &Self) -> Self;

    /// The same value, about to be used several times. One that puts work off should do it now, and only once.
    fn settled(self) -> Self {
        self
    }
}

macro_rules! unary_methods {
    ($($method:ident $op:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        fn $method(self) -> Self {
            Self::unary(Unary::$op, &self)
        }
    )*};
}

macro_rules! binary_methods {
    ($($method:ident $op:ident $doc:literal,)*) => {$(
        #[doc = $doc]
        fn $method(self, other: Self) -> Self {
            Self::binary(Binary::$op, &self, &other)
        }
    )*};
}

/// A scalar to write formulas in. It cannot be branched on: use [`Real::pick`].
pub trait Real:
    Operand
    + Copy
    + Debug
    + PartialEq
    + Zero
    + One
    + Neg<Output = Self>
    + std::ops::Sub<Output = Self>
    + std::ops::Div<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
    + DivAssign
    + 'static
{
    /// The value, if it is known without running a tape.
    fn as_constant(self) -> Option<f64>;

    unary_methods! {
        abs Abs "The absolute value.",
        sqrt Sqrt "The square root.",
        floor Floor "The largest integer that is not above this.",
        sin Sin "The sine of an angle in radians.",
        cos Cos "The cosine of an angle in radians.",
        exp Exp "The exponential.",
        ln Log "The natural logarithm.",
    }

    binary_methods! {
        pow Pow "This to the power of `other`.",
        atan2 Atan2 "The angle in radians of the point (`other`, `self`).",
        min Min "The smaller of the two.",
        max Max "The larger of the two.",
        less Less "1 if this is below `other`, else 0.",
        equal Equal "1 if the two are equal, else 0.",
    }

    /// `a` where this is not zero, else `b`.
    fn pick(self, a: Self, b: Self) -> Self {
        Self::select(&self, &a, &b)
    }

    /// −1, 0 or 1.
    fn sign(self) -> Self {
        Self::zero().less(self) - self.less(Self::zero())
    }
}

impl Operand for f64 {
    #[inline]
    fn constant(value: f64) -> Self {
        value
    }

    #[inline]
    fn unary(op: Unary, x: &Self) -> Self {
        op.evaluate(*x)
    }

    #[inline]
    fn binary(op: Binary, a: &Self, b: &Self) -> Self {
        op.evaluate(*a, *b)
    }

    #[inline]
    fn select(condition: &Self, a: &Self, b: &Self) -> Self {
        if *condition != 0.0 { *a } else { *b }
    }

    #[inline]
    fn load(table: &Table, index: &Self) -> Self {
        table.at(*index)
    }
}

impl Real for f64 {
    #[inline]
    fn as_constant(self) -> Option<f64> {
        Some(self)
    }
}
