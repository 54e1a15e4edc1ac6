//! How the errors about one estimate become those about a corrected one.

use std::collections::BTreeMap;

use manta_tape::{Operand, Sym};
use nalgebra::Vector3;

use super::geometry::{Craft, Sight, Triple};
use crate::filter::recorded_update::{SparseRow, sparse_dot};
use crate::filter::symmetric::Triangle;
use crate::spatial::Quaternion;

/// A linear map T of a block's errors, as those of its rows that are not the identity's.
#[derive(Default)]
pub(super) struct Reset(BTreeMap<usize, SparseRow>);

impl Reset {
    /// The reset's Jacobian after a `correction` by a sensor that has this `sight`.
    ///
    /// Were the heading another, what a sensor on board has found would turn with it: the right-invariant error of
    /// Barrau and Bonnabel (2017). What a fix has found would stay as it is in the world: their left-invariant one.
    pub fn after(correction: &[Sym], crafts: &[Craft], sight: Sight) -> Self {
        let mut reset = Self::default();
        for craft in crafts {
            if sight == Sight::ThroughMotion {
                reset.turn(craft.attitude, &craft.attitude.of(correction));
                continue;
            }
            let up = craft.up.map(Sym::constant);
            for vector in craft.vectors() {
                for (error, &swept) in vector.errors().zip(&up.cross(&vector.of(correction))) {
                    let by_heading = up.iter().map(|&up| swept * up).zip(craft.attitude.errors());
                    reset.0.insert(error, by_heading.chain([(Sym::constant(1.0), error)]).collect());
                }
            }
        }
        reset
    }

    /// Makes it turn the errors of `triple` by a rotation vector.
    pub fn turn(&mut self, triple: Triple, rotation: &Vector3<Sym>) {
        for (error, row) in triple.errors().zip(Quaternion::exp(rotation).to_matrix().row_iter()) {
            self.0.insert(error, row.iter().copied().zip(triple.errors()).collect());
        }
    }

    /// T·`errors`.
    pub fn apply(&self, errors: &[Sym]) -> Vec<Sym> {
        let mut mapped = errors.to_vec();
        self.0.iter().for_each(|(&error, row)| mapped[error] = sparse_dot(row, |column| errors[column]));
        mapped
    }

    /// `row`·T, which makes a row of H at the corrected estimate one in the errors from before.
    pub fn pull_back(&self, row: &SparseRow) -> SparseRow {
        let mut sums = BTreeMap::new();
        for &(slope, error) in row {
            let unchanged = vec![(Sym::constant(1.0), error)];
            for &(entry, column) in self.0.get(&error).unwrap_or(&unchanged) {
                *sums.entry(column).or_insert(Sym::constant(0.0)) += slope * entry;
            }
        }
        sums.into_iter().map(|(column, slope)| (slope, column)).collect()
    }

    /// P ← T·P·Tᵀ, for the covariance at `p` in the `belief`, of so many `errors`.
    pub fn transform(&self, belief: &mut [Sym], p: Triangle, errors: usize) {
        let times_p = |row: &SparseRow| (0..errors).map(|j| sparse_dot(row, |i| belief[p.at(i, j)])).collect();
        let rows: Vec<(usize, Vec<Sym>)> = self.0.iter().map(|(&error, row)| (error, times_p(row))).collect();
        for (error, row) in rows {
            self.apply(&row).into_iter().enumerate().for_each(|(column, entry)| belief[p.at(error, column)] = entry);
        }
    }
}
