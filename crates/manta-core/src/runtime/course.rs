//! A noise-free run whose commands are known beforehand: what analyses and fits linearise along.

use super::{Orders, Sim};
use crate::Result;
use crate::error::require;

/// Where a run starts, and how it is commanded.
#[derive(Debug, Clone, PartialEq)]
pub struct Course {
    /// The model's whole state vector at the start.
    pub state: Vec<f64>,
    /// Every input: either one row for the whole run, or a row for each step.
    pub commands: Vec<f64>,
    /// The time at the start, in seconds.
    pub start: f64,
    /// The length of a step, in seconds.
    pub dt: f64,
    /// How many steps there are.
    pub steps: usize,
}

impl Course {
    /// Runs `sim` along it. After each step `visit` gets its number, the arguments of its tick, and `sim`.
    ///
    /// Before each step it asks `keep_going`, and fails if the answer is no.
    pub(crate) fn follow(
        &self,
        sim: &mut Sim,
        mut keep_going: impl FnMut() -> bool,
        mut visit: impl FnMut(usize, &[f64], &Sim) -> Result<()>,
    ) -> Result<()> {
        let model = sim.model().clone();
        let (width, state) = (model.inputs.width(), model.layout().state.clone());
        let stride = if self.commands.len() == width { 0 } else { width };
        let is_commanded = self.commands.len() == width || Some(self.commands.len()) == self.steps.checked_mul(width);
        require!(self.steps > 0 && is_commanded, "a run needs at least one step, and commands for each");
        sim.reset();
        sim.assign(&self.state, &self.commands[..width])?;
        let mut arguments = sim.drive().arguments.clone();
        for step in 0..self.steps {
            require!(keep_going(), "the run was interrupted");
            arguments[state.clone()].copy_from_slice(sim.drive().state(&model));
            let commands = Some(&self.commands[step * stride..][..width]);
            sim.step(self.dt, Orders { time: (step == 0).then_some(self.start), commands })?;
            // The step has replaced the state, but left the latched inputs and the times that it used.
            arguments[state.end..].copy_from_slice(&sim.drive().arguments[state.end..]);
            visit(step, &arguments, sim)?;
        }
        Ok(())
    }
}
