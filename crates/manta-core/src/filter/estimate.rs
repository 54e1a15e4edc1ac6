//! The filter's mean and covariance, and the two steps that move them.

use manta_tape::Scratch;

use super::covariance::{Covariance, add_entries, renew_shared_noise};
use super::gate::GateRecord;
use super::joseph::{Gain, Linearized};
use super::measurement::Comparer;
use super::partition::{Block, DisjointSets, Partition};
use super::propagate::{Noise, Propagator};
use super::{Design, Measurement};
use crate::error::all_finite;
use crate::runtime::Arguments;
use crate::subnormals::{NEGLIGIBLE, flush, is_flush_due};
use crate::{Error, Result};

pub(super) const NOT_FINITE: &str = "its model or its Jacobian is not finite at the estimate";
pub(super) const INDEFINITE: &str = "its innovation covariance is not positive definite";

/// What the filter believes. The estimate of the shared noise is among the arguments.
#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub arguments: Arguments,
    pub covariance: Covariance,
    /// For each sensor, what its gate has done. It is empty in a filter without gates.
    pub gates: Vec<GateRecord>,
}

/// The terms on which a reading is fused.
#[derive(Clone, Copy)]
pub(super) struct Terms<'a> {
    /// Replaces the measurement's own R.
    pub noise: Option<&'a [f64]>,
    /// The normalised innovation squared beyond which it is rejected.
    pub gate: Option<f64>,
    /// Whether the gate has rejected its sensor for too long.
    pub is_overdue: bool,
}

/// What became of a reading.
#[derive(Debug, Clone, Copy)]
pub(super) struct Verdict {
    /// It is NaN for a reading that was passed over, because it or its prediction is pinned at an end of its range.
    pub nis: f64,
    pub accepted: bool,
    /// Whether it was beyond the gate, and was let in all the same.
    pub is_readmitted: bool,
}

/// Room for everything that a step computes.
#[derive(Debug, Clone, Default)]
pub(super) struct Workspace {
    pub gain: Gain,
    propagator: Propagator,
    comparer: Comparer,
    scratch: Scratch,
    /// What the motion kernel or a measurement's kernel gave.
    results: Vec<f64>,
    columns: Vec<usize>,
    retractor: Retractor,
}

/// Room for what a retraction takes, and what it gives.
#[derive(Debug, Clone, Default)]
pub(super) struct Retractor {
    uncorrected: Vec<f64>,
    corrected: Vec<f64>,
    scratch: Scratch,
}

impl Retractor {
    pub fn fit(&mut self, block: &Block) {
        self.scratch.fit(&block.retraction);
        grow(&mut self.uncorrected, block.retraction.input_len());
        grow(&mut self.corrected, block.retraction.output_len());
    }

    /// Corrects the numbers of `block` among the tick's `arguments`, unless they would not be finite.
    #[inline(always)]
    pub fn retract(&mut self, block: &Block, arguments: &mut [f64], correction: &[f64]) -> bool {
        let (numbers, rest) = self.uncorrected.split_at_mut(block.places.len());
        numbers.iter_mut().zip(&block.places).for_each(|(number, &place)| *number = arguments[place]);
        rest[..block.errors].copy_from_slice(&correction[..block.errors]);
        block.retraction.run(&self.uncorrected, &mut self.corrected, &mut self.scratch);
        let is_finite = all_finite(&self.corrected[..block.places.len()]);
        if is_finite {
            block.places.iter().zip(&self.corrected).for_each(|(&place, &number)| arguments[place] = number);
        }
        is_finite
    }
}

fn grow<T: Clone + Default>(buffer: &mut Vec<T>, len: usize) {
    buffer.resize(buffer.len().max(len), T::default());
}

impl Workspace {
    /// Grows until no step of `design` on `partition` has to allocate.
    pub fn fit(&mut self, design: &Design, partition: &Partition) {
        self.scratch.fit(&design.motion);
        grow(&mut self.results, design.motion.output_len());
        design.sensors.iter().for_each(|sensor| self.fit_measurement(sensor));
        let largest_reading = design.sensors.iter().map(Measurement::rows).max().unwrap_or(1);
        for block in &partition.blocks {
            self.propagator.fit(block);
            self.gain.fit(largest_reading, block.errors);
            self.retractor.fit(block);
        }
    }

    /// The entries of [F L] that the last prediction used, if no update has followed it.
    pub fn slopes(&self, design: &Design) -> &[f64] {
        &self.results[design.model().layout().state.end..][..design.transition.columns.len()]
    }

    pub fn fit_measurement(&mut self, measurement: &Measurement) {
        self.scratch.fit(&measurement.kernel);
        self.comparer.fit(measurement);
        grow(&mut self.results, measurement.kernel.output_len());
        grow(&mut self.columns, measurement.pattern.columns.len());
    }
}

impl Estimate {
    pub fn copy_from(&mut self, other: &Self) {
        self.arguments.copy_from(&other.arguments);
        self.covariance.copy_from(&other.covariance);
        if !self.gates.is_empty() {
            self.gates.copy_from_slice(&other.gates);
        }
    }

    /// Merges blocks so that they follow `links`.
    pub fn regroup(&mut self, design: &Design, links: DisjointSets, workspace: &mut Workspace) -> Result<()> {
        self.covariance = self.covariance.regrouped(design, links)?;
        workspace.fit(design, &self.covariance.partition);
        Ok(())
    }

    /// Fuses `reading` unless its normalised innovation squared is beyond the gate. On failure nothing has changed.
    ///
    /// The measurement must lie within one block.
    pub fn update(
        &mut self,
        measurement: &Measurement,
        reading: &[f64],
        Terms { noise, gate, .. }: Terms<'_>,
        workspace: &mut Workspace,
    ) -> Result<Verdict> {
        let Workspace { gain, comparer, scratch, results, columns, retractor, .. } = workspace;
        let Self { arguments, covariance: Covariance { partition, matrices }, .. } = self;
        let time = arguments.time();
        let failure = |cause: &str| cannot_fuse(measurement, time, cause);

        let results = &mut results[..measurement.kernel.output_len()];
        measurement.kernel.run(&arguments.values, results, scratch);
        let [_, slopes, own_noise] = measurement.split(results);
        let (index, linearized) = localized(partition, measurement, slopes, noise.unwrap_or(own_noise), columns);
        let (block, matrix) = (&partition.blocks[index], &mut matrices[index]);
        gain.fit(measurement.rows(), block.errors);
        let is_pinned = measurement.compare(results, reading, &mut gain.innovation, comparer);
        let nis = gain.compute(&linearized, matrix);
        // Whatever is not finite among the results reaches the NIS, so they need a look only then.
        if !nis.is_some_and(f64::is_finite) && !all_finite(results) {
            return Err(failure(NOT_FINITE));
        }
        if is_pinned {
            return Ok(Verdict { nis: f64::NAN, accepted: false, is_readmitted: false });
        }
        // A reading can be so wild that its NIS overflows to NaN, which `min` drops.
        let nis = nis.ok_or_else(|| failure(INDEFINITE))?.min(f64::INFINITY);
        if gate.is_some_and(|gate| nis > gate) {
            return Ok(Verdict { nis, accepted: false, is_readmitted: false });
        }

        if !retractor.retract(block, &mut arguments.values, gain.correction()) {
            return Err(failure("the corrected state is not finite"));
        }
        gain.shrink(&linearized, matrix);
        Ok(Verdict { nis, accepted: true, is_readmitted: false })
    }

    /// What an update does to the covariance alone, given the `results` of the measurement's kernel.
    pub fn shrink(&mut self, measurement: &Measurement, results: &[f64], workspace: &mut Workspace) -> Result<()> {
        let (Workspace { gain, comparer, columns, .. }, Covariance { partition, matrices }) =
            (workspace, &mut self.covariance);
        let failure = |cause: &str| cannot_fuse(measurement, self.arguments.time(), cause);
        if !all_finite(results) {
            return Err(failure(NOT_FINITE));
        }
        let [expected, slopes, noise] = measurement.split(results);
        let (index, linearized) = localized(partition, measurement, slopes, noise, columns);
        gain.fit(measurement.rows(), partition.blocks[index].errors);
        if measurement.compare(results, expected, &mut gain.innovation, comparer) {
            return Ok(());
        }
        gain.innovation.fill(0.0);
        gain.compute(&linearized, &mut matrices[index]).ok_or_else(|| failure(INDEFINITE))?;
        gain.shrink(&linearized, &mut matrices[index]);
        Ok(())
    }

    /// Advances by the step that the arguments are prepared for. On failure the estimate is unusable.
    ///
    /// `process_noise` replaces the automatic Q and the shared noise's estimate. It must lie within the blocks.
    pub fn predict(&mut self, design: &Design, process_noise: Option<&[f64]>, workspace: &mut Workspace) -> Result<()> {
        if process_noise.is_some() {
            self.forget_shared_noise(design);
        }
        let Workspace { propagator, scratch, results, .. } = workspace;
        design.motion.run(&self.arguments.values, results, scratch);
        self.propagate(design, results, process_noise.map_or(Noise::Automatic, Noise::Given), propagator)?;
        self.advance(design, &results[..design.motion.output_len()]);
        Ok(())
    }

    /// Like [`Self::predict`], but the shared noise keeps its draw, and each column of [F L] is multiplied by its
    /// entry in `scales`.
    pub fn predict_holding(&mut self, design: &Design, scales: &[f64], workspace: &mut Workspace) -> Result<()> {
        let Workspace { propagator, scratch, results, .. } = workspace;
        design.motion.run(&self.arguments.values, results, scratch);
        let slopes = results[design.model().layout().state.end..].iter_mut();
        slopes.zip(&design.transition.columns).for_each(|(slope, &column)| *slope *= scales[column]);
        self.propagate(design, results, Noise::Held, propagator)?;
        self.advance(design, &results[..design.motion.output_len()]);
        Ok(())
    }

    /// Ends a prediction, given the `results` of the motion kernel.
    #[inline]
    fn advance(&mut self, design: &Design, results: &[f64]) {
        let (model, layout) = (design.model(), design.model().layout());
        let is_flushed = is_flush_due(self.arguments.time(), self.arguments.values[layout.dt]) != 0.0;
        self.arguments.advance(model, results);
        let values = &mut self.arguments.values;
        values[layout.sides.clone()].iter_mut().rev().zip(results.iter().rev()).for_each(|(side, new)| *side = *new);
        if is_flushed {
            model.space.places(design.slots()).for_each(|place| flush(&mut values[place..=place], NEGLIGIBLE));
            self.covariance.flush();
        }
    }

    /// What a prediction does to the covariance alone, given the `results` of the motion kernel.
    pub fn predict_covariance(
        &mut self,
        design: &Design,
        results: &[f64],
        process_noise: Option<&[f64]>,
        workspace: &mut Workspace,
    ) -> Result<()> {
        let noise = process_noise.map_or(Noise::Automatic, Noise::Given);
        self.propagate(design, results, noise, &mut workspace.propagator)
    }

    #[inline(always)]
    fn propagate(
        &mut self,
        design: &Design,
        results: &[f64],
        noise: Noise<'_>,
        propagator: &mut Propagator,
    ) -> Result<()> {
        let (model, time) = (design.model(), self.arguments.time());
        let failure = |what: String| Error::Filter(format!("cannot predict from t = {time} s: {what} is not finite"));
        let (state, slopes) = results.split_at(model.layout().state.end);
        if !all_finite(state) {
            return Err(failure(format!(
                "'{}'",
                model.space.slots.first_not_finite(state).map_or("", |slot| &slot.name)
            )));
        }

        let Covariance { partition, matrices } = &mut self.covariance;
        for (block, matrix) in partition.blocks.iter().zip(matrices) {
            propagator.propagate(block, (slopes, &partition.transition_columns), noise, matrix);
            match noise {
                Noise::Automatic => {}
                Noise::Held => propagator.carry_shared_noise(block, matrix),
                Noise::Given(added) => add_entries(matrix, &block.directions[..block.states], |row, column| {
                    added[row * design.states() + column]
                }),
            }
            // A bad entry of a Jacobian reaches the diagonal in its row.
            if let Some(row) = (0..block.states).find(|&row| !matrix[(row, row)].is_finite()) {
                return Err(failure(format!("the covariance of '{}'", design.slot_name(block.directions[row]))));
            }
        }
        if !matches!(noise, Noise::Held) {
            design.errors.shared.iter().for_each(|&place| self.arguments.values[place] = 0.0);
        }
        Ok(())
    }

    /// Takes the shared noise number `index` for a new draw, of which nothing is known.
    pub fn forget_one(&mut self, design: &Design, index: usize) {
        self.arguments.values[design.errors.shared[index]] = 0.0;
        self.covariance.renew(design.states() + index);
    }

    /// Takes the shared noise for a new draw, of which nothing is known.
    pub fn forget_shared_noise(&mut self, design: &Design) {
        design.errors.shared.iter().for_each(|&place| self.arguments.values[place] = 0.0);
        let Covariance { partition, matrices } = &mut self.covariance;
        partition.blocks.iter().zip(matrices).for_each(|(block, matrix)| renew_shared_noise(matrix, block));
    }
}

/// The block that `measurement` lies in, and the measurement in terms of that block's `columns`.
#[inline(always)]
fn localized<'a>(
    partition: &Partition,
    measurement: &'a Measurement,
    slopes: &'a [f64],
    noise: &'a [f64],
    columns: &'a mut [usize],
) -> (usize, Linearized<'a>) {
    let pattern = &measurement.pattern;
    // In a filter's only block, each error keeps its number.
    if partition.blocks.len() == 1 {
        return (0, Linearized { pattern, slopes, columns: &pattern.columns, noise });
    }
    columns.iter_mut().zip(&pattern.columns).for_each(|(local, &column)| *local = partition.homes[column].1);
    (partition.block_of(measurement), Linearized { pattern, slopes, columns, noise })
}

#[cold]
pub(super) fn cannot_fuse(measurement: &Measurement, time: f64, cause: &str) -> Error {
    Error::Filter(format!("cannot fuse '{}' at t = {time} s: {cause}", measurement.name()))
}
