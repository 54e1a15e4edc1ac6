//! Puts a model's switches and delays into its tick, as far as a function with no loops and no past can hold them.
//!
//! That tick is what filters, fits and linear models differentiate. A simulation starts from the plain tick instead,
//! and its [step program](crate::step) cuts steps and remembers the past.

use manta_tape::{Operand, Sym, Tape};

use super::{Flow, Model, Side};
use crate::error::require;
use crate::{Error, Result};

impl Model {
    /// Each distinct delay in seconds, with the outputs that have it.
    pub(crate) fn delay_groups(&self) -> Vec<(f64, Vec<usize>)> {
        let mut groups = Vec::<(f64, Vec<usize>)>::new();
        for (output, &delay) in self.delays.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
            match groups.iter_mut().find(|group| group.0 == delay) {
                Some(group) => group.1.push(output),
                None => groups.push((delay, vec![output])),
            }
        }
        groups
    }

    /// Where the readings of some `outputs`, and their flags, are among the tick's results.
    pub(crate) fn result_places(&self, outputs: &[usize]) -> impl Iterator<Item = usize> {
        outputs.iter().flat_map(|&output| self.reading_range(output).chain([self.validity_place(output)]))
    }

    /// The place of each switch's side among the arguments, with the places in the state that its value reads.
    pub fn sides_and_reads(&self) -> impl Iterator<Item = (usize, &[usize])> {
        self.layout.sides.clone().zip(self.switch_reads.iter().map(Vec::as_slice))
    }

    /// The places of the sides to forget when the state is set from outside, since that is no crossing.
    pub(crate) fn stale_sides(&self, before: &[f64], after: &[f64]) -> Vec<usize> {
        let moved = self.sides_and_reads().filter(|(_, reads)| reads.iter().any(|&at| before[at] != after[at]));
        moved.map(|(side, _)| side).collect()
    }

    /// `arguments`, moved to the instant `time` at which the state is `state`.
    pub(crate) fn arguments_at<T: Clone>(&self, arguments: &[T], state: &[T], time: T) -> Vec<T> {
        let mut moved = [state, &arguments[state.len()..]].concat();
        moved[self.layout.time] = time;
        moved
    }

    /// The state just before a step ends: what is integrated is as in `next`, and the rest is still as at the `start`.
    pub(crate) fn before_updates<T: Clone>(&self, start: &[T], next: &[T]) -> Vec<T> {
        let mut state = start[self.layout.state.clone()].to_vec();
        self.integrated_places().into_iter().for_each(|place| state[place] = next[place].clone());
        state
    }

    /// The places in the state that change within a step. Without a flow to tell, that may be any.
    pub(crate) fn integrated_places(&self) -> Vec<usize> {
        self.flow.as_ref().map_or_else(|| self.layout.state.clone().collect(), |flow| flow.places().collect())
    }

    /// The state `span` seconds into a step. A model that was stored without its flow takes a shorter step instead.
    pub(crate) fn advance(&self, arguments: &[Sym], span: Sym) -> Vec<Sym> {
        let Some(flow) = &self.flow else {
            let mut state = self.tick.replay(&[&arguments[..self.layout.dt], &[span]].concat());
            state.truncate(self.layout.state.end);
            return state;
        };
        flow.advance(&self.layout, arguments, span)
    }

    /// Puts the switches and the delays into the tick, if there are any.
    pub(super) fn completed(mut self) -> Result<Self> {
        if self.switches.is_some() || !self.delay_groups().is_empty() {
            let completed = self.completed_tick(self.needed_flow()?, &[])?;
            self.plain_tick = Some(std::mem::replace(&mut self.description.tick, completed));
        }
        Ok(self)
    }

    /// The same model, in whose tick some outputs are late by a live number of seconds, which may be negative.
    ///
    /// `live` has each of those outputs, with the place of that number among the arguments.
    pub(crate) fn with_live_delays(&self, live: &[(usize, usize)]) -> Result<Self> {
        let fits =
            |&(output, place): &(usize, usize)| output < self.outputs.len() && self.layout.parameters.contains(&place);
        require!(live.iter().all(fits), "the live delays do not match the model");
        let mut model = self.clone();
        if !live.is_empty() {
            model.description.tick = self.completed_tick(self.needed_flow()?, live)?;
            model.plain_tick = Some(self.plain_tick().clone());
        }
        Ok(model)
    }

    fn needed_flow(&self) -> Result<&Flow> {
        self.flow.as_ref().ok_or(Error::Invalid("a model with switches or delays needs its flow".into()))
    }

    /// The plain tick, but a switch acts at the end of its step, and a delayed sensor reads the state stepped back.
    fn completed_tick(&self, flow: &Flow, live: &[(usize, usize)]) -> Result<Tape> {
        let layout = &self.layout;
        Ok(Tape::record(layout.argument_count(), |arguments| {
            let (mut results, time) = (self.plain_tick().replay(arguments), arguments[layout.time]);
            let fixed = self.delay_groups().into_iter().map(|(delay, outputs)| (Sym::constant(delay), outputs));
            for (delay, outputs) in fixed.chain(live.iter().map(|&(output, place)| (arguments[place], vec![output]))) {
                // The present noise has not yet acted, so it says nothing of the past.
                let mut quiet = arguments.to_vec();
                quiet[layout.noise.clone()].fill(Sym::constant(0.0));
                let earlier = self.arguments_at(arguments, &flow.step_back(layout, &quiet, delay), time - delay);
                let earlier = self.plain_tick().replay(&earlier);
                self.result_places(&outputs).for_each(|place| results[place] = earlier[place]);
            }
            if let Some(switches) = &self.switches {
                let end = self.before_updates(arguments, &results);
                let end = self.arguments_at(arguments, &end, time + arguments[layout.dt]);
                let mut sides: Vec<_> = arguments[layout.sides.clone()].iter().copied().map(Side).collect();
                let values = switches.values(arguments).into_iter().zip(switches.values(&end));
                let fired: Vec<_> = sides.iter_mut().zip(values).map(|(side, at)| side.follow(at.0, at.1)).collect();
                switches.apply(&end, &fired, &mut results);
                results.extend(sides.iter().map(|side| side.0));
            }
            results
        })?)
    }
}
