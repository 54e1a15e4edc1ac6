//! The dual numbers from which every Jacobian of a model is made.

use manta_tape::Real;

use super::Model;
use crate::dual::{Dual, seeded};

impl Model {
    /// The arguments `at` as dual numbers, with the noise at zero. The `slots` are x ⊞ δ, and the first directions are
    /// those of δ. Then comes one for each of the `places`; that of a noise input is scaled to unit variance.
    pub fn perturbed<T: Real>(&self, at: &[T], slots: &[usize], places: impl Iterator<Item = usize>) -> Vec<Dual<T>> {
        let (noise, mut values) = (&self.layout.noise, [at, &vec![T::zero(); self.space.tangent_dim(slots)]].concat());
        values[noise.clone()].fill(T::zero());
        let sigmas = self.with_sigmas(at);
        let slope = |place| if noise.contains(&place) { sigmas[place] } else { T::one() };
        let mut perturbed = seeded(&values, (at.len()..values.len()).chain(places), slope);
        let delta = perturbed.split_off(at.len());
        self.space.boxplus(slots, &mut perturbed, &delta);
        perturbed
    }

    /// How the `chosen` slots of a perturbed `state` depart from their own value: f(x ⊞ δ) ⊟ f(x).
    pub fn departure<T: Real>(&self, chosen: &[usize], state: &[Dual<T>]) -> Vec<Dual<T>> {
        let slots = chosen.iter().map(|&slot| &self.space.slots[slot]);
        slots.flat_map(|slot| slot.detail.departure(&state[slot.range.clone()])).collect()
    }
}
