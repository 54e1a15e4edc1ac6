//! The robust updates of one filter, as machine code.

use std::sync::Arc;

use manta_tape::{Kernel, Operand, Scratch, Sym, Tape};

use super::{Body, Fusion, Observation};
use crate::Result;
use crate::error::all_finite;
use crate::filter::covariance::Covariance;
use crate::filter::estimate::{Estimate, INDEFINITE, NOT_FINITE, Terms, Verdict, cannot_fuse};
use crate::filter::joseph::Gain;
use crate::filter::partition::Partition;
use crate::filter::symmetric::Triangle;
use crate::filter::{Design, Measurement};

/// The most functions of the state whose updates are kept compiled.
const MOST_FUNCTIONS: usize = 64;

/// The update of one measurement on one block.
///
/// A kernel takes the tick's arguments, the triangle of P, the reading, R, and then whether R is given, the gate and
/// whether that is overdue. It gives the block's numbers, the triangle, the residual, S, the widening, and then the NIS
/// and the flags.
#[derive(Debug)]
struct UpdateKernels {
    measurement: Arc<Tape>,
    directions: Vec<usize>,
    narrow: Kernel,
    wide: Option<Kernel>,
}

impl UpdateKernels {
    fn new(
        design: &Design,
        bodies: &[Body],
        partition: &Partition,
        sensor: &Measurement,
        has_gate: bool,
    ) -> Result<Self> {
        let (block, rows) = (&partition.blocks[partition.block_of(sensor)], sensor.rows());
        let p = Triangle { start: design.model().layout().argument_count() };
        let (fusion, len) = (Fusion::new(design, bodies, partition, sensor, p), p.at(block.errors, 0));
        let kernel = |is_wide: bool| -> Result<Kernel> {
            let tape = Tape::record(len + sensor.size() + rows * rows + 3, |inputs| {
                let (mut belief, (reading, rest)) = (inputs[..len].to_vec(), inputs[len..].split_at(sensor.size()));
                let (noise, terms) = rest.split_at(rows * rows);
                let (gate, is_overdue) = if has_gate { (Some(terms[1]), terms[2]) } else { (None, Sym::constant(0.0)) };
                let observation = Observation { reading, noise: Some((terms[0], noise)), gate, is_overdue };
                let needs_wide = if is_wide { Sym::constant(0.0) } else { fusion.is_wide(&belief, &observation) };
                let found = fusion.update(&mut belief, &observation, is_wide);
                let numbers: Vec<Sym> = block.places.iter().map(|&place| belief[place]).collect();
                let flags = [found.nis, found.is_pinned, found.is_rejected, found.is_readmitted, found.has_failed];
                [
                    &numbers,
                    &belief[p.start..],
                    &found.residual,
                    &found.innovation_covariance,
                    &found.widening,
                    &flags,
                    &[needs_wide],
                ]
                .concat()
            });
            Ok(Kernel::new(&tape?))
        };
        let (narrow, wide) = (kernel(false)?, fusion.may_be_wide(has_gate).then(|| kernel(true)).transpose()?);
        Ok(Self { measurement: sensor.tape.clone(), directions: block.directions.clone(), narrow, wide })
    }
}

/// What a robust filter has in place of the plain update.
#[derive(Debug, Clone)]
pub(in crate::filter) struct RobustKernels {
    pub bodies: Arc<[Body]>,
    /// A place for each sensor, and then the functions, oldest first.
    compiled: Vec<Option<Arc<UpdateKernels>>>,
    /// Those for the last other design, since each replay of a log goes to one and back.
    spare: Vec<Option<Arc<UpdateKernels>>>,
    given: Vec<f64>,
    found: Vec<f64>,
    scratch: Scratch,
    /// For each state, what has been added to its variance to let sensors back in, since this was last cleared.
    pub widening: Vec<f64>,
}

impl RobustKernels {
    pub fn new(design: &Design, bodies: Arc<[Body]>) -> Self {
        let (compiled, widening) = (vec![None; design.sensors.len()], vec![0.0; design.states()]);
        Self {
            bodies,
            spare: compiled.clone(),
            compiled,
            given: Vec::new(),
            found: Vec::new(),
            scratch: Scratch::default(),
            widening,
        }
    }

    /// Goes over to a `design` that shares other noise.
    pub fn adopt(&mut self, design: &Design) {
        std::mem::swap(&mut self.compiled, &mut self.spare);
        for (compiled, sensor) in self.compiled.iter_mut().zip(&design.sensors) {
            compiled.take_if(|compiled| !Arc::ptr_eq(&compiled.measurement, &sensor.tape));
        }
    }

    /// Compiles the update of `sensor` unless that has been done, and tells where it is.
    pub fn prepare(
        &mut self,
        design: &Design,
        partition: &Partition,
        sensor: &Measurement,
        has_gate: bool,
    ) -> Result<usize> {
        let is_own = |each: &Option<Arc<UpdateKernels>>| {
            each.as_ref().is_some_and(|x| Arc::ptr_eq(&x.measurement, &sensor.tape))
        };
        let index = sensor.sensor().or_else(|| self.compiled.iter().position(is_own)).unwrap_or_else(|| {
            if self.compiled.len() == design.sensors.len() + MOST_FUNCTIONS {
                self.compiled.remove(design.sensors.len());
            }
            self.compiled.push(None);
            self.compiled.len() - 1
        });
        let directions = &partition.blocks[partition.block_of(sensor)].directions;
        if self.compiled[index].as_ref().is_none_or(|compiled| compiled.directions != *directions) {
            let compiled = UpdateKernels::new(design, &self.bodies, partition, sensor, has_gate)?;
            compiled.wide.iter().chain([&compiled.narrow]).for_each(|kernel| self.scratch.fit(kernel));
            self.given.resize(self.given.len().max(compiled.narrow.input_len()), 0.0);
            self.found.resize(self.found.len().max(compiled.narrow.output_len()), 0.0);
            self.compiled[index] = Some(Arc::new(compiled));
        }
        Ok(index)
    }

    /// Like [`Estimate::update`]. It leaves the residual and S in `gain`.
    pub fn update(
        &mut self,
        design: &Design,
        estimate: &mut Estimate,
        (sensor, reading): (&Measurement, &[f64]),
        Terms { noise, gate, is_overdue }: Terms<'_>,
        gain: &mut Gain,
    ) -> Result<Verdict> {
        let Estimate { arguments, covariance: Covariance { partition, matrices }, .. } = estimate;
        let index = self.prepare(design, partition, sensor, gate.is_some())?;
        let Self { compiled, given, found, scratch, .. } = self;
        let Some(UpdateKernels { narrow, wide, .. }) = compiled[index].as_deref() else {
            unreachable!("it was prepared")
        };
        let home = partition.block_of(sensor);
        let (block, matrix, rows) = (&partition.blocks[home], &mut matrices[home], sensor.rows());

        let mut rest = &mut given[..];
        let mut put = |numbers: &[f64]| {
            let (own, after) = std::mem::take(&mut rest).split_at_mut(numbers.len());
            own.copy_from_slice(numbers);
            rest = after;
        };
        put(&arguments.values);
        (0..block.errors).for_each(|row| put(&matrix.row(row).as_flattened()[..=row]));
        put(reading);
        match noise {
            Some(noise) => put(noise),
            None => (0..rows * rows).for_each(|_| put(&[0.0])),
        }
        put(&[f64::from(noise.is_some()), gate.unwrap_or(f64::INFINITY), f64::from(is_overdue)]);
        let found = &mut found[..narrow.output_len()];
        narrow.run(given, found, scratch);
        if let Some(wide) = wide.as_ref().filter(|_| found[found.len() - 1] != 0.0) {
            wide.run(given, found, scratch);
        }

        let (belief, rest) = found.split_at(block.places.len() + block.errors * (block.errors + 1) / 2);
        let (residual, rest) = rest.split_at(rows);
        let (innovation_covariance, rest) = rest.split_at(rows * rows);
        let (widening, flags) = rest.split_at(block.states);
        let [is_pinned, is_rejected, is_readmitted, has_failed] = [1, 2, 3, 4].map(|flag| flags[flag] != 0.0);
        if has_failed || !all_finite(belief) {
            let cause = if has_failed && all_finite(innovation_covariance) { INDEFINITE } else { NOT_FINITE };
            return Err(cannot_fuse(sensor, arguments.time(), cause));
        }
        gain.fit(rows, block.errors);
        gain.show(residual, innovation_covariance);
        let (numbers, mut triangle) = belief.split_at(block.places.len());
        block.places.iter().zip(numbers).for_each(|(&place, &number)| arguments.values[place] = number);
        for row in 0..block.errors {
            matrix.row_mut(row).as_flattened_mut()[..=row].copy_from_slice(&triangle[..=row]);
            triangle = &triangle[row + 1..];
        }
        matrix.mirror_lower();
        if is_readmitted {
            block.directions.iter().zip(widening).for_each(|(&state, added)| self.widening[state] += added);
        }
        let nis = if is_pinned { f64::NAN } else { flags[0].min(f64::INFINITY) };
        Ok(Verdict { nis, accepted: !(is_pinned || is_rejected), is_readmitted })
    }
}
