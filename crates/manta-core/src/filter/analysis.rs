//! What a filter can learn along a nominal run, found without data and without disturbing the filter.

use manta_tape::Kernel;

use super::Ekf;
use crate::Result;
use crate::pattern::{Pattern, terms};
use crate::runtime::{NominalRun, Sim, StepInputs};

/// A filter's Jacobians at one point. Each is dense over the tracked states, row by row.
#[derive(Debug, Clone, PartialEq)]
pub struct Jacobians {
    /// F.
    pub transition: Vec<f64>,
    /// H of each of the design's sensors, or `None` if its reading is not valid there or H is only rounding error.
    pub sensors: Vec<Option<Vec<f64>>>,
}

/// A request to propagate a covariance. Steps are listed in ascending order.
#[derive(Debug, Clone, PartialEq)]
pub struct Horizon {
    /// The positions in the design of the sensors to fuse.
    pub sensors: Vec<usize>,
    /// P at the start, row by row.
    pub covariance: Vec<f64>,
    /// Replaces the automatic Q.
    pub process_noise: Option<Vec<f64>>,
    /// The steps at which the Jacobians are evaluated anew.
    pub refreshed: Vec<usize>,
    /// The numbers of steps after which the covariance is recorded.
    pub recorded: Vec<usize>,
}

/// The results of a kernel, which are kept until they are marked stale.
struct Kept<'a> {
    kernel: &'a Kernel,
    results: Vec<f64>,
    is_stale: bool,
}

impl<'a> Kept<'a> {
    fn new(kernel: &'a Kernel) -> Self {
        Self { kernel, results: Vec::new(), is_stale: true }
    }

    fn at(&mut self, arguments: &[f64]) -> &[f64] {
        if std::mem::take(&mut self.is_stale) {
            self.results = self.kernel.evaluate(arguments);
        }
        &self.results
    }
}

impl Ekf {
    /// The Jacobians at the ascending steps `sampled` of `run`.
    pub fn jacobians(
        &self,
        run: &NominalRun,
        sampled: &[usize],
        keep_going: impl FnMut() -> bool,
    ) -> Result<Vec<Jacobians>> {
        let (design, model, mut found) = (&self.design, self.design.model(), Vec::new());
        run.follow(&mut self.nominal()?, keep_going, |step, arguments, _| {
            if sampled.binary_search(&step).is_ok() {
                let (motion, tick) = (design.motion.evaluate(arguments), model.tick.replay(arguments));
                let sensors = design.sensors.iter().zip(&design.outputs).map(|(sensor, &output)| {
                    let results = sensor.kernel.evaluate(arguments);
                    let [expected, slopes, noise] = sensor.split(&results);
                    let rows = dense(&sensor.pattern, slopes, design.states());
                    let is_valid = tick[model.validity_place(output)] != 0.0;
                    (is_valid && !is_rounding_error(&rows, expected, noise)).then_some(rows)
                });
                let transition = dense(&design.transition, &motion[model.layout().state.end..], design.states());
                found.push(Jacobians { transition, sensors: sensors.collect() });
            }
            Ok(())
        })?;
        Ok(found)
    }

    /// Propagates a covariance along `run` as [`Self::step`] would, with each sensor at its rate while it is valid.
    ///
    /// It returns each slot's block of P for each record in turn, and then the whole of the last P.
    pub fn horizon(
        &self,
        run: &NominalRun,
        horizon: &Horizon,
        keep_going: impl FnMut() -> bool,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let (design, mut filter) = (&self.design, Self::new(self.design.clone())?);
        filter.assign(None, Some(&horizon.covariance))?;
        filter.set_process_noise(horizon.process_noise.clone())?;
        let mut motion = Kept::new(&design.motion);
        let mut by_output: Vec<_> = design.model().outputs.iter().map(|_| None).collect();
        for &index in &horizon.sensors {
            let sensor = design.sensor(index)?;
            by_output[design.outputs[index]] = Some((sensor, Kept::new(&sensor.kernel)));
        }

        let mut records = Vec::new();
        let mut record = |steps: usize, filter: &Self| {
            if horizon.recorded.binary_search(&steps).is_ok() {
                let slots = design.model().space.tangent_ranges(design.slots());
                slots.for_each(|(_, directions)| records.extend(filter.covariance_block(directions)));
            }
        };
        record(0, &filter);
        run.follow(&mut self.nominal()?, keep_going, |step, arguments, sim| {
            if horizon.refreshed.binary_search(&step).is_ok() {
                motion.is_stale = true;
                by_output.iter_mut().flatten().for_each(|(_, kept)| kept.is_stale = true);
            }
            let Self { estimate, process_noise, workspace, .. } = &mut filter;
            let time = Some(arguments[design.model().layout().time]);
            estimate.arguments.apply(design.model(), StepInputs { time, commands: None })?;
            for (output, _) in sim.fresh_readings() {
                let Some((sensor, kept)) = &mut by_output[output] else { continue };
                estimate.shrink(sensor, kept.at(arguments), workspace)?;
                if process_noise.is_some() {
                    estimate.forget_shared_noise(design);
                }
            }
            estimate.predict_covariance(design, motion.at(arguments), process_noise.as_deref(), workspace)?;
            record(step + 1, &filter);
            Ok(())
        })?;
        Ok((records, filter.covariance_block(0..design.states()).collect()))
    }

    /// A noise-free simulator with this filter's model and parameters.
    fn nominal(&self) -> Result<Sim> {
        let mut sim = Sim::new(self.design.model().clone(), None)?;
        sim.set_parameters(self.arguments().parameters(self.design.model()))?;
        Ok(sim)
    }
}

/// Whether a Jacobian is all that rounding has left of a zero, like that of an accelerometer in hover by the attitude.
///
/// The reading and its noise tell the sensor's unit. Only without noise is it taken to be SI.
fn is_rounding_error(slopes: &[f64], reading: &[f64], noise: &[f64]) -> bool {
    let largest = |numbers: &[f64]| numbers.iter().fold(0.0, |most, number| number.abs().max(most));
    let sigma = largest(noise).sqrt();
    let floor = (1e-13 * largest(reading)).max(if sigma > 0.0 { 1e-9 * sigma } else { 1e-13 });
    slopes.iter().all(|slope| slope.abs() < floor)
}

/// The first `width` columns of a sparse matrix.
fn dense(pattern: &Pattern, values: &[f64], width: usize) -> Vec<f64> {
    let mut matrix = vec![0.0; pattern.row_count() * width];
    for (index, row) in matrix.chunks_exact_mut(width).enumerate() {
        let entries = terms(values, &pattern.columns, pattern.entries(index));
        entries.filter(|entry| entry.1 < width).for_each(|(value, column)| row[column] = value);
    }
    matrix
}
