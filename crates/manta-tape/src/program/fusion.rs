//! Which sums must not fuse with a product.
//!
//! A fused product is not rounded, and the other term is. If the two are equal in size, the sum is then that rounding
//! error in place of zero, and `sqrt(a·a − c·c)` is NaN when `c` is clipped to `a`. Any two products can happen to be
//! equal, but fusing none of those makes a rigid body's step a tenth longer. So the sums that stay unfused are the ones
//! whose terms become equal when a single value meets another, as it does at a limit or in a state of rest.

use crate::op::Node;
use crate::simplify::is_power_of_two;
use crate::{Binary, Unary};

/// How deeply nested products are taken apart. It keeps the work linear, and reaches every unrolled power.
const DEPTH: u32 = 7;

/// Whether `left + right`, or `left − right`, needs both terms rounded so that they can cancel exactly.
pub(super) fn may_cancel(nodes: &[Node], left: u32, right: u32, subtract: bool) -> bool {
    let terms = [left, right].map(|index| nodes[index as usize]);
    if !terms.iter().all(|term| matches!(term, Node::Binary(Binary::Mul, ..) | Node::Constant(_))) {
        // The other term can hide a square, as in r·r − v·v for a vector v.
        return subtract && terms.iter().any(is_square);
    }
    // The simplifier takes the sign off a constant, so terms such as these add up.
    if !subtract && terms.iter().all(|term| is_square(term) || matches!(term, Node::Constant(_))) {
        return false;
    }
    let [mut a, mut b] = [left, right].map(|index| Product::new(nodes, index));
    if a.is_met_exactly_by(&b) || b.is_met_exactly_by(&a) {
        return false;
    }
    let is_limited = |&index: &u32| matches!(nodes[index as usize], Node::Binary(Binary::Min | Binary::Max, ..));
    if (subtract && terms.iter().any(is_square)) || a.factors.iter().chain(&b.factors).any(is_limited) {
        return true;
    }
    a.factors.retain(|factor| !b.divide_by(*factor));
    match (a.degree(), b.degree()) {
        // A constant may have been folded from a power like the other.
        (Some(0), Some(n)) | (Some(n), Some(0)) => n > 0,
        (Some(m), Some(n)) => m == n && a.coefficient == b.coefficient,
        _ => false,
    }
}

fn is_square(node: &Node) -> bool {
    matches!(node, Node::Binary(Binary::Mul, a, b) if a == b)
}

/// The size of a term, as a constant times some nodes.
struct Product {
    coefficient: f64,
    factors: Vec<u32>,
}

impl Product {
    fn new(nodes: &[Node], index: u32) -> Self {
        let mut product = Self { coefficient: 1.0, factors: Vec::new() };
        product.multiply_by(nodes, index, DEPTH);
        product
    }

    fn multiply_by(&mut self, nodes: &[Node], index: u32, depth: u32) {
        match nodes[index as usize] {
            Node::Constant(bits) => self.coefficient *= f64::from_bits(bits),
            Node::Unary(Unary::Abs, x) => self.factors.push(x),
            Node::Binary(Binary::Mul, a, b) if depth > 0 => {
                [a, b].into_iter().for_each(|factor| self.multiply_by(nodes, factor, depth - 1));
            }
            _ => self.factors.push(index),
        }
    }

    /// Takes `factor` out once, and tells whether it was there.
    fn divide_by(&mut self, factor: u32) -> bool {
        self.factors.iter().position(|&own| own == factor).map(|place| self.factors.swap_remove(place)).is_some()
    }

    /// The exponent, if this is a multiple of a power of one node. That of a constant is zero.
    fn degree(&self) -> Option<usize> {
        self.factors.iter().all(|factor| *factor == self.factors[0]).then_some(self.factors.len())
    }

    /// Whether this is a constant that `other` rounds to only by being equal to it, as in 1 − x·x. There fusing does no
    /// harm, and keeps the digits that cancellation would lose.
    fn is_met_exactly_by(&self, other: &Self) -> bool {
        let are_powers_of_two = is_power_of_two(self.coefficient) && is_power_of_two(other.coefficient);
        self.factors.is_empty() && matches!(other.degree(), Some(1 | 2)) && are_powers_of_two
    }
}
