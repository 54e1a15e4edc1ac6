//! The simulator: one run of a model.

use std::sync::Arc;

use manta_tape::{Backend, Kernel, Scratch};
use serde::{Deserialize, Serialize};

use super::clock::Window;
use super::drive::rated;
use super::{Drive, NoiseSeed, NoiseStream, Orders, check_dt};
use crate::error::{all_finite, require};
use crate::model::Model;
use crate::{Error, Result};

/// About how many tape operations run between two calls of the `keep_going` of [`Sim::step_n`].
const OPERATIONS_PER_POLL: usize = 4_000_000;

/// Everything that a simulation has to remember to go on bit for bit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct SimState {
    drive: Drive,
    steps: u64,
    noise: Option<NoiseSeed>,
    /// The tick's last results, in which an output that was not due keeps its held reading.
    published: Vec<f64>,
    /// For each output, its window and whether the last step published it. Unrated outputs never change theirs.
    publishers: Vec<(Window, bool)>,
    /// What the controller of the last closed-loop run left for the next. Steps do not touch it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    controller: Option<ControllerState>,
}

/// What a controller remembers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ControllerState {
    pub identity: String,
    pub memory: Vec<f64>,
    pub window: Window,
}

impl SimState {
    fn new(model: &Model, noise: Option<NoiseSeed>) -> Self {
        let (published, publishers) =
            (vec![0.0; model.tick.output_count()], vec![(Window::default(), true); model.outputs.len()]);
        Self { drive: Drive::new(model), steps: 0, noise, published, publishers, controller: None }
    }

    fn copy_from(&mut self, other: &Self) {
        self.drive.copy_from(&other.drive);
        (self.steps, self.noise) = (other.steps, other.noise);
        self.published.copy_from_slice(&other.published);
        self.publishers.copy_from_slice(&other.publishers);
    }
}

/// A model being simulated. A call that fails leaves it as it was.
#[derive(Debug, Clone)]
pub struct Sim {
    model: Arc<Model>,
    rated_outputs: Vec<usize>,
    /// The tick, with noise inputs if and only if `state.noise` is set.
    kernel: Kernel,
    /// The index and the stream of each channel that is drawn.
    streams: Vec<(usize, NoiseStream)>,
    state: SimState,
    backup: SimState,
    results: Vec<f64>,
    scratch: Scratch,
}

impl Sim {
    /// Compiles `model` and stands at its initial state. Without a seed there is no noise.
    pub fn new(model: Arc<Model>, noise: Option<NoiseSeed>) -> Result<Self> {
        let (kernel, state) = (compile(&model, noise.is_some())?, SimState::new(&model, noise));
        Ok(Self {
            rated_outputs: rated(&model.outputs).collect(),
            streams: streams(&model, noise),
            backup: state.clone(),
            results: state.published.clone(),
            scratch: kernel.scratch(),
            model,
            kernel,
            state,
        })
    }

    /// The model.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// What runs the tick.
    pub fn backend(&self) -> Backend {
        self.kernel.backend()
    }

    /// The clock, the state, the commands and the parameters.
    pub fn drive(&self) -> &Drive {
        &self.state.drive
    }

    /// The seed of the noise, if there is noise.
    pub fn noise(&self) -> Option<NoiseSeed> {
        self.state.noise
    }

    /// Takes its noise from `noise` from now on.
    pub fn set_noise(&mut self, noise: Option<NoiseSeed>) -> Result<()> {
        if noise.is_some() != self.state.noise.is_some() {
            self.kernel = compile(&self.model, noise.is_some())?;
            self.scratch.fit(&self.kernel);
        }
        (self.streams, self.state.noise) = (streams(&self.model, noise), noise);
        Ok(())
    }

    /// Replaces the state vector and the commands.
    pub fn assign(&mut self, state: &[f64], commands: &[f64]) -> Result<()> {
        self.model.space.slots.check("the state", state)?;
        self.state.drive.obey(&self.model, Orders { time: None, commands: Some(commands) })?;
        self.state.drive.arguments[..state.len()].copy_from_slice(state);
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<()> {
        self.state.drive.set_parameters(&self.model, values)
    }

    /// Goes back to the start of the run. The parameters and the seed stay.
    pub fn reset(&mut self) {
        self.state =
            SimState { drive: self.drive().restarted(&self.model), ..SimState::new(&self.model, self.noise()) };
    }

    /// All that [`Self::restore`] needs.
    pub fn state(&self) -> &SimState {
        &self.state
    }

    /// Goes on from `state`, which must come from a simulation of the same model.
    pub fn restore(&mut self, state: SimState) -> Result<()> {
        require!(
            state.drive.fits(&self.model)
                && state.published.len() == self.results.len()
                && state.publishers.len() == self.model.outputs.len(),
            "the checkpoint does not fit this simulation"
        );
        self.set_noise(state.noise)?;
        self.state = state;
        Ok(())
    }

    /// The latest published reading of `output`, or `None` before the first step.
    pub fn reading(&self, output: usize) -> Option<&[f64]> {
        self.has_stepped().then(|| &self.state.published[self.model.reading_range(output)])
    }

    /// The outputs that the last step newly published and that are valid, each with its reading.
    pub fn fresh_readings(&self) -> impl Iterator<Item = (usize, &[f64])> {
        (0..self.model.outputs.len()).filter_map(|output| Some((output, self.fresh_reading(output)?)))
    }

    /// The reading of `output`, if the last step newly published it and it is valid.
    pub fn fresh_reading(&self, output: usize) -> Option<&[f64]> {
        let SimState { published, publishers, .. } = &self.state;
        self.reading(output).filter(|_| publishers[output].1 && published[self.model.validity_place(output)] != 0.0)
    }

    /// The latest published readings of all outputs, end to end. They mean nothing before the first step.
    pub fn held_readings(&self) -> &[f64] {
        &self.state.published[self.model.layout().state.end..][..self.model.outputs.width()]
    }

    /// Whether it has taken a step since the start.
    pub fn has_stepped(&self) -> bool {
        self.state.steps > 0
    }

    pub(crate) fn controller(&self) -> Option<&ControllerState> {
        self.state.controller.as_ref()
    }

    pub(crate) fn set_controller(&mut self, controller: ControllerState) {
        self.state.controller = Some(controller);
    }

    /// Advances by `dt` seconds.
    #[inline]
    pub fn step(&mut self, dt: f64, orders: Orders<'_>) -> Result<()> {
        check_dt(dt)?;
        // A step that fails has touched nothing but the drive.
        self.backup.drive.copy_from(&self.state.drive);
        self.state.drive.obey(&self.model, orders)?;
        self.advance(dt).inspect_err(|_| self.state.drive.copy_from(&self.backup.drive))
    }

    /// Takes `count` steps of `dt` seconds. If one fails, all are undone.
    ///
    /// About once a millisecond it asks `keep_going`, and stops where it is if the answer is no.
    pub fn step_n(
        &mut self,
        dt: f64,
        count: u64,
        orders: Orders<'_>,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<()> {
        check_dt(dt)?;
        self.backup.copy_from(&self.state);
        self.state.drive.obey(&self.model, orders)?;
        let steps_per_poll = (OPERATIONS_PER_POLL / (self.model.tick.operation_count() + 100)).max(1) as u64;
        let mut remaining = count;
        while remaining > 0 {
            let stretch = remaining.min(steps_per_poll);
            (0..stretch).try_for_each(|_| self.advance(dt)).inspect_err(|_| self.state.copy_from(&self.backup))?;
            remaining -= stretch;
            if remaining > 0 && !keep_going() {
                break;
            }
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self, dt: f64) -> Result<()> {
        let Self { model, state, results, .. } = self;
        state.drive.prepare(model, dt);
        for (channel, stream) in &self.streams {
            let channel = &model.noise[*channel];
            let places = channel.shifted(model.layout().noise.start);
            stream.draw(state.steps, channel.detail, &mut state.drive.arguments[places]);
        }
        self.kernel.run(&state.drive.arguments, results, &mut self.scratch);
        if !all_finite(results) {
            check_results(model, results, state.drive.time())?;
        }

        for &output in &self.rated_outputs {
            let (window, is_fresh) = &mut state.publishers[output];
            let fired = model.outputs[output].detail.and_then(|rate| window.fire(rate, state.drive.time(), dt));
            (*window, *is_fresh) = (fired.unwrap_or(*window), fired.is_some());
            if fired.is_none() {
                let places = model.reading_range(output);
                results[places.clone()].copy_from_slice(&state.published[places]);
            }
        }
        state.drive.advance(model, results);
        state.steps = state.steps.wrapping_add(1);
        std::mem::swap(&mut state.published, results);
        Ok(())
    }
}

fn compile(model: &Model, noisy: bool) -> Result<Kernel> {
    Ok(Kernel::new(&model.tick_with_noise(|channel| noisy && channel.detail > 0.0)?))
}

fn streams(model: &Model, noise: Option<NoiseSeed>) -> Vec<(usize, NoiseStream)> {
    let active = model.noise.iter().enumerate().filter(|(_, channel)| channel.detail > 0.0);
    active.filter_map(|(index, channel)| Some((index, NoiseStream::new(noise?, &channel.name)))).collect()
}

/// Names the first result that is not finite. A reading that is marked invalid may be anything.
#[cold]
pub(super) fn check_results(model: &Model, results: &[f64], time: f64) -> Result<()> {
    let is_bad = |&output: &usize| {
        results[model.validity_place(output)] != 0.0 && !all_finite(&results[model.reading_range(output)])
    };
    let slot = model.space.slots.first_not_finite(results).map(|slot| &slot.name);
    match slot.or_else(|| (0..model.outputs.len()).find(is_bad).map(|output| &model.outputs[output].name)) {
        None => Ok(()),
        Some(name) => Err(Error::Simulation(format!(
            "'{name}' is not finite after the step from t = {time} s: a part computed a NaN, or dt is too long for \
             the stiffest force"
        ))),
    }
}
