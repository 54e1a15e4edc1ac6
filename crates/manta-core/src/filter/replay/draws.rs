//! What keeps the process noise right when steps have any length, and other readings fall within them.

use super::log::{Log, OUTAGE_PERIODS, Stream};
use crate::Result;
use crate::filter::{Design, Ekf};
use crate::pattern::terms;

/// A sensor sets the pace of a noise if one draw moves its reading by this fraction of its own variance. Below that,
/// cutting the draw in two adds less than 1% to the variance of the reading's integral.
const NOTICED: f64 = 0.1;

/// What the σ of a noise refers to.
#[derive(Clone, Copy, PartialEq)]
enum Basis {
    /// It drives a state, at any length of step.
    Driver,
    /// One tick of the log.
    Tick,
    /// The dt among the arguments.
    Density,
}

impl Basis {
    /// That of the noise at `place` among the tick's arguments.
    fn of(place: usize, design: &Design, log: &Log) -> Self {
        let model = design.model();
        match log.is_white[model.noise.index_at(place - model.layout().noise.start)] {
            _ if model.has_density([place]) => Self::Density,
            true => Self::Tick,
            false => Self::Driver,
        }
    }
}

/// The noise that must keep its draw from one sample of some stream to the next: its place, and the stream's index.
///
/// Two samples of a gyro tell the torque between them, and so the turn, only if that torque is one draw. A reading
/// that falls between them would cut it in two.
pub(super) fn paced_noise(filter: &Ekf, log: &Log) -> Vec<(usize, usize)> {
    let (design, mut arguments) = (&filter.design, filter.arguments().values.clone());
    let (layout, transition) = (design.model().layout(), &design.transition);
    arguments[layout.dt] = log.dt;
    let motion = design.motion.evaluate(&arguments);
    let moves = |state: usize| terms(&motion[layout.state.end..], &transition.columns, transition.entries(state));

    // For each direction, the stream that notices it most.
    let mut best = vec![(NOTICED, None); design.errors.direction_count()];
    for (index, stream) in log.readings.iter().enumerate().filter(|(_, stream)| stream.period <= 1.5 * log.pace()) {
        let (sensor, mut noticed) = (&design.sensors[stream.port], vec![0.0; best.len()]);
        let results = sensor.kernel.evaluate(&arguments);
        let [_, slopes, noise] = sensor.split(&results);
        for row in 0..sensor.rows() {
            let mut change = vec![0.0; best.len()];
            for (h, state) in terms(slopes, &sensor.pattern.columns, sensor.pattern.entries(row)) {
                (state < design.states()).then(|| moves(state).for_each(|(slope, by)| change[by] += h * slope));
            }
            let variance = stream.sigmas.get(row).map_or(noise[row * sensor.rows() + row], |sigma| sigma * sigma);
            noticed.iter_mut().zip(change).for_each(|(sum, x)| *sum += x * x / variance.max(f64::MIN_POSITIVE));
        }
        for (best, noticed) in best.iter_mut().zip(noticed).filter(|(best, noticed)| *noticed > best.0) {
            *best = (noticed, Some(index));
        }
    }

    let is_sampled =
        |direction| log.readings.iter().any(|each| design.sensors[each.port].pattern.columns.contains(&direction));
    let is_cut = |&index: &usize| log.readings[index].rows.windows(2).any(|pair| pair[1] > pair[0] + 1);
    let paced = design.errors.noise().zip(design.states()..).filter_map(|(place, direction)| {
        let is_free = Basis::of(place, design, log) != Basis::Driver && !is_sampled(direction);
        Some((place, best[direction].1.filter(|_| is_free).filter(is_cut)?))
    });
    if filter.process_noise.is_some() { Vec::new() } else { paced.collect() }
}

/// The present draw of a shared noise.
#[derive(Clone, Copy)]
struct Draw {
    /// The time until which it lasts, unless its sensor has a sample first.
    end: f64,
    /// For a density, the period whose σ is the unit of its error.
    period: f64,
    /// The stream between whose samples it lasts, if no sensor reads it directly.
    pacer: Option<usize>,
    /// Whether it was made since the last prediction.
    is_new: bool,
}

/// Predicts over steps of any length.
#[derive(Clone)]
pub(super) struct Stepper {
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
    /// The `paced` noise must be shared in `design`.
    pub fn new(design: &Design, log: &Log, paced: &[(usize, usize)]) -> Self {
        let draw = |place: &usize| {
            let pacer = paced.iter().find(|entry| entry.0 == *place).map(|entry| entry.1);
            Draw { end: f64::NEG_INFINITY, period: log.dt, pacer, is_new: true }
        };
        Self {
            dt: log.dt,
            bases: design.errors.noise().map(|place| Basis::of(place, design, log)).collect(),
            draws: design.errors.shared.iter().map(draw).collect(),
            scales: vec![1.0; design.errors.direction_count()],
            process_noise: Vec::new(),
        }
    }

    /// For each shared noise, whether it has kept its draw since before the last prediction.
    pub fn kept(&self) -> impl Iterator<Item = bool> {
        self.draws.iter().map(|draw| !draw.is_new)
    }

    /// Lets go of the draws whose time is up.
    pub fn expire(&mut self, filter: &mut Ekf) {
        let time = filter.arguments().time();
        for (shared, draw) in self.draws.iter_mut().enumerate().filter(|(_, draw)| draw.end <= time) {
            filter.estimate.forget_one(&filter.design, shared);
            draw.is_new = true;
        }
    }

    /// Draws anew the noise that the stream at `index` is about to sample or sets the pace of. It next has a sample
    /// at the time `next`.
    pub fn redraw(&mut self, filter: &mut Ekf, log: &Log, index: usize, next: f64) {
        let (Ekf { design, estimate, .. }, stream): (_, &Stream) = (filter, &log.readings[index]);
        let time = estimate.arguments.time();
        let end = time + OUTAGE_PERIODS * stream.period;
        let columns = design.sensors[stream.port].pattern.columns.iter();
        for shared in columns.filter_map(|column| column.checked_sub(design.states())) {
            estimate.forget_one(design, shared);
            self.draws[shared] = Draw { end, period: log.sample_period(design, stream), pacer: None, is_new: true };
        }
        for (shared, draw) in
            self.draws.iter_mut().enumerate().filter(|(_, draw)| draw.pacer == Some(index) && next <= end)
        {
            (draw.end, draw.period) = (next, next - time);
            if self.bases[shared] == Basis::Tick {
                estimate.covariance.rescale(design.states() + shared, (self.dt / draw.period).sqrt());
            }
        }
    }

    /// Readies the filter for a sample that stands for `period` seconds. Every density then has the σ of that period.
    pub fn expect(&mut self, filter: &mut Ekf, period: f64) {
        filter.set_step(period);
        for (shared, draw) in self.draws.iter_mut().enumerate() {
            if self.bases[shared] == Basis::Density && draw.period != period {
                filter.estimate.covariance.rescale(filter.design.states() + shared, (period / draw.period).sqrt());
                draw.period = period;
            }
        }
    }

    /// Predicts over `gap` seconds. [`Self::expire`] must follow.
    pub fn predict(&mut self, filter: &mut Ekf, gap: f64) -> Result<()> {
        let Ekf { design, estimate, process_noise, workspace, .. } = filter;
        estimate.arguments.prepare(design.model(), gap);
        self.draws.iter_mut().for_each(|draw| draw.is_new = process_noise.is_some());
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
        // A change of unit may have come since it expired.
        for shared in (0..self.draws.len()).filter(|&shared| self.draws[shared].end <= time) {
            estimate.forget_one(design, shared);
        }
        estimate.predict_holding(design, &self.scales, workspace)
    }
}
