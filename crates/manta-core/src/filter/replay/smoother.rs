//! The smoother of Rauch, Tung and Striebel (1965), on the errors: the states, and the noise that they share.
//!
//! With x⁺, P⁺ after the updates of one stop, x⁻, P⁻ before those of the next, and Φ between them, the gain is
//! G = P⁺·Φᵀ·(P⁻)⁻¹. Then xˢ = x⁺ ⊞ G·(xˢ' ⊟ x⁻), and Pˢ = P⁺ + G·(Pˢ' − P⁻)·Gᵀ.
//!
//! To keep two covariances for every stop would take gigabytes for an hour. So the way forward keeps a few, and the way
//! back filters each stretch again from one of those.

use manta_tape::{Kernel, Operand, Real, Scratch, Sym, Tape};

use super::{Cursor, Replay};
use crate::error::require;
use crate::filter::estimate::{Estimate, Retractor};
use crate::filter::partition::Block;
use crate::filter::rows::Rows;
use crate::filter::simd::{Quad, Simd, with_simd};
use crate::filter::{Design, Ekf};
use crate::pattern::terms;
use crate::{Error, Result};

/// The stops in a stretch. Its covariances then stay in the second-level cache, and the kept ones take less memory
/// than the results.
const STRETCH: usize = 64;

/// A direction of P⁻ is taken for certain, and so tells nothing of the past, if the others explain all but this
/// fraction of its variance, or if its σ is below this fraction of its value. All that is left there is rounding.
const CERTAIN: f64 = 1e-12;

/// The places from which the stretches start.
#[derive(Default)]
pub(super) struct Smoother<'a> {
    starts: Vec<(Cursor<'a>, Estimate)>,
    stops: usize,
}

/// The step from one stop to the next.
struct Transition {
    row: Option<usize>,
    posterior: Estimate,
    prior: Estimate,
    /// The entries of [F L].
    slopes: Vec<f64>,
    /// For each shared noise, whether it kept its draw.
    kept: Vec<bool>,
}

impl<'a> Smoother<'a> {
    /// Notes a stop on the way forward, after its updates.
    pub fn pass(&mut self, cursor: &Cursor<'a>, filter: &Ekf) {
        if self.stops.is_multiple_of(STRETCH) {
            self.starts.push((cursor.clone(), filter.estimate.clone()));
        }
        self.stops += 1;
    }

    /// Overwrites the estimates of `replay`. The `filter` is at the log's end.
    pub fn run_back(self, mut filter: Ekf, replay: &mut Replay, keep_going: &mut dyn FnMut() -> bool) -> Result<()> {
        let (design, mut smoothed) = (filter.design.clone(), filter.estimate.clone());
        let (mut algebra, mut steps) = (Algebra::new(&design, &smoothed)?, Vec::new());
        for (mut cursor, start) in self.starts.into_iter().rev() {
            require!(keep_going(), "the replay was interrupted");
            filter.estimate = start;
            let mut count = 0;
            while count < STRETCH && !cursor.is_done() {
                if count == steps.len() {
                    let (posterior, prior) = (smoothed.clone(), smoothed.clone());
                    steps.push(Transition { row: None, posterior, prior, slopes: Vec::new(), kept: Vec::new() });
                }
                steps[count].record(&mut cursor, &mut filter, &design)?;
                count += 1;
            }
            for step in steps[..count].iter_mut().rev() {
                algebra.smooth(&design, step, &smoothed)?;
                std::mem::swap(&mut smoothed, &mut step.posterior);
                step.row.into_iter().for_each(|row| replay.write(row, &design, &smoothed));
            }
        }
        Ok(())
    }
}

impl Transition {
    /// Takes the step. In both estimates, every density has the unit of the log's tick.
    fn record(&mut self, cursor: &mut Cursor<'_>, filter: &mut Ekf, design: &Design) -> Result<()> {
        cursor.stepper.expect(filter, cursor.log.dt);
        cursor.stepper.expire(filter);
        self.row = cursor.row;
        self.posterior.copy_from(&filter.estimate);
        cursor.advance(filter)?;
        filter.workspace.slopes(design).clone_into(&mut self.slopes);
        self.kept.clear();
        self.kept.extend(cursor.stepper.kept());
        cursor.stepper.expect(filter, cursor.log.dt);
        self.prior.copy_from(&filter.estimate);

        filter.robust.iter_mut().for_each(|robust| robust.widening.fill(0.0));
        cursor.fuse(filter, design, &mut |_, _, _| {})?;
        // What was added to let a sensor back in is process noise of this step.
        for (state, &added) in filter.robust.iter().flat_map(|robust| robust.widening.iter().enumerate()) {
            let (block, error) = self.prior.covariance.partition.homes[state];
            self.prior.covariance.matrices[block][(error, error)] += added;
        }
        Ok(())
    }
}

/// The way back over one step, and room for its products.
struct Algebra {
    /// From two sets of the tick's arguments to the first ⊟ the second, and then the size of the second's numbers.
    difference: Kernel,
    given: Vec<f64>,
    found: Vec<f64>,
    scratch: Scratch,
    retractor: Retractor,
    /// The errors of a block that carry anything back, and the rows of L in P⁻ = L·D·Lᵀ over those.
    active: Vec<usize>,
    factors: Rows,
    reciprocals: Vec<f64>,
    /// Gᵀ, and (Pˢ' − P⁻)·Gᵀ.
    gain: Rows,
    product: Rows,
    row: Vec<Quad>,
}

impl Algebra {
    fn new(design: &Design, estimate: &Estimate) -> Result<Self> {
        let (model, count) = (design.model(), design.model().layout().argument_count());
        let difference = Kernel::new(&Tape::record(2 * count, |inputs| {
            let ((first, second), zero) = (inputs.split_at(count), Sym::constant(0.0));
            let (mut found, sigmas) = (model.space.boxminus(design.slots(), first, second), model.with_sigmas(second));
            let in_sigmas = |&place: &usize| sigmas[place].pick((first[place] - second[place]) / sigmas[place], zero);
            found.extend(design.errors.shared.iter().map(in_sigmas));
            for slot in design.slots().iter().map(|&slot| &model.space.slots[slot]) {
                let size = second[slot.range.clone()].iter().fold(zero, |most, x| most.max(x.abs()));
                found.extend(std::iter::repeat_n(size, slot.detail.tangent_dim()));
            }
            found.resize(2 * design.errors.len(), zero);
            found
        })?);
        let mut retractor = Retractor::default();
        estimate.covariance.partition.blocks.iter().for_each(|block| retractor.fit(block));
        Ok(Self {
            given: Vec::new(),
            found: vec![0.0; difference.output_len()],
            scratch: difference.scratch(),
            difference,
            retractor,
            active: Vec::new(),
            factors: Rows::default(),
            reciprocals: Vec::new(),
            gain: Rows::default(),
            product: Rows::default(),
            row: Vec::new(),
        })
    }

    /// Makes the posterior of `step` the smoothed estimate, given that of the `next` stop.
    fn smooth(&mut self, design: &Design, step: &mut Transition, next: &Estimate) -> Result<()> {
        self.given.clear();
        self.given.extend(next.arguments.values.iter().chain(&step.prior.arguments.values));
        self.difference.run(&self.given, &mut self.found, &mut self.scratch);
        let partition = &next.covariance.partition;
        for (index, block) in partition.blocks.iter().enumerate() {
            let (prior, posterior) =
                (&step.prior.covariance.matrices[index], &mut step.posterior.covariance.matrices[index]);
            let is_carried =
                |error: usize| error < block.states || step.kept[block.directions[error] - design.states()];
            self.factor(block, prior, is_carried);
            let transition = (&step.slopes[..], &partition.transition_columns[..]);
            with_simd!(|simd| self.find_gain(simd, block, transition, posterior));
            with_simd!(|simd| self.shrink(simd, block, [&next.covariance.matrices[index], prior], posterior));
            if !self.retractor.retract(block, &mut step.posterior.arguments.values, self.row.as_flattened()) {
                let time = step.posterior.arguments.time();
                return Err(Error::Filter(format!("cannot smooth at t = {time} s: the estimate is not finite")));
            }
        }
        Ok(())
    }

    /// Factors the `prior` over the errors that were carried through the step and are not certain.
    fn factor(&mut self, block: &Block, prior: &Rows, is_carried: impl Fn(usize) -> bool) {
        let Self { active, factors, reciprocals, row, found, .. } = self;
        factors.reshape(block.errors, block.errors);
        row.resize(prior.width(), Quad::default());
        active.clear();
        reciprocals.clear();
        let (scaled, sizes) = (row.as_flattened_mut(), &found[found.len() / 2..]);
        for error in (0..block.errors).filter(|&error| is_carried(error)) {
            let (rank, own) = (active.len(), prior.row(error).as_flattened());
            let mut pivot = own[error];
            for (column, &other) in active.iter().enumerate() {
                let earlier = factors.row(column).as_flattened()[..column].iter().zip(&*scaled);
                scaled[column] = earlier.fold(own[other], |rest, (a, b)| rest - a * b);
            }
            for ((factor, &scaled), reciprocal) in
                factors.row_mut(rank).as_flattened_mut().iter_mut().zip(&*scaled).zip(&*reciprocals)
            {
                *factor = scaled * reciprocal;
                pivot -= scaled * *factor;
            }
            if pivot
                > (CERTAIN * own[error]).max((CERTAIN * sizes[block.directions[error]]).powi(2)).max(f64::MIN_POSITIVE)
            {
                active.push(error);
                reciprocals.push(pivot.recip());
            }
        }
    }

    /// Solves P⁻·Gᵀ = Φ·P⁺, by substitution down and then up.
    #[inline(always)]
    fn find_gain<S: Simd>(&mut self, simd: S, block: &Block, (slopes, columns): (&[f64], &[usize]), posterior: &Rows) {
        let Self { active, factors, reciprocals, gain, row, .. } = self;
        gain.reshape(block.errors, block.errors);
        for (rank, &error) in active.iter().enumerate() {
            match block.transition.get(error) {
                Some(entries) => posterior.combine(
                    simd,
                    terms(slopes, columns, entries.start..entries.errors_end),
                    gain.row_mut(rank),
                ),
                None => gain.row_mut(rank).copy_from_slice(posterior.row(error)),
            }
            gain.combine(simd, factors.row(rank).as_flattened().iter().copied().zip(0..rank), row);
            subtract(gain.row_mut(rank), 1.0, row);
        }
        for rank in (0..active.len()).rev() {
            gain.combine(simd, (rank + 1..active.len()).map(|later| (factors[(later, rank)], later)), row);
            subtract(gain.row_mut(rank), reciprocals[rank], row);
        }
    }

    /// Adds G·(Pˢ' − P⁻)·Gᵀ to the `posterior`, and leaves the correction in `row`.
    #[inline(always)]
    fn shrink<S: Simd>(&mut self, simd: S, block: &Block, [next, prior]: [&Rows; 2], posterior: &mut Rows) {
        let Self { active, gain, product, row, found, .. } = self;
        product.reshape(block.errors, block.errors);
        for (rank, &error) in active.iter().enumerate() {
            let (next, prior) = (next.row(error).as_flattened(), prior.row(error).as_flattened());
            gain.combine(simd, active.iter().map(|&other| next[other] - prior[other]).zip(0..), product.row_mut(rank));
        }
        for error in 0..block.errors {
            let lower = &mut row[..=error / 4];
            product.combine(simd, (0..active.len()).map(|rank| (-gain[(rank, error)], rank)), lower);
            subtract(posterior.row_mut(error), 1.0, lower);
        }
        posterior.mirror_lower();
        gain.combine(simd, active.iter().map(|&error| found[block.directions[error]]).zip(0..), row);
    }
}

/// `row` ← `scale`·`row` − `other`, as far as `other` goes.
#[inline(always)]
fn subtract(row: &mut [Quad], scale: f64, other: &[Quad]) {
    row.as_flattened_mut().iter_mut().zip(other.as_flattened()).for_each(|(x, other)| *x = scale * *x - other);
}
