//! Runs a filter over a recorded log, in which each stream has its own irregular times.

use super::{Design, Ekf};
use crate::Result;
use crate::error::{all_finite, require};
use crate::runtime::StepInputs;
use crate::step::check_dt;

/// A silence of more than this many periods is an outage, and no longer jitter.
const OUTAGE_PERIODS: f64 = 10.0;

/// The most predictions that one outage may take.
const MAX_OUTAGE_STEPS: f64 = 1e7;

/// The samples of one sensor or one input.
#[derive(Debug, Clone, PartialEq)]
pub struct Stream {
    /// The position of the sensor in the design, or that of the input in the model.
    pub port: usize,
    /// For each sample, the index of its time in the log. They never decrease.
    pub rows: Vec<usize>,
    /// The samples, end to end.
    pub values: Vec<f64>,
    /// The usual time between samples, in seconds.
    pub period: f64,
}

/// A recording.
#[derive(Debug, Clone, PartialEq)]
pub struct Log {
    /// Every time at which there is a sample, ascending.
    pub times: Vec<f64>,
    /// Readings at one time are fused in this order.
    pub readings: Vec<Stream>,
    /// Each holds until its next sample.
    pub inputs: Vec<Stream>,
    /// The tick, in seconds, that the σs of white noise and a given Q refer to. A density needs none.
    pub dt: f64,
    /// For each of the model's noise channels, whether it is white. The others drive a state such as a bias, whose
    /// formula already allows for the length of a step.
    pub is_white: Vec<bool>,
}

/// What a filter made of a log.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Replay {
    /// A row for each time: the tracked slots after the updates.
    pub estimates: Vec<f64>,
    /// A row for each time: the standard deviations of their errors.
    pub sigmas: Vec<f64>,
    /// For each stream of readings, the normalised innovation squared of each sample, or NaN if it was pinned.
    pub nis: Vec<Vec<f64>>,
}

impl Stream {
    fn fits(&self, size: usize, times: usize) -> bool {
        self.rows.is_sorted()
            && self.rows.last().is_none_or(|&row| row < times)
            && self.values.len() == self.rows.len() * size
            && self.period > 0.0
    }

    /// Each sample with the index of its time.
    fn samples(&self, size: usize) -> std::iter::Peekable<impl Iterator<Item = (usize, &[f64])>> {
        self.rows.iter().copied().zip(self.values.chunks_exact(size)).peekable()
    }
}

impl Log {
    fn check(&self, design: &Design) -> Result<()> {
        check_dt(self.dt)?;
        let (model, times) = (design.model(), self.times.len());
        let is_reading = |stream: &Stream| {
            let sensor = design.sensors.get(stream.port);
            sensor.is_some_and(|sensor| sensor.has_noise() && stream.fits(sensor.size(), times))
        };
        let is_input =
            |stream: &Stream| model.inputs.get(stream.port).is_some_and(|input| stream.fits(input.range.len(), times));
        require!(
            all_finite(&self.times)
                && self.times.is_sorted_by(|a, b| a < b)
                && self.readings.iter().all(is_reading)
                && self.inputs.iter().all(is_input)
                && self.is_white.len() == model.noise.len(),
            "the log does not fit this filter"
        );
        Ok(())
    }

    /// The time that one sample of the readings `stream` stands for: its sensor's own period, or else the stream's.
    fn sample_period(&self, design: &Design, stream: &Stream) -> f64 {
        let rate = design.model().outputs[design.outputs[stream.port]].detail;
        rate.map_or(stream.period, |rate| rate.recip().max(self.dt))
    }

    /// Into how many predictions the time from `start` to `end` is cut. Only an outage of every stream takes several.
    fn steps_between(&self, start: f64, end: f64) -> Result<usize> {
        let periods = self.readings.iter().chain(&self.inputs).map(|stream| stream.period);
        let steps = (end - start) / periods.fold(f64::INFINITY, f64::min).max(self.dt);
        require!(
            steps <= MAX_OUTAGE_STEPS,
            "the log has nothing from t = {start} s to t = {end} s, which is too long to predict across; are all its \
             times in seconds, and on one clock?"
        );
        Ok(if steps > OUTAGE_PERIODS { steps.round() as usize } else { 1 })
    }
}

/// What the σ of a noise refers to.
#[derive(Clone, Copy)]
enum Basis {
    /// It drives a state, at any length of step.
    Driver,
    /// One tick of the log.
    Tick,
    /// The dt among the arguments.
    Density,
}

/// The present draw of a shared noise.
#[derive(Clone, Copy)]
struct Draw {
    /// The time until which it lasts, unless its sensor has a sample first.
    end: f64,
    /// For a density, the period whose σ is the unit of its error.
    period: f64,
}

/// What keeps the process noise right when steps have any length.
struct Stepper {
    dt: f64,
    /// One for each noise direction.
    bases: Vec<Basis>,
    /// One for each shared noise.
    draws: Vec<Draw>,
    /// For each direction, the factor on its column of [F L].
    scales: Vec<f64>,
    process_noise: Vec<f64>,
}

impl Stepper {
    fn new(design: &Design, log: &Log) -> Self {
        let (model, errors) = (design.model(), &design.errors);
        let basis = |place: usize| match log.is_white[model.noise.index_at(place - model.layout().noise.start)] {
            _ if model.has_density([place]) => Basis::Density,
            true => Basis::Tick,
            false => Basis::Driver,
        };
        Self {
            dt: log.dt,
            bases: errors.noise().map(basis).collect(),
            draws: vec![Draw { end: f64::NEG_INFINITY, period: log.dt }; errors.shared.len()],
            scales: vec![1.0; errors.direction_count()],
            process_noise: Vec::new(),
        }
    }

    /// Draws anew the shared noise that the sensor of `stream` is about to sample.
    fn redraw(&mut self, filter: &mut Ekf, log: &Log, stream: &Stream) {
        let Ekf { design, estimate, .. } = filter;
        let end = estimate.arguments.time() + OUTAGE_PERIODS * stream.period;
        let columns = design.sensors[stream.port].pattern.columns.iter();
        for shared in columns.filter_map(|column| column.checked_sub(design.states())) {
            estimate.forget_one(design, shared);
            self.draws[shared] = Draw { end, period: log.sample_period(design, stream) };
        }
    }

    /// Readies the filter for a sample that stands for `period` seconds. Every density then has the σ of that period.
    fn expect(&mut self, filter: &mut Ekf, period: f64) {
        filter.set_step(period);
        for (shared, draw) in self.draws.iter_mut().enumerate() {
            if matches!(self.bases[shared], Basis::Density) && draw.period != period {
                filter.estimate.covariance.rescale(filter.design.states() + shared, (period / draw.period).sqrt());
                draw.period = period;
            }
        }
    }

    /// Predicts over `gap` seconds.
    fn predict(&mut self, filter: &mut Ekf, gap: f64) -> Result<()> {
        let Ekf { design, estimate, process_noise, workspace, .. } = filter;
        estimate.arguments.prepare(design.model(), gap);
        if let Some(matrix) = process_noise {
            self.process_noise.clear();
            self.process_noise.extend(matrix.iter().map(|q| q * (gap / self.dt)));
            return estimate.predict(design, Some(&self.process_noise), workspace);
        }
        let time = estimate.arguments.time();
        for (noise, scale) in self.scales[design.states()..].iter_mut().enumerate() {
            *scale = match (self.bases[noise], self.draws.get(noise).filter(|draw| time < draw.end)) {
                // The mean of white noise over a gap has the variance σ²·dt/gap.
                (Basis::Tick, None) => (self.dt / gap).sqrt(),
                // The column holds the σ of this gap, which is not the unit of the draw's error.
                (Basis::Density, Some(draw)) => (gap / draw.period).sqrt(),
                _ => 1.0,
            };
        }
        let unheld = || (0..self.draws.len()).filter(|&shared| self.draws[shared].end <= time);
        unheld().for_each(|shared| estimate.forget_one(design, shared));
        estimate.predict_holding(design, &self.scales, workspace)?;
        unheld().for_each(|shared| estimate.forget_one(design, shared));
        Ok(())
    }
}

impl Ekf {
    /// Filters `log`, starting from the present estimate at the log's first time. The history starts again.
    ///
    /// It often asks `keep_going`, and fails if the answer is no.
    pub fn replay(&mut self, log: &Log, mut keep_going: impl FnMut() -> bool) -> Result<Replay> {
        log.check(&self.design)?;
        let mut twin = self.without_history();
        let replay = twin.follow(log, &mut keep_going)?;
        self.go_to(twin.snapshot());
        self.restart_history();
        Ok(replay)
    }

    fn follow(&mut self, log: &Log, keep_going: &mut dyn FnMut() -> bool) -> Result<Replay> {
        let design = self.design.clone();
        let (model, sensors) = (design.model(), &design.sensors);
        let mut readings: Vec<_> = log.readings.iter().map(|each| each.samples(sensors[each.port].size())).collect();
        let input_places = |stream: &Stream| model.inputs[stream.port].range.clone();
        let mut inputs: Vec<_> = log.inputs.iter().map(|each| each.samples(input_places(each).len())).collect();
        let places: Vec<usize> = model.space.places(design.slots()).collect();
        let (mut stepper, mut commands) = (Stepper::new(&design, log), self.arguments().commands().to_vec());
        let mut replay = Replay { nis: vec![Vec::new(); readings.len()], ..Replay::default() };
        let rows = log.times.len();
        let reserved = (replay.estimates.try_reserve_exact(rows * places.len()))
            .and_then(|()| replay.sigmas.try_reserve_exact(rows * design.states()));
        require!(reserved.is_ok(), "there is no memory for {rows} estimates; replay the log in pieces");

        self.estimate.forget_shared_noise(&design);
        for (row, &time) in log.times.iter().enumerate() {
            if let Some(&previous) = log.times[..row].last() {
                let steps = log.steps_between(previous, time)?;
                for _ in 0..steps {
                    require!(keep_going(), "the replay was interrupted");
                    stepper.predict(self, (time - previous) / steps as f64)?;
                }
            }
            for (stream, samples) in log.inputs.iter().zip(&mut inputs) {
                while let Some((_, value)) = samples.next_if(|sample| sample.0 == row) {
                    commands[input_places(stream)].copy_from_slice(value);
                }
            }
            self.estimate.arguments.apply(model, StepInputs { time: Some(time), commands: Some(&commands) })?;
            self.estimate.arguments.prepare(model, log.dt);

            // Sensors that see the same noise at the same time see one draw, so all redrawing comes first.
            for (stream, samples) in log.readings.iter().zip(&mut readings) {
                if samples.peek().is_some_and(|sample| sample.0 == row) {
                    stepper.redraw(self, log, stream);
                }
            }
            for ((stream, samples), nis) in log.readings.iter().zip(&mut readings).zip(&mut replay.nis) {
                while let Some((_, reading)) = samples.next_if(|sample| sample.0 == row) {
                    stepper.expect(self, log.sample_period(&design, stream));
                    nis.push(self.fuse(&sensors[stream.port], reading, None)?.nis);
                }
            }
            replay.estimates.extend(places.iter().map(|&place| self.arguments().values[place]));
            replay.sigmas.extend((0..design.states()).map(|state| self.covariance(state, state).max(0.0).sqrt()));
        }
        stepper.expect(self, log.dt);
        Ok(replay)
    }
}
