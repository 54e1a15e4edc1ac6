//! A noise-free run whose commands are known beforehand: what analyses and fits linearise along.

use super::{Sim, StepInputs};
use crate::Result;
use crate::error::require;

/// Where a run starts, and how it is commanded.
#[derive(Debug, Clone, PartialEq)]
pub struct NominalRun {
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

impl NominalRun {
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
        let (width, layout) = (model.inputs.width(), model.layout());
        let stride = if self.commands.len() == width { 0 } else { width };
        let is_commanded = self.commands.len() == width || Some(self.commands.len()) == self.steps.checked_mul(width);
        require!(self.steps > 0 && is_commanded, "a run needs at least one step, and commands for each");
        sim.reset();
        sim.assign(&self.state, &self.commands[..width])?;
        let mut arguments = sim.arguments().nominal_arguments(&model, self.dt)?;
        for step in 0..self.steps {
            require!(keep_going(), "the run was interrupted");
            arguments[layout.state.clone()].copy_from_slice(sim.state());
            (arguments[layout.time], arguments[layout.dt]) = (if step == 0 { self.start } else { sim.time() }, self.dt);
            let commands = Some(&self.commands[step * stride..][..width]);
            sim.step(self.dt, StepInputs { time: (step == 0).then_some(self.start), commands })?;
            // The step has replaced the state and the time, but left the inputs that it latched.
            arguments[layout.inputs.clone()].copy_from_slice(&sim.memory.cells[layout.inputs.clone()]);
            visit(step, &arguments, sim)?;
        }
        Ok(())
    }
}
