//! The manifold that a state lives on: a product of one manifold for each slot.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Operand, Real, Tape};
use serde::{Deserialize, Serialize};

use super::Ports;
use crate::Result;
use crate::dual::Dual;
use crate::error::require;

/// A manifold, given by its two operations as tapes, so that a user's own is like any other.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Manifold {
    plus: Tape,
    minus: Tape,
}

impl Manifold {
    /// `plus` takes (x, δ) to x ⊞ δ, and `minus` takes (a, b) to a ⊟ b.
    pub fn new(plus: Tape, minus: Tape) -> Result<Self> {
        let manifold = Self { plus, minus };
        require!(manifold.is_consistent(), "a manifold's boxplus and boxminus disagree on its dimensions");
        Ok(manifold)
    }

    pub(crate) fn is_consistent(&self) -> bool {
        let (ambient, tangent) = (self.ambient_dim(), self.tangent_dim());
        self.plus.input_count() == ambient + tangent && self.minus.input_count() == 2 * ambient
    }

    /// How many numbers store a point.
    pub fn ambient_dim(&self) -> usize {
        self.plus.output_count()
    }

    /// How many directions a point can move in.
    pub fn tangent_dim(&self) -> usize {
        self.minus.output_count()
    }

    /// x ⊞ δ.
    pub fn boxplus<T: Operand>(&self, x: &[T], delta: &[T]) -> Vec<T> {
        self.plus.replay(&[x, delta].concat())
    }

    /// a ⊟ b.
    pub fn boxminus<T: Operand>(&self, a: &[T], b: &[T]) -> Vec<T> {
        self.minus.replay(&[a, b].concat())
    }

    /// How a perturbed `point` departs from its own value, in the tangent space there.
    pub fn departure<T: Real>(&self, point: &[Dual<T>]) -> Vec<Dual<T>> {
        self.boxminus(point, &point.iter().map(|number| Dual::fixed(number.value)).collect::<Vec<_>>())
    }
}

/// The slots of a state vector, and their tangent spaces.
#[derive(Debug, Clone)]
pub struct StateSpace {
    /// Each slot's place in the state vector, and its manifold.
    pub slots: Ports<Arc<Manifold>>,
}

impl StateSpace {
    /// Lays out the named slots end to end.
    pub fn new(slots: impl IntoIterator<Item = (String, Arc<Manifold>)>) -> Result<Self> {
        let sized = slots.into_iter().map(|(name, manifold)| (name, manifold.ambient_dim(), manifold));
        Ok(Self { slots: Ports::new(sized)? })
    }

    /// The `chosen` slots, each with its places in a tangent vector that covers only them.
    pub fn tangent_ranges(&self, chosen: &[usize]) -> impl Iterator<Item = (usize, Range<usize>)> {
        chosen.iter().scan(0, |end, &slot| {
            let start = std::mem::replace(end, *end + self.slots[slot].detail.tangent_dim());
            Some((slot, start..*end))
        })
    }

    /// The dimension of the tangent space of the `chosen` slots.
    pub fn tangent_dim(&self, chosen: &[usize]) -> usize {
        chosen.iter().map(|&slot| self.slots[slot].detail.tangent_dim()).sum()
    }

    /// The places of the `chosen` slots in the state vector.
    pub fn places(&self, chosen: &[usize]) -> impl Iterator<Item = usize> {
        chosen.iter().flat_map(|&slot| self.slots[slot].range.clone())
    }

    /// Moves the `chosen` slots of `state` by the tangent vector `delta`, which covers only them.
    pub fn boxplus<T: Operand>(&self, chosen: &[usize], state: &mut [T], delta: &[T]) {
        for (slot, tangent) in self.tangent_ranges(chosen) {
            let (slot, manifold) = (self.slots[slot].range.clone(), &self.slots[slot].detail);
            let moved = manifold.boxplus(&state[slot.clone()], &delta[tangent]);
            state[slot].clone_from_slice(&moved);
        }
    }

    /// a ⊟ b over the `chosen` slots.
    pub fn boxminus<T: Operand>(&self, chosen: &[usize], a: &[T], b: &[T]) -> Vec<T> {
        let slots = chosen.iter().map(|&slot| &self.slots[slot]);
        slots.flat_map(|slot| slot.detail.boxminus(&a[slot.range.clone()], &b[slot.range.clone()])).collect()
    }
}
