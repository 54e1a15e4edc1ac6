//! The Kalman gain, and the covariance's update in Joseph's form.
//!
//! P ← (I − KH)·P·(I − KH)ᵀ + K·R·Kᵀ is done as A = P − (HP)ᵀ·Kᵀ and then P = A + K·(R·Kᵀ − H·A). The second term is
//! zero in exact arithmetic. Because it uses A as rounded, it takes out the rounding error that would otherwise make P
//! indefinite after a very precise reading. After a mild one it is itself only rounding error, and is left out.

use manta_tape::Real;

use super::rows::{Rows, View, with_known_width};
use super::simd::{Quad, Simd, with_simd};
use crate::pattern::{Pattern, terms};

/// The factor on every variance after an update that [`is_too_precise`]: a little more than it rounds them by.
pub(super) const ROUNDING_MARGIN: f64 = 1.0 + 32.0 * f64::EPSILON;

/// A reading is mild if its noise is uncorrelated, and each [`mixed_variance`] is below this many times the noise's.
///
/// No variance then shrinks by much more than this factor, so the subtraction keeps about 13 digits of each. A filter
/// that has settled has only mild readings, and its updates take half the time.
const MILD: f64 = 1e3;

/// The variance of one number of a prediction if the errors that it mixes, given as (slope, variance), were independent.
#[inline(always)]
pub(super) fn mixed_variance<T: Real>(mixed: impl Iterator<Item = (T, T)>) -> T {
    mixed.fold(T::zero(), |sum, (slope, variance)| sum + slope * slope * variance)
}

/// 1 if one number of a reading has far less `noise` variance than its [`mixed_variance`], else 0.
///
/// The variance of that mix is then near the rounding errors of P, which over many steps would make it negative.
#[inline(always)]
pub(super) fn is_too_precise<T: Real>(noise: T, mixed: T) -> T {
    (noise * T::constant(1e7)).less(mixed)
}

/// A measurement, linearised at the estimate.
pub(super) struct Linearized<'a> {
    pub pattern: &'a Pattern,
    /// The entries of H, and their columns within the block.
    pub slopes: &'a [f64],
    pub columns: &'a [usize],
    /// R, row by row.
    pub noise: &'a [f64],
}

impl Linearized<'_> {
    #[inline(always)]
    fn row(&self, row: usize) -> impl Iterator<Item = (f64, usize)> + Clone {
        terms(self.slopes, self.columns, self.pattern.entries(row))
    }
}

/// The gain of one update, and room for its products.
#[derive(Debug, Clone, Default)]
pub(super) struct Gain {
    /// z − h, to be filled in before [`Self::compute`].
    pub innovation: Vec<f64>,
    /// S = H·P·Hᵀ + R, row by row.
    pub innovation_covariance: Vec<f64>,
    /// The unit triangle of S = L·D·Lᵀ, with 1/D on the diagonal.
    factors: Vec<f64>,
    whitened: Vec<f64>,
    /// H·P, and later H·A − R·Kᵀ unless the reading is mild.
    projected: Rows,
    /// −Kᵀ.
    gain: Rows,
    correction: Vec<Quad>,
    errors: usize,
}

impl Gain {
    /// Takes the shape for a reading of `size` numbers on a block of `errors`. It allocates only to grow.
    #[inline]
    pub fn fit(&mut self, size: usize, errors: usize) {
        if (size, errors) == (self.innovation.len(), self.errors) {
            return;
        }
        self.errors = errors;
        self.innovation.resize(size, 0.0);
        self.whitened.resize(size, 0.0);
        self.innovation_covariance.resize(size * size, 0.0);
        self.factors.resize(size * size, 0.0);
        self.projected.reshape(size, errors);
        self.gain.reshape(size, errors);
        self.correction.resize(errors.div_ceil(4), [0.0; 4]);
    }

    /// K times the innovation, with some padding after it.
    pub fn correction(&self) -> &[f64] {
        self.correction.as_flattened()
    }

    /// Takes the innovation and S of an update that was done elsewhere.
    pub fn show(&mut self, innovation: &[f64], innovation_covariance: &[f64]) {
        self.innovation.copy_from_slice(innovation);
        self.innovation_covariance.copy_from_slice(innovation_covariance);
        factor(innovation_covariance, innovation, &mut self.factors, &mut self.whitened);
    }

    /// ln |S|, if S is positive definite.
    pub fn log_determinant(&self) -> f64 {
        -self.factors.iter().step_by(self.innovation.len() + 1).map(|reciprocal| reciprocal.ln()).sum::<f64>()
    }

    /// Finds the gain and returns the normalised innovation squared, or `None` if S is not positive definite.
    pub fn compute(&mut self, measurement: &Linearized<'_>, covariance: &mut Rows) -> Option<f64> {
        let width = covariance.width();
        with_simd!(|simd| match self.innovation.len() {
            // Most readings are 3-vectors, and a known size unrolls the small loops.
            3 => with_known_width!(simd, width, self.solve(simd, 3, measurement, covariance.view(4 * width, width))),
            size => self.solve(simd, size, measurement, covariance.view(4 * width, width)),
        })
    }

    /// Applies the gain that [`Self::compute`] found to the covariance.
    pub fn shrink(&mut self, measurement: &Linearized<'_>, covariance: &mut Rows) {
        let width = covariance.width();
        with_simd!(|simd| match self.innovation.len() {
            3 => with_known_width!(simd, width, self.joseph(simd, 3, measurement, covariance.view(4 * width, width))),
            size => self.joseph(simd, size, measurement, covariance.view(4 * width, width)),
        });
    }

    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, size: usize, measurement: &Linearized<'_>, covariance: View) -> Option<f64> {
        let (width, innovation) = (covariance.width(), &self.innovation[..size]);
        let (innovation_covariance, factors) =
            (&mut self.innovation_covariance[..size * size], &mut self.factors[..size * size]);
        let mut projected = self.projected.view(size, width);
        for row in 0..size {
            covariance.combine(simd, measurement.row(row), projected.row_mut(row));
        }
        for column in 0..size {
            for row in column..size {
                let (projected, mut sum) = (projected.row(row).as_flattened(), measurement.noise[row * size + column]);
                for (slope, error) in measurement.row(column) {
                    sum = slope.mul_add(projected[error], sum);
                }
                (innovation_covariance[row * size + column], innovation_covariance[column * size + row]) = (sum, sum);
            }
        }
        let nis = factor(innovation_covariance, innovation, factors, &mut self.whitened[..size])?;
        substitute(simd, factors, innovation, projected, self.gain.view(size, width), &mut self.correction[..width]);
        Some(nis)
    }

    #[inline(always)]
    fn joseph<S: Simd>(&mut self, simd: S, size: usize, measurement: &Linearized<'_>, mut covariance: View) {
        let (width, noise) = (covariance.width(), &measurement.noise[..size * size]);
        let (mut projected, gain) = (self.projected.view(size, width), self.gain.view(size, width));
        let (mut is_mild, mut needs_margin) = (true, false);
        for row in 0..size {
            let mixed = mixed_variance(measurement.row(row).map(|(slope, error)| (slope, covariance[(error, error)])));
            let (correlations, variance) = (&noise[row * size..][..row], noise[row * size + row]);
            is_mild &= mixed < MILD * variance && correlations.iter().all(|&each| each == 0.0);
            needs_margin |= is_too_precise(variance, mixed) != 0.0;
        }
        if !is_mild {
            covariance.add_product(simd, self.errors, (&projected, &gain), size);
            for row in 0..size {
                let residual = projected.row_mut(row);
                covariance.combine(simd, measurement.row(row), residual);
                for (k, &noise) in noise[row * size..][..size].iter().enumerate().filter(|entry| *entry.1 != 0.0) {
                    for (quad, gain) in residual.iter_mut().zip(gain.row(k)) {
                        *quad = simd.store(simd.mul_add(simd.splat(noise), simd.load(gain), simd.load(quad)));
                    }
                }
            }
        }
        covariance.add_symmetric_product(simd, (&gain, &projected), size);
        if needs_margin {
            covariance.scale_diagonal(ROUNDING_MARGIN);
        }
    }
}

/// Factors S, and returns the normalised innovation squared.
#[inline(always)]
fn factor(innovation_covariance: &[f64], innovation: &[f64], factors: &mut [f64], whitened: &mut [f64]) -> Option<f64> {
    let (size, mut nis) = (innovation.len(), 0.0);
    for row in 0..size {
        let (mut pivot, mut rest) = (innovation_covariance[row * size + row], innovation[row]);
        for column in 0..row {
            // The upper triangle holds (L·D)ᵀ meanwhile.
            let mut scaled = innovation_covariance[row * size + column];
            for k in 0..column {
                scaled -= factors[k * size + row] * factors[column * size + k];
            }
            let factor = scaled * factors[column * size + column];
            (factors[column * size + row], factors[row * size + column]) = (scaled, factor);
            pivot -= scaled * factor;
            rest -= factor * whitened[column];
        }
        if !(f64::MIN_POSITIVE..f64::INFINITY).contains(&pivot) {
            return None;
        }
        (factors[row * size + row], whitened[row]) = (pivot.recip(), rest);
        nis += rest * rest * pivot.recip();
    }
    Some(nis)
}

/// Finds −Kᵀ = −L⁻ᵀ·D⁻¹·L⁻¹·HP, by substitution down and then up each column, and K times the innovation.
#[inline(always)]
fn substitute<S: Simd>(
    simd: S,
    factors: &[f64],
    innovation: &[f64],
    projected: View,
    mut gain: View,
    correction: &mut [Quad],
) {
    let (size, zero) = (innovation.len(), simd.splat(0.0));
    for (column, correction) in correction.iter_mut().enumerate() {
        for row in 0..size {
            let mut sum = simd.load(&projected.row(row)[column]);
            for k in 0..row {
                sum = simd.mul_add(simd.splat(-factors[row * size + k]), simd.load(&gain.row(k)[column]), sum);
            }
            gain.row_mut(row)[column] = simd.store(sum);
        }
        let mut step = zero;
        for row in (0..size).rev() {
            let scale = simd.splat(-factors[row * size + row]);
            let mut sum = simd.mul_add(scale, simd.load(&gain.row(row)[column]), zero);
            for k in row + 1..size {
                sum = simd.mul_add(simd.splat(-factors[k * size + row]), simd.load(&gain.row(k)[column]), sum);
            }
            gain.row_mut(row)[column] = simd.store(sum);
            step = simd.mul_add(simd.splat(-innovation[row]), sum, step);
        }
        *correction = simd.store(step);
    }
}
