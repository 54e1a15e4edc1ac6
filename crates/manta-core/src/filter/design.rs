//! Derives a filter from a model: what to track, which noise is shared, and the Jacobians.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use manta_tape::{Graph, Kernel, SharedCode, Sym, Tape};

use super::Measurement;
use super::measurement::{Kind, Origin};
use super::partition::{DisjointSets, check_block_size};
use crate::Result;
use crate::dual::Dual;
use crate::error::require;
use crate::model::{Manifold, Model, Periods};
use crate::pattern::Pattern;

/// What the user asks of a filter. Slots and outputs are given by their indices in the model.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Selection {
    /// The slots to estimate at the least.
    pub slots: Vec<usize>,
    /// The outputs that are its sensors.
    pub sensors: Vec<usize>,
    /// For each of the model's slots, a number for its owner. An owner's slots always share a block.
    pub owners: Vec<usize>,
}

/// The compiled, immutable half of a filter.
///
/// Directions are numbered: the tracked states, then the shared noise, then all other noise. The first two kinds are
/// the errors. Noise is scaled to unit variance.
#[derive(Debug)]
pub struct Design {
    pub(super) errors: ErrorSpace,
    /// Gives the next state, the entries of [F L], and the next sides of the switches.
    pub(super) motion: Kernel,
    pub(super) motion_tape: Tape,
    pub(super) transition: Pattern,
    pub(super) sensors: Vec<Measurement>,
    /// For each sensor, the index of its output in the model.
    pub(super) outputs: Vec<usize>,
    /// Which directions the model itself ties together.
    pub(super) links: DisjointSets,
    selection: Selection,
    /// What [`Self::sharing`] last made.
    variant: Mutex<Option<Arc<Self>>>,
}

/// What the directions stand for.
#[derive(Debug)]
pub(super) struct ErrorSpace {
    pub model: Arc<Model>,
    pub slots: Vec<usize>,
    pub states: usize,
    /// The places among the tick's arguments of the noise that both moves the state and reaches a sensor.
    pub shared: Vec<usize>,
    /// Those of all other noise that is active.
    unshared: Vec<usize>,
    /// Whether any σ depends on dt.
    pub has_density: bool,
}

impl Design {
    /// Differentiates and compiles `model`.
    pub fn new(model: Arc<Model>, selection: &Selection) -> Result<Self> {
        Self::with_shared(model, selection, &[])
    }

    /// The same filter, but the noise at these `places` is among its errors too, so that it can keep a draw.
    pub(super) fn sharing(self: &Arc<Self>, places: impl Iterator<Item = usize>) -> Result<Arc<Self>> {
        let shared = Vec::from_iter(places.chain(self.errors.shared.iter().copied()).collect::<BTreeSet<_>>());
        if shared == self.errors.shared {
            return Ok(self.clone());
        }
        let mut variant = self.variant.lock().unwrap_or_else(PoisonError::into_inner);
        let found = match variant.take().filter(|design| design.errors.shared == shared) {
            Some(design) => design,
            None => Arc::new(Self::with_shared(self.model().clone(), &self.selection, &shared)?),
        };
        Ok(variant.insert(found).clone())
    }

    fn with_shared(model: Arc<Model>, selection: &Selection, also_shared: &[usize]) -> Result<Self> {
        let errors = ErrorSpace::new(model.clone(), selection, also_shared)?;
        let mut links = errors.links_within_owners(&selection.owners)?;

        let mut graph = Graph::default();
        let arguments = graph.inputs(model.layout().argument_count());
        let (results, transition, motion) = graph.record(|| {
            let results = model.tick.replay(&errors.perturbed(&arguments));
            let state = model.layout().state.clone();
            let (transition, slopes) =
                Pattern::of(&model.departure(&errors.slots, &results[state.clone()]), usize::MAX);
            let mut motion = arguments[state].to_vec();
            model.space.places(&errors.slots).for_each(|place| motion[place] = results[place].value);
            motion.extend(slopes);
            motion.extend(results[model.validity_place(model.outputs.len())..].iter().map(|side| side.value));
            (results, transition, motion)
        });
        let stages = transition.by_column(&motion, model.layout().state.end);
        let motion_tape = graph.staged_tape(&arguments, &motion, &stages)?;
        for row in 0..errors.states {
            links.join_all(transition.columns[transition.entries(row)].iter().copied().chain([row]));
        }

        // Sharing code costs some copying, which only a fleet repays.
        let is_fleet = (0..errors.states).filter(|&row| links.root(row) == row).count() > 2;
        let mut shared = is_fleet.then(SharedCode::default);
        let groups = errors.groups_of_motion(&transition, &mut links);
        let mut compile = |tape: &Tape, group_of: &dyn Fn(usize) -> usize| match &mut shared {
            Some(shared) => shared.compile(tape, group_of),
            None => Kernel::new(tape),
        };
        let motion = compile(&motion_tape, &|result| groups[result]);
        let saturations = graph.record(|| model.saturations(&arguments));
        let sensor = |(index, &output): (usize, &usize)| {
            let kind = Kind {
                name: model.outputs[output].name.clone(),
                origin: Origin::Sensor(index),
                periods: model.periods_of(&[output]),
                manifold: model.reading_manifold(output),
                saturations: &saturations[model.reading_range(output)],
            };
            let reading = &results[model.reading_range(output)];
            Measurement::new(kind, &mut graph, &arguments, reading, &errors, |tape| compile(tape, &|_| 0))
        };
        let sensors: Vec<_> = selection.sensors.iter().enumerate().map(sensor).collect::<Result<_>>()?;
        sensors.iter().for_each(|sensor| links.join_all(sensor.pattern.columns.iter().copied()));
        let (outputs, selection, variant) = (selection.sensors.clone(), selection.clone(), Mutex::default());
        Ok(Self { errors, motion, motion_tape, transition, sensors, outputs, links, selection, variant })
    }

    /// The model.
    pub fn model(&self) -> &Arc<Model> {
        &self.errors.model
    }

    /// The tracked slots, ascending.
    pub fn slots(&self) -> &[usize] {
        &self.errors.slots
    }

    /// The dimension of the tracked slots' tangent space.
    pub fn states(&self) -> usize {
        self.errors.states
    }

    /// The sensors, in the order in which they were selected.
    pub fn sensors(&self) -> &[Measurement] {
        &self.sensors
    }

    /// The name of the slot that has the state `direction`.
    pub(super) fn slot_name(&self, direction: usize) -> &str {
        let space = &self.model().space;
        let found = space.tangent_ranges(self.slots()).find(|(_, tangent)| tangent.contains(&direction));
        found.map_or("", |(slot, _)| &space.slots[slot].name)
    }

    /// Compiles a measurement that is a `function` of the tracked slots. Its values may lie on a `manifold`.
    pub fn measurement(&self, name: String, function: &Tape, manifold: Option<&Manifold>) -> Result<Measurement> {
        let (errors, mut graph) = (&self.errors, Graph::default());
        let places: Vec<usize> = self.model().space.places(&errors.slots).collect();
        require!(function.input_count() == places.len(), "'{name}' is not a function of the filter's state");
        require!(
            (1..=super::MAX_BLOCK_STATES).contains(&function.output_count()),
            "'{name}' must give from 1 to 3,000 numbers, not {}",
            function.output_count()
        );
        let fits = |each: &Manifold| {
            each.is_consistent() && each.ambient_dim() == function.output_count() && each.tangent_dim() > 0
        };
        require!(manifold.is_none_or(fits), "'{name}' does not give a point of its manifold");
        let arguments = graph.inputs(self.model().layout().argument_count());
        let reading = graph.record(|| {
            let perturbed = errors.perturbed(&arguments);
            function.replay(&places.iter().map(|&place| perturbed[place].clone()).collect::<Vec<_>>())
        });
        let origin = match manifold {
            Some(manifold) => Origin::OnManifold(name.clone(), function.clone(), Box::new(manifold.clone())),
            None => Origin::Function(name.clone(), function.clone()),
        };
        let kind = Kind { name, origin, periods: Periods::default(), manifold, saturations: &[] };
        Measurement::new(kind, &mut graph, &arguments, &reading, errors, Kernel::new)
    }

    /// The measurement that `origin` describes.
    pub(super) fn remake(&self, origin: Origin) -> Result<Measurement> {
        match origin {
            Origin::Sensor(index) => self.sensor(index).cloned(),
            Origin::Function(name, function) => self.measurement(name, &function, None),
            Origin::OnManifold(name, function, manifold) => self.measurement(name, &function, Some(&manifold)),
        }
    }

    /// The sensor at `index`, where a wrong index must not panic.
    pub(super) fn sensor(&self, index: usize) -> Result<&Measurement> {
        require!(index < self.sensors.len(), "the filter has no sensor number {index}");
        Ok(&self.sensors[index])
    }
}

impl ErrorSpace {
    fn new(model: Arc<Model>, Selection { slots, sensors, owners }: &Selection, also_shared: &[usize]) -> Result<Self> {
        let (layout, all_slots) = (model.layout(), &model.space.slots);
        require!(
            owners.len() == all_slots.len()
                && slots.iter().all(|&slot| slot < all_slots.len())
                && sensors.iter().all(|&output| output < model.outputs.len()),
            "the filter's slots and sensors do not match its model"
        );
        let seen = model.tick.reach().extend(sensors.iter().flat_map(|&output| model.reading_range(output)));
        let slots_at = |places: &[usize]| -> Vec<usize> {
            places.iter().filter(|place| layout.state.contains(place)).map(|&place| all_slots.index_at(place)).collect()
        };

        let (mut tracked, mut moving) = (BTreeSet::new(), BTreeSet::new());
        let (mut reach, mut pending) = (model.tick.reach(), [slots.clone(), slots_at(&seen)].concat());
        while let Some(slot) = pending.pop() {
            if tracked.insert(slot) {
                let needed = reach.extend(all_slots[slot].range.clone());
                pending.extend(slots_at(&needed));
                moving.extend(needed);
            }
        }
        let slots: Vec<usize> = tracked.into_iter().collect();
        let states = model.space.tangent_dim(&slots);
        require!(states > 0, "the filter has no state to estimate");

        let seen = BTreeSet::from_iter(seen);
        let is_shared = |place: &usize| moving.contains(place) && seen.contains(place) || also_shared.contains(place);
        let (shared, unshared) = model.active_noise().partition(is_shared);
        let has_density = model.has_density(layout.noise.clone());
        Ok(Self { model, slots, states, shared, unshared, has_density })
    }

    /// How many errors there are.
    pub fn len(&self) -> usize {
        self.states + self.shared.len()
    }

    /// How many directions there are.
    pub fn direction_count(&self) -> usize {
        self.len() + self.unshared.len()
    }

    /// The places of the noise, in the order of its directions.
    pub fn noise(&self) -> impl Iterator<Item = usize> {
        self.shared.iter().chain(&self.unshared).copied()
    }

    /// For the next state and then the entries of [F L], the group in `links` of the slot that each belongs to.
    fn groups_of_motion(&self, transition: &Pattern, links: &mut DisjointSets) -> Vec<usize> {
        let (space, untracked) = (&self.model.space, usize::MAX);
        let mut groups = vec![untracked; self.model.layout().state.end];
        for (slot, tangent) in space.tangent_ranges(&self.slots).filter(|(_, tangent)| !tangent.is_empty()) {
            groups[space.slots[slot].range.clone()].fill(links.root(tangent.start));
        }
        (0..self.states).for_each(|row| groups.extend(transition.entries(row).map(|_| links.root(row))));
        groups.extend(self.model.layout().sides.clone().map(|_| untracked));
        groups
    }

    /// Ties each owner's states together. It refuses an oversized owner before any costly work is done.
    fn links_within_owners(&self, owners: &[usize]) -> Result<DisjointSets> {
        let mut links = DisjointSets::new(self.direction_count());
        let ranges: Vec<_> = self.model.space.tangent_ranges(&self.slots).collect();
        for owned in ranges.chunk_by(|a, b| owners[a.0] == owners[b.0]) {
            let directions = owned[0].1.start..owned[owned.len() - 1].1.end;
            check_block_size(directions.len())?;
            links.join_all(directions);
        }
        Ok(links)
    }

    /// The tick's arguments with every direction seeded. Shared noise has its estimate as its value; other noise is zero.
    fn perturbed(&self, arguments: &[Sym]) -> Vec<Dual<Sym>> {
        let mut perturbed = self.model.perturbed(arguments, &self.slots, self.noise());
        self.shared.iter().for_each(|&place| perturbed[place].value = arguments[place]);
        perturbed
    }
}
