//! Runs a filter over a recorded log, and smooths it.

mod draws;
mod log;
mod smoother;

pub use log::{Log, Stream};

use self::draws::{Stepper, paced_noise};
use self::smoother::Smoother;
use super::estimate::{Estimate, Verdict};
use super::{Design, Ekf};
use crate::Result;
use crate::error::require;
use crate::runtime::StepInputs;

/// How the readings of one stream compared with their predictions.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Innovations {
    /// The normalised innovation squared of each, or NaN if it was pinned.
    pub nis: Vec<f64>,
    /// A row for each: its residual.
    pub residuals: Vec<f64>,
    /// A row for each: the standard deviations that were expected of those.
    pub sigmas: Vec<f64>,
}

/// What a filter made of a log.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Replay {
    /// A row for each time: the tracked slots after the updates, or as smoothed.
    pub estimates: Vec<f64>,
    /// A row for each time: the standard deviations of their errors.
    pub sigmas: Vec<f64>,
    /// One for each stream of readings.
    pub innovations: Vec<Innovations>,
    /// The natural logarithm of the density of the innovations that were fused.
    pub log_likelihood: f64,
}

impl Replay {
    fn write(&mut self, row: usize, design: &Design, Estimate { arguments, covariance, .. }: &Estimate) {
        let (space, states) = (&design.model().space, design.states());
        let width = space.places(design.slots()).count();
        let numbers = space.places(design.slots()).map(|place| arguments.values[place]);
        self.estimates[row * width..].iter_mut().zip(numbers).for_each(|(entry, number)| *entry = number);
        for (state, sigma) in self.sigmas[row * states..][..states].iter_mut().enumerate() {
            *sigma = covariance.get(state, state).max(0.0).sqrt();
        }
    }

    fn note(&mut self, stream: usize, filter: &Ekf, verdict: Verdict) {
        let (gain, own) = (&filter.workspace.gain, &mut self.innovations[stream]);
        let rows = gain.innovation.len();
        own.nis.push(verdict.nis);
        own.residuals.extend(&gain.innovation);
        own.sigmas.extend(gain.innovation_covariance.iter().step_by(rows + 1).map(|variance| variance.sqrt()));
        if verdict.accepted {
            self.log_likelihood -=
                0.5 * (verdict.nis + gain.log_determinant() + rows as f64 * std::f64::consts::TAU.ln());
        }
    }
}

/// Where a replay is in its log. Its *stops* are the log's times, and the ends of the steps within an outage.
#[derive(Clone)]
struct Cursor<'a> {
    log: &'a Log,
    stepper: Stepper,
    commands: Vec<f64>,
    /// How many samples of each stream have been taken.
    readings: Vec<usize>,
    inputs: Vec<usize>,
    /// The index of the present time in the log, unless this stop lies between two.
    row: Option<usize>,
    next_row: usize,
    /// How many predictions are left before that one, and the length of each.
    steps_left: usize,
    gap: f64,
    noise: Vec<f64>,
}

impl<'a> Cursor<'a> {
    fn new(filter: &Ekf, log: &'a Log, paced: &[(usize, usize)]) -> Self {
        Self {
            log,
            stepper: Stepper::new(&filter.design, log, paced),
            commands: filter.arguments().commands().to_vec(),
            readings: vec![0; log.readings.len()],
            inputs: vec![0; log.inputs.len()],
            row: None,
            next_row: 0,
            steps_left: 0,
            gap: 0.0,
            noise: Vec::new(),
        }
    }

    fn is_done(&self) -> bool {
        self.next_row == self.log.times.len()
    }

    /// Predicts to the next stop, and takes the inputs and the new draws of noise there.
    fn advance(&mut self, filter: &mut Ekf) -> Result<()> {
        let (log, row) = (self.log, self.next_row);
        if let Some(&previous) = log.times[..row].last() {
            if self.steps_left == 0 {
                self.steps_left = log.steps_between(previous, log.times[row])?;
                self.gap = (log.times[row] - previous) / self.steps_left as f64;
            }
            self.stepper.predict(filter, self.gap)?;
            self.steps_left -= 1;
        }
        if self.steps_left > 0 {
            self.row = None;
            self.stepper.expire(filter);
            return Ok(());
        }
        (self.row, self.next_row) = (Some(row), row + 1);
        let (model, arguments) = (filter.design.model(), &mut filter.estimate.arguments);
        for (stream, taken) in log.inputs.iter().zip(&mut self.inputs) {
            let commands = &mut self.commands[model.inputs[stream.port].range.clone()];
            while stream.rows.get(*taken) == Some(&row) {
                commands.copy_from_slice(&stream.values[*taken * commands.len()..][..commands.len()]);
                *taken += 1;
            }
        }
        arguments.apply(model, StepInputs { time: Some(log.times[row]), commands: Some(&self.commands) })?;
        arguments.prepare(model, log.dt);

        // Sensors that see the same noise at the same time see one draw, so all redrawing comes first.
        self.stepper.expire(filter);
        for (index, (stream, &taken)) in log.readings.iter().zip(&self.readings).enumerate() {
            if stream.rows.get(taken) == Some(&row) {
                let next = stream.rows[taken..].iter().find(|&&later| later > row);
                self.stepper.redraw(filter, log, index, next.map_or(f64::INFINITY, |&later| log.times[later]));
            }
        }
        Ok(())
    }

    /// Fuses the readings of this stop, and tells `note` what became of each, with the index of its stream.
    fn fuse(&mut self, filter: &mut Ekf, design: &Design, note: &mut dyn FnMut(usize, &Ekf, Verdict)) -> Result<()> {
        for (index, (stream, taken)) in self.log.readings.iter().zip(&mut self.readings).enumerate() {
            let sensor = &design.sensors[stream.port];
            let (size, rows) = (sensor.size(), sensor.rows());
            while self.row.is_some() && stream.rows.get(*taken) == self.row.as_ref() {
                let noise = stream.sigmas.get(*taken * rows..(*taken + 1) * rows).map(|sigmas| {
                    self.noise.clear();
                    self.noise.resize(rows * rows, 0.0);
                    self.noise.iter_mut().step_by(rows + 1).zip(sigmas).for_each(|(entry, x)| *entry = x * x);
                    &self.noise[..]
                });
                self.stepper.expect(filter, self.log.sample_period(design, stream));
                let verdict = filter.fuse(sensor, &stream.values[*taken * size..][..size], noise)?;
                note(index, filter, verdict);
                *taken += 1;
            }
        }
        Ok(())
    }
}

impl Ekf {
    /// Filters `log`, starting from the present estimate at the log's first time. The history starts again.
    ///
    /// With `smooth`, each estimate that it returns draws on the whole log. It often asks `keep_going`, and fails if
    /// the answer is no.
    pub fn replay(&mut self, log: &Log, smooth: bool, mut keep_going: impl FnMut() -> bool) -> Result<Replay> {
        log.check(&self.design)?;
        let mut twin = self.without_history();
        twin.estimate.forget_shared_noise(&self.design);
        let paced = paced_noise(&twin, log);
        twin.adopt(self.design.sharing(paced.iter().map(|entry| entry.0))?)?;
        let replay = twin.follow(log, &paced, smooth, &mut keep_going)?;
        twin.adopt(self.design.clone())?;
        self.go_to(twin.snapshot());
        self.robust = twin.robust;
        self.restart_history();
        Ok(replay)
    }

    fn follow(
        &mut self,
        log: &Log,
        paced: &[(usize, usize)],
        smooth: bool,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Replay> {
        let (design, rows) = (self.design.clone(), log.times.len());
        let mut replay = Replay { innovations: vec![Innovations::default(); log.readings.len()], ..Replay::default() };
        let width = design.model().space.places(design.slots()).count();
        for (table, len) in [(&mut replay.estimates, rows * width), (&mut replay.sigmas, rows * design.states())] {
            require!(
                table.try_reserve_exact(len).is_ok(),
                "there is no memory for {rows} estimates; replay the log in pieces"
            );
            table.resize(len, 0.0);
        }

        let (mut cursor, mut smoother) = (Cursor::new(self, log, paced), smooth.then(Smoother::default));
        while !cursor.is_done() {
            require!(keep_going(), "the replay was interrupted");
            cursor.advance(self)?;
            cursor.fuse(self, &design, &mut |stream, filter, verdict| replay.note(stream, filter, verdict))?;
            cursor.row.into_iter().for_each(|row| replay.write(row, &design, &self.estimate));
            smoother.iter_mut().for_each(|smoother| smoother.pass(&cursor, self));
        }
        cursor.stepper.expect(self, log.dt);
        smoother.map(|smoother| smoother.run_back(self.clone(), &mut replay, keep_going)).transpose()?;
        Ok(replay)
    }
}
