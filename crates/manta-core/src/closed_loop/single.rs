//! One closed-loop run of a live simulator and filter.

use std::ops::Range;

use super::cells::LoopCells;
use super::loop_program::{LoopProgram, Source};
use super::{Junction, Recorded, Setup};
use crate::error::{all_finite, require};
use crate::filter::Ekf;
use crate::runtime::{ControllerState, Sim, StepInputs};
use crate::step::{Mask, TOLERANCE, Truth};
use crate::{Error, Result};

/// Asking whether to go on costs about as much as a small model's step.
const STEPS_PER_POLL: u64 = 16;

/// What a run recorded.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Log {
    /// The time of each row, in seconds.
    pub times: Vec<f64>,
    /// Row after row: the slots, the filter's tracked slots and their standard deviations, the inputs and the outputs.
    pub rows: Vec<f64>,
}

/// What a finished run has to tell.
#[derive(Debug, Clone, PartialEq)]
pub struct Outcome {
    /// Its samples.
    pub log: Log,
    /// Row after row, whether each recorded output was newly published and valid.
    pub fresh: Vec<bool>,
    /// Event after event: how often it happened, and the time and the state at which it first did, or else NaN.
    pub findings: Vec<f64>,
    /// Row after row, the filter's covariance of each pair of directions that was asked for.
    pub covariances: Vec<f64>,
}

/// Advances `sim`, and a filter with it. If a step fails, all are undone.
///
/// It asks `keep_going` between steps, and stops where it is if the answer is no. `last` is as for
/// [`ClosedLoop::new`]. It records the covariances of the filter's directions in `pairs`.
pub fn run(
    setup: &Setup,
    sim: &mut Sim,
    estimator: Option<(&mut Ekf, &Junction)>,
    pairs: &[[usize; 2]],
    last: &mut Option<LoopProgram>,
    mut keep_going: impl FnMut() -> bool,
) -> Result<Outcome> {
    let states = estimator.as_ref().map_or(0, |(ekf, _)| ekf.design().states());
    require!(pairs.as_flattened().iter().all(|&direction| direction < states), "the filter has no such direction");
    let mut covariances = Vec::new();
    let mut record_states = |closed: &ClosedLoop<'_>, log: &mut Log| {
        closed.record_states(&setup.recorded, log);
        if let Some(Follower { ekf, .. }) = &closed.follower {
            covariances.extend(pairs.iter().map(|&[row, column]| ekf.covariance(row, column)));
        }
    };
    let mut closed = ClosedLoop::new(setup, sim, estimator.as_ref().map(|(ekf, junction)| (&**ekf, *junction)), last)?;
    let Setup { timing, recorded, .. } = setup;
    let (mut log, mut fresh, mut samples) = (Log::default(), Vec::new(), timing.samples().peekable());
    for step in 0..=timing.steps {
        if !closed.watch() || step == timing.steps || (step % STEPS_PER_POLL == 0 && !keep_going()) {
            break;
        }
        let is_sampled = samples.next_if_eq(&step).is_some();
        if is_sampled {
            record_states(&closed, &mut log);
        }
        closed.advance()?;
        if is_sampled {
            log.rows.extend(closed.signals(recorded));
            fresh.extend(recorded.outputs.iter().map(|&output| closed.sim.fresh_reading(output).is_some()));
        }
    }
    record_states(&closed, &mut log);
    log.rows.extend(closed.signals(recorded).map(|_| f64::NAN));
    fresh.extend(recorded.outputs.iter().map(|_| false));
    let findings = closed.sim.memory.cells[closed.cells.events.findings.clone()].to_vec();
    closed.write_back(sim, estimator.map(|(ekf, _)| ekf));
    Ok(Outcome { log, fresh, findings, covariances })
}

/// A closed loop under way. It works on copies, until they are [written back](Self::write_back).
#[derive(Clone)]
pub struct ClosedLoop<'a> {
    setup: &'a Setup,
    cells: LoopCells,
    /// It runs the whole loop's program.
    sim: Sim,
    follower: Option<Follower<'a>>,
    /// The controller's memory and timer before the present call.
    controller_backup: Vec<f64>,
}

impl<'a> ClosedLoop<'a> {
    /// Starts from where `sim` and the filter are. `last` is the program of the last loop of `sim`, if it had one, and
    /// becomes this one's.
    pub fn new(
        setup: &'a Setup,
        sim: &Sim,
        estimator: Option<(&Ekf, &'a Junction)>,
        last: &mut Option<LoopProgram>,
    ) -> Result<Self> {
        setup.check(sim.model(), estimator.map_or(sim.model(), |(ekf, _)| ekf.design().model()))?;
        let source = Source::new(setup, sim, estimator.map(|(ekf, _)| ekf));
        let LoopProgram { cells, shown, executable, .. } = match last.take().filter(|last| last.source == source) {
            Some(program) => last.insert(program),
            None => last.insert(LoopProgram::new(source, sim)?),
        };
        let mut copy = Sim::running(executable.clone(), cells.truth.clone(), sim.noise());
        copy.continue_from(sim);
        if let Some((kept, controller)) = sim.controller.as_ref().zip(setup.controller.as_ref())
            && kept.identity == controller.identity
            && kept.memory.len() == controller.memory.len()
        {
            copy.memory.cells[cells.controller_memory.clone()].copy_from_slice(&kept.memory);
            cells.controller_timer.set(&mut copy.memory.cells, 0, kept.timer);
        }
        copy.begin(setup.timing.dt, StepInputs::default())?;
        let follower = estimator.map(|(ekf, junction)| Follower {
            ekf: ekf.clone(),
            junction,
            commands: ekf.arguments().commands().to_vec(),
            shown: shown.clone(),
        });
        follower.iter().for_each(|follower| follower.show(&mut copy.memory.cells));
        executable.run(&executable.phases.start, &mut copy.memory, &mut copy.workspace, Mask::FIRST);
        let controller_backup = copy.memory.cells[cells.controller_state.clone()].to_vec();
        Ok(Self { setup, cells: cells.clone(), sim: copy, follower, controller_backup })
    }
}

impl ClosedLoop<'_> {
    /// Brings `sim` and `ekf` to where the loop is.
    pub fn write_back(mut self, sim: &mut Sim, ekf: Option<&mut Ekf>) {
        let cells = &mut self.sim.memory.cells;
        cells[self.cells.truth.status] = 0.0;
        if let Some(controller) = &self.setup.controller {
            self.sim.controller = Some(ControllerState {
                identity: controller.identity.clone(),
                memory: cells[self.cells.controller_memory.clone()].to_vec(),
                timer: self.cells.controller_timer.get(cells, 0).unwrap_or_default(),
            });
        }
        sim.continue_from(&self.sim);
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
        self.follower.as_ref().map(|follower| follower.ekf.state())
    }

    /// One step, without allocating. The controller writes its share of the `commands`. A step that fails is undone.
    #[inline]
    pub fn step(&mut self, commands: &mut [f64]) -> Result<()> {
        self.sim.begin(self.setup.timing.dt, StepInputs { time: None, commands: Some(commands) })?;
        self.controller_backup.copy_from_slice(&self.sim.memory.cells[self.cells.controller_state.clone()]);
        self.advance()?;
        commands.copy_from_slice(self.sim.commands());
        Ok(())
    }

    /// Whether the run goes on from the present state.
    #[inline]
    fn watch(&mut self) -> bool {
        let Sim { executable, memory, workspace, .. } = &mut self.sim;
        executable.run(&executable.phases.watch, memory, workspace, Mask::FIRST) == Mask::FIRST
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        let (start, lasted, mut filtered) = (self.sim.time(), self.cells.events.lasted, Ok(()));
        let Sim { truth, executable, memory, workspace, .. } = &mut self.sim;
        let follow = &mut |cells: &[f64]| {
            filtered =
                self.follower.as_mut().map_or(Ok(()), |follower| follower.follow(truth, cells, start, cells[lasted]));
            filtered.is_ok()
        };
        match executable.run_with_filter(&executable.phases.step, memory, workspace, Mask::FIRST, follow) {
            Mask::NONE => Err(self.undo(filtered.err())),
            _ => {
                self.follower.iter().for_each(|follower| follower.show(&mut memory.cells));
                Ok(())
            }
        }
    }

    /// Undoes a step that failed, and tells why it did.
    #[cold]
    fn undo(&mut self, of_filter: Option<Error>) -> Error {
        let ((time, cells), truth) = (self.sim.undo(), &self.cells.truth);
        self.sim.memory.cells[self.cells.controller_state.clone()].copy_from_slice(&self.controller_backup);
        let what = match truth.model.inputs.first_not_finite(&cells[truth.commands.clone()]) {
            Some(input) => format!("command for '{}'", input.name),
            None if !all_finite(&cells[self.cells.controller_memory.clone()]) => "own state".to_owned(),
            None => return of_filter.unwrap_or_else(|| self.sim.explain_divergence(time, &cells)),
        };
        Error::Simulation(format!("the controller's {what} is not finite at t = {time} s"))
    }

    /// Begins a row of `log`, with all that comes before the inputs.
    pub fn record_states(&self, recorded: &Recorded, log: &mut Log) {
        log.times.push(self.sim.time());
        log.rows.extend(self.cells.slots(recorded).map(|cell| self.sim.memory.cells[cell]));
        if let Some(Follower { ekf, .. }) = &self.follower {
            let design = ekf.design();
            log.rows.extend(design.model().space.places(design.slots()).map(|place| ekf.state()[place]));
            log.rows.extend((0..design.states()).map(|direction| ekf.covariance(direction, direction).max(0.0).sqrt()));
        }
    }

    /// The inputs that the last step applied, and the readings that it left.
    pub fn signals<'a>(&'a self, recorded: &'a Recorded) -> impl Iterator<Item = f64> + 'a {
        self.cells.signals(recorded).map(|cell| self.sim.memory.cells[cell])
    }
}

/// A filter that is fed by a simulator.
#[derive(Clone)]
struct Follower<'a> {
    ekf: Ekf,
    junction: &'a Junction,
    commands: Vec<f64>,
    /// The cells in which the controller sees its state.
    shown: Range<usize>,
}

impl Follower<'_> {
    fn show(&self, cells: &mut [f64]) {
        cells[self.shown.clone()].copy_from_slice(self.ekf.state());
    }

    /// Fuses what the step of `truth` from the time `start` has published, and predicts for as long as it `lasted`.
    fn follow(&mut self, truth: &Truth, cells: &[f64], start: f64, lasted: f64) -> Result<()> {
        let Self { ekf, junction, commands, .. } = self;
        junction.pass_commands(&truth.model, &cells[truth.commands.clone()], ekf.design().model(), commands);
        let inputs = StepInputs { time: (ekf.arguments().time() != start).then_some(start), commands: Some(commands) };
        ekf.step(
            lasted.max(TOLERANCE * cells[truth.clock.dt]),
            |sensor| truth.fresh_reading(cells, junction.sensors[sensor]?),
            inputs,
        )
    }
}
