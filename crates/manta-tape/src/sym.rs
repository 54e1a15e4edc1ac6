//! The recording scalar: arithmetic on it adds nodes to the graph that this thread is recording.

use std::cell::RefCell;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};

use num_traits::{One, Zero};

use crate::{Binary, Graph, Operand, Real, Table, Unary};

/// A constant, or a node of a [`Graph`]. Arithmetic on nodes belongs inside that graph's [`Graph::record`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sym {
    /// A number that is known now.
    Constant(f64),
    /// The index of a node.
    Node(u32),
}

/// The constant 0, which the simplifier takes for a structural zero.
pub const ZERO: Sym = Sym::Constant(0.0);
/// The constant 1.
pub const ONE: Sym = Sym::Constant(1.0);

thread_local! {
    // Operators have no room for a context argument, so the graph is lent to the thread.
    static RECORDING: RefCell<Graph> = RefCell::default();
}

impl Graph {
    /// Runs `body`, adding its arithmetic on [`Sym`]s to this graph. Calls on different graphs may nest.
    pub fn record<R>(&mut self, body: impl FnOnce() -> R) -> R {
        struct Loan<'a>(&'a mut Graph);
        impl Loan<'_> {
            fn swap(&mut self) {
                RECORDING.with_borrow_mut(|recording| std::mem::swap(recording, self.0));
            }
        }
        impl Drop for Loan<'_> {
            fn drop(&mut self) {
                self.swap();
            }
        }
        let mut loan = Loan(self);
        loan.swap();
        body()
    }
}

impl Operand for Sym {
    fn constant(value: f64) -> Self {
        Self::Constant(value)
    }

    fn unary(op: Unary, x: &Self) -> Self {
        RECORDING.with_borrow_mut(|graph| graph.unary(op, *x))
    }

    fn binary(op: Binary, a: &Self, b: &Self) -> Self {
        RECORDING.with_borrow_mut(|graph| graph.binary(op, *a, *b))
    }

    fn select(condition: &Self, a: &Self, b: &Self) -> Self {
        RECORDING.with_borrow_mut(|graph| graph.select(*condition, *a, *b))
    }

    fn load(table: &Table, index: &Self) -> Self {
        RECORDING.with_borrow_mut(|graph| graph.load(table, *index))
    }
}

impl Real for Sym {
    fn as_constant(self) -> Option<f64> {
        match self {
            Self::Constant(value) => Some(value),
            Self::Node(_) => None,
        }
    }
}

impl Zero for Sym {
    fn zero() -> Self {
        Self::Constant(0.0)
    }

    fn is_zero(&self) -> bool {
        *self == Self::zero()
    }
}

impl One for Sym {
    fn one() -> Self {
        Self::Constant(1.0)
    }
}

impl Neg for Sym {
    type Output = Self;

    fn neg(self) -> Self {
        Self::unary(Unary::Neg, &self)
    }
}

macro_rules! operators {
    ($($op:ident $method:ident $assign:ident $assign_method:ident,)*) => {$(
        impl $op for Sym {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self::binary(Binary::$op, &self, &other)
            }
        }

        impl $assign for Sym {
            fn $assign_method(&mut self, other: Self) {
                *self = self.$method(other);
            }
        }
    )*};
}

operators! {
    Add add AddAssign add_assign,
    Sub sub SubAssign sub_assign,
    Mul mul MulAssign mul_assign,
    Div div DivAssign div_assign,
}
