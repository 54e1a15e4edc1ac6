//! The Kalman gain, and the covariance's update in Joseph's form.
//!
//! P ← (I − KH)·P·(I − KH)ᵀ + K·R·Kᵀ is done as A = P − (HP)ᵀ·Kᵀ and then P = A + K·(R·Kᵀ − H·A). The second term is
//! zero in exact arithmetic. Because it uses A as rounded, it takes out the rounding error that would otherwise make P
//! indefinite after a very precise reading.

use super::pattern::{Pattern, terms};
use super::rows::Rows;
use super::simd::{Simd, with_simd};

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
    pub spread: Vec<f64>,
    /// The unit triangle of S = L·D·Lᵀ, with 1/D on the diagonal.
    factors: Vec<f64>,
    whitened: Vec<f64>,
    /// H·P, and later H·A − R·Kᵀ.
    projected: Rows,
    /// −Kᵀ.
    gain: Rows,
    correction: Rows,
}

impl Gain {
    /// Takes the shape for a reading of `size` numbers on a block of `errors`. It allocates only to grow.
    #[inline]
    pub fn fit(&mut self, size: usize, errors: usize) {
        self.innovation.resize(size, 0.0);
        self.whitened.resize(size, 0.0);
        self.spread.resize(size * size, 0.0);
        self.factors.resize(size * size, 0.0);
        self.projected.reshape(size, errors);
        self.gain.reshape(size, errors);
        self.correction.reshape(1, errors);
    }

    /// K times the innovation, with some padding after it.
    pub fn correction(&self) -> &[f64] {
        self.correction.row(0).as_flattened()
    }

    /// Finds the gain and returns the normalised innovation squared, or `None` if S is not positive definite.
    pub fn compute(&mut self, measurement: &Linearized<'_>, covariance: &Rows) -> Option<f64> {
        with_simd!(|simd| match self.innovation.len() {
            // Most readings are 3-vectors, and a known size unrolls the small loops.
            3 => self.solve(simd, 3, measurement, covariance),
            size => self.solve(simd, size, measurement, covariance),
        })
    }

    /// Applies the gain that [`Self::compute`] found to the covariance.
    pub fn shrink(&mut self, measurement: &Linearized<'_>, covariance: &mut Rows) {
        with_simd!(|simd| match self.innovation.len() {
            3 => self.joseph(simd, 3, measurement, covariance),
            size => self.joseph(simd, size, measurement, covariance),
        });
    }

    #[inline(always)]
    fn solve<S: Simd>(&mut self, simd: S, size: usize, measurement: &Linearized<'_>, covariance: &Rows) -> Option<f64> {
        for row in 0..size {
            covariance.combine(simd, measurement.row(row), self.projected.row_mut(row));
        }
        for row in 0..size {
            for column in 0..=row {
                let projected = self.projected.row(row).as_flattened();
                let mut sum = measurement.noise[row * size + column];
                for (slope, error) in measurement.row(column) {
                    sum = slope.mul_add(projected[error], sum);
                }
                (self.spread[row * size + column], self.spread[column * size + row]) = (sum, sum);
            }
        }
        let nis = self.factor(size)?;

        // −Kᵀ = −L⁻ᵀ·D⁻¹·L⁻¹·HP, by substitution down and then up each column.
        let (factors, zero) = (&self.factors[..size * size], simd.splat(0.0));
        for quad in 0..self.correction.row(0).len() {
            for row in 0..size {
                let mut sum = simd.load(&self.projected.row(row)[quad]);
                for k in 0..row {
                    sum = simd.mul_add(simd.splat(-factors[row * size + k]), simd.load(&self.gain.row(k)[quad]), sum);
                }
                self.gain.row_mut(row)[quad] = simd.store(sum);
            }
            let mut correction = zero;
            for row in (0..size).rev() {
                let scale = simd.splat(-factors[row * size + row]);
                let mut sum = simd.mul_add(scale, simd.load(&self.gain.row(row)[quad]), zero);
                for k in row + 1..size {
                    sum = simd.mul_add(simd.splat(-factors[k * size + row]), simd.load(&self.gain.row(k)[quad]), sum);
                }
                self.gain.row_mut(row)[quad] = simd.store(sum);
                correction = simd.mul_add(simd.splat(-self.innovation[row]), sum, correction);
            }
            self.correction.row_mut(0)[quad] = simd.store(correction);
        }
        Some(nis)
    }

    /// Factors S, and returns the normalised innovation squared.
    #[inline(always)]
    fn factor(&mut self, size: usize) -> Option<f64> {
        let (spread, factors) = (&self.spread[..size * size], &mut self.factors[..size * size]);
        let mut nis = 0.0;
        for row in 0..size {
            let (mut pivot, mut whitened) = (spread[row * size + row], self.innovation[row]);
            for column in 0..row {
                // The upper triangle holds (L·D)ᵀ meanwhile.
                let mut scaled = spread[row * size + column];
                for k in 0..column {
                    scaled -= factors[k * size + row] * factors[column * size + k];
                }
                let factor = scaled * factors[column * size + column];
                (factors[column * size + row], factors[row * size + column]) = (scaled, factor);
                pivot -= scaled * factor;
                whitened -= factor * self.whitened[column];
            }
            if !(pivot > 0.0 && pivot.is_normal()) {
                return None;
            }
            (factors[row * size + row], self.whitened[row]) = (pivot.recip(), whitened);
            nis += whitened * whitened * pivot.recip();
        }
        Some(nis)
    }

    #[inline(always)]
    fn joseph<S: Simd>(&mut self, simd: S, size: usize, measurement: &Linearized<'_>, covariance: &mut Rows) {
        covariance.add_product(simd, (&self.projected, &self.gain), size, false);
        for row in 0..size {
            let residual = self.projected.row_mut(row);
            covariance.combine(simd, measurement.row(row), residual);
            for (k, &noise) in
                measurement.noise[row * size..][..size].iter().enumerate().filter(|entry| *entry.1 != 0.0)
            {
                for (quad, gain) in residual.iter_mut().zip(self.gain.row(k)) {
                    *quad = simd.store(simd.mul_add(simd.splat(noise), simd.load(gain), simd.load(quad)));
                }
            }
        }
        covariance.add_product(simd, (&self.gain, &self.projected), size, true);
        covariance.mirror(simd);
    }
}
