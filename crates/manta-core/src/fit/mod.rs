//! How well a model explains a log, with exact derivatives by the unknowns of a fit.
//!
//! [`Predictor`] gives the readings along a noise-free run, and [`Likelihood`] the likelihood of a filter's
//! innovations. Each is differentiated once, and chains its derivatives from step to step. So the size of the compiled
//! code does not grow with the number of unknowns.

mod cuts;
mod likelihood;
mod misses;
mod rollout;
mod tangents;

pub use likelihood::{Evaluation, Innovations, Likelihood, Readings, Record, Start};
pub use rollout::{Prediction, Predictor};

use crate::Result;
use crate::error::{all_finite, require};
use crate::model::Model;

/// An output that a fit compares with data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sensor {
    /// Its index among the model's outputs.
    pub output: usize,
    /// The place among the tick's arguments of the live parameter that says how many seconds before the start of a step
    /// its reading was taken. With none, it was taken at the start.
    pub age: Option<usize>,
}

/// Some numbers at one value of a fit's unknowns.
#[derive(Debug, Clone, PartialEq)]
pub struct Point {
    /// The model's live parameters.
    pub parameters: Vec<f64>,
    /// For each of those, its derivative by each unknown.
    pub slopes: Vec<f64>,
    /// How many unknowns there are.
    pub unknowns: usize,
}

impl Point {
    fn check(&self, model: &Model) -> Result<()> {
        model.parameters.check("the parameter", &self.parameters)?;
        let fits = Some(self.slopes.len()) == self.parameters.len().checked_mul(self.unknowns);
        require!(fits && all_finite(&self.slopes), "the parameters need a finite derivative by each unknown");
        Ok(())
    }
}

/// `model`, in which the `sensors` read the state at their ages, and the indices of their outputs.
fn with_ages(model: &Model, sensors: &[Sensor]) -> Result<(Model, Vec<usize>)> {
    require!(sensors.iter().all(|each| each.output < model.outputs.len()), "the fit's sensors do not match its model");
    let live: Vec<_> = sensors.iter().filter_map(|each| Some((each.output, each.age?))).collect();
    Ok((model.with_live_delays(&live)?, sensors.iter().map(|each| each.output).collect()))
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
