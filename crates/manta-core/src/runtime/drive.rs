//! The tick's arguments during a run, with the clock and the commands that feed them.

use std::hint::black_box;

use serde::{Deserialize, Serialize};

use super::clock::{Clock, Window};
use crate::Result;
use crate::error::{all_finite, require};
use crate::model::Model;

/// What a caller may set just before a step.
#[derive(Debug, Clone, Copy, Default)]
pub struct Orders<'a> {
    /// The time in seconds.
    pub time: Option<f64>,
    /// Every input. They persist until they are set again.
    pub commands: Option<&'a [f64]>,
}

/// The part of a run that a simulator and a filter have in common.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Drive {
    pub(crate) arguments: Vec<f64>,
    /// The inputs as last commanded. Those among `arguments` are the latched ones.
    commands: Vec<f64>,
    /// The index of each rated input, and its window.
    latches: Vec<(usize, Window)>,
    clock: Clock,
}

impl Drive {
    pub(crate) fn new(model: &Model) -> Self {
        Self {
            arguments: model.initial.clone(),
            commands: model.initial[model.layout().inputs.clone()].to_vec(),
            latches: rated(&model.inputs).map(|input| (input, Window::default())).collect(),
            clock: Clock::default(),
        }
    }

    /// A drive at the start of a run, with this one's parameters.
    pub(crate) fn restarted(&self, model: &Model) -> Self {
        let mut fresh = Self::new(model);
        fresh.arguments[model.layout().parameters.clone()].copy_from_slice(self.parameters(model));
        fresh
    }

    /// The time in seconds.
    pub fn time(&self) -> f64 {
        self.clock.time()
    }

    /// The inputs as last commanded.
    pub fn commands(&self) -> &[f64] {
        &self.commands
    }

    /// The state vector.
    pub fn state(&self, model: &Model) -> &[f64] {
        &self.arguments[model.layout().state.clone()]
    }

    /// The live parameters.
    pub fn parameters(&self, model: &Model) -> &[f64] {
        &self.arguments[model.layout().parameters.clone()]
    }

    /// The arguments of a noiseless tick of `dt` seconds from here, at the inputs as commanded.
    pub fn nominal_arguments(&self, model: &Model, dt: f64) -> Result<Vec<f64>> {
        check_dt(dt)?;
        let (layout, mut arguments) = (model.layout(), self.arguments.clone());
        arguments[layout.inputs.clone()].copy_from_slice(&self.commands);
        arguments[layout.noise.clone()].fill(0.0);
        (arguments[layout.time], arguments[layout.dt]) = (self.time(), dt);
        Ok(arguments)
    }

    pub(crate) fn set_parameters(&mut self, model: &Model, values: &[f64]) -> Result<()> {
        model.parameters.check("the parameter", values)?;
        self.arguments[model.layout().parameters.clone()].copy_from_slice(values);
        Ok(())
    }

    /// Carries out `orders`: all of them, or on failure none.
    #[inline]
    pub(crate) fn obey(&mut self, model: &Model, orders: Orders<'_>) -> Result<()> {
        let time = orders.time.unwrap_or(0.0);
        require!(time.is_finite(), "t must be finite, not {time}");
        if let Some(commands) = orders.commands {
            model.inputs.check("the input", commands)?;
            self.commands.copy_from_slice(commands);
        }
        if orders.time.is_some() {
            self.clock = Clock::at(time);
        }
        Ok(())
    }

    /// Completes the arguments for a step of `dt` from now. Doing so twice changes nothing.
    #[inline]
    pub(crate) fn prepare(&mut self, model: &Model, dt: f64) {
        let (layout, time) = (model.layout(), self.time());
        (self.arguments[layout.time], self.arguments[layout.dt]) = (time, dt);
        let latched = &mut self.arguments[layout.inputs.clone()];
        let mut start = 0;
        for (input, window) in &self.latches {
            let input = &model.inputs[*input];
            if input.detail.and_then(|rate| window.fire(rate, time, dt)).is_none() {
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
        let dt = self.arguments[layout.dt];
        // One by one, as the kernel wrote them. A wider load would wait until those writes have reached the cache.
        for (argument, &result) in self.arguments[layout.state.clone()].iter_mut().zip(results) {
            *argument = black_box(result);
        }
        for (input, window) in &mut self.latches {
            *window = model.inputs[*input].detail.and_then(|rate| window.fire(rate, time, dt)).unwrap_or(*window);
        }
        self.clock.advance(dt);
    }

    /// Like `clone_from` for a drive of the same model, but it never allocates.
    #[inline]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.arguments.copy_from_slice(&other.arguments);
        self.commands.copy_from_slice(&other.commands);
        self.latches.copy_from_slice(&other.latches);
        self.clock = other.clock;
    }

    /// Whether a stored drive can be one of `model`.
    pub(crate) fn fits(&self, model: &Model) -> bool {
        self.arguments.len() == model.layout().argument_count()
            && self.commands.len() == model.inputs.width()
            && self.latches.iter().map(|latch| latch.0).eq(rated(&model.inputs))
            && all_finite(&self.arguments)
            && all_finite(&self.commands)
            && self.time().is_finite()
    }
}

/// The indices of the ports that have a rate.
pub(super) fn rated(ports: &crate::model::Ports<Option<f64>>) -> impl Iterator<Item = usize> {
    ports.iter().enumerate().filter(|(_, port)| port.detail.is_some()).map(|(index, _)| index)
}

#[inline]
pub(crate) fn check_dt(dt: f64) -> Result<()> {
    require!(dt.is_finite() && dt > 0.0, "dt must be finite and positive, not {dt}");
    // No number of shorter steps can make a clock overflow.
    require!(dt < 1e250, "dt must be below 1e250 s, not {dt:e}");
    Ok(())
}
