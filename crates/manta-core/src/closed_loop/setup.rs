//! What one run and a study of many have in common.

use manta_tape::{Real, Tape};
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::require;
use crate::model::Model;
use crate::step::{Event, RateTimer, check_dt};

/// Which steps get a row. The end always gets one.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Sampling {
    /// No step.
    EndOnly,
    /// Every step.
    EveryStep,
    /// The first step in each period of a rate in Hz.
    Rate(f64),
}

/// How long a run is, and when it is recorded.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// The length of a step in seconds.
    pub dt: f64,
    /// How many steps there are, unless the run ends early.
    pub steps: u64,
    /// Which of them are recorded.
    pub sampling: Sampling,
}

impl Timing {
    pub(super) fn check(&self) -> Result<()> {
        let is_bad = matches!(self.sampling, Sampling::Rate(rate) if !(rate.is_finite() && rate > 0.0));
        require!(!is_bad, "record_rate must be finite and positive");
        require!(self.steps <= 1 << f64::MANTISSA_DIGITS, "a run cannot have {} steps", self.steps);
        check_dt(self.dt)
    }

    /// The seconds from the start to `step`.
    #[inline]
    pub fn time(&self, step: u64) -> f64 {
        step as f64 * self.dt
    }

    /// The recorded steps, ascending, and then `steps` itself for the end. The cost follows their number.
    pub fn samples(self) -> impl Iterator<Item = u64> {
        let (mut timer, mut earliest) = (RateTimer::default(), 0);
        let before_the_end = std::iter::from_fn(move || {
            let (step, gap) = match self.sampling {
                Sampling::EndOnly => return None,
                Sampling::EveryStep => (earliest, 1),
                Sampling::Rate(rate) => {
                    let step =
                        (earliest..self.steps).find(|&step| timer.poll(rate, self.time(step), self.dt) != 0.0)?;
                    // The next period cannot begin sooner, so the search need not visit the steps between.
                    (step, ((rate * self.dt).recip() - 2.0).max(1.0) as u64)
                }
            };
            earliest = step.saturating_add(gap);
            (step < self.steps).then_some(step)
        });
        before_the_end.chain([self.steps])
    }
}

/// Traced feedback.
#[derive(Debug, Clone, PartialEq)]
pub struct Controller {
    /// Takes a state, the truth's readings, t, the parameters and the memory. Gives the commands and the next memory.
    pub tape: Tape,
    /// The indices of the truth's inputs that it commands, in the order of the commands.
    pub inputs: Vec<usize>,
    /// The values of its parameters.
    pub parameters: Vec<f64>,
    /// What it remembers at the start.
    pub memory: Vec<f64>,
    /// The rate in Hz at which it runs, unless it does at every step.
    pub rate: Option<f64>,
    /// A simulation hands the memory of one run on to the next if their controllers have the same identity.
    pub identity: String,
}

impl Controller {
    /// Where each command goes among the inputs of `truth`.
    pub(super) fn places<'a>(&'a self, truth: &'a Model) -> impl Iterator<Item = usize> + 'a {
        self.inputs.iter().flat_map(|&input| truth.inputs[input].range.clone())
    }

    fn fits(&self, truth: &Model, seen: &Model) -> bool {
        let taken = seen.layout().state.end + truth.outputs.width() + 1 + self.parameters.len() + self.memory.len();
        self.inputs.iter().all(|&input| input < truth.inputs.len())
            && self.tape.input_count() == taken
            && self.tape.output_count() == self.places(truth).count() + self.memory.len()
            && self.rate.is_none_or(|rate| rate.is_finite() && rate > 0.0)
    }
}

/// The indices of the truth's slots, inputs and outputs that a row holds.
#[derive(Debug, Clone, Default, PartialEq)]
#[allow(missing_docs, reason = "the type's own line says it all")]
pub struct Recorded {
    pub slots: Vec<usize>,
    pub inputs: Vec<usize>,
    pub outputs: Vec<usize>,
}

impl Recorded {
    pub(super) fn everything(model: &Model) -> Self {
        let all = |count: usize| (0..count).collect();
        Self { slots: all(model.space.slots.len()), inputs: all(model.inputs.len()), outputs: all(model.outputs.len()) }
    }
}

/// A closed loop, less the simulator and the filter.
///
/// A *gauge* is a tape that gives one number. It takes the truth's state and t. It may take its *context* as well: the
/// commands, the readings, the state that the controller sees, and the controller's memory.
#[derive(Debug, Clone, PartialEq)]
pub struct Setup {
    /// The steps and the samples.
    pub timing: Timing,
    /// It sees the filter's state if there is a filter, else the truth's.
    pub controller: Option<Controller>,
    /// A gauge that ends the run once it is not zero.
    pub stop: Option<Tape>,
    /// The crossings to watch for.
    pub events: Vec<Event>,
    /// What to record.
    pub recorded: Recorded,
}

impl Setup {
    /// Fails unless it can run on `truth`, with a controller that reads the state of `seen`.
    pub(super) fn check(&self, truth: &Model, seen: &Model) -> Result<()> {
        let Recorded { slots, inputs, outputs } = &self.recorded;
        let lists = [(slots, truth.space.slots.len()), (inputs, truth.inputs.len()), (outputs, truth.outputs.len())];
        require!(
            lists.iter().all(|(indices, count)| indices.iter().all(|index| index < count))
                && self.controller.as_ref().is_none_or(|controller| controller.fits(truth, seen))
                && self.stop.as_ref().is_none_or(|stop| self.is_gauge(stop, truth, seen))
                && self.events.iter().all(|event| self.is_gauge(&event.tape, truth, seen)),
            "the loop does not match its model"
        );
        self.timing.check()
    }

    pub(super) fn is_gauge(&self, tape: &Tape, truth: &Model, seen: &Model) -> bool {
        let memory = self.controller.as_ref().map_or(0, |controller| controller.memory.len());
        takes_state(tape, truth, seen.layout().state.end + memory) && tape.output_count() == 1
    }
}

/// Whether `tape` takes what a gauge does, where the context has so many `more` numbers after the readings.
pub(super) fn takes_state(tape: &Tape, truth: &Model, more: usize) -> bool {
    let bare = truth.layout().state.end + 1;
    [bare, bare + truth.inputs.width() + truth.outputs.width() + more].contains(&tape.input_count())
}

/// How a metric's values over a run become one number. A NaN among them gives NaN, except in `Final`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is the function of that name")]
pub enum Reduction {
    Min,
    Max,
    Mean,
    Rms,
    Final,
}

impl Reduction {
    pub(super) fn start(self) -> f64 {
        match self {
            Self::Min => f64::INFINITY,
            Self::Max => f64::NEG_INFINITY,
            Self::Mean | Self::Rms | Self::Final => 0.0,
        }
    }

    pub(super) fn fold<T: Real>(self, so_far: T, value: T) -> T {
        match self {
            Self::Min => so_far.min(value),
            Self::Max => so_far.max(value),
            Self::Mean => so_far + value,
            Self::Rms => so_far + value * value,
            Self::Final => value,
        }
    }

    pub(super) fn finish(self, folded: f64, count: f64) -> f64 {
        match self {
            Self::Mean => folded / count,
            Self::Rms => (folded / count).sqrt(),
            Self::Min | Self::Max | Self::Final => folded,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn skipping_ahead_finds_the_steps_that_a_timer_is_due_at(rate in 0.01..300.0, dt in 1e-3..0.1, steps in 0..3000u64) {
            for rate in [rate, f64::ceil(rate)] {
                let (timing, mut timer) = (Timing { dt, steps, sampling: Sampling::Rate(rate) }, RateTimer::default());
                let fired = (0..steps).filter(|&step| timer.poll(rate, timing.time(step), dt) != 0.0);
                prop_assert!(timing.samples().eq(fired.chain([steps])));
            }
        }
    }
}
