//! Readings along a noise-free run, with their exact derivatives by the unknowns of a fit.
//!
//! The tick is differentiated once, sparsely, by the state and the parameters. A run chains those derivatives from
//! step to step, so the size of the compiled code does not grow with the number of unknowns.

mod cuts;

use std::sync::Arc;

use manta_tape::{Graph, Kernel, Tape};

use self::cuts::CutStep;
use crate::Result;
use crate::dual::{Dual, jacobian, seeded};
use crate::error::require;
use crate::filter::pattern::{Pattern, terms};
use crate::model::{Model, Periods};
use crate::runtime::{NominalRun, Sim};

/// Predicts some of a model's outputs from a vector of unknowns.
#[derive(Debug, Clone)]
pub struct Predictor {
    sim: Sim,
    /// From the unknowns to the live parameters.
    decode: Tape,
    /// The places of the readings among the tick's results.
    places: Vec<usize>,
    periods: Periods,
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
    /// For each number in `readings`, its derivative by each unknown.
    pub slopes: Vec<f64>,
}

impl Predictor {
    /// Differentiates and compiles `model` for its `outputs`. `decode` takes the unknowns to its live parameters.
    pub fn new(model: Arc<Model>, outputs: &[usize], decode: Tape) -> Result<Self> {
        let layout = model.layout();
        require!(
            outputs.iter().all(|&output| output < model.outputs.len())
                && decode.input_count() > 0
                && decode.output_count() == layout.parameters.len(),
            "the fit's outputs and unknowns do not match its model"
        );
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
        let periods = model.periods_of(outputs);
        let cut_step = CutStep::new(&model)?;
        Ok(Self { sim: Sim::new(model, None)?, decode, places, periods, pattern, kernel, cut_step })
    }

    /// The readings along `run`. It often asks `keep_going`, and fails if the answer is no.
    pub fn predict(&self, unknowns: &[f64], run: &NominalRun, keep_going: impl FnMut() -> bool) -> Result<Prediction> {
        let (mut sim, parameters) = self.simulator(unknowns)?;
        let (count, states) = (unknowns.len(), sim.model().layout().state.end);
        // The derivatives by the unknowns: of the state and the parameters, and of the next state and the readings.
        let mut before = [vec![0.0; states * count], jacobian(&parameters, count)].concat();
        let mut after = vec![0.0; self.pattern.row_count() * count];
        let (mut results, mut scratch) = (vec![0.0; self.kernel.output_len()], self.kernel.scratch());
        let mut prediction = Prediction::default();
        let reserved = prediction.slopes.try_reserve_exact(run.steps.saturating_mul(self.places.len() * count));
        require!(reserved.is_ok(), "there is no memory for a window of {} steps", run.steps);

        run.follow(&mut sim, keep_going, |_, arguments, sim| {
            self.kernel.run(arguments, &mut results, &mut scratch);
            let (readings, slopes) = results.split_at(self.places.len());
            for (index, row) in after.chunks_exact_mut(count).enumerate() {
                chain(row, terms(slopes, &self.pattern.columns, self.pattern.entries(index)), &before);
            }
            if let Some(cut_step) = self.cut_step.as_ref().filter(|_| sim.cut_count() > 0) {
                let (model, layout) = (sim.model(), sim.model().layout());
                let seeded = model.perturbed(arguments, &[], layout.state.clone().chain(layout.parameters.clone()));
                for (row, next) in after.chunks_exact_mut(count).zip(cut_step.next_state(sim, &seeded)?) {
                    chain(row, next.slopes().map(|(column, slope)| (slope, column)), &before);
                }
            }
            let (of_state, of_readings) = after.split_at(states * count);
            before[..of_state.len()].copy_from_slice(of_state);
            prediction.readings.extend_from_slice(readings);
            prediction.slopes.extend_from_slice(of_readings);
            Ok(())
        })?;
        Ok(prediction)
    }

    /// `predicted` less `measured`, the short way round where there is a period. Both have a row for each step.
    pub fn misses(&self, predicted: &[f64], measured: &[f64]) -> Result<Vec<f64>> {
        let width = self.places.len();
        require!(
            predicted.len() == measured.len() && predicted.len().checked_rem(width) == Some(0),
            "the readings do not match the fit"
        );
        let mut misses: Vec<f64> = predicted.iter().zip(measured).map(|(h, z)| h - z).collect();
        misses.chunks_exact_mut(width).for_each(|row| self.periods.shorten(row));
        Ok(misses)
    }

    /// The variance that white noise gives each number of the readings at the start of `run`.
    pub fn variances(&self, unknowns: &[f64], run: &NominalRun) -> Result<Vec<f64>> {
        let (mut sim, _) = self.simulator(unknowns)?;
        let (model, mut variances) = (self.sim.model(), Vec::new());
        let commands = run.commands.iter().take(model.inputs.width()).copied().collect();
        let first_step = NominalRun { state: run.state.clone(), commands, steps: 1, ..*run };
        first_step.follow(
            &mut sim,
            || true,
            |_, arguments, _| {
                let results = model.tick.replay(&model.perturbed(arguments, &[], model.layout().noise.clone()));
                let variance = |&place: &usize| results[place].slopes().map(|(_, slope)| slope * slope).sum::<f64>();
                variances.extend(self.places.iter().map(variance));
                Ok(())
            },
        )?;
        Ok(variances)
    }

    /// A simulator whose parameters are those of `unknowns`, and those parameters with their derivatives.
    fn simulator(&self, unknowns: &[f64]) -> Result<(Sim, Vec<Dual<f64>>)> {
        require!(unknowns.len() == self.decode.input_count(), "the fit has {} unknowns", self.decode.input_count());
        let mut sim = self.sim.clone();
        let parameters = self.decode.replay(&seeded(unknowns, 0..unknowns.len(), |_| 1.0));
        sim.set_parameters(&parameters.iter().map(|parameter| parameter.value).collect::<Vec<_>>())?;
        Ok((sim, parameters))
    }
}

/// The chain rule: makes `row` the sum of the rows of `earlier`, each times the slope that `slopes` gives for it.
#[inline]
fn chain(row: &mut [f64], slopes: impl Iterator<Item = (f64, usize)>, earlier: &[f64]) {
    let count = row.len();
    row.fill(0.0);
    for (slope, index) in slopes {
        row.iter_mut().zip(&earlier[index * count..][..count]).for_each(|(sum, by)| *sum += slope * by);
    }
}
