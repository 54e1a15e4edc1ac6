//! The clock and the timers of rates, as cells.

use manta_tape::{Operand, Real, Sym};

use super::{Builder, Clock, RateTimer};
use crate::model::Ports;

/// Where a run keeps its time.
#[derive(Debug, Clone, Copy)]
pub(crate) struct ClockCells {
    pub time: usize,
    pub dt: usize,
    pub remainder: usize,
    pub steps: usize,
}

impl ClockCells {
    /// Adds what the cells `time` and `dt` lack.
    pub fn new(program: &mut Builder, time: usize, dt: usize) -> Self {
        Self { time, dt, remainder: program.cell(0.0), steps: program.cell(0.0) }
    }

    pub fn get<T: Copy>(&self, cells: &[T]) -> Clock<T> {
        Clock { time: cells[self.time], remainder: cells[self.remainder] }
    }

    pub fn set<T>(&self, cells: &mut [T], clock: Clock<T>) {
        (cells[self.time], cells[self.remainder]) = (clock.time, clock.remainder);
    }

    /// Ends a step that has lasted so many `seconds`.
    pub fn advance(&self, cells: &mut [Sym], seconds: Sym) {
        let mut clock = self.get(cells);
        clock.advance(seconds);
        self.set(cells, clock);
        cells[self.steps] += Sym::constant(1.0);
    }
}

/// For each of some things, its rate in Hz and the first cell of its timer, unless it is due at every step.
#[derive(Debug, Clone)]
pub(crate) struct Timers(Vec<Option<(f64, usize)>>);

impl Timers {
    /// Things of one rate are always due together, so they share a timer.
    pub fn new(program: &mut Builder, rates: impl IntoIterator<Item = Option<f64>>) -> Self {
        let (RateTimer { origin, period }, mut distinct) = (RateTimer::default(), Vec::<(f64, usize)>::new());
        let mut timer = |rate: f64| match distinct.iter().find(|timer| timer.0 == rate) {
            Some(&timer) => timer,
            None => *distinct.push_mut((rate, program.cells([origin, period]).start)),
        };
        Self(rates.into_iter().map(|rate| rate.map(&mut timer)).collect())
    }

    pub fn of_ports(program: &mut Builder, ports: &Ports<Option<f64>>) -> Self {
        Self::new(program, ports.iter().map(|port| port.detail))
    }

    /// The timer of the thing at `index`, if it has a rate.
    pub fn get<T: Copy>(&self, cells: &[T], index: usize) -> Option<RateTimer<T>> {
        self.0[index].map(|(_, cell)| RateTimer { origin: cells[cell], period: cells[cell + 1] })
    }

    pub fn set<T>(&self, cells: &mut [T], index: usize, timer: RateTimer<T>) {
        if let Some((_, cell)) = self.0[index] {
            (cells[cell], cells[cell + 1]) = (timer.origin, timer.period);
        }
    }

    /// Moves the timers on to the step of `dt` from `time`, and tells whether each thing is due then.
    pub fn poll(&self, cells: &mut [Sym], time: Sym, dt: Sym) -> Vec<Sym> {
        let before: Vec<_> = (0..self.0.len()).map(|index| self.get(cells, index)).collect();
        let poll = |(index, timer): (usize, Option<RateTimer<Sym>>)| {
            let Some(((rate, _), mut timer)) = self.0[index].zip(timer) else { return Sym::constant(1.0) };
            let is_due = timer.poll(rate, time, dt);
            self.set(cells, index, timer);
            is_due
        };
        before.into_iter().enumerate().map(poll).collect()
    }

    /// Sample and hold. The cells of the `ports` start at `held`, and those of a port that is due take their
    /// numbers from `offered`. It tells which were due.
    pub fn sample(
        &self,
        cells: &mut [Sym],
        (time, dt): (Sym, Sym),
        ports: &Ports<Option<f64>>,
        offered: &[Sym],
        held: usize,
    ) -> Vec<Sym> {
        let due = self.poll(cells, time, dt);
        for (port, is_due) in ports.iter().zip(&due) {
            port.range.clone().for_each(|at| cells[held + at] = is_due.pick(offered[at], cells[held + at]));
        }
        due
    }
}
