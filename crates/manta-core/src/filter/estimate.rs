//! The filter's mean and covariance, and the two steps that move them.

use manta_tape::Scratch;

use super::covariance::{Covariance, add_entries, renew_shared_noise};
use super::joseph::{Gain, Linearized};
use super::partition::{Links, Partition};
use super::propagate::Propagator;
use super::{Design, Measurement};
use crate::error::all_finite;
use crate::runtime::Drive;
use crate::{Error, Result};

/// What the filter believes. The estimate of the shared noise is among the drive's arguments.
#[derive(Debug, Clone)]
pub(super) struct Estimate {
    pub drive: Drive,
    pub covariance: Covariance,
}

/// Room for everything that a step computes.
#[derive(Debug, Clone, Default)]
pub(super) struct Workspace {
    pub gain: Gain,
    propagator: Propagator,
    scratch: Scratch,
    /// What the motion kernel or a measurement's kernel gave.
    results: Vec<f64>,
    columns: Vec<usize>,
    /// What a retraction takes, and what it gives.
    uncorrected: Vec<f64>,
    corrected: Vec<f64>,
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
        let largest_reading = design.sensors.iter().map(Measurement::size).max().unwrap_or(1);
        for block in &partition.blocks {
            self.propagator.fit(block);
            self.gain.fit(largest_reading, block.errors);
            self.scratch.fit(&block.retraction);
            grow(&mut self.uncorrected, block.retraction.input_len());
            grow(&mut self.corrected, block.retraction.output_len());
        }
    }

    pub fn fit_measurement(&mut self, measurement: &Measurement) {
        self.scratch.fit(&measurement.kernel);
        grow(&mut self.results, measurement.kernel.output_len());
        grow(&mut self.columns, measurement.pattern.columns.len());
    }
}

impl Estimate {
    pub fn copy_from(&mut self, other: &Self) {
        self.drive.copy_from(&other.drive);
        self.covariance.copy_from(&other.covariance);
    }

    /// Merges blocks so that they follow `links`.
    pub fn regroup(&mut self, design: &Design, links: Links, workspace: &mut Workspace) -> Result<()> {
        self.covariance = self.covariance.regrouped(design, links)?;
        workspace.fit(design, &self.covariance.partition);
        Ok(())
    }

    /// Fuses `reading`, and returns its normalised innovation squared. On failure nothing has changed.
    ///
    /// `noise` replaces the measurement's own R. The measurement must lie within one block.
    pub fn update(
        &mut self,
        measurement: &Measurement,
        reading: &[f64],
        noise: Option<&[f64]>,
        workspace: &mut Workspace,
    ) -> Result<f64> {
        let Workspace { gain, scratch, results, columns, uncorrected, corrected, .. } = workspace;
        let (Self { drive, covariance: Covariance { partition, matrices } }, pattern) = (self, &measurement.pattern);
        let time = drive.time();
        let failure =
            |cause: &str| Error::Filter(format!("cannot fuse '{}' at t = {time} s: {cause}", measurement.name()));

        let results = &mut results[..measurement.kernel.output_len()];
        measurement.kernel.run(&drive.arguments, results, scratch);
        if !all_finite(results) {
            return Err(failure("its model or its Jacobian is not finite at the estimate"));
        }
        let (expected, rest) = results.split_at(reading.len());
        let (slopes, own_noise) = rest.split_at(pattern.columns.len());
        columns.iter_mut().zip(&pattern.columns).for_each(|(local, &column)| *local = partition.homes[column].1);
        let linearized = Linearized { pattern, slopes, columns, noise: noise.unwrap_or(own_noise) };

        let index = pattern.columns.first().map_or(0, |&column| partition.homes[column].0);
        let (block, matrix) = (&partition.blocks[index], &mut matrices[index]);
        gain.fit(reading.len(), block.errors);
        for (innovation, (read, expected)) in gain.innovation.iter_mut().zip(reading.iter().zip(expected)) {
            *innovation = read - expected;
        }
        let nis = gain
            .compute(&linearized, matrix)
            .ok_or_else(|| failure("its innovation covariance is not positive definite"))?;

        let (numbers, correction) = uncorrected.split_at_mut(block.places.len());
        numbers.iter_mut().zip(&block.places).for_each(|(number, &place)| *number = drive.arguments[place]);
        correction[..block.errors].copy_from_slice(&gain.correction()[..block.errors]);
        block.retraction.run(uncorrected, corrected, scratch);
        if !all_finite(&corrected[..block.places.len()]) {
            return Err(failure("the corrected state is not finite"));
        }
        block.places.iter().zip(corrected).for_each(|(&place, number)| drive.arguments[place] = *number);
        gain.shrink(&linearized, matrix);
        Ok(nis)
    }

    /// Advances by the step that the drive is prepared for. On failure the estimate is unusable.
    ///
    /// `process_noise` replaces the automatic Q and the shared noise's estimate. It must lie within the blocks.
    pub fn predict(&mut self, design: &Design, process_noise: Option<&[f64]>, workspace: &mut Workspace) -> Result<()> {
        let (model, time) = (design.model(), self.drive.time());
        let failure = |what: String| Error::Filter(format!("cannot predict from t = {time} s: {what} is not finite"));
        if process_noise.is_some() {
            self.forget_shared_noise(design);
        }
        design.motion.run(&self.drive.arguments, &mut workspace.results, &mut workspace.scratch);
        let (state, slopes) = workspace.results.split_at(model.layout().state.end);
        if !all_finite(state) {
            return Err(failure(format!(
                "'{}'",
                model.space.slots.first_not_finite(state).map_or("", |slot| &slot.name)
            )));
        }

        let Covariance { partition, matrices } = &mut self.covariance;
        for (block, matrix) in partition.blocks.iter().zip(matrices) {
            let transition = (slopes, &partition.transition_columns[..]);
            workspace.propagator.propagate(block, transition, process_noise.is_none(), matrix);
            if let Some(added) = process_noise {
                add_entries(matrix, &block.directions[..block.states], |row, column| {
                    added[row * design.states() + column]
                });
            }
            // A bad entry of a Jacobian reaches the diagonal in its row.
            if let Some(row) = (0..block.states).find(|&row| !matrix[(row, row)].is_finite()) {
                return Err(failure(format!("the covariance of '{}'", design.slot_name(block.directions[row]))));
            }
        }
        self.drive.advance(model, state);
        self.forget_shared_noise(design);
        Ok(())
    }

    /// Takes the shared noise for a new draw, of which nothing is known.
    pub fn forget_shared_noise(&mut self, design: &Design) {
        design.errors.shared.iter().for_each(|noise| self.drive.arguments[noise.place] = 0.0);
        let Covariance { partition, matrices } = &mut self.covariance;
        partition.blocks.iter().zip(matrices).for_each(|(block, matrix)| renew_shared_noise(matrix, block));
    }
}
