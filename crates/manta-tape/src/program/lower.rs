//! Turns a tape into a program, fusing each product that only one sum uses into that sum, unless it may cancel.

use super::builder::Builder;
use super::fusion::may_cancel;
use super::{Instruction, Op1, Program, Signs, Value};
use crate::op::Node;
use crate::{Binary, Tape, Unary};

impl Program {
    pub(crate) fn lower(tape: &Tape) -> Self {
        let (nodes, uses) = (tape.nodes(), tape.use_counts());
        // Each output is written as soon as it is known, which frees its register.
        let mut outputs: Vec<(u32, u32)> = tape.outputs().iter().copied().zip(0..).collect();
        outputs.sort_unstable();
        let mut outputs = outputs.into_iter().peekable();

        let mut lowering =
            Lowering { nodes, uses, values: Vec::with_capacity(nodes.len()), builder: Builder::default() };
        for (&node, index) in nodes.iter().zip(0..) {
            let value = lowering.node(node);
            lowering.values.push(value);
            while let Some((_, position)) = outputs.next_if(|(output, _)| *output == index) {
                lowering.builder.push(Instruction::Output(position, value));
            }
        }
        lowering.builder.finish(tape.tables().to_vec())
    }
}

struct Lowering<'a> {
    nodes: &'a [Node],
    uses: Vec<u32>,
    values: Vec<Value>,
    builder: Builder,
}

impl Lowering<'_> {
    fn node(&mut self, node: Node) -> Value {
        match node {
            Node::Input(position) => self.builder.push(Instruction::Input(position)),
            Node::Constant(bits) => self.builder.push(Instruction::Constant(bits)),
            Node::Unary(op, x) => self.unary(op, x),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => {
                let mask = match self.nodes[condition as usize] {
                    Node::Binary(op, left, right) if op.is_comparison() => self.mask(op, left, right),
                    _ => self.builder.not_equal(self.value(condition), 0.0),
                };
                self.builder.select(mask, self.value(a), self.value(b))
            }
            Node::Load(table, index) => self.builder.push(Instruction::Load(table, self.value(index))),
        }
    }

    fn unary(&mut self, op: Unary, index: u32) -> Value {
        let x = self.value(index);
        match op {
            Unary::Neg => match self.only_used_here(index) {
                Some(Node::Binary(Binary::Sub, a, b)) => self.sum(b, a, true),
                // Unlike a flipped sign bit, this gives users no −0.
                _ => self.builder.sub(0.0, x),
            },
            Unary::Abs => self.builder.abs(x),
            Unary::Sqrt => self.builder.op1(Op1::Sqrt, x),
            Unary::Floor => self.builder.op1(Op1::Floor, x),
            Unary::Sin => self.builder.sin(x),
            Unary::Cos => self.builder.cos(x),
            Unary::Tanh => self.builder.tanh(x),
            Unary::Exp => self.builder.exp(x),
            Unary::Log => self.builder.log(x),
        }
    }

    fn binary(&mut self, op: Binary, left: u32, right: u32) -> Value {
        let (a, b) = (self.value(left), self.value(right));
        match op {
            Binary::Add | Binary::Sub => self.sum(left, right, op == Binary::Sub),
            Binary::Mul => self.builder.mul(a, b),
            Binary::Div => self.builder.div(a, b),
            Binary::Pow => self.builder.pow(a, b),
            Binary::Atan2 => self.builder.atan2(a, b),
            Binary::Min | Binary::Max => {
                let wins = if op == Binary::Min { self.builder.less(a, b) } else { self.builder.less(b, a) };
                let is_nan = self.builder.not_equal(a, a);
                let mask = self.builder.or(wins, is_nan);
                self.builder.select(mask, a, b)
            }
            Binary::Less | Binary::LessEqual | Binary::Equal | Binary::NotEqual => {
                let mask = self.mask(op, left, right);
                self.builder.and(mask, 1.0)
            }
        }
    }

    fn mask(&mut self, comparison: Binary, left: u32, right: u32) -> Value {
        let (a, b) = (self.value(left), self.value(right));
        match comparison {
            Binary::Less => self.builder.less(a, b),
            Binary::LessEqual => self.builder.less_equal(a, b),
            Binary::Equal => self.builder.equal(a, b),
            _ => self.builder.not_equal(a, b),
        }
    }

    fn sum(&mut self, left: u32, right: u32, subtract: bool) -> Value {
        let may_fuse = !may_cancel(self.nodes, left, right, subtract);
        let factors = |index| match self.only_used_here(index) {
            Some(Node::Binary(Binary::Mul, a, b)) if may_fuse => Some((self.value(a), self.value(b))),
            _ => None,
        };
        let (left_value, right_value) = (self.value(left), self.value(right));
        // Of two products the later one fuses, since it is the one that the sum would wait for.
        let fused = match (factors(left), factors(right)) {
            (Some((a, b)), other) if other.is_none() || left > right => {
                Instruction::Fma(Signs { negate_product: false, negate_addend: subtract }, a, b, right_value)
            }
            (_, Some((a, b))) => {
                Instruction::Fma(Signs { negate_product: subtract, negate_addend: false }, a, b, left_value)
            }
            _ if subtract => return self.builder.sub(left_value, right_value),
            _ => return self.builder.add(left_value, right_value),
        };
        self.builder.push(fused)
    }

    fn only_used_here(&self, index: u32) -> Option<Node> {
        (self.uses[index as usize] == 1).then(|| self.nodes[index as usize])
    }

    fn value(&self, index: u32) -> Value {
        self.values[index as usize]
    }
}
