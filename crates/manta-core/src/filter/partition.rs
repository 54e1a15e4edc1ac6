//! Splits the errors into blocks that are never correlated, so that cost follows the blocks and not n³.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use manta_tape::{Kernel, Operand, Sym, Tape};

use super::{Design, Measurement};
use crate::Result;
use crate::error::require;

/// The most states that one block may have.
pub const MAX_BLOCK_STATES: usize = 3000;

pub(super) fn check_block_size(states: usize) -> Result<()> {
    require!(
        states <= MAX_BLOCK_STATES,
        "one filter block would have {states} states, more than the limit of 3,000; choose fewer with track= and sensors="
    );
    Ok(())
}

/// Which directions belong together: a union-find forest in which each group's root is its lowest member.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct DisjointSets(Vec<usize>);

impl DisjointSets {
    pub fn new(directions: usize) -> Self {
        Self((0..directions).collect())
    }

    pub fn root(&mut self, mut direction: usize) -> usize {
        while self.0[direction] != direction {
            self.0[direction] = self.0[self.0[direction]];
            direction = self.0[direction];
        }
        direction
    }

    /// Joins the pairs of `states` whose `covariance(row, column)` is not zero.
    pub fn join_correlated(&mut self, states: usize, covariance: impl Fn(usize, usize) -> f64) {
        correlated(states, covariance).for_each(|pair| self.join_all(pair));
    }

    pub fn join_all(&mut self, directions: impl IntoIterator<Item = usize>) {
        directions.into_iter().reduce(|a, b| {
            let (a, b) = (self.root(a), self.root(b));
            self.0[a.max(b)] = a.min(b);
            a.min(b)
        });
    }
}

/// The pairs of `states` whose `covariance(row, column)` is not zero. Only the lower triangle is read.
pub(super) fn correlated(states: usize, covariance: impl Fn(usize, usize) -> f64) -> impl Iterator<Item = [usize; 2]> {
    let pairs = (0..states).flat_map(|row| (0..row).map(move |column| [row, column]));
    pairs.filter(move |&[row, column]| covariance(row, column) != 0.0)
}

/// A row of [F L] in a block. Its entries end first for the states, then the shared noise, then the other noise.
#[derive(Debug, Clone, Copy)]
pub(super) struct TransitionRow {
    pub start: usize,
    pub states_end: usize,
    pub errors_end: usize,
    pub end: usize,
}

/// One group of directions. Within it they keep their order, so its states come first, then its shared noise.
#[derive(Debug)]
pub(super) struct Block {
    pub directions: Vec<usize>,
    pub states: usize,
    pub errors: usize,
    pub transition: Vec<TransitionRow>,
    /// The places among the tick's arguments of its slots, its shared noise, and what the σs of that depend on.
    pub places: Vec<usize>,
    /// From the numbers at `places` and a correction of the errors, to the corrected numbers.
    pub retraction: Kernel,
    retraction_tape: Tape,
}

/// The blocks of a filter.
#[derive(Debug)]
pub(super) struct Partition {
    pub links: DisjointSets,
    pub blocks: Vec<Block>,
    /// For each direction, its block and its index there.
    pub homes: Vec<(usize, usize)>,
    /// For each entry of [F L], the index of its column within its block.
    pub transition_columns: Vec<usize>,
}

impl Partition {
    pub fn new(design: &Design, mut links: DisjointSets) -> Result<Self> {
        let (mut groups, mut homes) = (Vec::<Vec<usize>>::new(), Vec::<(usize, usize)>::new());
        for direction in 0..design.errors.direction_count() {
            let group = match links.root(direction) {
                root if root < direction => homes[root].0,
                _ if direction < design.states() => groups.len(),
                // Noise that is tied to no state affects nothing, and can sit anywhere.
                _ => 0,
            };
            groups.resize(groups.len().max(group + 1), Vec::new());
            homes.push((group, groups[group].len()));
            groups[group].push(direction);
        }
        let mut slots = vec![Vec::new(); groups.len()];
        for (slot, tangent) in design.model().space.tangent_ranges(design.slots()).filter(|entry| !entry.1.is_empty()) {
            slots[homes[tangent.start].0].push(slot);
        }
        let mut kernels = HashMap::new();
        let blocks =
            groups.into_iter().zip(slots).map(|(group, slots)| Block::new(design, group, &slots, &mut kernels));
        let transition_columns = design.transition.columns.iter().map(|&column| homes[column].1).collect();
        Ok(Self { links, blocks: blocks.collect::<Result<_>>()?, homes, transition_columns })
    }

    /// The index of the block that `measurement` lies in.
    #[inline]
    pub fn block_of(&self, measurement: &Measurement) -> usize {
        measurement.pattern.columns.first().map_or(0, |&column| self.homes[column].0)
    }

    /// Whether `directions` lie in more than one block.
    #[inline]
    pub fn separates(&self, directions: &[usize]) -> bool {
        self.blocks.len() > 1 && directions.windows(2).any(|pair| self.homes[pair[0]].0 != self.homes[pair[1]].0)
    }
}

impl Block {
    /// Blocks of the same make share their retraction through `kernels`.
    fn new(
        design: &Design,
        directions: Vec<usize>,
        slots: &[usize],
        kernels: &mut HashMap<Tape, Kernel>,
    ) -> Result<Self> {
        let (space, pattern) = (&design.errors, &design.transition);
        let [states, errors] = [space.states, space.len()].map(|end| directions.partition_point(|&d| d < end));
        check_block_size(states)?;
        let transition = (directions[..states].iter().map(|&row| pattern.entries(row)))
            .map(|entries| {
                let below = |end: usize| entries.start + pattern.columns[entries.clone()].partition_point(|&c| c < end);
                let (states_end, errors_end) = (below(space.states), below(space.len()));
                TransitionRow { start: entries.start, states_end, errors_end, end: entries.end }
            })
            .collect();

        let shared: Vec<_> = directions[states..errors].iter().map(|&d| space.shared[d - space.states]).collect();
        let sigma_arguments = space.model.sigma_arguments(shared.iter().copied());
        let places: Vec<_> = space.model.space.places(slots).chain(shared.clone()).chain(sigma_arguments).collect();
        let tape = Tape::record(places.len() + errors, |inputs| {
            let (numbers, correction) = inputs.split_at(places.len());
            let mut arguments = vec![Sym::constant(0.0); space.model.layout().argument_count()];
            places.iter().zip(numbers).for_each(|(&place, &number)| arguments[place] = number);
            space.model.space.boxplus(slots, &mut arguments, correction);
            let sigmas = space.model.with_sigmas(&arguments);
            for (&place, &step) in shared.iter().zip(&correction[states..]) {
                arguments[place] += sigmas[place] * step;
            }
            places.iter().map(|&place| arguments[place]).collect()
        })?;
        let retraction = match kernels.entry(tape.clone()) {
            Entry::Occupied(entry) => entry.get().clone(),
            Entry::Vacant(entry) => {
                let kernel = Kernel::new(entry.key());
                entry.insert(kernel).clone()
            }
        };
        Ok(Self { directions, states, errors, transition, places, retraction, retraction_tape: tape })
    }

    /// Records what the retraction does to the tick's `arguments`.
    pub fn correct(&self, arguments: &mut [Sym], correction: &[Sym]) {
        let inputs: Vec<Sym> = self.places.iter().map(|&place| arguments[place]).chain(correction.to_vec()).collect();
        for (&place, number) in self.places.iter().zip(self.retraction_tape.replay(&inputs)) {
            arguments[place] = number;
        }
    }
}
