//! One closed-loop run of a live simulator and filter.

use manta_tape::{Kernel, Scratch, Tape};

use super::{Controller, Junction, Recorded, Setup};
use crate::error::all_finite;
use crate::filter::Ekf;
use crate::model::Model;
use crate::runtime::{ControllerState, Orders, Sim, Window};
use crate::{Error, Result};

/// What a run recorded.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Log {
    /// The time of each row, in seconds.
    pub times: Vec<f64>,
    /// Row after row: the slots, the filter's tracked slots and their standard deviations, the inputs and the outputs.
    pub rows: Vec<f64>,
}

/// Advances `sim`, and a filter with it. If a step fails, all are undone.
///
/// It asks `keep_going` between steps, and stops where it is if the answer is no. With the log it returns, row after
/// row, whether each recorded output was newly published and valid.
pub fn run(
    setup: &Setup,
    sim: &mut Sim,
    estimator: Option<(&mut Ekf, &Junction)>,
    keep_going: impl FnMut() -> bool,
) -> Result<(Log, Vec<bool>)> {
    let mut flight = Flight::new(setup, sim, estimator.as_ref().map(|(ekf, junction)| (&**ekf, *junction)))?;
    let record = flight.fly(setup, keep_going)?;
    flight.land(sim, estimator.map(|(ekf, _)| ekf));
    Ok(record)
}

/// A closed loop under way. It works on copies, which replace the originals only when it lands.
#[derive(Clone)]
pub struct Flight<'a> {
    sim: Sim,
    follower: Option<Follower<'a>>,
    feedback: Option<Feedback<'a>>,
    stop: Option<Function>,
}

impl<'a> Flight<'a> {
    /// Starts from where `sim` and the filter are.
    pub fn new(setup: &'a Setup, sim: &Sim, estimator: Option<(&Ekf, &'a Junction)>) -> Result<Self> {
        setup.check(sim.model(), estimator.map_or(sim.model(), |(ekf, _)| ekf.design().model()))?;
        Ok(Self {
            feedback: setup.controller.as_ref().map(|each| Feedback::new(each, sim, setup.timing.dt)).transpose()?,
            stop: setup.stop.as_ref().map(Function::new),
            sim: sim.clone(),
            follower: estimator.map(|(ekf, junction)| Follower::new(ekf, junction)),
        })
    }
}

impl Flight<'_> {
    /// Replaces `sim` and `ekf` with the copies.
    pub fn land(self, sim: &mut Sim, ekf: Option<&mut Ekf>) {
        *sim = self.sim;
        if let Some(feedback) = self.feedback {
            sim.set_controller(feedback.state);
        }
        if let Some((ekf, follower)) = ekf.zip(self.follower) {
            *ekf = follower.ekf;
        }
    }

    /// The truth.
    pub fn sim(&self) -> &Sim {
        &self.sim
    }

    /// The whole state vector of the filter's model, if there is a filter.
    pub fn estimate(&self) -> Option<&[f64]> {
        self.follower.as_ref().map(Follower::state)
    }

    /// One step of `dt` seconds, without allocating. The controller writes its share of the `commands` first.
    #[inline]
    pub fn step(&mut self, dt: f64, commands: &mut [f64]) -> Result<()> {
        let time = self.sim.drive().time();
        if let Some(feedback) = &mut self.feedback {
            let seen = self.follower.as_ref().map_or(self.sim.drive().state(self.sim.model()), Follower::state);
            feedback.command(&self.sim, seen, dt, commands)?;
        }
        self.sim.step(dt, Orders { time: None, commands: Some(commands) })?;
        self.follower.as_mut().map_or(Ok(()), |follower| follower.follow(&self.sim, time, dt))
    }

    fn fly(&mut self, setup: &Setup, mut keep_going: impl FnMut() -> bool) -> Result<(Log, Vec<bool>)> {
        let Setup { timing, recorded, .. } = setup;
        let (mut log, mut fresh, mut samples) = (Log::default(), Vec::new(), timing.samples().peekable());
        let mut commands = self.sim.drive().commands().to_vec();
        for step in 0..timing.steps {
            if self.should_stop() || (step % STEPS_PER_POLL == 0 && !keep_going()) {
                break;
            }
            let is_sampled = samples.next_if_eq(&step).is_some();
            if is_sampled {
                self.record_states(recorded, &mut log);
            }
            self.step(timing.dt, &mut commands)?;
            if is_sampled {
                log.rows.extend(self.signals(recorded));
                fresh.extend(recorded.outputs.iter().map(|&output| self.sim.fresh_reading(output).is_some()));
            }
        }
        self.record_states(recorded, &mut log);
        log.rows.extend(self.signals(recorded).map(|_| f64::NAN));
        fresh.extend(recorded.outputs.iter().map(|_| false));
        Ok((log, fresh))
    }

    fn should_stop(&mut self) -> bool {
        let drive = self.sim.drive();
        self.stop.as_mut().is_some_and(|stop| stop.call(&[drive.state(self.sim.model()), &[drive.time()]])[0] != 0.0)
    }

    /// Begins a row of `log`, with all that comes before the inputs.
    pub fn record_states(&self, recorded: &Recorded, log: &mut Log) {
        let (model, drive) = (self.sim.model(), self.sim.drive());
        log.times.push(drive.time());
        log.rows.extend(model.space.places(&recorded.slots).map(|place| drive.state(model)[place]));
        if let Some(follower @ Follower { ekf, .. }) = &self.follower {
            let design = ekf.design();
            log.rows.extend(design.model().space.places(design.slots()).map(|place| follower.state()[place]));
            log.rows.extend((0..design.states()).map(|direction| ekf.covariance(direction, direction).max(0.0).sqrt()));
        }
    }

    /// The inputs that the last step applied, and the readings that it left.
    pub fn signals<'a>(&'a self, recorded: &'a Recorded) -> impl Iterator<Item = f64> + 'a {
        let model = self.sim.model();
        let (applied, readings) =
            (&self.sim.drive().arguments[model.layout().inputs.clone()], self.sim.held_readings());
        let inputs = recorded.inputs.iter().flat_map(move |&input| &applied[model.inputs[input].range.clone()]);
        let outputs = recorded.outputs.iter().flat_map(move |&output| &readings[model.outputs[output].range.clone()]);
        inputs.chain(outputs).copied()
    }
}

/// Asking costs about as much as a small model's step.
const STEPS_PER_POLL: u64 = 16;

/// A compiled tape with its buffers.
#[derive(Clone)]
struct Function {
    kernel: Kernel,
    arguments: Vec<f64>,
    results: Vec<f64>,
    scratch: Scratch,
}

impl Function {
    fn new(tape: &Tape) -> Self {
        let kernel = Kernel::new(tape);
        let (arguments, results) = (vec![0.0; kernel.input_len()], vec![0.0; kernel.output_len()]);
        Self { arguments, results, scratch: kernel.scratch(), kernel }
    }

    fn call(&mut self, pieces: &[&[f64]]) -> &[f64] {
        self.arguments.clear();
        pieces.iter().for_each(|piece| self.arguments.extend_from_slice(piece));
        self.kernel.run(&self.arguments, &mut self.results, &mut self.scratch);
        &self.results
    }
}

/// A running controller.
#[derive(Clone)]
struct Feedback<'a> {
    controller: &'a Controller,
    function: Function,
    state: ControllerState,
    /// What it reads until the first step has published something: the noiseless readings at the start.
    first_readings: Option<Vec<f64>>,
}

impl<'a> Feedback<'a> {
    fn new(controller: &'a Controller, sim: &Sim, dt: f64) -> Result<Self> {
        let (model, Controller { identity, memory, .. }) = (sim.model(), controller);
        let kept = sim.controller().filter(|kept| kept.identity == *identity && kept.memory.len() == memory.len());
        let fresh =
            || ControllerState { identity: identity.clone(), memory: memory.clone(), window: Window::default() };
        let nominal = sim.drive().nominal_arguments(model, dt)?;
        let first_readings =
            (!sim.has_stepped()).then(|| model.tick.replay(&nominal).split_off(model.layout().state.end));
        let state = kept.cloned().unwrap_or_else(fresh);
        Ok(Self { controller, function: Function::new(&controller.tape), state, first_readings })
    }

    /// Writes its share of the `commands`, if it is due.
    fn command(&mut self, sim: &Sim, seen: &[f64], dt: f64, commands: &mut [f64]) -> Result<()> {
        let (Self { controller, state, .. }, model, time) = (&mut *self, sim.model(), sim.drive().time());
        if controller.rate.is_some_and(|rate| !state.window.poll(rate, time, dt)) {
            return Ok(());
        }
        let first = self.first_readings.take();
        let readings = &first.as_deref().unwrap_or(sim.held_readings())[..model.outputs.width()];
        let results = self.function.call(&[seen, readings, &[time], &self.controller.parameters, &self.state.memory]);
        let (given, memory) = results.split_at(results.len() - self.state.memory.len());
        self.controller.places(model).zip(given).for_each(|(place, &command)| commands[place] = command);
        self.state.memory.copy_from_slice(memory);
        if all_finite(results) { Ok(()) } else { Err(not_finite(model, commands, time)) }
    }
}

#[cold]
fn not_finite(model: &Model, commands: &[f64], time: f64) -> Error {
    let input = model.inputs.first_not_finite(commands);
    let what = input.map_or("own state".to_owned(), |input| format!("command for '{}'", input.name));
    Error::Simulation(format!("the controller's {what} is not finite at t = {time} s"))
}

/// A filter that is fed by a simulator.
#[derive(Clone)]
struct Follower<'a> {
    ekf: Ekf,
    junction: &'a Junction,
    commands: Vec<f64>,
}

impl<'a> Follower<'a> {
    fn new(ekf: &Ekf, junction: &'a Junction) -> Self {
        Self { ekf: ekf.clone(), junction, commands: ekf.drive().commands().to_vec() }
    }

    fn state(&self) -> &[f64] {
        self.ekf.drive().state(self.ekf.design().model())
    }

    /// Fuses what the step of `sim` from `time` has published, and predicts over that step.
    fn follow(&mut self, sim: &Sim, time: f64, dt: f64) -> Result<()> {
        let (own, truth) = (&self.ekf.design().model().inputs, &sim.model().inputs);
        for &(input, followed) in &self.junction.inputs {
            let commands = &sim.drive().commands()[truth[followed].range.clone()];
            self.commands[own[input].range.clone()].copy_from_slice(commands);
        }
        let orders = Orders { time: (self.ekf.drive().time() != time).then_some(time), commands: Some(&self.commands) };
        self.ekf.step(dt, |sensor| sim.fresh_reading(self.junction.sensors[sensor]?), orders)
    }
}
