//! Keeps the edges of a tree in step with a simulation, which need not know of it.

use manta_tape::{Kernel, Scratch, Tape};

use super::{FrameId, FrameTree, RelativeMotion};
use crate::error::{all_finite, require};
use crate::runtime::Sim;
use crate::{Error, Result};

const LEN: usize = RelativeMotion::<f64>::LEN;

/// A compiled [kinematics tape](crate::model::TracedWorld::kinematics), and the frames whose edges it gives.
#[derive(Debug)]
pub struct SimFollower {
    kernel: Kernel,
    scratch: Scratch,
    frames: Vec<FrameId>,
    /// The tick's arguments that the edges now stand for.
    shown: Vec<f64>,
    results: Vec<f64>,
}

impl SimFollower {
    /// `frames` are in the order of the tape's results.
    pub fn new(kinematics: &Tape, frames: Vec<FrameId>) -> Result<Self> {
        require!(kinematics.output_count() == LEN * frames.len(), "the kinematics do not match the frames");
        let (kernel, results) = (Kernel::new(kinematics), vec![0.0; kinematics.output_count()]);
        Ok(Self { scratch: kernel.scratch(), kernel, frames, shown: Vec::new(), results })
    }

    /// Sets the edges to what the next step of `sim` would start from without noise, unless they show that already.
    pub fn update(&mut self, sim: &Sim, tree: &mut FrameTree) -> Result<()> {
        let (layout, mut arguments) = (sim.model().layout(), sim.arguments());
        require!(self.kernel.input_len() == layout.argument_count(), "the kinematics do not match the simulation");
        // This latches rated inputs as a step does, so accelerations are those that the sensors are about to read.
        arguments.prepare(sim.model(), arguments.values[layout.dt]);
        arguments.values[layout.noise.clone()].fill(0.0);
        if arguments.values == self.shown {
            return Ok(());
        }
        self.kernel.run(&arguments.values, &mut self.results, &mut self.scratch);
        if !all_finite(&self.results) {
            let message = format!("the motion of the frames is not finite at t = {} s", arguments.time());
            return Err(Error::Simulation(message + ": a part computed a NaN"));
        }
        for (&frame, numbers) in self.frames.iter().zip(self.results.chunks(LEN)) {
            *tree.motion_mut(frame)? = RelativeMotion::from_slice(numbers);
        }
        self.shown = arguments.values;
        Ok(())
    }
}
