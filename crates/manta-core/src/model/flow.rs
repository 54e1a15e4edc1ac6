//! The differential equation of a world, and the rule that integrates it.

use manta_tape::{Operand, Sym, Tape};
use serde::{Deserialize, Serialize};

use super::{ContinuousState, Layout};
use crate::dynamics::{Coordinates, Integrator, Rates};

/// What moves within a step. A model keeps it, so that a step can be cut at any instant.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Flow {
    pub(super) integrator: Integrator,
    pub(super) coordinates: Coordinates,
    pub(super) continuous: Vec<ContinuousState>,
    /// From the arguments to the derivative of each velocity, in its place in the state.
    pub(super) accelerations: Tape,
    /// The places of the velocities whose derivatives the parts may read.
    pub(super) velocities: Vec<usize>,
    /// From the arguments and those derivatives to the continuous states' laws, end to end.
    pub(super) laws: Tape,
}

impl Flow {
    /// Whether it can belong to a tick with this `layout`, as may not hold of a stored one.
    pub(super) fn fits(&self, layout: &Layout) -> bool {
        let (arguments, end) = (layout.argument_count(), layout.state.end);
        self.coordinates.attitudes.iter().all(|&(attitude, rate)| attitude.max(rate) < end)
            && self.coordinates.places().chain(self.velocities.iter().copied()).all(|place| place < end)
            && self.continuous.iter().all(|state| state.fits(end))
            && [self.accelerations.input_count(), self.accelerations.output_count()] == [arguments, end]
            && self.laws.input_count() == arguments + self.velocities.len()
            && self.laws.output_count() == self.continuous.iter().map(ContinuousState::law_len).sum::<usize>()
    }

    /// Where the crafts' positions and attitudes are.
    pub(crate) fn coordinates(&self) -> &Coordinates {
        &self.coordinates
    }

    /// Every place in the state that is integrated.
    pub(super) fn places(&self) -> impl Iterator<Item = usize> {
        self.coordinates.places().chain(self.continuous.iter().flat_map(|state| state.places.clone()))
    }

    /// The state `span` seconds after that in `arguments`, with what is not integrated held.
    ///
    /// The span may be zero, or a piece of the step. Parts see the dt in `arguments` whatever it is.
    pub(super) fn advance(&self, layout: &Layout, arguments: &[Sym], span: Sym) -> Vec<Sym> {
        let rates = |vector: &[Sym], time| self.rates(layout, arguments, vector, time);
        let (vector, time) = (self.vector(layout, arguments), arguments[layout.time]);
        self.state_of(layout, &self.integrator.advance(&self.coordinates, &vector, (time, span), rates))
    }

    /// The state so many `seconds` before that in `arguments`, had the present rates held.
    pub(super) fn step_back(&self, layout: &Layout, arguments: &[Sym], seconds: Sym) -> Vec<Sym> {
        let vector = self.vector(layout, arguments);
        let rates = self.rates(layout, arguments, &vector, arguments[layout.time]);
        self.state_of(layout, &self.coordinates.step_back(&vector, &rates, seconds))
    }

    /// What the integrator works on: the state, followed by the continuous states' offsets from their start.
    fn vector(&self, layout: &Layout, arguments: &[Sym]) -> Vec<Sym> {
        let offsets = self.continuous.iter().flat_map(|state| vec![Sym::constant(0.0); state.tangent_dim()]);
        arguments[layout.state.clone()].iter().copied().chain(offsets).collect()
    }

    /// How the integrator's `vector` changes at `time`.
    fn rates(&self, layout: &Layout, arguments: &[Sym], vector: &[Sym], time: Sym) -> Rates<Sym> {
        let mut stage = [&self.state_of(layout, vector), &arguments[layout.state.end..]].concat();
        stage[layout.time] = time;
        let mut rates = Rates { of_state: self.accelerations.replay(&stage), lags: Vec::new() };
        stage.extend(self.velocities.iter().map(|&place| rates.of_state[place]));
        let mut laws = self.laws.replay(&stage).into_iter();
        for (state, offset) in self.offsets(layout, vector) {
            let law: Vec<Sym> = laws.by_ref().take(state.law_len()).collect();
            state.add_rates(vector, offset, &law, &mut rates);
        }
        rates
    }

    /// The state that the integrator's `vector` stands for.
    fn state_of(&self, layout: &Layout, vector: &[Sym]) -> Vec<Sym> {
        let mut whole = vector[layout.state.clone()].to_vec();
        for (state, offset) in self.offsets(layout, vector) {
            whole[state.places.clone()].copy_from_slice(&state.moved(vector, offset));
        }
        whole
    }

    /// Each continuous state, with its offset in the integrator's `vector`.
    fn offsets<'a>(&self, layout: &Layout, vector: &'a [Sym]) -> impl Iterator<Item = (&ContinuousState, &'a [Sym])> {
        self.continuous.iter().scan(layout.state.end, move |end, state| {
            let start = std::mem::replace(end, *end + state.tangent_dim());
            Some((state, &vector[start..*end]))
        })
    }
}
