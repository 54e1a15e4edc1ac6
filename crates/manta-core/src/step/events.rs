//! The events of a run: crossings of zero that are counted and timed, and that may end it.

use std::ops::Range;

use manta_tape::{Real, Sym, Tape, ZERO};

use super::{Builder, Truth};
use crate::model::{Side, Watched};

/// Something to watch for.
#[derive(Debug, Clone, PartialEq)]
pub struct Event {
    /// From the state, t and perhaps a context, to the number that crosses zero.
    pub tape: Tape,
    /// −1 if only a fall counts, 1 if only a rise does, and 0 for both.
    pub direction: i8,
    /// Whether it ends the run.
    pub is_terminal: bool,
}

/// Where some events are in the memory.
#[derive(Debug, Clone)]
pub(crate) struct Events {
    pub list: Vec<Event>,
    pub sides: Range<usize>,
    /// Event after event: how often it has happened, and the time and the state at which it first did, or else NaN.
    pub findings: Range<usize>,
    /// Whether a terminal event has happened, if there is such an event.
    pub ended: Option<usize>,
    /// How long the last step lasted. Only a terminal event makes that less than dt.
    pub lasted: usize,
    /// A copy of the context that the events take, from the start of the step. So it cannot jump while a crossing is
    /// being located.
    context: Range<usize>,
}

impl Events {
    pub fn new(program: &mut Builder, truth: &Truth, list: &[Event]) -> Self {
        let nothing_yet = || [0.0].into_iter().chain(std::iter::repeat_n(f64::NAN, 1 + truth.state().len()));
        let ended = list.iter().any(|event| event.is_terminal).then(|| program.cell(0.0));
        let longest = list.iter().map(|event| event.tape.input_count()).max().unwrap_or(0);
        Self {
            context: program.zeros(longest.saturating_sub(truth.state().len() + 1)),
            list: list.to_vec(),
            sides: program.zeros(list.len()),
            findings: program.cells(list.iter().flat_map(|_| nothing_yet())),
            lasted: ended.map_or(truth.clock.dt, |_| program.cell(program.initial[truth.clock.dt])),
            ended,
        }
    }

    /// The value of each, given the state and then the time.
    pub(super) fn values(&self, cells: &[Sym], instant: &[Sym]) -> Vec<Sym> {
        let inputs = [instant, &cells[self.context.clone()]].concat();
        self.list.iter().map(|event| event.tape.replay(&inputs[..event.tape.input_count()])[0]).collect()
    }

    fn copy_context(&self, cells: &mut [Sym], context: &[usize]) {
        self.context.clone().zip(context).for_each(|(copy, &cell)| cells[copy] = cells[cell]);
    }

    /// Between two steps: catches those that a change in the cells of the `context` has carried across zero.
    pub fn renew_context(&self, program: &mut Builder, truth: &Truth, context: &[usize]) {
        if !self.context.is_empty() {
            program.then(|cells| self.copy_context(cells, context));
            self.catch_jumps(program, truth);
        }
    }

    /// Notes on which side of zero each begins.
    pub fn start(&self, cells: &mut [Sym], truth: &Truth, context: &[usize]) {
        self.copy_context(cells, context);
        for (cell, value) in self.sides.clone().zip(self.values(cells, &truth.state_and_time(cells))) {
            cells[cell] = Side::initial(value).0;
        }
    }

    /// Counts those that have `happened` at an `instant`, which is the state and then the time.
    pub(super) fn record(&self, cells: &mut [Sym], happened: &[Sym], instant: &[Sym]) {
        let (time, state) = instant.split_last().expect("an instant has a time");
        for (findings, &happened) in cells[self.findings.clone()].chunks_exact_mut(2 + state.len()).zip(happened) {
            let is_first = findings[0].pick(ZERO, happened);
            findings[0] += happened;
            for (cell, &number) in findings[1..].iter_mut().zip([time].into_iter().chain(state)) {
                *cell = is_first.pick(number, *cell);
            }
        }
        for (_, &happened) in self.list.iter().zip(happened).filter(|(event, _)| event.is_terminal) {
            self.ended.into_iter().for_each(|ended| cells[ended] = cells[ended].max(happened));
        }
    }

    /// Catches those that the updates at the end of a step have carried across zero.
    pub(super) fn catch_jumps(&self, program: &mut Builder, truth: &Truth) {
        if self.list.is_empty() {
            return;
        }
        let (crossed, any) = (program.zeros(self.list.len()), program.cell(0.0));
        program.then(|cells| {
            let values = self.values(cells, &truth.state_and_time(cells));
            for (((event, value), side), crossed) in
                self.list.iter().zip(values).zip(self.sides.clone()).zip(crossed.clone())
            {
                cells[crossed] = Side(cells[side]).is_crossed(value, Watched::Event(event.direction));
                cells[side] = Side(cells[side]).after(value).0;
            }
            cells[any] = super::any(&cells[crossed.clone()]);
        });
        program.when(Some(any), |program| {
            program.then(|cells| self.record(cells, &super::gather(cells, crossed), &truth.state_and_time(cells)));
        });
    }
}
