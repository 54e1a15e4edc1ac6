//! The cells and the stages that a closed loop has around its truth, whether it is run once or in a study.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::Tape;

use super::{Controller, Recorded, Reduction, Setup};
use crate::error::any_not_finite;
use crate::model::Model;
use crate::step::{Builder, Event, Events, Phases, Status, Timers, Truth, gather, record_step, scatter};
use crate::subnormals::{NEGLIGIBLE, flush};

/// Where the pieces of a loop are in its memory.
#[derive(Debug, Clone)]
pub(super) struct LoopCells {
    pub truth: Truth,
    pub events: Events,
    /// The controller's parameters, and then its memory.
    pub controller: Range<usize>,
    pub controller_memory: Range<usize>,
    pub controller_timer: Timers,
    /// The cells of those two.
    pub controller_state: Range<usize>,
}

impl LoopCells {
    /// Begins the program of a loop with steps of `dt`. Its pieces must have been checked against `model`.
    pub fn new(
        model: Arc<Model>,
        dt: f64,
        controller: Option<&Controller>,
        events: &[Event],
        is_noisy: bool,
    ) -> (Builder, Self) {
        let (mut program, truth) = Truth::new(model, is_noisy);
        program.initial[truth.clock.dt] = dt;
        let parameters = program.cells(controller.iter().flat_map(|each| each.parameters.clone()));
        let controller_memory = program.cells(controller.iter().flat_map(|each| each.memory.clone()));
        let controller_timer = Timers::new(&mut program, [controller.and_then(|each| each.rate)]);
        let controller = parameters.start..controller_memory.end;
        let controller_state = controller_memory.start..program.initial.len();
        let events = Events::new(&mut program, &truth, events);
        (program, Self { truth, events, controller, controller_memory, controller_timer, controller_state })
    }

    /// Records the loop. The controller reads the state in the cells `seen`, and each metric is folded into its cell.
    /// The loop starts with the truth's first step, or else takes over a run that is under way.
    pub fn phases(
        &self,
        program: &mut Builder,
        setup: &Setup,
        is_first_step: bool,
        seen: Range<usize>,
        metrics: &[(usize, &(Reduction, Tape))],
        estimate: impl FnOnce(&mut Builder),
    ) -> Phases {
        let (truth, controller) = (&self.truth, setup.controller.as_ref());
        let (context, seen) = (self.context(seen.clone()), seen.chain(truth.readings.clone()));
        let inputs: Vec<usize> = seen.chain([truth.clock.time]).chain(self.controller.clone()).collect();
        let gauged = self.gauged(&context);
        let mut gauges = metrics
            .iter()
            .map(|metric| &metric.1.1)
            .chain(&setup.stop)
            .chain(setup.events.iter().map(|each| &each.tape));
        let needs_readings = controller.is_some_and(|controller| self.reads_sensors(&controller.tape, &inputs))
            || gauges.any(|tape| self.reads_sensors(tape, &gauged));
        let start = program.record(|program| {
            if is_first_step {
                truth.start(program);
                if needs_readings {
                    program.then(|cells| truth.preview_readings(cells));
                }
            }
            program.then(|cells| self.events.start(cells, truth, &context));
        });
        let watch = program.record(|program| {
            self.events.renew_context(program, truth, &context);
            program.then(|cells| {
                self.events
                    .ended
                    .iter()
                    .for_each(|&ended| Status::Stopped.set_if(cells[ended], &mut cells[truth.status]));
                let gauged = gather(cells, gauged);
                let read = |tape: &Tape| tape.replay(&gauged[..tape.input_count()])[0];
                for &(cell, (reduction, tape)) in metrics {
                    cells[cell] = reduction.fold(cells[cell], read(tape));
                }
                if let Some(stop) = &setup.stop {
                    Status::Stopped.set_if(read(stop), &mut cells[truth.status]);
                }
            });
        });
        let control =
            |program: &mut Builder| controller.into_iter().for_each(|each| self.control(program, each, &inputs));
        let step = program.record(|program| record_step(program, truth, &self.events, control, estimate));
        Phases { start, watch, probe: Vec::new(), step }
    }

    /// The cells of a gauge's context, if the controller sees the state in the cells `seen`.
    pub fn context(&self, seen: Range<usize>) -> Vec<usize> {
        let truth = &self.truth;
        truth.commands.clone().chain(truth.readings.clone()).chain(seen).chain(self.controller_memory.clone()).collect()
    }

    /// All the cells that a gauge may take.
    pub fn gauged(&self, context: &[usize]) -> Vec<usize> {
        self.truth.state().chain([self.truth.clock.time]).chain(context.iter().copied()).collect()
    }

    /// Whether `tape` depends on a reading, if it takes the cells `inputs`.
    pub fn reads_sensors(&self, tape: &Tape, inputs: &[usize]) -> bool {
        tape.reach().extend(0..tape.output_count()).iter().any(|&input| self.truth.readings.contains(&inputs[input]))
    }

    fn control(&self, program: &mut Builder, controller: &Controller, inputs: &[usize]) {
        let (truth, is_due) = (&self.truth, controller.rate.map(|_| program.cell(0.0)));
        if let Some(is_due) = is_due {
            program.then(|cells| {
                cells[is_due] = self.controller_timer.poll(cells, cells[truth.clock.time], cells[truth.clock.dt])[0];
            });
        }
        program.when(is_due, |program| {
            program.then(|cells| {
                let results = controller.tape.replay(&gather(cells, inputs.iter().copied()));
                let commands = controller.places(&truth.model).map(|place| truth.commands.start + place);
                scatter(cells, commands.chain(self.controller_memory.clone()), &results);
                flush(&mut cells[self.controller_memory.clone()], NEGLIGIBLE);
                Status::Diverged.set_if(any_not_finite(&results), &mut cells[truth.status]);
            });
        });
    }

    /// The cells of the recorded slots.
    pub fn slots<'a>(&'a self, recorded: &'a Recorded) -> impl Iterator<Item = usize> + 'a {
        self.truth.model.space.places(&recorded.slots)
    }

    /// The cells of the recorded inputs as a step applied them, and of the readings that it left.
    pub fn signals<'a>(&'a self, recorded: &'a Recorded) -> impl Iterator<Item = usize> + 'a {
        let model = &self.truth.model;
        let inputs = recorded.inputs.iter().flat_map(|&input| model.inputs[input].shifted(model.layout().inputs.start));
        inputs.chain(recorded.outputs.iter().flat_map(|&output| self.truth.reading(output)))
    }
}
