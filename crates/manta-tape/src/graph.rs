//! The growing store of expressions, in which equal expressions are one node.

use std::collections::TryReserveError;

use rustc_hash::FxHashMap;

use crate::op::Node;
use crate::table::TableSet;
use crate::{Sym, Table, Tape, TapeError};

/// The most nodes that a graph or a tape may hold.
pub const MAX_OPERATIONS: usize = 20_000_000;

const VACANT: u32 = u32::MAX;
/// A graph of so many nodes grows only if it leaves [`HEADROOM`] bytes, for what its recorder allocates unchecked.
const LARGE: usize = 1 << 16;
const HEADROOM: usize = 32 << 20;

/// Expressions over some inputs, simplified as they are added. Cut [`Tape`]s from it with [`Graph::tape`].
#[derive(Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    /// For each node, the first few nodes whose latest operand it is. Most nodes are found there, close to where the
    /// graph is growing, which is several times faster than a table of millions.
    users: Vec<[u32; 3]>,
    /// Every other node.
    index_of: FxHashMap<Node, u32>,
    inputs: u32,
    tables: TableSet,
    /// Why it stopped recording, if it did.
    overflow: Option<TapeError>,
}

impl Graph {
    /// A new input.
    pub fn input(&mut self) -> Sym {
        self.inputs += 1;
        self.insert(Node::Input(self.inputs - 1))
    }

    /// `count` new inputs.
    pub fn inputs(&mut self, count: usize) -> Vec<Sym> {
        (0..count).map(|_| self.input()).collect()
    }

    /// Fails once the graph has outgrown [`MAX_OPERATIONS`] or the memory. From then on it records nothing.
    pub fn check_size(&self) -> Result<(), TapeError> {
        self.overflow.clone().map_or(Ok(()), Err)
    }

    /// The function from `inputs` to `outputs`. The cost follows the size of the tape, not that of the graph.
    pub fn tape(&self, inputs: &[Sym], outputs: &[Sym]) -> Result<Tape, TapeError> {
        self.staged_tape(inputs, outputs, &[])
    }

    /// Like [`Self::tape`], but it computes all that the first of the `stages` needs, then the second, and so on.
    pub fn staged_tape(&self, inputs: &[Sym], outputs: &[Sym], stages: &[Vec<Sym>]) -> Result<Tape, TapeError> {
        self.check_size()?;
        let (mut needed, mut renumbered) = (Vec::new(), FxHashMap::default());
        for stage in stages.iter().map(Vec::as_slice).chain([outputs]) {
            needed.extend(self.needed_by(stage, &mut renumbered));
        }
        let mut nodes = Vec::with_capacity(needed.len());
        let position_of: FxHashMap<u32, u32> = (inputs.iter().zip(0..))
            .filter_map(|(input, position)| node_index(input).map(|index| (index, position)))
            .collect();
        for index in needed {
            let node = match self.node(index) {
                Node::Input(_) => Node::Input(*position_of.get(&index).ok_or(TapeError::UndeclaredInput)?),
                node => node.renumbered(|operand| renumbered[&operand]),
            };
            renumbered.insert(index, nodes.len() as u32);
            nodes.push(node);
        }
        let mut place = |output: &Sym| match *output {
            Sym::Node(index) => renumbered[&index],
            Sym::Constant(value) => {
                nodes.push(Node::Constant(value.to_bits()));
                nodes.len() as u32 - 1
            }
        };
        let outputs = outputs.iter().map(&mut place).collect();
        Tape::with_needed_tables(inputs.len(), nodes, outputs, &self.tables.tables)
    }

    /// The inputs that `outputs` depend on.
    pub fn inputs_of(&self, outputs: &[Sym]) -> impl Iterator<Item = Sym> + use<'_> {
        let needed = self.needed_by(outputs, &mut FxHashMap::default());
        needed.into_iter().filter(|&index| matches!(self.node(index), Node::Input(_))).map(Sym::Node)
    }

    /// The nodes that `outputs` depend on and that are not yet keys of `seen`, in recording order. It adds them there.
    fn needed_by(&self, outputs: &[Sym], seen: &mut FxHashMap<u32, u32>) -> Vec<u32> {
        let mut needed = Vec::new();
        let mut pending: Vec<u32> = outputs.iter().filter_map(node_index).collect();
        while let Some(index) = pending.pop() {
            if seen.insert(index, 0).is_none() {
                needed.push(index);
                pending.extend(self.node(index).operands());
            }
        }
        needed.sort_unstable();
        needed
    }

    pub(crate) fn node(&self, index: u32) -> Node {
        self.nodes[index as usize]
    }

    /// The operand that stands for the node at `index`.
    pub(crate) fn sym(&self, index: u32) -> Sym {
        match self.node(index) {
            Node::Constant(bits) => Sym::Constant(f64::from_bits(bits)),
            _ => Sym::Node(index),
        }
    }

    /// The index of the node for `sym`; a constant gets one here.
    pub(crate) fn index(&mut self, sym: Sym) -> u32 {
        match sym {
            Sym::Node(index) => index,
            Sym::Constant(value) => self.intern(Node::Constant(value.to_bits())),
        }
    }

    /// The position of `table` among the graph's own; a new one gets it here.
    pub(crate) fn table_position(&mut self, table: &Table) -> u32 {
        self.tables.insert(table)
    }

    /// Adds `node` as it is, unless the graph has it already.
    pub(crate) fn insert(&mut self, node: Node) -> Sym {
        let index = self.intern(node);
        // Constants fold, so whatever is still recording runs to its end without taking memory.
        if self.overflow.is_some() { Sym::Constant(0.0) } else { Sym::Node(index) }
    }

    /// For one more node. A failed allocation would otherwise end the process.
    #[inline]
    fn make_room(&mut self) -> Result<(), TapeError> {
        let len = self.nodes.len();
        if len >= MAX_OPERATIONS {
            return Err(TapeError::TooLong);
        }
        let more = if len == self.nodes.capacity() { len.max(16).min(MAX_OPERATIONS - len) } else { 0 };
        let grows = more > 0 || self.index_of.len() == self.index_of.capacity();
        (self.nodes.try_reserve_exact(more))
            .and_then(|()| self.users.try_reserve_exact(more))
            .and_then(|()| self.index_of.try_reserve(1))
            .and_then(|()| if grows && len >= LARGE { probe_memory(HEADROOM) } else { Ok(()) })
            .map_err(|_| TapeError::OutOfMemory(len))
    }

    fn intern(&mut self, node: Node) -> u32 {
        if self.overflow.is_none() {
            self.overflow = self.make_room().err();
            if self.overflow.is_some() {
                // Nothing is looked up any more, and the caller needs memory to reach the point where it can fail.
                (self.users, self.index_of) = Default::default();
            }
        }
        if self.overflow.is_some() {
            return 0;
        }
        let users = node.operands().max().map_or(&mut [][..], |latest| &mut self.users[latest as usize]);
        let entry = match users.iter_mut().find(|user| **user == VACANT || self.nodes[**user as usize] == node) {
            Some(entry) => entry,
            None => self.index_of.entry(node).or_insert(VACANT),
        };
        if *entry != VACANT {
            return *entry;
        }
        *entry = self.nodes.len() as u32;
        self.nodes.push(node);
        self.users.push([VACANT; _]);
        self.nodes.len() as u32 - 1
    }
}

/// Fails unless so many `bytes` could be allocated now.
pub fn probe_memory(bytes: usize) -> Result<(), TryReserveError> {
    // The optimiser would otherwise drop an allocation that nothing uses.
    std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes)
}

fn node_index(sym: &Sym) -> Option<u32> {
    match *sym {
        Sym::Node(index) => Some(index),
        Sym::Constant(_) => None,
    }
}
