//! The order of things in a robust update.

use manta_tape::{ONE, Operand, Real, Sym, ZERO};

use super::geometry::{Body, Craft, Sight, sight};
use super::heading::{Heading, QUARTERS, UNKNOWN};
use super::reset::Reset;
use crate::filter::partition::{Block, Partition};
use crate::filter::recorded_update::{Linear, Projection, SparseRow, inner, sparse_dot};
use crate::filter::symmetric::Triangle;
use crate::filter::{Design, Measurement};

/// The update is iterated while the attitude's total variance is above this, in rad². Below it, the terms that a
/// linearisation drops are a few percent of those that it keeps.
const WIDE_ATTITUDE: f64 = 0.05 * 0.05;
/// It is also iterated while the pose and the velocity give a prediction this many times the variance of its noise.
const WIDE_PREDICTION: f64 = 1e3;
/// How often an iterated update linearises anew. Each round about squares the error, so 1 rad comes down to rounding.
const ROUNDS: usize = 4;
/// The whole circle is searched while the heading's variance is above this, in rad².
const WIDE_HEADING: f64 = 0.25 * 0.25;
/// A reading tells of the heading only if a turn of one radian would move its prediction by this many times the
/// prediction's own variance. Noise in the estimate passes that by chance less than once in 400.
const SIGNIFICANT: f64 = 4.0;
/// The most that a sensor which is let back in adds to an attitude's variance, in rad², unless it reads that directly.
const MOST_WIDENED_ATTITUDE: f64 = 0.2 * 0.2;

/// A reading, and the terms on which it is offered.
pub(in crate::filter) struct Observation<'a> {
    pub reading: &'a [Sym],
    /// A flag, and the R that replaces the measurement's own where that is not zero.
    pub noise: Option<(Sym, &'a [Sym])>,
    /// The NIS beyond which it is rejected.
    pub gate: Option<Sym>,
    /// Not zero if the gate has rejected its sensor for too long.
    pub is_overdue: Sym,
}

/// What became of a reading. Each flag is 0 or 1.
pub(in crate::filter) struct Outcome {
    pub residual: Vec<Sym>,
    /// S, row by row.
    pub innovation_covariance: Vec<Sym>,
    pub nis: Sym,
    pub is_pinned: Sym,
    pub is_rejected: Sym,
    pub is_readmitted: Sym,
    pub has_failed: Sym,
    /// What letting the sensor back in has added to the variance of each of the block's states.
    pub widening: Vec<Sym>,
}

/// The robust update of one measurement, on the block whose covariance is at `p` in a belief.
pub(in crate::filter) struct Fusion<'a> {
    sensor: &'a Measurement,
    homes: &'a [(usize, usize)],
    block: &'a Block,
    p: Triangle,
    argument_count: usize,
    crafts: Vec<Craft>,
    /// The craft that the sensor reads, if it reads the pose or the velocity of any.
    seen: Option<(usize, Sight)>,
}

/// One round of the iteration.
struct Round {
    linear: Linear,
    projection: Projection,
    /// H·N, and the information Nᵀ·Hᵀ·S⁻¹·H·N about the heading.
    by_heading: Vec<Sym>,
    information: Sym,
    /// The heading's share of the correction, in radians.
    turn: Sym,
    correction: Vec<Sym>,
}

impl<'a> Fusion<'a> {
    pub fn new(
        design: &Design,
        bodies: &[Body],
        partition: &'a Partition,
        sensor: &'a Measurement,
        p: Triangle,
    ) -> Self {
        let (index, homes) = (partition.block_of(sensor), &partition.homes[..]);
        let (crafts, argument_count) =
            (Craft::all(design, bodies, homes, index), design.model().layout().argument_count());
        let seen = sight(design, sensor, homes, &crafts);
        Self { sensor, homes, block: &partition.blocks[index], p, argument_count, crafts, seen }
    }

    /// Whether [`Self::is_wide`] can be anything but zero.
    pub fn may_be_wide(&self, has_gate: bool) -> bool {
        self.seen.is_some() || has_gate
    }

    /// Not zero where the update must be the wide one, which iterates and can let a sensor back in.
    pub fn is_wide(&self, belief: &[Sym], observation: &Observation<'_>) -> Sym {
        let Some((craft, _)) = self.seen else { return observation.is_overdue };
        let attitude = sum(self.crafts[craft].attitude.errors().map(|error| belief[self.p.at(error, error)]));
        let linear = self.linearized(belief, observation);
        let variances = self.prediction_variances(belief, &linear).into_iter().enumerate();
        let is_vague =
            sum(variances.map(|(i, variance)| (linear.r[i][i] * Sym::constant(WIDE_PREDICTION)).less(variance)));
        Sym::constant(WIDE_ATTITUDE).less(attitude) + is_vague + observation.is_overdue
    }

    /// Fuses the `observation`. Unless that is accepted, the `belief` stays as it is.
    pub fn update(&self, belief: &mut [Sym], observation: &Observation<'_>, is_wide: bool) -> Outcome {
        let (mut fused, first) = (belief.to_vec(), self.linearized(belief, observation));
        let (mut is_readmitted, mut widening) = (ZERO, vec![ZERO; self.block.states]);
        if let Some(gate) = observation.gate.filter(|_| is_wide) {
            let nis = self.project(belief, &first).factors.normalised_square(&first.residual);
            is_readmitted = first.is_pinned.pick(ZERO, observation.is_overdue * gate.less(nis));
            widening = self.widening(belief, &first).into_iter().map(|x| is_readmitted.pick(x, ZERO)).collect();
            widening.iter().enumerate().for_each(|(state, &added)| fused[self.p.at(state, state)] += added);
        }
        let (residual, innovation_covariance, nis, is_indefinite) = self.fuse(&mut fused, observation, is_wide);

        // A reading can be so wild that its NIS overflows to NaN.
        let is_within = |gate: Sym| nis.equal(nis) * (ONE - gate.less(nis));
        let is_wild = observation.gate.map_or(ZERO, |gate| is_readmitted.pick(ZERO, ONE - is_within(gate)));
        let is_rejected = first.is_pinned.pick(ZERO, is_wild);
        let is_dropped = first.is_pinned + is_rejected;
        belief.iter_mut().zip(fused).for_each(|(old, new)| *old = is_dropped.pick(*old, new));
        let has_failed = is_dropped.pick(ZERO, is_indefinite);
        Outcome {
            residual,
            innovation_covariance,
            nis,
            is_pinned: first.is_pinned,
            is_rejected,
            is_readmitted,
            has_failed,
            widening,
        }
    }

    /// The update proper. Gives the residual, S, the NIS, and a flag for an S that is not positive definite.
    fn fuse(&self, belief: &mut [Sym], observation: &Observation<'_>, is_wide: bool) -> (Vec<Sym>, Vec<Sym>, Sym, Sym) {
        let (p, errors) = (self.p, self.block.errors);
        let (mut heading, mut is_seen) = (Heading { direction: vec![ZERO; errors], variance: ZERO }, ZERO);
        let (mut pull, mut curvature) = (ZERO, ONE);
        if let Some((craft, sight)) = self.seen {
            heading = Heading::of(&self.crafts[craft], belief, p, errors);
            heading.add_to(belief, p, -1.0);
            if is_wide && sight != Sight::Direct {
                self.allow_for_curvature(belief, &self.crafts[craft]);
            }
            is_seen = if sight == Sight::Direct { ONE } else { self.is_significant(belief, observation, &heading) };
            if is_wide {
                let is_searched = is_seen * Sym::constant(WIDE_HEADING).less(heading.variance);
                let (anywhere, found) = self.search(belief, observation, &heading, &self.crafts[craft], sight);
                let near = self
                    .round(belief, self.linearized(belief, observation), &heading, is_seen * heading.variance, ZERO)
                    .turn;
                // A camera's prediction may not be finite where it faces away.
                let is_searched = is_searched * (anywhere + found).abs().less(Sym::constant(f64::MAX));
                self.turn(belief, &mut heading, &self.crafts[craft], is_searched.pick(anywhere, near));
                pull = -is_searched.pick(anywhere.sin(), near);
                curvature = if sight == Sight::Direct { ONE } else { is_searched.pick(found, ONE) };
            }
        }

        let open = is_seen * heading.variance;
        let mut round = self.round(belief, self.linearized(belief, observation), &heading, open, pull);
        for _ in (0..ROUNDS).filter(|_| is_wide && self.seen.is_some()) {
            let linear = self.relinearized(belief, observation, &round);
            round = self.round(belief, linear, &heading, open, pull);
        }
        let Round { linear, projection, by_heading, information, correction, .. } = round;

        // What is reported is the residual at the prior's mean, and its covariance with the heading's share.
        let residual: Vec<Sym> = linear.residual.iter().zip(&by_heading).map(|(&x, &h)| x - h * pull).collect();
        let (rows, variance) = (residual.len(), heading.variance);
        let innovation_covariance = |i: usize, j: usize| {
            projection.innovation_covariance[i.max(j)][i.min(j)] + variance * by_heading[i] * by_heading[j]
        };
        let innovation_covariance =
            (0..rows * rows).map(|entry| innovation_covariance(entry / rows, entry % rows)).collect();
        let toward = inner(&by_heading, &projection.factors.solve(&residual));
        let explained = variance * toward * toward / (ONE + variance * information);
        let nis = projection.factors.normalised_square(&residual) - explained;

        projection.shrink(belief, p, &linear, &projection.gain());
        heading.direction.iter_mut().zip(projection.correction(&by_heading)).for_each(|(own, taken)| *own -= taken);
        heading.variance =
            (variance / ((ONE + open * information) * curvature)).min(variance.max(Sym::constant(UNKNOWN)));
        heading.add_to(belief, p, 1.0);
        self.block.correct(belief, &correction);
        self.reset(&correction).transform(belief, p, errors);
        (residual, innovation_covariance, nis, projection.factors.is_not_positive())
    }

    /// Adds what the predictions have left out while the tilt was uncertain.
    ///
    /// An error θ of the attitude has moved the position and the velocity by some θ×a, which P holds. The next term,
    /// θ×(θ×a)/2, points where P may have no room at all: a tilted thrust also lifts less.
    fn allow_for_curvature(&self, belief: &mut [Sym], craft: &Craft) {
        let (p, angles) = (self.p, craft.attitude.errors());
        for vector in craft.vectors() {
            let cross = vector.errors().flat_map(|error| angles.clone().map(move |angle| p.at(error, angle)));
            // For a tilt on two axes, these squares sum to E|θ|² times the variance that θ explains on one axis.
            let added = sum(cross.map(|at| belief[at] * belief[at]));
            vector.errors().for_each(|error| belief[p.at(error, error)] += added * Sym::constant(0.5));
        }
    }

    /// Solves for the correction. The heading's prior has the mean `pull` and the variance `open`.
    fn round(&self, belief: &[Sym], linear: Linear, heading: &Heading, open: Sym, pull: Sym) -> Round {
        let (projection, by_heading) = (self.project(belief, &linear), linear.times(|error| heading.direction[error]));
        let weighted = projection.factors.solve(&by_heading);
        let information = inner(&weighted, &by_heading);
        let turn = (open * inner(&weighted, &linear.residual) + pull) / (ONE + open * information);
        let rest: Vec<Sym> = linear.residual.iter().zip(&by_heading).map(|(&x, &h)| x - h * turn).collect();
        let correction = projection.correction(&rest).into_iter().zip(&heading.direction).map(|(x, &n)| x + n * turn);
        Round { correction: correction.collect(), linear, projection, by_heading, information, turn }
    }

    fn linearized(&self, belief: &[Sym], observation: &Observation<'_>) -> Linear {
        let mut linear = Linear::new(self.sensor, self.homes, &belief[..self.argument_count], observation.reading);
        if let Some((is_given, noise)) = observation.noise {
            linear.r.iter_mut().flatten().zip(noise).for_each(|(own, &given)| *own = is_given.pick(given, *own));
        }
        linear
    }

    fn linearized_at(&self, belief: &[Sym], observation: &Observation<'_>, correction: &[Sym]) -> Linear {
        let mut moved = belief[..self.argument_count].to_vec();
        self.block.correct(&mut moved, correction);
        self.linearized(&moved, observation)
    }

    /// The measurement at the states that the `last` round found, in terms of the errors about the `belief`.
    ///
    /// The shared noise stays where it is: a reading is as good as linear in it.
    fn relinearized(&self, belief: &[Sym], observation: &Observation<'_>, last: &Round) -> Linear {
        let mut step = last.correction.clone();
        step[self.block.states..].fill(ZERO);
        // In a sensor's saturation there is no slope to be found, so a step that ends there is not taken.
        let is_pinned = self.linearized_at(belief, observation, &step).is_pinned;
        step.iter_mut().for_each(|x| *x = is_pinned.pick(ZERO, *x));
        let (mut linear, reset) = (self.linearized_at(belief, observation, &step), self.reset(&step));
        linear.h = linear.h.iter().map(|row| reset.pull_back(row)).collect();
        let moved = linear.times(|error| step[error]);
        linear.residual.iter_mut().zip(moved).for_each(|(residual, moved)| *residual += moved);
        linear
    }

    fn project(&self, belief: &[Sym], linear: &Linear) -> Projection {
        Projection::new(belief, self.p, self.block.errors, linear)
    }

    fn reset(&self, correction: &[Sym]) -> Reset {
        self.seen.map_or_else(Reset::default, |(_, sight)| Reset::after(correction, &self.crafts, sight))
    }

    /// For each number of a residual, the variance that the crafts' poses and velocities give it.
    fn prediction_variances(&self, belief: &[Sym], linear: &Linear) -> Vec<Sym> {
        let turns =
            |error: &usize| self.crafts.iter().flat_map(Craft::triples).any(|each| each.errors().contains(error));
        let variance = |row: &SparseRow| {
            let row: SparseRow = row.iter().copied().filter(|entry| turns(&entry.1)).collect();
            sparse_dot(&row, |i| sparse_dot(&row, |j| belief[self.p.at(i, j)]))
        };
        linear.h.iter().map(variance).collect()
    }

    /// 1 if the reading's slope by the heading is more than the errors of the estimate could have made of none.
    fn is_significant(&self, belief: &[Sym], observation: &Observation<'_>, heading: &Heading) -> Sym {
        let linear = self.linearized(belief, observation);
        let weights = weights(&linear, &self.project(belief, &linear));
        let squares: Vec<Sym> = linear.times(|error| heading.direction[error]).iter().map(|&h| h * h).collect();
        (inner(&weights, &self.prediction_variances(belief, &linear)) * Sym::constant(SIGNIFICANT))
            .less(inner(&weights, &squares))
    }

    /// See [`Heading::search`].
    fn search(
        &self,
        belief: &[Sym],
        observation: &Observation<'_>,
        heading: &Heading,
        craft: &Craft,
        sight: Sight,
    ) -> (Sym, Sym) {
        let residuals = QUARTERS
            .map(|angle| self.linearized_at(belief, observation, &heading.arc(craft, Sym::constant(angle))).residual);
        let linear = self.linearized(belief, observation);
        let projection = self.project(belief, &linear);
        if sight == Sight::ThroughMotion {
            return heading.search(&residuals, |residual| projection.factors.normalised_square(residual));
        }
        // On board, S turns with the heading, so only its size can serve.
        let (weights, rows) = (weights(&linear, &projection), linear.h.len());
        let scale =
            Sym::constant(rows as f64) / sum((0..rows).map(|i| weights[i] * projection.innovation_covariance[i][i]));
        heading.search(&residuals, |residual| scale * sum(residual.iter().zip(&weights).map(|(&x, &w)| w * x * x)))
    }

    /// Moves the estimate by `angle` along the heading, and turns the craft's errors with it.
    fn turn(&self, belief: &mut [Sym], heading: &mut Heading, craft: &Craft, angle: Sym) {
        let (arc, mut reset) = (heading.arc(craft, angle), Reset::default());
        craft.triples().for_each(|triple| reset.turn(triple, &craft.attitude.of(&arc)));
        self.block.correct(belief, &arc);
        reset.transform(belief, self.p, self.block.errors);
        heading.direction = reset.apply(&heading.direction);
    }

    /// What to add to each state's variance so that a reading from beyond the gate is to be expected.
    ///
    /// The states that the sensor reads all grow by one factor. A position that is wrong was brought there by a wrong
    /// velocity, and that perhaps by a wrong attitude, so those grow with it.
    fn widening(&self, belief: &[Sym], linear: &Linear) -> Vec<Sym> {
        let (states, variance) = (self.block.states, |state: usize| belief[self.p.at(state, state)]);
        let (mut factor, mut is_read) = (ZERO, vec![ZERO; states]);
        for (row, &residual) in linear.h.iter().zip(&linear.residual) {
            let share =
                |&(slope, state): &(Sym, usize)| (state < states).then(|| (slope * slope * variance(state), state));
            let shares: SparseRow = row.iter().filter_map(share).collect();
            let total = sum(shares.iter().map(|entry| entry.0));
            factor = factor.max(ZERO.less(total).pick(residual * residual / total, ZERO));
            for (share, state) in shares {
                is_read[state] = is_read[state].max((total * Sym::constant(1e-12)).less(share));
            }
        }
        let mut added: Vec<Sym> = (0..states).map(|state| is_read[state] * factor * variance(state)).collect();
        if let Some((craft, sight)) = self.seen {
            let Craft { attitude, motion, .. } = &self.crafts[craft];
            if let [Some(position), Some(velocity)] = motion {
                for (from, to) in position.errors().zip(velocity.errors()) {
                    added[to] = is_read[from].max(is_read[to]) * factor * variance(to);
                }
            }
            let most = Sym::constant(if sight == Sight::Direct { UNKNOWN } else { MOST_WIDENED_ATTITUDE });
            attitude.errors().for_each(|error| added[error] = (factor * variance(error)).min(most));
        }
        added
    }
}

/// A weight for the square of each number of a residual, which takes out its unit: about 1/R.
fn weights(linear: &Linear, projection: &Projection) -> Vec<Sym> {
    (0..linear.h.len())
        .map(|i| ONE / (linear.r[i][i] + Sym::constant(1e-9) * projection.innovation_covariance[i][i]))
        .collect()
}

fn sum(terms: impl Iterator<Item = Sym>) -> Sym {
    terms.fold(ZERO, |sum, term| sum + term)
}
