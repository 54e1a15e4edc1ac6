//! The tick's derivatives in tangent space.

use manta_tape::Real;

use super::Model;
use crate::dual::{Dual, jacobian};

impl Model {
    /// `arguments` as dual numbers, in which the `chosen` slots are x ⊞ δ and the first directions are those of δ.
    pub fn perturbed<T: Real>(&self, chosen: &[usize], arguments: &[T]) -> Vec<Dual<T>> {
        let directions = 0..self.space.tangent_dim(chosen);
        let delta: Vec<_> = directions.map(|direction| Dual::variable(T::zero(), direction, T::one())).collect();
        let mut arguments: Vec<_> = arguments.iter().copied().map(Dual::fixed).collect();
        self.space.boxplus(chosen, &mut arguments, &delta);
        arguments
    }

    /// How the `chosen` slots of a perturbed `state` depart from their own value: f(x ⊞ δ) ⊟ f(x).
    pub fn departure<T: Real>(&self, chosen: &[usize], state: &[Dual<T>]) -> Vec<Dual<T>> {
        let nominal: Vec<_> = state.iter().map(|number| Dual::fixed(number.value)).collect();
        self.space.boxminus(chosen, state, &nominal)
    }

    /// The matrix [F B], row by row: the next state's derivative by the state and by the inputs.
    pub fn linearize(&self, arguments: &[f64]) -> Vec<f64> {
        let all: Vec<usize> = (0..self.space.slots.len()).collect();
        let (states, mut perturbed) = (self.space.tangent_dim(&all), self.perturbed(&all, arguments));
        for (place, direction) in self.layout.inputs.clone().zip(states..) {
            perturbed[place] = Dual::variable(arguments[place], direction, 1.0);
        }
        jacobian(&self.departure(&all, &self.tick.replay(&perturbed)), states + self.inputs.width())
    }
}
