//! How large a model's noise is, and how widely its start is spread.

use super::Model;
use crate::Result;
use crate::error::require;

impl Model {
    /// The slots whose start a noisy run draws, ascending.
    pub fn drawn_slots(&self) -> Vec<usize> {
        let Some(tape) = &self.initial_spread else { return Vec::new() };
        // A spread that reads a parameter may be zero now and something else later.
        let spreads = tape.replay(&vec![f64::NAN; tape.input_count()]);
        let slots = self.space.slots.iter().enumerate();
        slots.filter(|(_, slot)| spreads[slot.range.clone()].iter().any(|&x| x != 0.0)).map(|(slot, _)| slot).collect()
    }

    pub(super) fn check_noise(&self) -> Result<()> {
        let is_sigma = |sigma: f64| sigma.is_finite() && sigma >= 0.0;
        for port in self.noise.iter() {
            require!(is_sigma(port.detail), "the σ of '{}' must be finite and not negative", port.name);
        }
        if let Some(tape) = &self.initial_spread {
            require!(
                tape.input_count() == self.layout.argument_count()
                    && tape.output_count() == self.layout.state.len()
                    && tape
                        .reach()
                        .extend(self.layout.state.clone())
                        .iter()
                        .all(|x| self.layout.parameters.contains(x)),
                "the spread of the model's start must be a function of its parameters, for each number of its state"
            );
            let spreads = tape.replay(&self.initial);
            for slot in self.drawn_slots().into_iter().map(|slot| &self.space.slots[slot]) {
                let is_flat = slot.detail.tangent_dim() == slot.range.len();
                require!(
                    is_flat && spreads[slot.range.clone()].iter().copied().all(is_sigma),
                    "the start of '{}' must be drawn in a vector space, at a σ that is finite and not negative",
                    slot.name
                );
            }
        }
        Ok(())
    }
}
