//! The filter as its users see it: every call checks its arguments, and either happens whole or not at all.

use std::sync::Arc;

use manta_tape::Backend;
use serde::{Deserialize, Serialize};

use super::covariance::{Covariance, StoredBlock};
use super::estimate::{Estimate, Workspace};
use super::partition::Links;
use super::{Design, Measurement};
use crate::Result;
use crate::error::{all_finite, require};
use crate::runtime::{Drive, Orders, check_dt};

/// The variance of every state when a filter starts.
const INITIAL_VARIANCE: f64 = 0.01;

/// How a reading compared with its prediction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Innovation<'a> {
    /// The reading less its prediction.
    pub residual: &'a [f64],
    /// The residual's expected covariance S, row by row.
    pub covariance: &'a [f64],
    /// The normalised innovation squared.
    pub nis: f64,
}

/// Everything that a filter has to remember to go on bit for bit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EkfState {
    drive: Drive,
    blocks: Vec<StoredBlock>,
    process_noise: Option<Vec<f64>>,
}

/// A running filter. Matrices are passed row by row, and only their lower triangles are read.
#[derive(Debug, Clone)]
pub struct Ekf {
    design: Arc<Design>,
    estimate: Estimate,
    backup: Estimate,
    /// Replaces the automatic Q.
    process_noise: Option<Vec<f64>>,
    workspace: Workspace,
}

impl Ekf {
    /// A filter at the model's initial state, with P = 0.01·I.
    pub fn new(design: Arc<Design>) -> Result<Self> {
        let covariance = Covariance::new(&design, design.links.clone(), initial_covariance)?;
        let mut workspace = Workspace::default();
        workspace.fit(&design, &covariance.partition);
        let estimate = Estimate { drive: Drive::new(design.model()), covariance };
        Ok(Self { design, backup: estimate.clone(), estimate, process_noise: None, workspace })
    }

    /// What it was derived as.
    pub fn design(&self) -> &Arc<Design> {
        &self.design
    }

    /// What runs its tapes.
    pub fn backend(&self) -> Backend {
        self.design.motion.backend()
    }

    /// The clock, the estimate of the model's whole state vector, the commands and the parameters.
    pub fn drive(&self) -> &Drive {
        &self.estimate.drive
    }

    /// The covariance of two directions of the tracked slots' tangent space.
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.estimate.covariance.get(row, column)
    }

    /// How many independent groups of states there are.
    pub fn block_count(&self) -> usize {
        self.estimate.covariance.matrices.len()
    }

    /// The matrix that replaces the automatic Q, if there is one.
    pub fn process_noise(&self) -> Option<&[f64]> {
        self.process_noise.as_deref()
    }

    /// Replaces the automatic Q, or brings it back. Meanwhile, shared noise counts as plain measurement noise.
    pub fn set_process_noise(&mut self, matrix: Option<Vec<f64>>) -> Result<()> {
        if let Some(matrix) = &matrix {
            self.admit_process_noise(matrix)?;
            self.estimate.forget_shared_noise(&self.design);
        }
        self.process_noise = matrix;
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<()> {
        self.estimate.drive.set_parameters(self.design.model(), values)
    }

    /// Replaces the estimate of the model's whole state vector, the covariance, or both.
    pub fn assign(&mut self, state: Option<&[f64]>, covariance: Option<&[f64]>) -> Result<()> {
        let states = self.design.states();
        state.map(|state| self.design.model().space.slots.check("the state", state)).transpose()?;
        if let Some(matrix) = covariance {
            check_matrix("P", matrix, states)?;
            let links = linked(self.design.links.clone(), matrix, states);
            self.replace_covariance(links, |row, column| matrix[row * states + column])?;
        }
        if let Some(state) = state {
            self.estimate.drive.arguments[..state.len()].copy_from_slice(state);
        }
        self.estimate.forget_shared_noise(&self.design);
        Ok(())
    }

    /// Goes back to the start. The parameters and Q stay.
    pub fn reset(&mut self) -> Result<()> {
        self.replace_covariance(self.design.links.clone(), initial_covariance)?;
        self.estimate.drive = self.drive().restarted(self.design.model());
        Ok(())
    }

    /// All that [`Self::restore`] needs.
    pub fn state(&self) -> EkfState {
        let Estimate { drive, covariance } = &self.estimate;
        EkfState { drive: drive.clone(), blocks: covariance.to_stored(), process_noise: self.process_noise.clone() }
    }

    /// Goes on from `state`, which must come from a filter of the same design.
    pub fn restore(&mut self, EkfState { drive, blocks, process_noise }: EkfState) -> Result<()> {
        require!(drive.fits(self.design.model()), "the checkpoint does not fit this filter");
        process_noise.as_ref().map(|matrix| check_matrix("Q", matrix, self.design.states())).transpose()?;
        let covariance = Covariance::from_stored(&self.design, &blocks)?;
        self.workspace.fit(&self.design, &covariance.partition);
        (self.estimate, self.process_noise) = (Estimate { drive, covariance }, process_noise);
        Ok(())
    }

    /// Advances by `dt` seconds. `process_noise` replaces Q this once, and drops the shared noise's estimate.
    pub fn predict(&mut self, dt: f64, orders: Orders<'_>, process_noise: Option<&[f64]>) -> Result<()> {
        check_dt(dt)?;
        self.transaction(orders, |filter| {
            process_noise.map(|matrix| filter.admit_process_noise(matrix)).transpose()?;
            filter.advance(dt, process_noise)
        })
    }

    /// Fuses one `reading` of `measurement`, which must come from this filter's design. `noise` replaces its own R.
    pub fn update(
        &mut self,
        measurement: &Measurement,
        reading: &[f64],
        noise: Option<&[f64]>,
        orders: Orders<'_>,
    ) -> Result<Innovation<'_>> {
        match noise {
            Some(matrix) => check_matrix("R", matrix, measurement.size())?,
            None => {
                let name = measurement.name();
                require!(measurement.has_noise(), "'{name}' has no active noise channel: give it a σ, or pass R");
            }
        }
        self.workspace.fit_measurement(measurement);
        let columns = &measurement.pattern.columns;
        let nis = if self.estimate.covariance.partition.separates(columns) {
            self.transaction(orders, |filter| {
                let mut links = filter.estimate.covariance.partition.links.clone();
                links.join_all(columns.iter().copied());
                filter.estimate.regroup(&filter.design, links, &mut filter.workspace)?;
                filter.fuse(measurement, reading, noise)
            })?
        } else {
            // A failed update has not touched the covariance, so the other blocks need not be copied.
            self.backup.drive.copy_from(&self.estimate.drive);
            self.estimate.drive.obey(self.design.model(), orders)?;
            self.fuse(measurement, reading, noise).inspect_err(|_| self.estimate.drive.copy_from(&self.backup.drive))?
        };
        Ok(Innovation { residual: &self.workspace.gain.innovation, covariance: &self.workspace.gain.spread, nis })
    }

    /// Fuses `reading(index)` of each sensor that has noise, in order, and then advances by `dt` seconds.
    pub fn step<'a>(
        &mut self,
        dt: f64,
        reading: impl Fn(usize) -> Option<&'a [f64]>,
        orders: Orders<'_>,
    ) -> Result<()> {
        check_dt(dt)?;
        let design = Arc::clone(&self.design);
        self.transaction(orders, |filter| {
            for (index, sensor) in design.sensors.iter().enumerate().filter(|(_, sensor)| sensor.has_noise()) {
                reading(index).map(|reading| filter.fuse(sensor, reading, None)).transpose()?;
            }
            filter.advance(dt, None)
        })
    }

    fn transaction<R>(&mut self, orders: Orders<'_>, body: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        self.backup.copy_from(&self.estimate);
        self.estimate.drive.obey(self.design.model(), orders)?;
        body(self).inspect_err(|_| self.estimate.copy_from(&self.backup))
    }

    fn fuse(&mut self, measurement: &Measurement, reading: &[f64], noise: Option<&[f64]>) -> Result<f64> {
        crate::model::check_numbers("the reading", measurement.name(), measurement.size(), reading)?;
        let (model, drive) = (self.design.model(), &mut self.estimate.drive);
        drive.prepare(model, drive.arguments[model.layout().dt]);
        let nis = self.estimate.update(measurement, reading, noise, &mut self.workspace)?;
        if self.process_noise.is_some() {
            self.estimate.forget_shared_noise(&self.design);
        }
        Ok(nis)
    }

    fn advance(&mut self, dt: f64, process_noise: Option<&[f64]>) -> Result<()> {
        self.estimate.drive.prepare(self.design.model(), dt);
        self.estimate.predict(&self.design, process_noise.or(self.process_noise.as_deref()), &mut self.workspace)
    }

    /// Checks a Q, and merges the blocks that it correlates.
    fn admit_process_noise(&mut self, matrix: &[f64]) -> Result<()> {
        let (states, partition) = (self.design.states(), &self.estimate.covariance.partition);
        check_matrix("Q", matrix, states)?;
        if correlated(matrix, states).any(|pair| partition.separates(&pair)) {
            let links = linked(partition.links.clone(), matrix, states);
            self.estimate.regroup(&self.design, links, &mut self.workspace)?;
        }
        Ok(())
    }

    fn replace_covariance(&mut self, links: Links, entry: impl Fn(usize, usize) -> f64) -> Result<()> {
        let links = self.process_noise.iter().fold(links, |links, matrix| linked(links, matrix, self.design.states()));
        self.estimate.covariance = Covariance::new(&self.design, links, entry)?;
        self.workspace.fit(&self.design, &self.estimate.covariance.partition);
        self.backup.copy_from(&self.estimate);
        Ok(())
    }
}

fn initial_covariance(row: usize, column: usize) -> f64 {
    if row == column { INITIAL_VARIANCE } else { 0.0 }
}

fn check_matrix(name: &str, matrix: &[f64], size: usize) -> Result<()> {
    require!(matrix.len() == size * size && all_finite(matrix), "{name} must be a finite {size}×{size} matrix");
    Ok(())
}

/// The pairs of states that `matrix` correlates.
fn correlated(matrix: &[f64], states: usize) -> impl Iterator<Item = [usize; 2]> {
    let pairs = (0..states).flat_map(|row| (0..row).map(move |column| [row, column]));
    pairs.filter(move |[row, column]| matrix[row * states + column] != 0.0)
}

fn linked(mut links: Links, matrix: &[f64], states: usize) -> Links {
    correlated(matrix, states).for_each(|pair| links.join_all(pair));
    links
}
