//! The tick's arguments in a filter or a checkpoint, with the clock and the commands that feed them.

use std::hint::black_box;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::error::{all_finite, require};
use crate::model::Model;
use crate::step::{Clock, RateTimer, check_dt};

/// What a caller may set just before a step.
#[derive(Debug, Clone, Copy, Default)]
pub struct StepInputs<'a> {
    /// The time in seconds.
    pub time: Option<f64>,
    /// Every input. They persist until they are set again.
    pub commands: Option<&'a [f64]>,
}

impl StepInputs<'_> {
    #[inline]
    pub(crate) fn check(&self, model: &Model) -> Result<()> {
        let time = self.time.unwrap_or(0.0);
        require!(time.is_finite(), "t must be finite, not {time}");
        self.commands.map_or(Ok(()), |commands| model.inputs.check("the input", commands))
    }
}

/// The arguments of a tick, and what the next one's follow from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Arguments {
    #[serde(rename = "arguments")]
    pub(crate) values: Vec<f64>,
    /// The inputs as last commanded. Those among `values` are the latched ones.
    pub(super) commands: Vec<f64>,
    /// The index of each rated input, and its timer.
    pub(super) latches: Vec<(usize, RateTimer)>,
    pub(super) clock: Clock,
}

impl Arguments {
    pub(crate) fn new(model: &Model) -> Self {
        Self {
            values: model.initial.clone(),
            commands: model.initial[model.layout().inputs.clone()].to_vec(),
            latches: rated(&model.inputs).map(|input| (input, RateTimer::default())).collect(),
            clock: Clock::default(),
        }
    }

    /// Those at the start of a run, with these ones' parameters.
    pub(crate) fn restarted(&self, model: &Model) -> Self {
        let mut fresh = Self::new(model);
        fresh.values[model.layout().parameters.clone()].copy_from_slice(self.parameters(model));
        fresh
    }

    /// The time in seconds.
    pub fn time(&self) -> f64 {
        self.clock.time
    }

    /// The inputs as last commanded.
    pub fn commands(&self) -> &[f64] {
        &self.commands
    }

    /// The state vector.
    pub fn state(&self, model: &Model) -> &[f64] {
        &self.values[model.layout().state.clone()]
    }

    /// The live parameters.
    pub fn parameters(&self, model: &Model) -> &[f64] {
        &self.values[model.layout().parameters.clone()]
    }

    /// The arguments of a noiseless tick of `dt` seconds from here, at the inputs as commanded.
    pub fn nominal_arguments(&self, model: &Model, dt: f64) -> Result<Vec<f64>> {
        check_dt(dt)?;
        let (layout, mut arguments) = (model.layout(), self.values.clone());
        arguments[layout.inputs.clone()].copy_from_slice(&self.commands);
        arguments[layout.noise.clone()].fill(0.0);
        (arguments[layout.time], arguments[layout.dt]) = (self.time(), dt);
        Ok(arguments)
    }

    pub(crate) fn set_parameters(&mut self, model: &Model, values: &[f64]) -> Result<()> {
        model.parameters.check("the parameter", values)?;
        self.values[model.layout().parameters.clone()].copy_from_slice(values);
        Ok(())
    }

    /// Takes the `inputs`: all of them, or on failure none.
    #[inline]
    pub(crate) fn apply(&mut self, model: &Model, inputs: StepInputs<'_>) -> Result<()> {
        inputs.check(model)?;
        if let Some(commands) = inputs.commands {
            self.commands.copy_from_slice(commands);
        }
        if let Some(time) = inputs.time {
            self.clock = Clock::at(time);
        }
        Ok(())
    }

    /// Completes the arguments for a step of `dt` from now. Doing so twice changes nothing.
    #[inline]
    pub(crate) fn prepare(&mut self, model: &Model, dt: f64) {
        let (layout, time) = (model.layout(), self.time());
        (self.values[layout.time], self.values[layout.dt]) = (time, dt);
        let latched = &mut self.values[layout.inputs.clone()];
        let mut start = 0;
        for &(input, mut timer) in &self.latches {
            let input = &model.inputs[input];
            if input.detail.is_some_and(|rate| timer.poll(rate, time, dt) == 0.0) {
                latched[start..input.range.start].copy_from_slice(&self.commands[start..input.range.start]);
                start = input.range.end;
            }
        }
        latched[start..].copy_from_slice(&self.commands[start..]);
    }

    /// Ends the step that [`Self::prepare`] began, with `results` starting with the next state.
    #[inline]
    pub(crate) fn advance(&mut self, model: &Model, results: &[f64]) {
        let (layout, time) = (model.layout(), self.time());
        let dt = self.values[layout.dt];
        // One by one, as the kernel wrote them. A wider load would wait until those writes have reached the cache.
        for (argument, &result) in self.values[layout.state.clone()].iter_mut().zip(results) {
            *argument = black_box(result);
        }
        for (input, timer) in &mut self.latches {
            model.inputs[*input].detail.into_iter().for_each(|rate| _ = timer.poll(rate, time, dt));
        }
        self.clock.advance(dt);
    }

    /// Like `clone_from` for those of the same model, but it never allocates.
    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.values.copy_from_slice(&other.values);
        self.commands.copy_from_slice(&other.commands);
        self.latches.copy_from_slice(&other.latches);
        self.clock = other.clock;
    }

    /// Whether stored ones can be those of `model`.
    pub(crate) fn fits(&self, model: &Model) -> bool {
        self.values.len() == model.layout().argument_count()
            && self.commands.len() == model.inputs.width()
            && self.latches.iter().map(|latch| latch.0).eq(rated(&model.inputs))
            && all_finite(&self.values)
            && all_finite(&self.commands)
            && self.time().is_finite()
    }
}

/// The indices of the ports that have a rate.
pub(super) fn rated(ports: &crate::model::Ports<Option<f64>>) -> impl Iterator<Item = usize> {
    ports.iter().enumerate().filter(|(_, port)| port.detail.is_some()).map(|(index, _)| index)
}
