//! The filter's steps as straight-line arithmetic, to be recorded on a tape and run for many runs at once.
//!
//! It computes what [`Ekf`] does, to rounding, from the same Jacobians. That one vectorises along the rows of P. Here
//! the vectors go across runs, so every structural zero is skipped and only one triangle of P is kept.
//!
//! A *belief* is the arguments of the filter's tick, followed by the lower triangle of each block of P, and in a
//! robust filter by the streak of each gate.

use std::sync::Arc;

use manta_tape::{ONE, Operand, Real, Sym, ZERO};

use super::consistency::Discrepancy;
use super::gate::Streak;
use super::partition::{Block, Partition};
use super::recorded_update::{Linear, Projection, SparseRow, inner};
use super::robust::{Fusion, Observation};
use super::symmetric::{Triangle, dot};
use super::{Body, Design, Ekf, Measurement};
use crate::Result;
use crate::error::{any_not_finite, require};
use crate::subnormals::{NEGLIGIBLE, NEGLIGIBLE_COVARIANCE, flush};

/// The most states that one block may have. Its code grows with their cube.
const MAX_UNROLLED_STATES: usize = 128;

/// How a reading compared with its prediction.
pub(crate) struct Fused {
    /// Not zero where the update failed.
    pub failed: Sym,
    /// The prediction.
    pub expected: Vec<Sym>,
    /// Each number of the innovation, less what those before it explain.
    pub innovations: Vec<Sym>,
    /// The reciprocals of their variances. They are zero where the reading was not fused.
    pub precisions: Vec<Sym>,
}

/// The steps of one filter, on a belief.
#[derive(Debug)]
pub(crate) struct Unrolled {
    design: Arc<Design>,
    partition: Partition,
    /// Where each block's covariance is in a belief.
    triangles: Vec<Triangle>,
    process_noise: Option<Vec<f64>>,
    /// Those of a robust filter.
    bodies: Option<Arc<[Body]>>,
    /// For each sensor of a robust filter, where its streak is in a belief if it has a gate.
    streaks: Vec<Option<usize>>,
    timeout: f64,
}

impl Unrolled {
    /// The steps of `ekf` with one of the `gates` for each sensor, and its present belief.
    pub fn new(ekf: &Ekf, gates: &[f64]) -> Result<(Self, Vec<f64>)> {
        let (design, process_noise) = (ekf.design().clone(), ekf.process_noise());
        let (states, mut links) = (design.states(), design.links.clone());
        links.join_correlated(states, |row, column| ekf.covariance(row, column));
        process_noise
            .iter()
            .for_each(|added| links.join_correlated(states, |row, column| added[row * states + column]));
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
        let (bodies, mut streaks) = (ekf.robust.as_ref().map(|robust| robust.bodies.clone()), Vec::new());
        for &gate in gates.iter().filter(|_| bodies.is_some()) {
            streaks.push((gate < f64::INFINITY).then_some(belief.len()));
            belief.extend(streaks.last().copied().flatten().map(|_| [0.0; 2]).into_iter().flatten());
        }
        let (process_noise, timeout) = (process_noise.map(<[f64]>::to_vec), ekf.timeout);
        Ok((Self { partition, triangles, process_noise, bodies, streaks, timeout, design }, belief))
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

    fn streak(&self, belief: &[Sym], sensor: &Measurement) -> Option<(usize, Streak<Sym>)> {
        let place = (*self.streaks.get(sensor.sensor()?)?)?;
        Some((place, Streak { count: belief[place], since: belief[place + 1] }))
    }

    fn observation<'a>(&self, belief: &[Sym], sensor: &Measurement, reading: &'a [Sym], gate: f64) -> Observation<'a> {
        let time = belief[self.design.model().layout().time];
        let is_overdue = self.streak(belief, sensor).map_or(ZERO, |(_, streak)| streak.is_overdue(time, self.timeout));
        Observation { reading, noise: None, gate: (gate < f64::INFINITY).then_some(Sym::constant(gate)), is_overdue }
    }

    fn fusion<'a>(&'a self, sensor: &'a Measurement) -> Option<Fusion<'a>> {
        let p = self.triangles[self.partition.block_of(sensor)];
        Some(Fusion::new(&self.design, self.bodies.as_ref()?, &self.partition, sensor, p))
    }

    /// Whether the update of `sensor` has a wide form, which is slower.
    pub fn may_be_wide(&self, sensor: &Measurement, gate: f64) -> bool {
        self.fusion(sensor).is_some_and(|fusion| fusion.may_be_wide(gate < f64::INFINITY))
    }

    /// Not zero where the update of `sensor` must take its wide form.
    pub fn is_wide(&self, belief: &[Sym], sensor: &Measurement, reading: &[Sym], gate: f64) -> Sym {
        self.fusion(sensor)
            .map_or(ZERO, |fusion| fusion.is_wide(belief, &self.observation(belief, sensor, reading, gate)))
    }

    /// Fuses `reading` if its NIS is within the `gate`. The result is not zero where that failed.
    pub fn update(&self, belief: &mut [Sym], sensor: &Measurement, reading: &[Sym], gate: f64, is_wide: bool) -> Sym {
        let index = self.partition.block_of(sensor);
        let failed = if let Some(fusion) = self.fusion(sensor) {
            let outcome = fusion.update(belief, &self.observation(belief, sensor, reading, gate), is_wide);
            if let Some((place, before)) = self.streak(belief, sensor) {
                let after = before.after(outcome.is_rejected, belief[self.design.model().layout().time]);
                belief[place] = outcome.is_pinned.pick(before.count, after.count);
                belief[place + 1] = outcome.is_pinned.pick(before.since, after.since);
            }
            outcome.has_failed
        } else {
            self.fuse(belief, sensor, reading, gate, |_| ()).failed
        };
        if self.process_noise.is_some() {
            self.renew_block(belief, index);
        }
        failed
    }

    /// The update of a filter that is not robust. `edit_noise` may first change the sensor's own R.
    pub fn fuse(
        &self,
        belief: &mut [Sym],
        sensor: &Measurement,
        reading: &[Sym],
        gate: f64,
        edit_noise: impl FnOnce(&mut [Vec<Sym>]),
    ) -> Fused {
        let index = self.partition.block_of(sensor);
        let (block, p) = (&self.partition.blocks[index], self.triangles[index]);
        let mut linear = Linear::new(sensor, &self.partition.homes, self.arguments(belief), reading);
        edit_noise(&mut linear.r);
        linear.silence_if_pinned();
        let mut projection = Projection::new(belief, p, block.errors, &linear);
        let (factors, residual) = (&mut projection.factors, &linear.residual);
        let failed = factors.is_not_positive();
        if gate < f64::INFINITY {
            factors.discard_where(Sym::constant(gate).less(factors.normalised_square(residual)));
        }
        let gain = projection.gain();
        block.correct(belief, &gain.iter().map(|row| inner(row, residual)).collect::<Vec<_>>());
        projection.shrink(belief, p, &linear, &gain);
        let (innovations, precisions) = projection.factors.decorrelated(residual);
        let precisions = precisions.into_iter().map(|precision| linear.is_pinned.pick(ZERO, precision)).collect();
        Fused { failed, expected: linear.expected, innovations, precisions }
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

    /// A whole prediction by the belief's own dt, for a function with no branches. That has to flush at every step.
    pub fn predict_and_renew(&self, belief: &mut [Sym]) -> Sym {
        let failed = self.predict(belief, belief[self.design.model().layout().dt]);
        self.flush(belief);
        self.renew_shared_noise(belief);
        failed
    }

    /// The same numbers, but with nothing known of the shared noise.
    pub fn renewed(&self, belief: Vec<f64>) -> Vec<f64> {
        let mut belief: Vec<Sym> = belief.into_iter().map(Sym::constant).collect();
        self.renew_shared_noise(&mut belief);
        belief.into_iter().filter_map(Sym::as_constant).collect()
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

    /// Where the variance of a state is in a belief.
    pub fn variance_place(&self, state: usize) -> usize {
        let (block, row) = self.partition.homes[state];
        self.triangles[block].at(row, row)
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
