//! A finished straight-line function: what models are made of, and what they are stored as.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::op::Node;
use crate::table::TableSet;
use crate::{Graph, MAX_OPERATIONS, Operand, Sym, Table, TapeError};

/// The versions of the stored format. A tape takes the lowest that can hold it.
const PLAIN_VERSION: u32 = 1;
const VERSION_WITH_TABLES: u32 = 2;

/// A function from numbers to numbers with no branches or loops. Every `Tape` is valid, a deserialised one too.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "Unchecked")]
pub struct Tape {
    version: u32,
    inputs: usize,
    nodes: Vec<Node>,
    outputs: Vec<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    tables: Vec<Table>,
}

#[derive(Deserialize)]
struct Unchecked {
    version: u32,
    inputs: usize,
    nodes: Vec<Node>,
    outputs: Vec<u32>,
    #[serde(default)]
    tables: Vec<Table>,
}

impl TryFrom<Unchecked> for Tape {
    type Error = TapeError;

    fn try_from(stored: Unchecked) -> Result<Self, TapeError> {
        match stored.version {
            PLAIN_VERSION if !stored.tables.is_empty() => Err(TapeError::Damaged("its format version has no tables")),
            PLAIN_VERSION | VERSION_WITH_TABLES => {
                Self::from_parts(stored.inputs, stored.nodes, stored.outputs, stored.tables)
            }
            unknown => Err(TapeError::Version(unknown)),
        }
    }
}

impl Tape {
    /// Records `function` of `inputs` numbers.
    pub fn record(inputs: usize, function: impl FnOnce(&[Sym]) -> Vec<Sym>) -> Result<Self, TapeError> {
        let mut graph = Graph::default();
        let inputs = graph.inputs(inputs);
        let outputs = graph.record(|| function(&inputs));
        graph.tape(&inputs, &outputs)
    }

    /// A tape whose `nodes` load from some of the tables `on_offer`. It keeps only those.
    pub(crate) fn with_needed_tables(
        inputs: usize,
        mut nodes: Vec<Node>,
        outputs: Vec<u32>,
        on_offer: &[Table],
    ) -> Result<Self, TapeError> {
        let mut needed = TableSet::default();
        for node in &mut nodes {
            if let Node::Load(table, _) = node {
                *table = needed.insert(&on_offer[*table as usize]);
            }
        }
        Self::from_parts(inputs, nodes, outputs, needed.tables)
    }

    fn from_parts(inputs: usize, nodes: Vec<Node>, outputs: Vec<u32>, tables: Vec<Table>) -> Result<Self, TapeError> {
        if inputs.max(nodes.len()).max(outputs.len()).max(tables.len()) > MAX_OPERATIONS {
            return Err(TapeError::TooLong);
        }
        for (node, index) in nodes.iter().zip(0..) {
            if matches!(*node, Node::Input(position) if position as usize >= inputs) {
                return Err(TapeError::Damaged("it reads an input that it does not have"));
            }
            if matches!(*node, Node::Load(table, _) if table as usize >= tables.len()) {
                return Err(TapeError::Damaged("it reads a table that it does not have"));
            }
            if node.operands().any(|operand| operand >= index) {
                return Err(TapeError::Damaged("an operation comes before its operand"));
            }
        }
        if outputs.iter().any(|&output| output as usize >= nodes.len()) {
            return Err(TapeError::Damaged("an output is none of its operations"));
        }
        let version = if tables.is_empty() { PLAIN_VERSION } else { VERSION_WITH_TABLES };
        Ok(Self { version, inputs, nodes, outputs, tables })
    }

    /// How many numbers it takes.
    pub fn input_count(&self) -> usize {
        self.inputs
    }

    /// How many numbers it gives.
    pub fn output_count(&self) -> usize {
        self.outputs.len()
    }

    /// How many operations it holds. Reading an input or a constant counts as one.
    pub fn operation_count(&self) -> usize {
        self.nodes.len()
    }

    /// The value of the output at `index`, if that is a constant.
    pub fn constant_output(&self, index: usize) -> Option<f64> {
        match self.nodes[self.outputs[index] as usize] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The tables that it loads from.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// Evaluates it on any scalar: numbers, [`Sym`]s (which inlines it) or dual numbers (which differentiates it).
    ///
    /// # Panics
    /// If the number of `inputs` is wrong.
    pub fn replay<T: Operand>(&self, inputs: &[T]) -> Vec<T> {
        assert_eq!(inputs.len(), self.inputs, "a tape was given the wrong number of inputs");
        let mut values: Vec<T> = Vec::with_capacity(self.nodes.len());
        for (node, uses) in self.nodes.iter().zip(self.use_counts()) {
            let at = |index: u32| &values[index as usize];
            let value = match *node {
                Node::Input(position) => inputs[position as usize].clone(),
                Node::Constant(bits) => T::constant(f64::from_bits(bits)),
                Node::Unary(op, x) => T::unary(op, at(x)),
                Node::Binary(op, a, b) => T::binary(op, at(a), at(b)),
                Node::Select(condition, a, b) => T::select(at(condition), at(a), at(b)),
                Node::Load(table, index) => T::load(&self.tables[table as usize], at(index)),
            };
            values.push(if uses > 1 { value.settled() } else { value });
        }
        self.outputs.iter().map(|&output| values[output as usize].clone()).collect()
    }

    /// Starts a search for the inputs that outputs depend on.
    pub fn reach(&self) -> Reach<'_> {
        Reach { tape: self, seen: vec![false; self.nodes.len()] }
    }

    /// How often each node is an operand or an output.
    pub(crate) fn use_counts(&self) -> Vec<u32> {
        let mut uses = vec![0; self.nodes.len()];
        for index in self.nodes.iter().flat_map(|node| node.operands()).chain(self.outputs.iter().copied()) {
            uses[index as usize] += 1;
        }
        uses
    }

    /// The tape of some `outputs` alone, which has only the inputs that they need, and the positions of those here.
    pub(crate) fn excerpt(&self, outputs: &[usize]) -> (Self, Vec<usize>) {
        let (mut pending, mut needed): (Vec<u32>, _) =
            (outputs.iter().map(|&output| self.outputs[output]).collect(), BTreeSet::new());
        while let Some(index) = pending.pop() {
            if needed.insert(index) {
                pending.extend(self.nodes[index as usize].operands());
            }
        }
        let (needed, mut inputs): (Vec<u32>, _) = (needed.into_iter().collect(), Vec::new());
        let renumbered = |index: u32| needed.partition_point(|&other| other < index) as u32;
        let node = |&index: &u32| match self.nodes[index as usize] {
            Node::Input(position) => {
                inputs.push(position as usize);
                Node::Input(inputs.len() as u32 - 1)
            }
            node => node.renumbered(renumbered),
        };
        let nodes = needed.iter().map(node).collect();
        let outputs = outputs.iter().map(|&output| renumbered(self.outputs[output])).collect();
        let excerpt = Self::with_needed_tables(inputs.len(), nodes, outputs, &self.tables);
        (excerpt.expect("a part of a valid tape is valid"), inputs)
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn outputs(&self) -> &[u32] {
        &self.outputs
    }
}

/// A search from outputs back to inputs. It visits each node once, however often it is extended.
#[derive(Debug)]
pub struct Reach<'a> {
    tape: &'a Tape,
    seen: Vec<bool>,
}

impl Reach<'_> {
    /// The inputs that `outputs` depend on, less those that earlier calls found.
    pub fn extend(&mut self, outputs: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let mut pending: Vec<u32> = outputs.into_iter().map(|output| self.tape.outputs[output]).collect();
        let mut found = Vec::new();
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut self.seen[index as usize], true) {
                match self.tape.nodes[index as usize] {
                    Node::Input(position) => found.push(position as usize),
                    node => pending.extend(node.operands()),
                }
            }
        }
        found
    }
}
