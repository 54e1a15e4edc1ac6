//! A small function with memory and no world, such as a PID loop or an attitude filter.

use manta_tape::{Backend, Kernel, Tape};
use serde::{Deserialize, Serialize};

use crate::error::{all_finite, require};
use crate::model::Ports;
use crate::step::{Clock, check_dt};
use crate::{Error, Result};

/// How many samples are taken in between two calls of the `keep_going` of [`Recurrence::run`].
const SAMPLES_PER_POLL: usize = 1024;

/// Everything that a recurrence has to remember to go on bit for bit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RecurrenceState {
    /// The state vector.
    pub values: Vec<f64>,
    clock: Clock,
}

impl RecurrenceState {
    /// The state `values` at `time` seconds.
    pub fn new(values: Vec<f64>, time: f64) -> Self {
        Self { values, clock: Clock::at(time) }
    }

    /// The time in seconds.
    pub fn time(&self) -> f64 {
        self.clock.time
    }
}

/// A running recurrence. A call that fails leaves it as it was.
#[derive(Debug, Clone)]
pub struct Recurrence {
    kernel: Kernel,
    inputs: Ports<()>,
    /// The slots of the state, and then the outputs.
    results: Ports<()>,
    state: RecurrenceState,
}

impl Recurrence {
    /// `tape` takes the state, the `inputs`, dt and t to the `results`: the next state, and then the outputs.
    pub fn new(tape: &Tape, inputs: Ports<()>, results: Ports<()>, initial: Vec<f64>) -> Result<Self> {
        require!(
            tape.input_count() == initial.len() + inputs.width() + 2
                && tape.output_count() == results.width()
                && initial.len() <= results.width(),
            "the block's tape does not match its state, inputs and outputs"
        );
        Ok(Self { kernel: Kernel::new(tape), inputs, results, state: RecurrenceState::new(initial, 0.0) })
    }

    /// What runs the tape.
    pub fn backend(&self) -> Backend {
        self.kernel.backend()
    }

    /// All that [`Self::restore`] needs.
    pub fn state(&self) -> &RecurrenceState {
        &self.state
    }

    /// Goes on from `state`.
    pub fn restore(&mut self, state: RecurrenceState) -> Result<()> {
        let fits = state.values.len() == self.state.values.len() && all_finite(&state.values);
        require!(fits && state.time().is_finite(), "the state does not fit this block");
        self.state = state;
        Ok(())
    }

    /// Takes in one row of `samples` for each of the `steps` (s), and returns a row of outputs for each.
    ///
    /// `time` sets the clock first. If `keep_going` says no, it returns what it has and stays as it was.
    pub fn run(
        &mut self,
        steps: &[f64],
        samples: &[f64],
        time: Option<f64>,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<Vec<f64>> {
        let (states, width) = (self.state.values.len(), self.inputs.width());
        require!(samples.len() == steps.len() * width, "each step needs one row of inputs");
        let mut clock = time.map_or(self.state.clock, Clock::at);
        require!(clock.time.is_finite(), "t must be finite, not {}", clock.time);

        let mut arguments = self.state.values.clone();
        arguments.resize(self.kernel.input_len(), 0.0);
        let (mut results, mut scratch) = (vec![0.0; self.results.width()], self.kernel.scratch());
        let mut outputs = Vec::with_capacity(steps.len() * (results.len() - states));
        for (index, &dt) in steps.iter().enumerate() {
            if index % SAMPLES_PER_POLL == SAMPLES_PER_POLL - 1 && !keep_going() {
                return Ok(outputs);
            }
            let sample = &samples[index * width..][..width];
            check_dt(dt)?;
            self.inputs.check("the input", sample)?;
            arguments[states..][..width].copy_from_slice(sample);
            arguments[states + width..].copy_from_slice(&[dt, clock.time]);
            self.kernel.run(&arguments, &mut results, &mut scratch);
            if !all_finite(&results) {
                let (name, time) = (self.results.first_not_finite(&results).map_or("", |port| &port.name), clock.time);
                return Err(Error::Simulation(format!("'{name}' is not finite after the step from t = {time} s")));
            }
            arguments[..states].copy_from_slice(&results[..states]);
            outputs.extend_from_slice(&results[states..]);
            clock.advance(dt);
        }
        self.state.values.copy_from_slice(&arguments[..states]);
        self.state.clock = clock;
        Ok(outputs)
    }
}
