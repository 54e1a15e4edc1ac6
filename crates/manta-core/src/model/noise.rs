//! How large a model's noise is, and how widely its start is spread.
//!
//! The tick takes noise in the signal's own unit. So a filter's estimate of a noise keeps its meaning when dt changes.

use manta_tape::{Real, Tape};

use super::Model;
use crate::Result;
use crate::error::require;

impl Model {
    /// Turns the draws among `arguments` into the noise that the tick takes.
    pub fn scale_noise<T: Real>(&self, arguments: &mut [T]) {
        if let Some(tape) = &self.noise_scale {
            let scales = tape.replay(arguments);
            arguments[self.layout.noise.clone()].iter_mut().zip(scales).for_each(|(draw, scale)| *draw *= scale);
        }
    }

    /// `arguments` with each number of the noise at its standard deviation.
    pub fn with_sigmas<T: Real>(&self, arguments: &[T]) -> Vec<T> {
        let mut arguments = arguments.to_vec();
        for channel in self.noise.iter() {
            arguments[channel.shifted(self.layout.noise.start)].fill(T::constant(channel.detail));
        }
        self.scale_noise(&mut arguments);
        arguments
    }

    /// The places of the noise whose σ is not zero for good.
    pub fn active_noise(&self) -> impl Iterator<Item = usize> {
        let drawn = self.noise.iter().filter(|channel| channel.detail > 0.0).flat_map(|channel| channel.range.clone());
        let is_scaled_away = |number: usize| self.noise_scale.as_ref().is_some_and(|tape| is_zero(tape, number));
        drawn.filter(move |&number| !is_scaled_away(number)).map(|number| self.layout.noise.start + number)
    }

    /// The places of the arguments that the σs of the noise at `places` depend on.
    pub fn sigma_arguments(&self, places: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let numbers = places.into_iter().map(|place| place - self.layout.noise.start);
        self.noise_scale.as_ref().map_or_else(Vec::new, |tape| tape.reach().extend(numbers))
    }

    /// Whether any of the noise at `places` is given as a density, so that its σ depends on dt.
    pub fn has_density(&self, places: impl IntoIterator<Item = usize>) -> bool {
        self.sigma_arguments(places).contains(&self.layout.dt)
    }

    /// The slots whose start a noisy run draws, ascending.
    pub fn drawn_slots(&self) -> Vec<usize> {
        let Some(tape) = &self.initial_spread else { return Vec::new() };
        let slots = &self.space.slots;
        (0..slots.len()).filter(|&slot| !slots[slot].range.clone().all(|place| is_zero(tape, place))).collect()
    }

    pub(super) fn check_noise(&self) -> Result<()> {
        let (layout, is_sigma) = (&self.layout, |&sigma: &f64| sigma.is_finite() && sigma >= 0.0);
        let fits = |tape: &Option<Tape>, outputs: usize, may_read: &dyn Fn(&usize) -> bool| {
            tape.as_ref().is_none_or(|tape| {
                [tape.input_count(), tape.output_count()] == [layout.argument_count(), outputs]
                    && tape.reach().extend(0..outputs).iter().all(may_read)
            })
        };
        let is_parameter = |place: &usize| layout.parameters.contains(place);
        require!(
            fits(&self.noise_scale, layout.noise.len(), &|place| is_parameter(place) || *place == layout.dt)
                && fits(&self.initial_spread, layout.state.len(), &is_parameter),
            "the tapes of the model's σs do not match its noise, its states and its parameters"
        );

        let sigmas = self.with_sigmas(&self.initial);
        for port in self.noise.iter() {
            let is_valid = is_sigma(&port.detail) && sigmas[port.shifted(layout.noise.start)].iter().all(is_sigma);
            require!(is_valid, "the σ of '{}' must be finite and not negative", port.name);
        }
        let spreads = self.initial_spread.as_ref().map_or_else(Vec::new, |tape| tape.replay(&self.initial));
        for slot in self.drawn_slots().into_iter().map(|slot| &self.space.slots[slot]) {
            require!(
                slot.detail.tangent_dim() == slot.range.len() && spreads[slot.range.clone()].iter().all(is_sigma),
                "the start of '{}' must be drawn in a vector space, at a σ that is finite and not negative",
                slot.name
            );
        }
        Ok(())
    }
}

fn is_zero(tape: &Tape, output: usize) -> bool {
    tape.constant_output(output) == Some(0.0)
}
