//! The cells of a simulated model, and what each of its stages does to them.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Operand, Real, Sym, ZERO};

use super::delay::DelayLine;
use super::start::DrawnStart;
use super::{Builder, Channel, ClockCells, Cuts, Events, Phases, Program, Status, Timers, record_step};
use crate::Result;
use crate::error::any_not_finite;
use crate::model::{Model, Port};
use crate::subnormals::is_flush_due;

/// Where a run of a model is in the memory. The tick's arguments come first, at their own places.
#[derive(Debug, Clone)]
pub(crate) struct Truth {
    pub model: Arc<Model>,
    is_noisy: bool,
    pub clock: ClockCells,
    pub status: usize,
    /// The inputs as last commanded. Those among the arguments are the latched ones, and the same cells if no input
    /// has a rate.
    pub commands: Range<usize>,
    /// The readings as last published.
    pub readings: Range<usize>,
    /// For each output, whether the last step published it and it was valid.
    pub fresh: Range<usize>,
    pub input_timers: Timers,
    pub output_timers: Timers,
    pub is_flush_due: usize,
    pub cuts: Option<Cuts>,
    drawn_start: DrawnStart,
    delay_lines: Vec<DelayLine>,
    /// The cells of those two. They end the truth's cells, which are all that a run carries from step to step.
    pub history: Range<usize>,
    /// How many cells come before the delay lines' rings.
    pub before_rings: usize,
}

impl Truth {
    /// Begins a program with the cells of `model`. They are the same with noise and without.
    pub fn new(model: Arc<Model>, is_noisy: bool) -> (Builder, Self) {
        let (mut program, layout) = (Builder::default(), model.layout());
        program.cells(model.initial.iter().copied());
        program.initial[layout.time] = 0.0;
        let commands = match model.inputs.iter().any(|input| input.detail.is_some()) {
            true => program.cells(model.initial[layout.inputs.clone()].iter().copied()),
            false => layout.inputs.clone(),
        };
        let sides = layout.sides.len();
        let mut truth = Self {
            clock: ClockCells::new(&mut program, layout.time, layout.dt),
            status: program.cell(Status::Running.code()),
            readings: program.zeros(model.outputs.width()),
            fresh: program.cells(model.outputs.iter().map(|_| 1.0)),
            input_timers: Timers::of_ports(&mut program, &model.inputs),
            output_timers: Timers::of_ports(&mut program, &model.outputs),
            is_flush_due: program.cell(0.0),
            cuts: (sides > 0).then(|| Cuts { count: program.cell(0.0), instants: program.zeros(sides) }),
            history: program.zeros(0),
            drawn_start: DrawnStart::new(&mut program, &model),
            delay_lines: DelayLine::all(&mut program, &model),
            before_rings: program.initial.len(),
            commands,
            is_noisy,
            model,
        };
        truth.delay_lines.iter_mut().for_each(|line| line.add_ring(&mut program));
        truth.history.end = program.initial.len();
        (program, truth)
    }

    /// The program of `model` by itself, with no controller and no filter.
    pub fn open_loop(model: Arc<Model>, is_noisy: bool) -> Result<(Program, Self)> {
        let (mut program, truth) = Self::new(model, is_noisy);
        let (start, events) = (program.record(|program| truth.start(program)), Events::new(&mut program, &truth, &[]));
        let step = program.record(|program| record_step(program, &truth, &events, |_| {}, |_| {}));
        Ok((truth.finish(program, Phases { start, watch: Vec::new(), probe: Vec::new(), step })?, truth))
    }

    /// What comes before the first step. It can be run again until then.
    pub fn start(&self, program: &mut Builder) {
        self.drawn_start.draw(program, &self.model, self.is_noisy);
        program.end_stage();
    }

    pub fn finish(&self, program: Builder, phases: Phases) -> Result<Program> {
        program.finish(self.status, self.clock.steps, phases)
    }

    #[inline]
    pub fn state(&self) -> Range<usize> {
        self.model.layout().state.clone()
    }

    /// The cells of the last published reading of `output`.
    #[inline]
    pub fn reading(&self, output: usize) -> Range<usize> {
        self.model.outputs[output].shifted(self.readings.start)
    }

    /// The reading of `output` among the `cells`, if the last step published it and it is valid.
    #[inline]
    pub fn fresh_reading<'a>(&self, cells: &'a [f64], output: usize) -> Option<&'a [f64]> {
        (cells[self.clock.steps] > 0.0 && cells[self.fresh.start + output] != 0.0).then(|| &cells[self.reading(output)])
    }

    /// A copy of the [history](Self::history) among the `cells`, without what a step that was undone may have left.
    pub fn copy_of_history(&self, cells: &[f64]) -> Vec<f64> {
        let mut copy = cells[..self.history.end].to_vec();
        self.delay_lines.iter().for_each(|line| copy[line.spare_entry(cells)].fill(0.0));
        copy.split_off(self.history.start)
    }

    /// Whether the reading of `output` is valid whenever it is published.
    pub fn is_always_valid(&self, output: usize) -> bool {
        let flag = self.model.tick.constant_output(self.model.validity_place(output));
        self.model.delays[output] == 0.0 && flag.is_some_and(|flag| flag != 0.0)
    }

    /// The cell that tells whether `output` is fresh, unless it is after every step.
    pub fn freshness(&self, output: usize) -> Option<usize> {
        (self.model.outputs[output].detail.is_some() || !self.is_always_valid(output))
            .then_some(self.fresh.start + output)
    }

    /// The state and then the time, as a metric or an event takes them. The tick's arguments serve as `cells` too.
    pub fn state_and_time(&self, cells: &[Sym]) -> Vec<Sym> {
        [&cells[self.state()], &[cells[self.clock.time]]].concat()
    }

    fn times(&self, cells: &[Sym]) -> (Sym, Sym) {
        (cells[self.clock.time], cells[self.clock.dt])
    }

    fn is_drawn(&self, channel: &Port<f64>) -> bool {
        self.is_noisy && channel.detail > 0.0
    }

    /// The tick's arguments. Noise that is not drawn is known to be zero, and so costs nothing.
    pub(super) fn arguments(&self, cells: &[Sym]) -> Vec<Sym> {
        let layout = self.model.layout();
        let mut arguments = cells[..layout.argument_count()].to_vec();
        self.model.scale_noise(&mut arguments);
        for channel in self.model.noise.iter().filter(|channel| !self.is_drawn(channel)) {
            arguments[channel.shifted(layout.noise.start)].fill(ZERO);
        }
        arguments
    }

    pub(super) fn draw_noise(&self, program: &mut Builder) {
        program.draw(self.model.noise.iter().filter(|channel| self.is_drawn(channel)).map(|channel| Channel {
            name: channel.name.clone(),
            sigma: channel.detail,
            cells: channel.shifted(self.model.layout().noise.start),
        }));
    }

    /// Applies the commands of the inputs that are due. The others keep their last value.
    pub(super) fn latch_inputs(&self, cells: &mut [Sym]) {
        let (commands, applied) = (cells[self.commands.clone()].to_vec(), self.model.layout().inputs.start);
        self.input_timers.sample(cells, self.times(cells), &self.model.inputs, &commands, applied);
    }

    pub(super) fn remember_the_present(&self, program: &mut Builder) {
        self.delay_lines.iter().for_each(|line| line.advance(program, |cells| self.arguments(cells)));
    }

    /// The tick's results. The run diverges unless the state and the valid readings among them are finite.
    pub(super) fn tick(&self, cells: &mut [Sym]) -> Vec<Sym> {
        let (model, arguments) = (&self.model, self.arguments(cells));
        let mut results = model.plain_tick().replay(&arguments);
        self.delay_lines.iter().for_each(|line| line.read(cells, model, &arguments, &mut results));
        let mut checked = results[self.state()].to_vec();
        for output in 0..model.outputs.len() {
            let valid = results[model.validity_place(output)];
            checked.extend(results[model.reading_range(output)].iter().map(|&number| valid.pick(number, ZERO)));
        }
        Status::Diverged.set_if(any_not_finite(&checked), &mut cells[self.status]);
        results
    }

    /// Publishes the readings that are due. The others are held.
    pub(super) fn publish_readings(&self, cells: &mut [Sym], results: &[Sym]) {
        let (model, offered) = (&self.model, &results[self.state().end..]);
        let due = self.output_timers.sample(cells, self.times(cells), &model.outputs, offered, self.readings.start);
        for (output, is_due) in due.into_iter().enumerate() {
            if let Some(cell) = self.freshness(output) {
                cells[cell] = results[model.validity_place(output)].pick(is_due, ZERO);
            }
        }
    }

    /// Moves on by so many `seconds`, to the state in the cells `next`.
    pub(super) fn end_step(&self, cells: &mut [Sym], next: Range<usize>, seconds: Sym) {
        cells.copy_within(next, self.state().start);
        cells[self.is_flush_due] = is_flush_due(cells[self.clock.time], cells[self.clock.dt]);
        self.clock.advance(cells, seconds);
        self.delay_lines.iter().for_each(|line| line.age(cells, seconds));
    }

    /// Stands the noiseless readings of the present in for those that no step has yet published.
    pub fn preview_readings(&self, cells: &mut [Sym]) {
        let (layout, mut arguments) = (self.model.layout(), self.arguments(cells));
        arguments[layout.inputs.clone()].copy_from_slice(&cells[self.commands.clone()]);
        arguments[layout.noise.clone()].fill(Sym::constant(0.0));
        let results = self.model.plain_tick().replay(&arguments);
        cells[self.readings.clone()].copy_from_slice(&results[layout.state.end..][..self.readings.len()]);
    }
}
