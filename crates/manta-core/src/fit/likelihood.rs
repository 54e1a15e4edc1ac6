//! The likelihood of a log, from the innovations of the model's own filter: the filter-error method.
//!
//! The filter splits the log into independent numbers eᵢ, each with a precision wᵢ, the reciprocal of its variance:
//!
//! ```text
//! −log L      = ½ Σ (w·e² − ln w + ln 2π)
//! gradient    =   Σ (w·e·∇e + ½ (w·e² − 1)·∇w/w)
//! information =   Σ (w·∇e·∇eᵀ + ½ ∇w·∇wᵀ/w²)
//! ```
//!
//! The derivatives pass through the whole filter, its Jacobians and its gains included.

use std::f64::consts::TAU;
use std::sync::Arc;

use manta_tape::{Binary, Operand, Real, Sym};

use super::tangents::{Step, Tangents};
use super::{Point, Sensor, chain, with_ages};
use crate::dual::Dual;
use crate::error::{all_finite, require};
use crate::filter::{Design, Ekf, Measurement, Selection, Unrolled};
use crate::model::Model;
use crate::runtime::{Arguments, StepInputs};
use crate::step::check_dt;
use crate::{Error, Result};

const NO_VARIANCE: &str = "its innovation has no finite, positive variance";

/// One sensor's readings, in order of time.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Readings {
    /// For each, the step at whose start it is fused.
    pub steps: Vec<usize>,
    /// For each, the seconds to add to its sensor's age.
    pub offsets: Vec<f64>,
    /// A row for each.
    pub values: Vec<f64>,
    /// A row of standard deviations for each. A row of zeros leaves that to the sensor's own noise.
    pub sigmas: Vec<f64>,
    /// For each, whether it counts in the likelihood. It is fused either way.
    pub counted: Vec<bool>,
    /// For each, whether it describes an instant within its step. The estimate at the step's start has then not seen it.
    pub ahead: Vec<bool>,
}

/// An unbroken stretch of a log.
#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    /// The time at which each step starts, in seconds.
    pub times: Vec<f64>,
    /// The length of each step, in seconds.
    pub lengths: Vec<f64>,
    /// A row of all the inputs for each step.
    pub commands: Vec<f64>,
    /// For each sensor.
    pub readings: Vec<Readings>,
}

/// What the filter believes before its first reading.
#[derive(Debug, Clone, PartialEq)]
pub struct Start {
    /// The model's whole state vector.
    pub state: Vec<f64>,
    /// A standard deviation for each tracked direction.
    pub sigmas: Vec<f64>,
    /// For each of those, the place among the live parameters of a factor on it, if it has one.
    pub factors: Vec<Option<usize>>,
    /// For each tracked direction, how the state moves along it with each unknown.
    pub slopes: Vec<f64>,
}

/// What became of one sensor's readings. Each field has a row for each.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Innovations {
    /// The filter's predictions.
    pub expected: Vec<f64>,
    /// The independent numbers e.
    pub values: Vec<f64>,
    /// Their precisions w, which are zero where the filter passed over the reading.
    pub precisions: Vec<f64>,
}

/// The likelihood of one record.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Evaluation {
    /// −log L.
    pub cost: f64,
    /// Its derivative by each unknown.
    pub gradient: Vec<f64>,
    /// Fisher's information on the unknowns, row by row.
    pub information: Vec<f64>,
    /// For each sensor.
    pub innovations: Vec<Innovations>,
    /// For each step, the estimate of the whole state at its start, from the readings up to then.
    pub states: Vec<f64>,
}

/// A model's filter, differentiated and compiled.
#[derive(Debug)]
pub struct Likelihood {
    design: Arc<Design>,
    /// A belief in which nothing is known of the shared noise, and the place in it of each state's variance.
    belief: Vec<f64>,
    variance_places: Vec<usize>,
    /// Reports a number that is not zero if it has failed.
    predict: Step,
    /// Each takes an offset, a reading and its σs. It reports a failure, then each e, each w and the prediction.
    updates: Vec<Step>,
}

impl Likelihood {
    /// The filter that tracks what the `sensors` depend on.
    pub fn new(model: &Model, sensors: &[Sensor]) -> Result<Self> {
        let (model, outputs) = with_ages(model, sensors)?;
        let (layout, slot_count) = (model.layout().clone(), model.space.slots.len());
        let read = model.tick.reach().extend(outputs.iter().flat_map(|&output| model.reading_range(output)));
        // A filter needs a state, even if no sensor depends on one.
        let slots = if read.iter().any(|place| layout.state.contains(place)) { 0..0 } else { 0..slot_count };
        let selection = Selection { slots: slots.collect(), sensors: outputs, owners: (0..slot_count).collect() };
        let design = Arc::new(Design::new(Arc::new(model), &selection)?);
        let (filter, belief) = Unrolled::new(&Ekf::new(design.clone())?, &[])?;

        let mut varies = vec![true; belief.len()];
        let given = layout.inputs.clone().chain(layout.sides.clone()).chain([layout.time, layout.dt]);
        given.for_each(|place| varies[place] = false);
        let predict = Step::new(&varies, 0, |belief, _| vec![filter.predict_and_renew(belief)])?;
        let update = |(sensor, measurement): (&Sensor, &Measurement)| {
            let data = 1 + measurement.size() + measurement.rows();
            Step::new(&varies, data, |belief, data| fuse(&filter, belief, sensor, measurement, data))
        };
        let updates = sensors.iter().zip(design.sensors()).map(update).collect::<Result<_>>()?;
        let variance_places = (0..design.states()).map(|state| filter.variance_place(state)).collect();
        Ok(Self { design, belief: filter.renewed(belief), variance_places, predict, updates })
    }

    /// The filter's design.
    pub fn design(&self) -> &Design {
        &self.design
    }

    /// Filters `record`. It often asks `keep_going`, and fails if the answer is no.
    pub fn evaluate(
        &self,
        point: &Point,
        start: &Start,
        record: &Record,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<Evaluation> {
        let (model, layout) = (self.design.model(), self.design.model().layout());
        self.check(point, start, record)?;
        let (mut belief, mut arguments) = (self.first_belief(point, start), Arguments::new(model));
        let mut sums = Sums::new(point.unknowns);
        let (mut innovations, mut states) = (vec![Innovations::default(); self.updates.len()], Vec::new());
        let reserved = states.try_reserve_exact(record.times.len().saturating_mul(layout.state.end));
        require!(reserved.is_ok(), "there is no memory for a log of {} steps", record.times.len());
        let (mut next, width) = (vec![0; self.updates.len()], model.inputs.width());

        for (step, (&time, &dt)) in record.times.iter().zip(&record.lengths).enumerate() {
            require!(keep_going(), "the run was interrupted");
            let commands = Some(&record.commands[step * width..][..width]);
            arguments.apply(model, StepInputs { time: Some(time), commands })?;
            arguments.prepare(model, dt);
            belief.set(layout.inputs.start, &arguments.values[layout.inputs.clone()]);
            belief.set(layout.time, &[time, dt]);
            for with_those_ahead in [false, true] {
                for ((sensor, readings), row) in record.readings.iter().enumerate().zip(&mut next) {
                    while readings.steps.get(*row) == Some(&step) && (with_those_ahead || !readings.ahead[*row]) {
                        if !self.update(&mut belief, sensor, readings, *row, &mut innovations[sensor], &mut sums) {
                            let (name, cause) = (self.design.sensors()[sensor].name(), NO_VARIANCE);
                            return Err(Error::Filter(format!("cannot fuse '{name}' at t = {time} s: {cause}")));
                        }
                        *row += 1;
                    }
                }
                if !with_those_ahead {
                    states.extend(layout.state.clone().map(|place| belief.get(place)));
                }
            }
            belief.run(&self.predict, &[]);
            if belief.reported(0) != 0.0 {
                return Err(Error::Filter(format!("cannot predict from t = {time} s: the estimate is not finite")));
            }
            // Only the timers of the latches are wanted of this.
            arguments.advance(model, &start.state);
        }
        sums.finish(innovations, states)
    }

    /// Fuses the reading in `row`, and tells whether that worked.
    fn update(
        &self,
        belief: &mut Tangents,
        sensor: usize,
        readings: &Readings,
        row: usize,
        found: &mut Innovations,
        sums: &mut Sums,
    ) -> bool {
        let (size, width) = (self.design.sensors()[sensor].rows(), self.design.sensors()[sensor].size());
        let (value, sigmas) = (&readings.values[row * width..][..width], &readings.sigmas[row * size..][..size]);
        belief.run(&self.updates[sensor], &[&readings.offsets[row..=row], value, sigmas]);
        let reported = |start: usize, count: usize| (start..start + count).map(|index| belief.reported(index));
        found.values.extend(reported(1, size));
        found.precisions.extend(reported(1 + size, size));
        found.expected.extend(reported(1 + 2 * size, width));
        if readings.counted[row] {
            (1..=size).for_each(|index| sums.add(belief, index, index + size));
        }
        belief.reported(0) == 0.0 && reported(1, 2 * size).all(f64::is_finite)
    }

    fn first_belief(&self, point: &Point, start: &Start) -> Tangents {
        let (model, layout, slots) = (self.design.model(), self.design.model().layout(), self.design.slots());
        let mut arguments = model.initial.clone();
        arguments[layout.state.clone()].copy_from_slice(&start.state);
        arguments[layout.parameters.clone()].copy_from_slice(&point.parameters);
        let mut belief = model.perturbed(&arguments, slots, layout.parameters.clone());
        belief.extend(self.belief[arguments.len()..].iter().copied().map(Dual::fixed));
        for ((&place, &sigma), factor) in self.variance_places.iter().zip(&start.sigmas).zip(&start.factors) {
            let factor = factor.map_or(Dual::fixed(1.0), |at| belief[layout.parameters.start + at].clone());
            let sigma = Dual::binary(Binary::Mul, &Dual::fixed(sigma), &factor);
            belief[place] = Dual::binary(Binary::Mul, &sigma, &sigma);
        }

        let (seeds, count) = ([&start.slopes[..], &point.slopes].concat(), point.unknowns);
        let mut slopes = vec![0.0; belief.len() * count];
        for (place, number) in belief.iter().enumerate() {
            chain(&mut slopes[place * count..][..count], number.slopes().map(|(row, slope)| (slope, row)), &seeds);
        }
        let values: Vec<f64> = belief.iter().map(|number| number.value).collect();
        Tangents::new(&values, &slopes, self.updates.iter().chain([&self.predict]))
    }

    fn check(&self, point: &Point, start: &Start, record: &Record) -> Result<()> {
        let (model, states, steps) = (self.design.model(), self.design.states(), record.times.len());
        point.check(model)?;
        model.space.slots.check("the state", &start.state)?;
        record.lengths.iter().try_for_each(|&dt| check_dt(dt))?;
        let fits = |(readings, sensor): (&Readings, &Measurement)| {
            let count = readings.steps.len();
            [readings.offsets.len(), readings.counted.len(), readings.ahead.len()] == [count; 3]
                && [readings.values.len(), readings.sigmas.len()] == [count * sensor.size(), count * sensor.rows()]
                && readings.steps.is_sorted()
                && readings.steps.last().is_none_or(|&last| last < steps)
        };
        require!(
            [start.sigmas.len(), start.factors.len(), start.slopes.len()] == [states, states, states * point.unknowns]
                && start.factors.iter().flatten().all(|&place| place < point.parameters.len())
                && [record.lengths.len(), record.commands.len()] == [steps, steps * model.inputs.width()]
                && record.readings.len() == self.updates.len()
                && record.readings.iter().zip(self.design.sensors()).all(fits),
            "the log and its start do not match the fit"
        );
        Ok(())
    }
}

/// Records the update of one sensor, on the `data` and with the report that [`Likelihood::updates`] describes.
fn fuse(filter: &Unrolled, belief: &mut [Sym], sensor: &Sensor, measurement: &Measurement, data: &[Sym]) -> Vec<Sym> {
    let (size, zero) = (measurement.rows(), Sym::constant(0.0));
    let (reading, sigmas) = data[1..].split_at(data.len() - 1 - size);
    let age = sensor.age.map(|place| (place, belief[place]));
    age.into_iter().for_each(|(place, age)| belief[place] = age + data[0]);
    let fused = filter.fuse(belief, measurement, reading, f64::INFINITY, |noise| {
        for (row, column) in (0..size).flat_map(|row| (0..size).map(move |column| (row, column))) {
            let given = if row == column { sigmas[row] * sigmas[row] } else { zero };
            noise[row][column] = sigmas[0].pick(given, noise[row][column]);
        }
    });
    age.into_iter().for_each(|(place, age)| belief[place] = age);
    [vec![fused.failed], fused.innovations, fused.precisions, fused.expected].concat()
}

/// The sums at the top of this file.
struct Sums {
    cost: f64,
    gradient: Vec<f64>,
    /// Only its lower triangle is summed.
    information: Vec<f64>,
    /// Room for ∇e and ∇w.
    slopes: [Vec<f64>; 2],
}

impl Sums {
    fn new(unknowns: usize) -> Self {
        let zeros = vec![0.0; unknowns];
        Self { cost: 0.0, information: zeros.repeat(unknowns), gradient: zeros.clone(), slopes: [zeros.clone(), zeros] }
    }

    /// Adds the terms of the e and the w that an update has reported at these indices.
    fn add(&mut self, belief: &Tangents, innovation: usize, precision: usize) {
        let (e, w, count) = (belief.reported(innovation), belief.reported(precision), self.gradient.len());
        if w == 0.0 {
            return;
        }
        let [of_e, of_w] = &mut self.slopes;
        belief.reported_slopes(innovation, of_e);
        belief.reported_slopes(precision, of_w);
        self.cost += 0.5 * (w * e * e - (w / TAU).ln());
        for row in 0..count {
            let (a, b) = (w * of_e[row], 0.5 * of_w[row] / w);
            self.gradient[row] += a * e + b * (w * e * e - 1.0);
            let (sums, b) = (&mut self.information[row * count..][..=row], b / w);
            sums.iter_mut().zip(of_e.iter().zip(&*of_w)).for_each(|(sum, (de, dw))| *sum += a * de + b * dw);
        }
    }

    fn finish(self, innovations: Vec<Innovations>, states: Vec<f64>) -> Result<Evaluation> {
        let Self { cost, gradient, mut information, .. } = self;
        if !(cost.is_finite() && all_finite(&gradient) && all_finite(&information)) {
            return Err(Error::Filter("the likelihood or its derivative is not finite".into()));
        }
        let count = gradient.len();
        for (row, column) in (0..count).flat_map(|row| (0..row).map(move |column| (row, column))) {
            information[column * count + row] = information[row * count + column];
        }
        Ok(Evaluation { cost, gradient, information, innovations, states })
    }
}
