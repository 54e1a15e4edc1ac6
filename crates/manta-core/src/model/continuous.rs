//! The States of parts that are integrated with the body.
//!
//! Each is integrated as its offset δ from the start of the step, x = x₀ ⊞ δ. That is an ordinary differential equation
//! in a vector space, so a rule keeps its order on any manifold, and no stage leaves the manifold.

use std::ops::Range;

use manta_tape::{Sym, ZERO};
use serde::{Deserialize, Serialize};

use super::Manifold;
use crate::dual::{Dual, jacobian};
use crate::dynamics::{Lag, Rates};

/// A continuous state. Its *law* is its rate in tangent space, or for a lag the point that it tends to and then its
/// time constant in s.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ContinuousState {
    /// Its places in the state vector.
    pub places: Range<usize>,
    /// What it lives on, unless that is a vector space.
    pub manifold: Option<Manifold>,
    /// Whether it is a first-order lag.
    pub is_lag: bool,
}

impl ContinuousState {
    pub(super) fn tangent_dim(&self) -> usize {
        self.manifold.as_ref().map_or(self.places.len(), Manifold::tangent_dim)
    }

    pub(super) fn law_len(&self) -> usize {
        if self.is_lag { self.places.len() + 1 } else { self.tangent_dim() }
    }

    /// Whether its sizes agree, and it lies within a state of so many `numbers`.
    pub(super) fn fits(&self, numbers: usize) -> bool {
        let fits = |manifold: &Manifold| manifold.is_consistent() && manifold.ambient_dim() == self.places.len();
        self.places.start < self.places.end && self.places.end <= numbers && self.manifold.as_ref().is_none_or(fits)
    }

    /// Its value at `offset` from where it is in the state `start`.
    pub(super) fn moved(&self, start: &[Sym], offset: &[Sym]) -> Vec<Sym> {
        let start = &start[self.places.clone()];
        match &self.manifold {
            Some(manifold) if offset.iter().any(|&delta| delta != ZERO) => manifold.boxplus(start, offset),
            Some(_) => start.to_vec(),
            None => start.iter().zip(offset).map(|(&x, &delta)| x + delta).collect(),
        }
    }

    /// Appends to `rates` how its `offset` from `start` changes, at a stage at which its law has the numbers `law`.
    pub(super) fn add_rates(&self, start: &[Sym], offset: &[Sym], law: &[Sym], rates: &mut Rates<Sym>) {
        let (here, start) = (self.moved(start, offset), &start[self.places.clone()]);
        if !self.is_lag {
            return rates.of_state.extend(self.offset_rate(start, &here, law));
        }
        let (target, time_constant) = (&law[..here.len()], law[here.len()]);
        let targets: Vec<Sym> = match &self.manifold {
            Some(manifold) => {
                let gap = self.offset_rate(start, &here, &manifold.boxminus(target, &here));
                offset.iter().zip(gap).map(|(&delta, gap)| delta + gap).collect()
            }
            None => target.iter().zip(start).map(|(&target, &x)| target - x).collect(),
        };
        for target in targets {
            rates.lags.push(Lag { place: rates.of_state.len(), target, time_constant });
            rates.of_state.push(ZERO);
        }
    }

    /// The rate of x ⊟ `start`, when x is `here` and moves along the tangent vector `rate`.
    fn offset_rate(&self, start: &[Sym], here: &[Sym], rate: &[Sym]) -> Vec<Sym> {
        let Some(manifold) = self.manifold.as_ref().filter(|_| here != start) else { return rate.to_vec() };
        let fixed = |point: &[Sym]| point.iter().copied().map(Dual::fixed).collect::<Vec<_>>();
        let step: Vec<_> = rate.iter().map(|&slope| Dual::variable(ZERO, 0, slope)).collect();
        jacobian(&manifold.boxminus(&manifold.boxplus(&fixed(here), &step), &fixed(start)), 1)
    }
}
