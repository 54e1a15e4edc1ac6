//! The algebra of an update on one block, as straight-line arithmetic to be recorded on a tape.

use std::collections::BTreeSet;

use manta_tape::{Operand, Real, Sym, ZERO};

use super::Measurement;
use super::joseph::{ROUNDING_MARGIN, is_too_precise, mixed_variance};
use super::symmetric::{Factors, Triangle, dot, subtract_products};

/// A row of a sparse matrix: its entries, each with its column within a block.
pub(super) type SparseRow = Vec<(Sym, usize)>;

/// The product of a sparse `row` and the vector whose numbers are `at` each column.
pub(super) fn sparse_dot(row: &[(Sym, usize)], at: impl Fn(usize) -> Sym) -> Sym {
    dot(row.iter().map(|&(entry, column)| (entry, at(column))))
}

/// The product of two vectors.
pub(super) fn inner(a: &[Sym], b: &[Sym]) -> Sym {
    dot(a.iter().copied().zip(b.iter().copied()))
}

/// A reading, linearised at some estimate.
#[derive(Clone)]
pub(super) struct Linear {
    pub h: Vec<SparseRow>,
    pub r: Vec<Vec<Sym>>,
    pub expected: Vec<Sym>,
    pub residual: Vec<Sym>,
    pub is_pinned: Sym,
}

impl Linear {
    /// That of `reading` at the tick's `arguments`. `homes` are a partition's.
    pub fn new(sensor: &Measurement, homes: &[(usize, usize)], arguments: &[Sym], reading: &[Sym]) -> Self {
        let (pattern, results) = (&sensor.pattern, sensor.tape.replay(arguments));
        let ([expected, slopes, noise], (residual, is_pinned)) =
            (sensor.split(&results), sensor.compared(&results, reading));
        let entry = |entry: usize| (slopes[entry], homes[pattern.columns[entry]].1);
        let h = (0..sensor.rows()).map(|row| pattern.entries(row).map(entry).collect()).collect();
        let r = noise.chunks(sensor.rows()).map(<[Sym]>::to_vec).collect();
        Self { h, r, expected: expected.to_vec(), residual, is_pinned }
    }

    /// Where it is pinned, makes it a reading that tells nothing, with H = 0 and R = I.
    pub fn silence_if_pinned(&mut self) {
        self.h.iter_mut().flatten().for_each(|(slope, _)| *slope = self.is_pinned.pick(ZERO, *slope));
        for (i, row) in self.r.iter_mut().enumerate() {
            let identity = |j: usize| Sym::constant(f64::from(i == j));
            row.iter_mut().enumerate().for_each(|(j, entry)| *entry = self.is_pinned.pick(identity(j), *entry));
        }
    }

    /// H times a vector of the errors.
    pub fn times(&self, errors: impl Fn(usize) -> Sym) -> Vec<Sym> {
        self.h.iter().map(|row| sparse_dot(row, &errors)).collect()
    }
}

/// What a gain is made from.
pub(super) struct Projection {
    /// The rows of P·Hᵀ.
    cross: Vec<Vec<Sym>>,
    /// The lower triangle of S, and its factors.
    pub innovation_covariance: Vec<Vec<Sym>>,
    pub factors: Factors,
}

impl Projection {
    /// For the covariance at `p` in the `belief`, of so many `errors`.
    pub fn new(belief: &[Sym], p: Triangle, errors: usize, linear: &Linear) -> Self {
        let cross: Vec<_> = (0..errors).map(|error| linear.times(|other| belief[p.at(error, other)])).collect();
        let entry = |i: usize, j: usize| linear.r[i][j] + sparse_dot(&linear.h[i], |error| cross[error][j]);
        let innovation_covariance: Vec<Vec<_>> =
            (0..linear.h.len()).map(|i| (0..=i).map(|j| entry(i, j)).collect()).collect();
        Self {
            factors: Factors::new(innovation_covariance.len(), |i, j| innovation_covariance[i][j]),
            cross,
            innovation_covariance,
        }
    }

    /// The rows of the gain K.
    pub fn gain(&self) -> Vec<Vec<Sym>> {
        self.cross.iter().map(|row| self.factors.solve(row)).collect()
    }

    /// K times one `residual`, for less than the whole gain costs.
    pub fn correction(&self, residual: &[Sym]) -> Vec<Sym> {
        let solved = self.factors.solve(residual);
        self.cross.iter().map(|row| inner(row, &solved)).collect()
    }

    /// Applies the `gain` to the covariance.
    pub fn shrink(&self, belief: &mut [Sym], p: Triangle, linear: &Linear, gain: &[Vec<Sym>]) {
        let (Linear { h, r, .. }, cross, errors) = (linear, &self.cross, self.cross.len());
        let mixed = |i: usize| mixed_variance(h[i].iter().map(|&(slope, error)| (slope, belief[p.at(error, error)])));
        let needs_margin = (0..h.len()).fold(ZERO, |any, i| any + is_too_precise(r[i][i], mixed(i)));

        // Joseph's form, as in `joseph`: A = P − K·H·P, and then P = A − K·(H·A − R·Kᵀ). The second step reads only
        // the rows of A that H touches, so in the others the two are merged and cost no more than the plain form.
        let touched: BTreeSet<usize> = h.iter().flatten().map(|entry| entry.1).collect();
        let owns = |row: usize, column: usize| match (touched.contains(&row), touched.contains(&column)) {
            (true, false) => true,
            (false, true) => false,
            _ => column <= row,
        };
        let shrink = |belief: &mut [Sym], row: usize, by: &[Vec<Sym>]| {
            for column in (0..errors).filter(|&column| owns(row, column)) {
                belief[p.at(row, column)] = subtract_products(belief[p.at(row, column)], &gain[row], &by[column]);
            }
        };
        touched.iter().for_each(|&row| shrink(belief, row, cross));
        let (mut residual, mut merged) = (Vec::new(), Vec::new());
        for error in 0..errors {
            let projected = linear.times(|other| belief[p.at(error, other)]).into_iter();
            residual.push(projected.zip(r).map(|(x, r)| subtract_products(x, r, &gain[error])).collect::<Vec<_>>());
            merged.push(residual[error].iter().zip(&cross[error]).map(|(&a, &b)| a + b).collect());
        }
        (0..errors).for_each(|row| shrink(belief, row, if touched.contains(&row) { &residual } else { &merged }));
        let margin = needs_margin.pick(Sym::constant(ROUNDING_MARGIN), Sym::constant(1.0));
        (0..errors).for_each(|error| belief[p.at(error, error)] *= margin);
    }
}
