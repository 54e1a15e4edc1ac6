//! A simulator's run as it is stored.

use serde::{Deserialize, Serialize};

use super::arguments::rated;
use super::{Arguments, NoiseSeed, Sim};
use crate::Result;
use crate::error::require;
use crate::step::RateTimer;

/// Everything that a simulation has to remember to go on bit for bit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SimState {
    #[serde(rename = "drive")]
    arguments: Arguments,
    steps: u64,
    noise: Option<NoiseSeed>,
    /// The state, the readings as last published, and for each output a flag that is 0 if it was not valid.
    published: Vec<f64>,
    /// For each output, its timer and whether the last step published it.
    publishers: Vec<(RateTimer, bool)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    controller: Option<ControllerState>,
    /// The drawn start and the delay lines, as their cells.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    history: Vec<f64>,
}

/// What a controller remembers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ControllerState {
    pub identity: String,
    pub memory: Vec<f64>,
    #[serde(rename = "window")]
    pub timer: RateTimer,
}

impl Sim {
    /// A copy of the tick's arguments, the clock and the commands.
    pub fn arguments(&self) -> Arguments {
        let (Self { truth, memory, .. }, model) = (self, self.model());
        let timer = |input| Some((input, truth.input_timers.get(&memory.cells, input)?));
        Arguments {
            values: memory.cells[..model.layout().argument_count()].to_vec(),
            commands: self.commands().to_vec(),
            latches: rated(&model.inputs).filter_map(timer).collect(),
            clock: truth.clock.get(&memory.cells),
        }
    }

    /// All that [`Self::restore`] needs.
    pub fn checkpoint(&self) -> SimState {
        let (truth, cells) = (&self.truth, &self.memory.cells[..]);
        let timer = |output| truth.output_timers.get(cells, output).unwrap_or_default();
        SimState {
            arguments: self.arguments(),
            steps: cells[truth.clock.steps] as u64,
            noise: self.noise(),
            published: [self.state(), self.held_readings(), &cells[truth.fresh.clone()]].concat(),
            publishers: (0..self.model().outputs.len()).map(|output| (timer(output), true)).collect(),
            controller: self.controller.clone(),
            history: truth.copy_of_history(cells),
        }
    }

    /// Goes on from `state`, which must come from a simulation of the same model.
    pub fn restore(&mut self, state: SimState) -> Result<()> {
        let (SimState { arguments, steps, noise, published, publishers, controller, history }, model) =
            (state, self.model().clone());
        require!(
            arguments.fits(&model)
                && steps <= 1 << f64::MANTISSA_DIGITS
                && published.len() == model.validity_place(model.outputs.len())
                && history.len() == self.truth.history.len()
                && publishers.len() == model.outputs.len(),
            "the checkpoint does not fit this simulation"
        );
        self.set_noise(noise)?;
        let (truth, cells) = (&self.truth, &mut self.memory.cells[..]);
        cells[..arguments.values.len()].copy_from_slice(&arguments.values);
        cells[truth.commands.clone()].copy_from_slice(&arguments.commands);
        arguments.latches.iter().for_each(|&(input, timer)| truth.input_timers.set(cells, input, timer));
        truth.clock.set(cells, arguments.clock);
        cells[truth.clock.steps] = steps as f64;
        cells[truth.readings.clone()].copy_from_slice(&published[truth.state().end..model.validity_place(0)]);
        for (output, (timer, was_due)) in publishers.into_iter().enumerate() {
            truth.output_timers.set(cells, output, timer);
            if let Some(cell) = truth.freshness(output) {
                cells[cell] = f64::from(was_due && published[model.validity_place(output)] != 0.0);
            }
        }
        cells[truth.history.clone()].copy_from_slice(&history);
        self.controller = controller;
        Ok(())
    }
}
