//! A world as one pure function, the tick, together with the names of what goes in and out.

mod completion;
mod continuous;
mod craft;
mod diagnosis;
mod flow;
mod linearize;
mod noise;
mod periods;
mod ports;
mod saturation;
mod space;
mod switches;
mod tick;

use std::ops::Range;
use std::sync::Arc;

use manta_tape::Tape;

pub use continuous::ContinuousState;
pub use craft::TracedCraft;
pub use diagnosis::{Finding, FindingKind};
pub use flow::Flow;
pub use periods::Periods;
pub(crate) use ports::check_numbers;
pub use ports::{Port, Ports};
pub use saturation::{Saturation, is_pinned};
pub use space::{Manifold, StateSpace};
pub(crate) use switches::{Side, Watched};
pub use switches::{Switch, Switches};
pub use tick::TracedWorld;

use crate::Result;
use crate::error::{all_finite, require};

/// Where each kind of number is among a tick's arguments: state, inputs, noise, sides, parameters, then t and dt.
///
/// A switch's *side* tells where its value was last seen: 1 is above zero.
#[derive(Debug, Clone, PartialEq, Eq)]
#[allow(missing_docs, reason = "the type's own line says it all")]
pub struct Layout {
    pub state: Range<usize>,
    pub inputs: Range<usize>,
    pub noise: Range<usize>,
    pub sides: Range<usize>,
    pub parameters: Range<usize>,
    pub time: usize,
    pub dt: usize,
}

impl Layout {
    /// The layout for so many numbers of each kind.
    pub fn new(state: usize, inputs: usize, noise: usize, switches: usize, parameters: usize) -> Self {
        let inputs = state..state + inputs;
        let noise = inputs.end..inputs.end + noise;
        let sides = noise.end..noise.end + switches;
        let parameters = sides.end..sides.end + parameters;
        Self { state: 0..state, inputs, noise, sides, time: parameters.end, dt: parameters.end + 1, parameters }
    }

    /// How many arguments there are.
    pub fn argument_count(&self) -> usize {
        self.dt + 1
    }
}

/// All that a [`Model`] is made from.
#[derive(Debug, Clone)]
pub struct Description {
    /// The slots of the state.
    pub space: StateSpace,
    /// Commands. Each may have a rate in Hz at which it is latched.
    pub inputs: Ports<Option<f64>>,
    /// White noise inputs, each with the standard deviation at which it is drawn.
    pub noise: Ports<f64>,
    /// From the arguments to a factor on each number of the noise, which turns a draw into what the tick takes. It serves
    /// σs that differ by axis or are live, and densities, so it reads only the parameters and dt.
    pub noise_scale: Option<Tape>,
    /// The parameters that can change without a rebuild.
    pub parameters: Ports<()>,
    /// Readings. Each may have a rate in Hz at which it is published.
    pub outputs: Ports<Option<f64>>,
    /// For each number of the readings, the period after which it means the same again, if it has one.
    pub periods: Vec<Option<f64>>,
    /// The outputs whose readings are points of a manifold, each with that manifold. Their residuals are taken by ⊟.
    pub reading_manifolds: Vec<(usize, Arc<Manifold>)>,
    /// From the arguments to the next state, the readings, and for each output a flag that is 0 while it is invalid.
    ///
    /// It is given *plain*, with no switches and no delays. A [`Model`] puts those in, and its tick also gives the
    /// next sides.
    pub tick: Tape,
    /// What the tick integrates. Switches and delays need it.
    pub flow: Option<Flow>,
    /// The switches, if there are any.
    pub switches: Option<Switches>,
    /// For each output, how many seconds earlier the instant is that it describes.
    pub delays: Vec<f64>,
    /// The arguments at the start of a run.
    pub initial: Vec<f64>,
    /// From the arguments to a standard deviation for each number of the state, at which a noisy run draws its start
    /// about `initial`. It is the constant 0 where nothing is drawn, and reads only the parameters.
    pub initial_spread: Option<Tape>,
}

/// A checked [`Description`]. It is immutable, and shared by every run.
#[derive(Debug, Clone)]
pub struct Model {
    description: Description,
    layout: Layout,
    /// The tick as it was given, if that differs.
    plain_tick: Option<Tape>,
    /// For each switch, the places in the state that its value reads.
    switch_reads: Vec<Vec<usize>>,
}

impl std::ops::Deref for Model {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.description
    }
}

impl Model {
    /// Checks that the pieces fit together.
    pub fn new(description: Description) -> Result<Self> {
        let Description { space, inputs, noise, parameters, outputs, periods, tick, initial, .. } = &description;
        let Description { flow, switches, delays, reading_manifolds, .. } = &description;
        let sides = switches.as_ref().map_or(0, |switches| switches.list.len());
        let layout = Layout::new(space.slots.width(), inputs.width(), noise.width(), sides, parameters.width());
        require!(
            tick.input_count() == layout.argument_count()
                && initial.len() == layout.argument_count()
                && periods.len() == outputs.width()
                && delays.len() == outputs.len()
                && reading_manifolds.iter().all(|(output, manifold)| {
                    outputs.get(*output).is_some_and(|port| port.range.len() == manifold.ambient_dim())
                        && manifold.tangent_dim() > 0
                })
                && flow.as_ref().is_none_or(|flow| flow.fits(&layout))
                && switches.as_ref().is_none_or(|each| each.fits(layout.argument_count(), layout.state.end))
                && tick.output_count() == space.slots.width() + outputs.width() + outputs.len(),
            "the model's tape does not match its states, inputs and outputs"
        );
        for port in inputs.iter().chain(outputs.iter()) {
            let is_valid = port.detail.is_none_or(|rate| rate.is_finite() && rate > 0.0);
            require!(is_valid, "the rate of '{}' must be finite and positive", port.name);
        }
        for (port, delay) in outputs.iter().zip(delays) {
            require!(
                delay.is_finite() && *delay >= 0.0,
                "the delay of '{}' must be finite and not negative",
                port.name
            );
            let is_valid = periods[port.range.clone()].iter().flatten().all(|&each| each.is_finite() && each > 0.0);
            require!(is_valid, "the period of '{}' must be finite and positive", port.name);
        }
        space.slots.check("the initial state", &initial[layout.state.clone()])?;
        inputs.check("the initial input", &initial[layout.inputs.clone()])?;
        parameters.check("the parameter", &initial[layout.parameters.clone()])?;
        require!(all_finite(initial), "the model's initial noise, time and dt must be finite");
        let switch_reads = switches.as_ref().map_or_else(Vec::new, |switches| switches.reads(layout.state.end));
        let model = Self { description, layout, plain_tick: None, switch_reads };
        model.check_noise()?;
        model.completed()
    }

    /// The tick with no switches and no delays.
    pub fn plain_tick(&self) -> &Tape {
        self.plain_tick.as_ref().unwrap_or(&self.tick)
    }

    /// Where each kind of argument is.
    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Where the reading of `output` is among the tick's results.
    pub fn reading_range(&self, output: usize) -> Range<usize> {
        self.outputs[output].shifted(self.layout.state.end)
    }

    /// The periods among the readings of the `outputs`, when those lie end to end.
    pub fn periods_of(&self, outputs: &[usize]) -> Periods {
        Periods::new(outputs.iter().flat_map(|&output| &self.periods[self.outputs[output].range.clone()]).copied())
    }

    /// The manifold on which the readings of `output` lie, unless they are plain numbers.
    pub fn reading_manifold(&self, output: usize) -> Option<&Manifold> {
        self.reading_manifolds.iter().find(|entry| entry.0 == output).map(|entry| &*entry.1)
    }

    /// Where the flag that tells whether `output` is valid is among the tick's results.
    pub fn validity_place(&self, output: usize) -> usize {
        self.layout.state.end + self.outputs.width() + output
    }
}
