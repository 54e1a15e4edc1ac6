//! The normalised estimation error squared, recorded on a tape.
//!
//! A state without process noise, such as an actuator's lag, loses its variance, and P becomes singular. So the NEES is
//! taken over the directions that still have one, and those are counted.

use manta_tape::{Operand, Real, Sym};

use super::symmetric::{Factors, dot};

/// A standard deviation below this fraction of 1 + |value| is lost in the rounding of the value.
const RESOLUTION: f64 = 1e-12;

/// An error of so many times that resolution is no rounding.
const PLAINLY_WRONG: f64 = 1e3;

/// A direction that keeps less than this fraction of its variance once the earlier ones are known follows from them.
const INDEPENDENT: f64 = 1e-9;

/// No consistent filter errs by so many standard deviations.
const IMPLAUSIBLE: f64 = 10.0;

/// eᵀP⁻¹e, and its degrees of freedom.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Score {
    pub nees: Sym,
    pub freedom: Sym,
}

/// The error of an estimate, with what the filter expects of it.
pub(crate) struct Discrepancy {
    error: Vec<Sym>,
    covariance: Vec<Vec<Sym>>,
    /// For each direction, the least standard deviation that means anything.
    resolution: Vec<Sym>,
}

impl Discrepancy {
    /// `magnitudes` has the size of the estimate's numbers for each direction of the `error`.
    pub(super) fn new(error: Vec<Sym>, magnitudes: &[Sym], covariance: impl Fn(usize, usize) -> Sym) -> Self {
        let directions = || 0..error.len();
        let covariance = directions().map(|i| directions().map(|j| covariance(i, j)).collect()).collect();
        let resolution = magnitudes.iter().map(|&x| Sym::constant(RESOLUTION) * (Sym::constant(1.0) + x)).collect();
        Self { error, covariance, resolution }
    }

    /// Bᵀe and BᵀPB, for the directions of a `basis` B that lie one after another.
    pub fn projected(&self, basis: &[f64]) -> Self {
        let axes = || basis.chunks(self.error.len());
        let along = |axis: &[f64], vector: &[Sym]| dot(axis.iter().zip(vector).map(|(&b, &x)| (Sym::constant(b), x)));
        let project = |vector: &[Sym]| axes().map(|axis| along(axis, vector)).collect::<Vec<_>>();
        let half = axes().map(|axis| self.covariance.iter().map(|row| along(axis, row)).collect::<Vec<_>>());
        let reach = |axis: &[f64]| along(&axis.iter().map(|b| b.abs()).collect::<Vec<_>>(), &self.resolution);
        Self {
            error: project(&self.error),
            covariance: half.map(|row| project(&row)).collect(),
            resolution: axes().map(reach).collect(),
        }
    }

    /// It is never negative. A direction of which the filter is certain, alone or given the earlier ones, counts only
    /// if its error is plainly not zero, and then the score is large.
    pub fn score(&self) -> Score {
        let (size, zero) = (self.error.len(), Sym::constant(0.0));
        let variance = |i: usize| self.covariance[i][i];
        let squared = |x: Sym| x * x;
        let least = |i: usize| squared(self.resolution[i]).max(Sym::constant(INDEPENDENT) * variance(i));
        let factors = Factors::partial(size, |i, j| self.covariance[i][j], |i, pivot| least(i).less(pivot));
        let mut score = Score { nees: factors.normalised_square(&self.error), freedom: factors.rank() };
        for (i, unexplained) in factors.left_out(&self.error).map(squared).enumerate() {
            let rounding = squared(Sym::constant(PLAINLY_WRONG) * self.resolution[i]);
            let is_wrong = rounding.max(squared(Sym::constant(IMPLAUSIBLE)) * least(i)).less(unexplained);
            score.nees += is_wrong.pick(unexplained / least(i), zero);
            score.freedom += is_wrong;
        }
        score
    }
}
