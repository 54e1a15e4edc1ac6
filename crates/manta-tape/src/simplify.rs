//! The rules that a graph applies to each operation as it is added.
//!
//! The rules assume finite operands (`0·x` and `x − x` are zero), and do not keep the sign of a zero. Sums are
//! never reordered. Negations move outward, so that `x·(−y)` and `x·y` share one product.

use crate::op::Node;
use crate::{Binary, Graph, Operand, Sym, Table, Unary};

use Sym::Constant;

/// The largest whole exponent that becomes a chain of products.
const MAX_UNROLLED_POWER: f64 = 64.0;

impl Graph {
    /// `op(x)`.
    pub fn unary(&mut self, op: Unary, x: Sym) -> Sym {
        let index = match x {
            Constant(value) => return Constant(op.evaluate(value)),
            Sym::Node(index) => index,
        };
        match (op, self.node(index)) {
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => Sym::Node(inner),
            (Unary::Abs | Unary::Cos, Node::Unary(Unary::Neg, inner)) => self.unary(op, Sym::Node(inner)),
            (Unary::Abs, Node::Unary(Unary::Abs, _)) => x,
            (Unary::Sin | Unary::Tanh, Node::Unary(Unary::Neg, inner)) => {
                let mirrored = self.unary(op, Sym::Node(inner));
                self.negated_if(true, mirrored)
            }
            _ => self.insert(Node::Unary(op, index)),
        }
    }

    /// `op(a, b)`.
    pub fn binary(&mut self, op: Binary, a: Sym, b: Sym) -> Sym {
        match (op, a, b) {
            (_, Constant(a), Constant(b)) => Constant(op.evaluate(a, b)),
            (Binary::Add, ..) => self.sum(a, b, false),
            (Binary::Sub, ..) => self.sum(a, b, true),
            (Binary::Mul | Binary::Div, ..) => {
                let ((a_negative, a), (b_negative, b)) = (self.split_sign(a), self.split_sign(b));
                let size = if op == Binary::Mul { self.product(a, b) } else { self.quotient(a, b) };
                self.negated_if(a_negative != b_negative, size)
            }
            (Binary::Pow, _, Constant(0.5)) => self.unary(Unary::Sqrt, a),
            (Binary::Pow, _, Constant(n)) if n.fract() == 0.0 && n.abs() <= MAX_UNROLLED_POWER => self.power(a, n),
            (Binary::Min | Binary::Max, ..) if a == b => a,
            _ => self.insert_binary(op, a, b),
        }
    }

    /// `a` where `condition` is not zero, else `b`.
    pub fn select(&mut self, condition: Sym, a: Sym, b: Sym) -> Sym {
        match condition {
            Constant(_) if condition == Constant(0.0) => b,
            Constant(_) => a,
            Sym::Node(_) if a == b => a,
            Sym::Node(condition) => {
                let node = Node::Select(condition, self.index(a), self.index(b));
                self.insert(node)
            }
        }
    }

    /// The number of `table` at `index`.
    pub fn load(&mut self, table: &Table, index: Sym) -> Sym {
        match index {
            Constant(index) => Constant(table.at(index)),
            Sym::Node(index) => {
                let node = Node::Load(self.table_position(table), index);
                self.insert(node)
            }
        }
    }

    /// `a + b`, or `a − b`, with at least one of them a node.
    fn sum(&mut self, a: Sym, b: Sym, subtract: bool) -> Sym {
        let (a, (b_negative, b)) = (self.split_sign(a), self.split_sign(b));
        let b = (b_negative != subtract, b);
        let ((first_negative, first), (second_negative, second)) = if precedes(a.1, b.1) { (a, b) } else { (b, a) };
        let alike = first_negative == second_negative;
        let size = match second {
            Constant(0.0) => first,
            _ if first == second && !alike => return Constant(0.0),
            _ if first == second => self.product(first, Constant(2.0)),
            _ => self.insert_binary(if alike { Binary::Add } else { Binary::Sub }, first, second),
        };
        self.negated_if(first_negative, size)
    }

    /// `a·b`, with no sign on either and at least one of them a node.
    fn product(&mut self, a: Sym, b: Sym) -> Sym {
        let (a, b) = if precedes(a, b) { (a, b) } else { (b, a) };
        match (a, b) {
            (_, Constant(0.0)) => b,
            (_, Constant(1.0)) => a,
            (Sym::Node(index), Constant(outer)) => {
                if let Node::Binary(Binary::Mul, x, factor) = self.node(index)
                    && let Constant(inner) = self.sym(factor)
                    // k·a·a must round alike whether a is a constant or a node, so that the two can cancel.
                    && (inner != outer || is_power_of_two(inner))
                    && (inner * outer).is_normal()
                {
                    return self.product(Sym::Node(x), Constant(inner * outer));
                }
                self.insert_binary(Binary::Mul, a, b)
            }
            _ => self.insert_binary(Binary::Mul, a, b),
        }
    }

    /// `a / b`, with no sign on either and at least one of them a node.
    fn quotient(&mut self, a: Sym, b: Sym) -> Sym {
        match (a, b) {
            (Constant(0.0), _) => a,
            (_, Constant(divisor)) if has_exact_reciprocal(divisor) => self.product(a, Constant(1.0 / divisor)),
            _ => self.insert_binary(Binary::Div, a, b),
        }
    }

    /// `base` to a whole `exponent`, by repeated squaring.
    fn power(&mut self, base: Sym, exponent: f64) -> Sym {
        let (mut result, mut square, mut remaining) = (Sym::constant(1.0), base, exponent.abs() as u32);
        while remaining > 0 {
            if remaining % 2 == 1 {
                result = self.binary(Binary::Mul, result, square);
            }
            square = self.binary(Binary::Mul, square, square);
            remaining /= 2;
        }
        if exponent < 0.0 { self.binary(Binary::Div, Constant(1.0), result) } else { result }
    }

    /// Whether `x` is a negation or a negative constant, and `x` without that sign.
    fn split_sign(&self, x: Sym) -> (bool, Sym) {
        match x {
            Constant(value) => (value < 0.0, Constant(value.abs())),
            Sym::Node(index) => match self.node(index) {
                Node::Unary(Unary::Neg, inner) => (true, Sym::Node(inner)),
                _ => (false, x),
            },
        }
    }

    fn negated_if(&mut self, negate: bool, x: Sym) -> Sym {
        if negate && x != Constant(0.0) { self.unary(Unary::Neg, x) } else { x }
    }

    fn insert_binary(&mut self, op: Binary, a: Sym, b: Sym) -> Sym {
        let node = Node::Binary(op, self.index(a), self.index(b));
        self.insert(node)
    }
}

/// The order of commuting operands: nodes by age, then constants.
fn precedes(a: Sym, b: Sym) -> bool {
    match (a, b) {
        (Sym::Node(a), Sym::Node(b)) => a <= b,
        (_, b) => matches!(b, Constant(_)),
    }
}

pub(crate) fn is_power_of_two(x: f64) -> bool {
    x.is_normal() && x.to_bits().trailing_zeros() >= f64::MANTISSA_DIGITS - 1
}

fn has_exact_reciprocal(x: f64) -> bool {
    is_power_of_two(x) && x.recip().is_normal()
}
