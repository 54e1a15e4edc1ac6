//! The simulator: one run of a model, on one lane.

use std::sync::Arc;

use manta_tape::{Backend, Lanes};

use super::{ControllerState, NoiseSeed, StepInputs};
use crate::error::all_finite;
use crate::model::Model;
use crate::step::{Clock, Executable, Mask, Memory, Truth, Workspace, check_dt};
use crate::{Error, Result};

/// About how many tape operations run between two calls of the `keep_going` of [`Sim::step_n`].
const OPERATIONS_PER_POLL: usize = 4_000_000;

/// A model being simulated. A call that fails leaves it as it was.
#[derive(Debug, Clone)]
pub struct Sim {
    pub(crate) truth: Truth,
    /// It draws noise if and only if `noise` is set.
    pub(crate) executable: Arc<Executable>,
    pub(crate) memory: Memory,
    pub(crate) workspace: Workspace,
    noise: Option<NoiseSeed>,
    /// What the controller of the last closed-loop run left for the next. Steps do not touch it.
    pub(crate) controller: Option<ControllerState>,
    /// The truth's cells before the present call.
    backup: Vec<f64>,
}

impl Sim {
    /// Compiles `model` and stands at its initial state. Without a seed there is no noise.
    pub fn new(model: Arc<Model>, noise: Option<NoiseSeed>) -> Result<Self> {
        let (program, truth) = Truth::open_loop(model, noise.is_some())?;
        let mut sim = Self::running(Executable::new(&program, Lanes::One, None)?.into(), truth, noise);
        sim.start();
        Ok(sim)
    }

    /// A simulator at the start of a program on one lane, which may hold more than the `truth`.
    pub(crate) fn running(executable: Arc<Executable>, truth: Truth, noise: Option<NoiseSeed>) -> Self {
        let (mut memory, workspace, backup) =
            (executable.memory(), executable.workspace(), vec![0.0; truth.history.end]);
        noise.into_iter().for_each(|seed| executable.seed(&mut memory, 0, seed));
        Self { truth, executable, memory, workspace, noise, controller: None, backup }
    }

    /// Goes on from where `other`, a simulator of the same model, is.
    pub(crate) fn continue_from(&mut self, other: &Self) {
        let len = self.truth.history.end;
        self.memory.cells[..len].copy_from_slice(&other.memory.cells[..len]);
        self.controller.clone_from(&other.controller);
    }

    /// Does what comes before the first step, unless that has been taken.
    pub(crate) fn start(&mut self) {
        if !self.has_stepped() {
            self.executable.run(&self.executable.phases.start, &mut self.memory, &mut self.workspace, Mask::FIRST);
        }
    }

    /// The model.
    pub fn model(&self) -> &Arc<Model> {
        &self.truth.model
    }

    /// What runs the step.
    pub fn backend(&self) -> Backend {
        self.executable.backend
    }

    /// The time in seconds.
    pub fn time(&self) -> f64 {
        self.memory.cells[self.truth.clock.time]
    }

    /// The state vector.
    pub fn state(&self) -> &[f64] {
        &self.memory.cells[self.truth.state()]
    }

    /// The inputs as last commanded.
    pub fn commands(&self) -> &[f64] {
        &self.memory.cells[self.truth.commands.clone()]
    }

    /// The live parameters.
    pub fn parameters(&self) -> &[f64] {
        &self.memory.cells[self.model().layout().parameters.clone()]
    }

    /// The seed of the noise, if there is noise.
    pub fn noise(&self) -> Option<NoiseSeed> {
        self.noise
    }

    /// Counts its steps from zero again, so that the noise repeats from its first draw.
    pub fn restart_noise(&mut self) {
        self.memory.fill(self.truth.clock.steps, 0.0);
    }

    /// Takes its noise from `noise` from now on.
    pub fn set_noise(&mut self, noise: Option<NoiseSeed>) -> Result<()> {
        if noise.is_some() != self.noise.is_some() {
            let mut recompiled = Self::new(self.model().clone(), noise)?;
            recompiled.continue_from(self);
            *self = recompiled;
        }
        self.noise = noise;
        noise.into_iter().for_each(|seed| self.executable.seed(&mut self.memory, 0, seed));
        self.start();
        Ok(())
    }

    /// Replaces the state vector and the commands. A change of state is no crossing, so it fires no switch.
    pub fn assign(&mut self, state: &[f64], commands: &[f64]) -> Result<()> {
        self.model().space.slots.check("the state", state)?;
        self.apply(StepInputs { time: None, commands: Some(commands) })?;
        self.model().stale_sides(self.state(), state).into_iter().for_each(|side| self.memory.cells[side] = 0.0);
        self.memory.cells[self.truth.state()].copy_from_slice(state);
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<()> {
        self.model().parameters.check("the parameter", values)?;
        self.memory.cells[self.truth.model.layout().parameters.clone()].copy_from_slice(values);
        self.start();
        Ok(())
    }

    /// Goes back to the start of the run. The parameters and the seed stay.
    pub fn reset(&mut self) {
        let parameters = self.parameters().to_vec();
        self.executable.restart(&mut self.memory);
        self.memory.set(self.truth.model.layout().parameters.clone(), 0, &parameters);
        self.controller = None;
        self.start();
    }

    /// The latest published reading of `output`, or `None` before the first step.
    pub fn reading(&self, output: usize) -> Option<&[f64]> {
        self.has_stepped().then(|| &self.memory.cells[self.truth.reading(output)])
    }

    /// The outputs that the last step newly published and that are valid, each with its reading.
    pub fn fresh_readings(&self) -> impl Iterator<Item = (usize, &[f64])> {
        (0..self.model().outputs.len()).filter_map(|output| Some((output, self.fresh_reading(output)?)))
    }

    /// The reading of `output`, if the last step newly published it and it is valid.
    pub fn fresh_reading(&self, output: usize) -> Option<&[f64]> {
        self.truth.fresh_reading(&self.memory.cells, output)
    }

    /// The latest published readings of all outputs, end to end. They mean nothing before the first step.
    pub fn held_readings(&self) -> &[f64] {
        &self.memory.cells[self.truth.readings.clone()]
    }

    /// For each switch, the seconds into the last step at which it last fired, or NaN. It means something only if that
    /// step was cut.
    pub(crate) fn cuts(&self) -> &[f64] {
        self.truth.cuts.as_ref().map_or(&[], |cuts| &self.memory.cells[cuts.instants.clone()])
    }

    /// How often the last step was cut.
    pub(crate) fn cut_count(&self) -> usize {
        self.truth.cuts.as_ref().map_or(0, |cuts| self.memory.cells[cuts.count] as usize)
    }

    /// Whether it has taken a step since the start.
    pub fn has_stepped(&self) -> bool {
        self.memory.cells[self.truth.clock.steps] > 0.0
    }

    /// Advances by `dt` seconds.
    #[inline]
    pub fn step(&mut self, dt: f64, inputs: StepInputs<'_>) -> Result<()> {
        self.begin(dt, inputs)?;
        self.advance()
    }

    /// Takes `count` steps of `dt` seconds. If one fails, all are undone.
    ///
    /// About once a millisecond it asks `keep_going`, and stops where it is if the answer is no.
    pub fn step_n(
        &mut self,
        dt: f64,
        count: u64,
        inputs: StepInputs<'_>,
        mut keep_going: impl FnMut() -> bool,
    ) -> Result<()> {
        self.begin(dt, inputs)?;
        self.backup.extend_from_slice(&self.memory.cells[self.truth.before_rings..self.truth.history.end]);
        let steps_per_poll = (OPERATIONS_PER_POLL / (self.executable.operations_per_step + 100)).max(1) as u64;
        let mut remaining = count;
        while remaining > 0 {
            let stretch = remaining.min(steps_per_poll);
            (0..stretch).try_for_each(|_| self.advance())?;
            remaining -= stretch;
            if remaining > 0 && !keep_going() {
                break;
            }
        }
        Ok(())
    }

    /// Notes what [`Self::undo`] goes back to, and sets up steps of `dt`.
    #[inline]
    pub(crate) fn begin(&mut self, dt: f64, inputs: StepInputs<'_>) -> Result<()> {
        check_dt(dt)?;
        self.backup.clear();
        self.backup.extend_from_slice(&self.memory.cells[..self.truth.before_rings]);
        self.apply(inputs)?;
        self.memory.cells[self.truth.clock.dt] = dt;
        Ok(())
    }

    #[inline]
    fn apply(&mut self, inputs: StepInputs<'_>) -> Result<()> {
        inputs.check(self.model())?;
        if let Some(commands) = inputs.commands {
            self.memory.cells[self.truth.commands.clone()].copy_from_slice(commands);
        }
        if let Some(time) = inputs.time {
            self.truth.clock.set(&mut self.memory.cells, Clock::at(time));
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self) -> Result<()> {
        let Self { executable, memory, workspace, .. } = self;
        if executable.run(&executable.phases.step, memory, workspace, Mask::FIRST) == Mask::FIRST {
            return Ok(());
        }
        let (time, cells) = self.undo();
        Err(self.explain_divergence(time, &cells))
    }

    /// Undoes the present call. It returns the time of the step that diverged, and the cells that show why.
    #[cold]
    pub(crate) fn undo(&mut self) -> (f64, Vec<f64>) {
        let found = (self.time(), self.workspace.with_rejected(&self.memory.cells));
        self.memory.cells[..self.backup.len()].copy_from_slice(&self.backup);
        found
    }

    /// Names the first slot or valid reading that is not finite.
    #[cold]
    pub(crate) fn explain_divergence(&self, time: f64, cells: &[f64]) -> Error {
        let model = self.model();
        if let Some((cuts, switches)) = self.truth.cuts.as_ref().zip(model.switches.as_ref()) {
            let owner = |index: Option<usize>| &switches.list[index.unwrap_or(0)].owner;
            if cells[cuts.count].is_nan() {
                let values = switches.values(&cells[..model.layout().argument_count()]);
                let suspect = values.iter().position(|value| value.is_nan()).or((values.len() == 1).then_some(0));
                let whose = suspect.map_or(String::new(), |_| format!(" of '{}'", owner(suspect)));
                return Error::Simulation(format!("the value of a switch{whose} is NaN in the step from t = {time} s"));
            }
            if cells[cuts.count] > cuts.limit() as f64 {
                let (instants, limit) = (&cells[cuts.instants.clone()], cuts.limit());
                let latest = instants.iter().fold(0.0, |latest, instant| instant.max(latest));
                return Error::Simulation(format!(
                    "the step from t = {time} s needs more than the limit of {limit} cuts, the last at a switch of '{}': \
                     give switches that undo each other a gap between their thresholds, or shorten dt",
                    owner(instants.iter().position(|&instant| instant == latest))
                ));
            }
        }
        let is_bad = |&output: &usize| self.truth.fresh_reading(cells, output).is_some_and(|each| !all_finite(each));
        let slot = model.space.slots.first_not_finite(cells).map(|slot| &slot.name);
        let name = slot.or_else(|| (0..model.outputs.len()).find(is_bad).map(|output| &model.outputs[output].name));
        // A step that can be cut has not yet replaced the state, so its tick is taken again.
        let mut arguments = cells[..model.layout().argument_count()].to_vec();
        model.scale_noise(&mut arguments);
        let name = name.or_else(|| Some(&model.space.slots.first_not_finite(&model.tick.replay(&arguments))?.name));
        let what = name.map_or("the state".to_owned(), |name| format!("'{name}'"));
        Error::Simulation(format!(
            "{what} is not finite after the step from t = {time} s: a part computed a NaN, or dt is too long for the \
             stiffest force"
        ))
    }
}
