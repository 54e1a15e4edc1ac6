//! The covariance's prediction, P ← F·P·Fᵀ + L·Lᵀ.

use super::partition::Block;
use super::rows::{Rows, with_known_width};
use super::simd::{Simd, with_simd};
use crate::pattern::terms;

/// What a prediction adds to the covariance.
#[derive(Clone, Copy)]
pub(super) enum Noise<'a> {
    /// The model's noise. The shared part is used up.
    Automatic,
    /// The model's noise. The shared part goes on into the next prediction.
    Held,
    /// This matrix, which the caller adds.
    Given(&'a [f64]),
}

/// Room for the products of a prediction.
#[derive(Debug, Clone, Default)]
pub(super) struct Propagator {
    /// F·P.
    product: Rows,
    /// P·Fᵀ, and below it Lᵀ.
    transposed: Rows,
}

impl Propagator {
    pub fn fit(&mut self, block: &Block) {
        self.product.reshape(block.states, block.errors);
        self.transposed.reshape(block.directions.len(), block.states);
    }

    /// Propagates the states' part of `covariance` through the entries `values` of [F L], which lie in the block's
    /// `columns`. Unless the shared noise is held, that becomes a new draw.
    pub fn propagate(
        &mut self,
        block: &Block,
        (values, columns): (&[f64], &[usize]),
        noise: Noise<'_>,
        covariance: &mut Rows,
    ) {
        self.fit(block);
        let width = covariance.width();
        with_simd!(|simd| with_known_width!(
            simd,
            width,
            self.multiply(simd, block, (values, columns), noise, covariance, width)
        ));
    }

    /// Completes the last propagation for shared noise that keeps its draw: it is now correlated with the new states.
    pub fn carry_shared_noise(&self, block: &Block, covariance: &mut Rows) {
        for row in 0..block.states {
            for noise in block.states..block.errors {
                let value = self.product[(row, noise)];
                (covariance[(row, noise)], covariance[(noise, row)]) = (value, value);
            }
        }
    }

    #[inline(always)]
    fn multiply<S: Simd>(
        &mut self,
        simd: S,
        block: &Block,
        (values, columns): (&[f64], &[usize]),
        noise: Noise<'_>,
        covariance: &mut Rows,
        width: usize,
    ) {
        let has_own_noise = !matches!(noise, Noise::Given(_));
        let (bands, rows) = (block.states.div_ceil(4), &block.transition[..]);
        let (mut product, mut covariance) = (self.product.view(4 * bands, width), covariance.view(4 * width, width));
        for (index, row) in rows.iter().enumerate() {
            let entries = row.start..if has_own_noise { row.errors_end } else { row.states_end };
            covariance.combine(simd, terms(values, columns, entries), product.row_mut(index));
        }
        product.clear_rows(block.states..4 * bands);

        let mut transposed = self.transposed.view(block.directions.len().next_multiple_of(4), bands);
        product.transpose_into(simd, &mut transposed);
        transposed.clear_rows(block.errors..block.directions.len());
        for (index, row) in rows.iter().enumerate() {
            for (value, column) in terms(values, columns, row.errors_end..row.end) {
                transposed[(column, index)] = value;
            }
        }
        for (index, row) in rows.iter().enumerate() {
            let entries = row.start..if has_own_noise { row.end } else { row.states_end };
            transposed.combine(simd, terms(values, columns, entries), &mut covariance.row_mut(index)[..=index / 4]);
        }
        if !matches!(noise, Noise::Held) {
            covariance.clear_rows(block.states..block.errors);
            (block.states..block.errors).for_each(|noise| covariance[(noise, noise)] = 1.0);
        }
        covariance.mirror(simd);
    }
}
