//! Readings along a noise-free run, with their derivatives: the output-error method.
//!
//! The tick is differentiated sparsely, by the state and the parameters.

use std::sync::Arc;

use manta_tape::{Graph, Kernel};

use super::cuts::CutStep;
use super::misses::Comparer;
use super::{Point, Sensor, chain, with_ages};
use crate::Result;
use crate::error::require;
use crate::model::Model;
use crate::pattern::{Pattern, terms};
use crate::runtime::{NominalRun, Sim};

/// Predicts some of a model's outputs.
#[derive(Debug, Clone)]
pub struct Predictor {
    sim: Sim,
    /// The places of the readings among the tick's results.
    places: Vec<usize>,
    outputs: Vec<usize>,
    comparer: Comparer,
    /// The derivatives of the next state and then the readings, by the state and then the parameters.
    pattern: Pattern,
    /// Gives the readings, and then the entries of `pattern`.
    kernel: Kernel,
    cut_step: Option<CutStep>,
}

/// The readings of a run.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Prediction {
    /// A row for each step, read at its start.
    pub readings: Vec<f64>,
    /// A row for each step, of how far those are from what was measured.
    pub misses: Vec<f64>,
    /// For each of the `misses`, its derivative by each unknown.
    pub slopes: Vec<f64>,
}

impl Predictor {
    /// Differentiates and compiles `model` for its `sensors`.
    pub fn new(model: &Model, sensors: &[Sensor]) -> Result<Self> {
        let (model, outputs) = with_ages(model, sensors)?;
        let layout = model.layout();
        let places: Vec<usize> = outputs.iter().flat_map(|&output| model.reading_range(output)).collect();
        let mut graph = Graph::default();
        let arguments = graph.inputs(layout.argument_count());
        let (pattern, results) = graph.record(|| {
            let varied = layout.state.clone().chain(layout.parameters.clone());
            let results = model.tick.replay(&model.perturbed(&arguments, &[], varied));
            let rows = layout.state.clone().chain(places.iter().copied()).map(|place| results[place].clone());
            let (pattern, slopes) = Pattern::of(&rows.collect::<Vec<_>>(), usize::MAX);
            (pattern, places.iter().map(|&place| results[place].value).chain(slopes).collect::<Vec<_>>())
        });
        let kernel =
            Kernel::new(&graph.staged_tape(&arguments, &results, &pattern.by_column(&results, places.len()))?);
        let comparer = Comparer::new(&model, &outputs)?;
        let cut_step = CutStep::new(&model)?;
        Ok(Self { sim: Sim::new(Arc::new(model), None)?, places, outputs, comparer, pattern, kernel, cut_step })
    }

    /// The readings along `run`, and how they miss the `measured` ones, which have a row for each step.
    ///
    /// It often asks `keep_going`, and fails if the answer is no.
    pub fn predict(
        &self,
        point: &Point,
        run: &NominalRun,
        measured: &[f64],
        keep_going: impl FnMut() -> bool,
    ) -> Result<Prediction> {
        let mut sim = self.simulator(point)?;
        let (width, mut compared) = (self.places.len(), self.comparer.at(&point.parameters));
        require!(Some(measured.len()) == run.steps.checked_mul(width), "the readings do not match the fit");
        let (count, states) = (point.unknowns, sim.model().layout().state.end);
        // The derivatives by the unknowns: of the state and the parameters, and of the next state and the readings.
        let mut before = [vec![0.0; states * count], point.slopes.clone()].concat();
        let mut after = vec![0.0; self.pattern.row_count() * count];
        let (mut results, mut scratch) = (vec![0.0; self.kernel.output_len()], self.kernel.scratch());
        let mut prediction = Prediction::default();
        let reserved = prediction.slopes.try_reserve_exact(run.steps.saturating_mul(self.places.len() * count));
        require!(reserved.is_ok(), "there is no memory for a window of {} steps", run.steps);

        run.follow(&mut sim, keep_going, |step, arguments, sim| {
            self.kernel.run(arguments, &mut results, &mut scratch);
            let (readings, slopes) = results.split_at(self.places.len());
            for (index, row) in after.chunks_exact_mut(count.max(1)).enumerate() {
                chain(row, terms(slopes, &self.pattern.columns, self.pattern.entries(index)), &before);
            }
            if let Some(cut_step) = self.cut_step.as_ref().filter(|_| sim.cut_count() > 0) {
                let (model, layout) = (sim.model(), sim.model().layout());
                let seeded = model.perturbed(arguments, &[], layout.state.clone().chain(layout.parameters.clone()));
                for (row, next) in after.chunks_exact_mut(count.max(1)).zip(cut_step.next_state(sim, &seeded)?) {
                    chain(row, next.slopes().map(|(column, slope)| (slope, column)), &before);
                }
            }
            let (of_state, of_readings) = after.split_at(states * count);
            before[..of_state.len()].copy_from_slice(of_state);
            prediction.readings.extend_from_slice(readings);
            compared.compare(readings, &measured[step * width..][..width]);
            prediction.misses.extend_from_slice(compared.misses());
            for row in 0..self.comparer.rows() {
                let start = prediction.slopes.len();
                prediction.slopes.resize(start + count, 0.0);
                chain(&mut prediction.slopes[start..], compared.slopes(row), of_readings);
            }
            Ok(())
        })?;
        Ok(prediction)
    }

    /// How `predicted` misses `measured`. Both have a row for each step. A miss is NaN where its reading is pinned.
    pub fn misses(&self, point: &Point, predicted: &[f64], measured: &[f64]) -> Result<Vec<f64>> {
        point.check(self.sim.model())?;
        let (width, mut compared, mut misses) = (self.places.len(), self.comparer.at(&point.parameters), Vec::new());
        require!(
            predicted.len() == measured.len() && predicted.len().checked_rem(width) == Some(0),
            "the readings do not match the fit"
        );
        for (predicted, measured) in predicted.chunks_exact(width).zip(measured.chunks_exact(width)) {
            compared.compare(predicted, measured);
            let unless_pinned = |(row, &miss): (usize, &f64)| if compared.is_pinned(row) { f64::NAN } else { miss };
            misses.extend(compared.misses().iter().enumerate().map(unless_pinned));
        }
        Ok(misses)
    }

    /// The variance that white noise gives each miss at the start of `run`.
    pub fn variances(&self, point: &Point, run: &NominalRun) -> Result<Vec<f64>> {
        let mut sim = self.simulator(point)?;
        let (model, mut variances) = (self.sim.model(), Vec::new());
        let commands = run.commands.iter().take(model.inputs.width()).copied().collect();
        let first_step = NominalRun { state: run.state.clone(), commands, steps: 1, ..*run };
        first_step.follow(
            &mut sim,
            || true,
            |_, arguments, _| {
                let results = model.tick.replay(&model.perturbed(arguments, &[], model.layout().noise.clone()));
                for &output in &self.outputs {
                    let reading = &results[model.reading_range(output)];
                    let rows = model.reading_manifold(output).map_or(reading.to_vec(), |each| each.departure(reading));
                    variances.extend(rows.iter().map(|row| row.slopes().map(|(_, slope)| slope * slope).sum::<f64>()));
                }
                Ok(())
            },
        )?;
        Ok(variances)
    }

    /// A simulator whose parameters are those of `point`.
    fn simulator(&self, point: &Point) -> Result<Sim> {
        point.check(self.sim.model())?;
        let mut sim = self.sim.clone();
        sim.set_parameters(&point.parameters)?;
        Ok(sim)
    }
}
