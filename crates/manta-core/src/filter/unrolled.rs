//! The filter's steps as straight-line arithmetic, to be recorded on a tape and run for many runs at once.
//!
//! It computes what [`Ekf`] does, to rounding, from the same Jacobians. That one vectorises along the rows of P. Here
//! the vectors go across runs, so every structural zero is skipped and only one triangle of P is kept.
//!
//! A *belief* is the arguments of the filter's tick, followed by the lower triangle of each block of P.

use std::collections::BTreeSet;
use std::sync::Arc;

use manta_tape::{Operand, Real, Sym};

use super::consistency::Discrepancy;
use super::joseph::{ROUNDING_MARGIN, is_too_precise};
use super::partition::{Block, Partition};
use super::symmetric::{Factors, Triangle, dot, subtract_products};
use super::{Design, Ekf, Measurement};
use crate::Result;
use crate::error::{any_not_finite, require};
use crate::subnormals::{NEGLIGIBLE, NEGLIGIBLE_COVARIANCE, flush};

/// The most states that one block may have. Its code grows with their cube.
const MAX_UNROLLED_STATES: usize = 128;

const ZERO: Sym = Sym::Constant(0.0);
const ONE: Sym = Sym::Constant(1.0);

/// A row of a sparse matrix: its entries, each with its column within a block.
type SparseRow = Vec<(Sym, usize)>;

/// The steps of one filter, on a belief.
#[derive(Debug)]
pub(crate) struct Unrolled {
    design: Arc<Design>,
    partition: Partition,
    /// Where each block's covariance is in a belief.
    triangles: Vec<Triangle>,
    process_noise: Option<Vec<f64>>,
}

impl Unrolled {
    /// The steps of `ekf`, and its present belief.
    pub fn new(ekf: &Ekf) -> Result<(Self, Vec<f64>)> {
        let (design, process_noise) = (ekf.design().clone(), ekf.process_noise());
        let (states, mut links) = (design.states(), design.links.clone());
        let pairs = (0..states).flat_map(|row| (0..row).map(move |column| [row, column]));
        let is_tied = |&[row, column]: &[usize; 2]| {
            ekf.covariance(row, column) != 0.0 || process_noise.is_some_and(|added| added[row * states + column] != 0.0)
        };
        pairs.filter(is_tied).for_each(|pair| links.join_all(pair));
        let partition = Partition::new(&design, links)?;

        let (model, arguments) = (design.model(), ekf.arguments());
        let (mut belief, mut triangles) =
            (arguments.nominal_arguments(model, arguments.values[model.layout().dt])?, Vec::new());
        for Block { directions, states, errors, .. } in &partition.blocks {
            require!(
                *states <= MAX_UNROLLED_STATES,
                "one block of the estimator has {states} states, more than the limit of {MAX_UNROLLED_STATES} for a \
                 study or an export; choose fewer with track= and sensors=, or use Sim.run, which takes any filter"
            );
            triangles.push(Triangle { start: belief.len() });
            let pairs = (0..*errors).flat_map(|row| (0..=row).map(move |column| (row, column)));
            belief.extend(
                pairs.map(|(i, j)| if i < *states { ekf.covariance(directions[i], directions[j]) } else { 0.0 }),
            );
        }
        Ok((Self { partition, triangles, process_noise: process_noise.map(<[f64]>::to_vec), design }, belief))
    }

    /// Takes the shared noise for a new draw, of which nothing is known. Each step must begin with this.
    pub fn renew_shared_noise(&self, belief: &mut [Sym]) {
        (0..self.triangles.len()).for_each(|block| self.renew_block(belief, block));
    }

    fn renew_block(&self, belief: &mut [Sym], index: usize) {
        let (block, p) = (&self.partition.blocks[index], self.triangles[index]);
        for noise in block.states..block.errors {
            belief[self.design.errors.shared[block.directions[noise] - self.design.states()]] = ZERO;
            (0..=noise).for_each(|other| belief[p.at(noise, other)] = if other == noise { ONE } else { ZERO });
        }
    }

    fn arguments<'a>(&self, belief: &'a [Sym]) -> &'a [Sym] {
        &belief[..self.design.model().layout().argument_count()]
    }

    /// Fuses `reading` if its NIS is within the `gate`. The result is not zero where that failed.
    pub fn update(&self, belief: &mut [Sym], sensor: &Measurement, reading: &[Sym], gate: f64) -> Sym {
        let (pattern, size, homes) = (&sensor.pattern, sensor.rows(), &self.partition.homes);
        let index = pattern.columns.first().map_or(0, |&column| homes[column].0);
        let (errors, p) = (self.partition.blocks[index].errors, self.triangles[index]);

        let results = sensor.tape.replay(self.arguments(belief));
        let [_, slopes, noise] = sensor.split(&results);
        let (innovation, is_pinned) = sensor.compared(&results, reading);
        // A pinned reading becomes one that tells nothing, with H = 0 and R = I.
        let entry = |entry: usize| (is_pinned.pick(ZERO, slopes[entry]), homes[pattern.columns[entry]].1);
        let h: Vec<SparseRow> = (0..size).map(|row| pattern.entries(row).map(entry).collect()).collect();
        let r = |i: usize, j: usize| is_pinned.pick(if i == j { ONE } else { ZERO }, noise[i * size + j]);

        // The rows of P·Hᵀ, and then those of the gain K.
        let times_h = |belief: &[Sym], error: usize| -> Vec<Sym> {
            h.iter().map(|row| dot(row.iter().map(|&(slope, other)| (slope, belief[p.at(error, other)])))).collect()
        };
        let cross: Vec<Vec<Sym>> = (0..errors).map(|error| times_h(belief, error)).collect();
        let spread = |i: usize, j: usize| r(i, j) + dot(h[i].iter().map(|&(slope, error)| (slope, cross[error][j])));
        let mut factors = Factors::new(size, spread);
        let failed = factors.is_not_positive();
        if gate < f64::INFINITY {
            factors.discard_where(Sym::constant(gate).less(factors.normalised_square(&innovation)));
        }
        let gain: Vec<Vec<Sym>> = cross.iter().map(|row| factors.solve(row)).collect();
        let correction: Vec<Sym> =
            gain.iter().map(|row| dot(row.iter().copied().zip(innovation.iter().copied()))).collect();
        self.partition.blocks[index].correct(belief, &correction);
        let mixed = |i: usize| h[i].iter().map(|&(slope, error)| (slope, belief[p.at(error, error)]));
        let needs_margin = (0..size).fold(ZERO, |any, i| any + is_too_precise(r(i, i), mixed(i)));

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
        touched.iter().for_each(|&row| shrink(belief, row, &cross));
        let noise: Vec<Vec<Sym>> = (0..size).map(|i| (0..size).map(|j| r(i, j)).collect()).collect();
        let (mut residual, mut merged) = (Vec::new(), Vec::new());
        for error in 0..errors {
            let own =
                times_h(belief, error).into_iter().zip(&noise).map(|(x, r)| subtract_products(x, r, &gain[error]));
            residual.push(own.collect::<Vec<_>>());
            merged.push(residual[error].iter().zip(&cross[error]).map(|(&a, &b)| a + b).collect());
        }
        (0..errors).for_each(|row| shrink(belief, row, if touched.contains(&row) { &residual } else { &merged }));
        let margin = needs_margin.pick(Sym::constant(ROUNDING_MARGIN), Sym::constant(1.0));
        (0..errors).for_each(|error| belief[p.at(error, error)] *= margin);
        if self.process_noise.is_some() {
            self.renew_block(belief, index);
        }
        failed
    }

    /// Advances by `dt` seconds. The result is not zero where the mean or a variance is no longer finite.
    pub fn predict(&self, belief: &mut [Sym], dt: Sym) -> Sym {
        belief[self.design.model().layout().dt] = dt;
        let (design, layout) = (&self.design, self.design.model().layout());
        let results = design.motion_tape.replay(self.arguments(belief));
        let (state, slopes) = results.split_at(layout.state.end);
        belief[..state.len()].copy_from_slice(state);
        belief[layout.sides.clone()].copy_from_slice(&results[results.len() - layout.sides.len()..]);
        for (block, &p) in self.partition.blocks.iter().zip(&self.triangles) {
            self.propagate(belief, block, p, slopes);
        }
        let variances = (0..design.states()).map(|direction| self.covariance(belief, direction, direction));
        any_not_finite(&state.iter().copied().chain(variances).collect::<Vec<_>>())
    }

    /// Sets what has become negligible to zero.
    pub fn flush(&self, belief: &mut [Sym]) {
        let layout = self.design.model().layout();
        self.design.model().space.places(self.design.slots()).for_each(|at| flush(&mut belief[at..=at], NEGLIGIBLE));
        flush(&mut belief[layout.argument_count()..], NEGLIGIBLE_COVARIANCE);
    }

    /// P ← F·P·Fᵀ + L·Lᵀ on one block, given the entries of [F L].
    fn propagate(&self, belief: &mut [Sym], block: &Block, p: Triangle, slopes: &[Sym]) {
        let entry = |entry: usize| (slopes[entry], self.partition.transition_columns[entry]);
        let ends = block
            .transition
            .iter()
            .map(|row| (row.start, self.process_noise.as_ref().map_or(row.end, |_| row.states_end)));
        let rows: Vec<SparseRow> = ends.map(|(start, end)| (start..end).map(entry).collect()).collect();
        // Each entry costs one product for each entry of the sparser of its two rows.
        let mut order: Vec<usize> = (0..block.states).collect();
        order.sort_by_key(|&row| rows[row].len());

        let prior = belief[p.start..p.at(block.errors, 0)].to_vec();
        let prior = |row: usize, column: usize| prior[Triangle { start: 0 }.at(row, column)];
        for (rank, &row) in order.iter().enumerate() {
            // A row of F·P, followed by one of L: the unshared noise has unit variance and no correlation.
            let (f, l) = rows[row].split_at(rows[row].partition_point(|entry| entry.1 < block.errors));
            let times_p = |column: usize| dot(f.iter().map(|&(slope, error)| (slope, prior(error, column))));
            let mut product: Vec<Sym> = (0..block.errors).map(times_p).collect();
            product.resize(block.directions.len(), ZERO);
            l.iter().for_each(|&(slope, noise)| product[noise] = slope);
            for &other in &order[..=rank] {
                let [i, j] = [row.max(other), row.min(other)].map(|state| block.directions[state]);
                let added = self.process_noise.as_ref().map_or(0.0, |added| added[i * self.design.states() + j]);
                let terms = rows[other].iter().map(|&(slope, column)| (slope, product[column]));
                belief[p.at(row, other)] = dot(terms) + Sym::constant(added);
            }
        }
    }

    pub fn covariance(&self, belief: &[Sym], row: usize, column: usize) -> Sym {
        let ((block, row), (other_block, column)) = (self.partition.homes[row], self.partition.homes[column]);
        if block == other_block { belief[self.triangles[block].at(row, column)] } else { ZERO }
    }

    /// The standard deviation of each state.
    pub fn sigmas(&self, belief: &[Sym]) -> Vec<Sym> {
        (0..self.design.states()).map(|state| self.covariance(belief, state, state).max(ZERO).sqrt()).collect()
    }

    /// truth ⊟ estimate, over those of the tracked slots that have one of the `truths`.
    pub fn discrepancy(&self, belief: &[Sym], truths: &[Option<&[Sym]>]) -> Discrepancy {
        let space = &self.design.model().space;
        let (mut directions, mut error, mut magnitudes) = (Vec::new(), Vec::new(), Vec::new());
        for ((slot, tangent), truth) in space.tangent_ranges(self.design.slots()).zip(truths) {
            if let (slot, Some(truth)) = (&space.slots[slot], truth) {
                let estimate = &belief[slot.range.clone()];
                error.extend(slot.detail.boxminus(truth, estimate));
                magnitudes.resize(error.len(), estimate.iter().fold(ZERO, |most, x| most.max(x.abs())));
                directions.extend(tangent);
            }
        }
        Discrepancy::new(error, &magnitudes, |i, j| self.covariance(belief, directions[i], directions[j]))
    }
}
