//! Delayed readings. A ring keeps the recent past of what a sensor depends on, and the sensor is evaluated there.
//!
//! The sensor's own noise is not kept, but drawn at the present step. So it stays white, and keeps its size.

use std::collections::BTreeSet;
use std::ops::Range;

use manta_tape::{ONE, Operand, Real, Sym, ZERO};

use super::{Builder, Row, Stage, gather, scatter};
use crate::model::Model;

/// The entries of a ring. They keep every step of a delay of up to 250 steps, and for a longer one steps are left out.
/// More would cost memory in every run of a study, and in exported C.
const ENTRIES: usize = 256;
const ENTRIES_PER_DELAY: f64 = 252.0;

const NEVER: f64 = f64::NEG_INFINITY;

/// The past of the outputs that have one delay. An entry is the time, and then the kept arguments.
#[derive(Debug, Clone)]
pub(crate) struct DelayLine {
    seconds: f64,
    outputs: Vec<usize>,
    /// The places among the tick's arguments that are kept.
    kept: Vec<usize>,
    /// The seconds that the run has lasted, which is the time here. Unlike the clock, it cannot be set.
    elapsed: usize,
    /// The time and the index of the newest entry.
    newest: usize,
    head: usize,
    /// Copies of the entries before and after the instant that is read, and the index of the later one.
    before: Range<usize>,
    after: Range<usize>,
    cursor: usize,
    ring: Range<usize>,
}

impl DelayLine {
    /// One for each distinct delay of `model`. Each still needs its [ring](Self::add_ring).
    pub fn all(program: &mut Builder, model: &Model) -> Vec<Self> {
        let line = |(seconds, outputs): (f64, Vec<usize>)| {
            let kept = kept_places(model, &outputs);
            let [before, after] = [(); 2].map(|()| program.cells([NEVER].into_iter().chain(kept.iter().map(|_| 0.0))));
            let [elapsed, newest, head, cursor] = [0.0, NEVER, -1.0, -1.0].map(|value| program.cell(value));
            Self { seconds, outputs, kept, elapsed, newest, head, before, after, cursor, ring: 0..0 }
        };
        model.delay_groups().into_iter().map(line).collect()
    }

    /// A step overwrites only an entry that is no longer needed, so undoing one need not restore the ring.
    pub fn add_ring(&mut self, program: &mut Builder) {
        self.ring = program.zeros(ENTRIES * self.after.len());
    }

    /// The cells of the entry that the next step may overwrite.
    pub fn spare_entry(&self, cells: &[f64]) -> Range<usize> {
        let start = self.ring.start + (cells[self.head] + 1.0) as usize % ENTRIES * self.after.len();
        start..start + self.after.len()
    }

    fn instant(&self, cells: &[Sym]) -> Sym {
        cells[self.elapsed] - Sym::constant(self.seconds)
    }

    /// Keeps the present `arguments` if it is time to, and moves on to the entries around the instant to be read.
    pub fn advance(&self, program: &mut Builder, arguments: impl FnOnce(&[Sym]) -> Vec<Sym>) {
        let (entry, [is_due, is_behind]) = (program.zeros(self.after.len()), [(); 2].map(|()| program.cell(0.0)));
        let following = |index: Sym| index.less(Sym::constant((ENTRIES - 1) as f64)).pick(index + ONE, ZERO);
        let check = |cells: &mut [Sym]| cells[is_behind] = cells[self.after.start].less(self.instant(cells));
        program.then(|cells| {
            let now = cells[self.elapsed];
            scatter(cells, entry.clone(), &[vec![now], gather(&arguments(cells), self.kept.clone())].concat());
            cells[is_due] = Sym::constant(self.seconds / ENTRIES_PER_DELAY).less(now - cells[self.newest]);
            cells[self.newest] = cells[is_due].pick(now, cells[self.newest]);
            cells[self.head] = cells[is_due].pick(following(cells[self.head]), cells[self.head]);
            check(cells);
        });
        let row = |cells: &Range<usize>, index| Row { cells: cells.clone(), table: self.ring.clone(), index };
        program.when(Some(is_due), |program| program.push(Stage::Store(row(&entry, self.head))));
        program.repeat(is_behind, |program| {
            program.then(|cells| {
                cells.copy_within(self.after.clone(), self.before.start);
                cells[self.cursor] = following(cells[self.cursor]);
            });
            program.push(Stage::Fetch(row(&self.after, self.cursor)));
            program.then(check);
        });
    }

    /// Ends a step that has lasted so many `seconds`.
    pub fn age(&self, cells: &mut [Sym], seconds: Sym) {
        cells[self.elapsed] += seconds;
    }

    /// Replaces its outputs among the tick's `results`. They are invalid until the run has lasted as long as the delay.
    pub fn read(&self, cells: &[Sym], model: &Model, arguments: &[Sym], results: &mut [Sym]) {
        let layout = model.layout();
        let [before, after] = [&self.before, &self.after].map(|entry| {
            let mut arguments = arguments.to_vec();
            scatter(&mut arguments, self.kept.clone(), &cells[entry.start + 1..entry.end]);
            arguments
        });
        let (start, end, instant) = (cells[self.before.start], cells[self.after.start], self.instant(cells));
        let is_at_end = end.less(instant + Sym::constant(1e-6) * arguments[layout.dt]);
        let has_start = Sym::constant(NEVER).less(start);
        let is_between = is_at_end.pick(ZERO, has_start);

        let between = interpolate(model, &before, &after, end - start, (instant - start) / (end - start));
        let mut past: Vec<Sym> = between.into_iter().zip(after).map(|(x, after)| is_between.pick(x, after)).collect();
        past[layout.time] -= Sym::constant(self.seconds).min(cells[self.elapsed]);
        let past = model.plain_tick().replay(&past);
        model.result_places(&self.outputs).for_each(|place| results[place] = past[place]);
        for flag in self.outputs.iter().map(|&output| model.validity_place(output)) {
            results[flag] = (is_at_end + has_start).pick(results[flag], ZERO);
        }
    }
}

/// What the `outputs` read of the state, the inputs, and the noise that moves the state. Slots are kept whole, and a
/// position with its velocity.
fn kept_places(model: &Model, outputs: &[usize]) -> Vec<usize> {
    let (layout, slots) = (model.layout(), &model.space.slots);
    let moving = BTreeSet::from_iter(model.plain_tick().reach().extend(layout.state.clone()));
    let mut kept = BTreeSet::new();
    for place in model.plain_tick().reach().extend(model.result_places(outputs)) {
        if layout.state.contains(&place) {
            kept.extend(slots[slots.index_at(place)].range.clone());
        } else if layout.inputs.contains(&place) || (layout.noise.contains(&place) && moving.contains(&place)) {
            kept.insert(place);
        }
    }
    let velocities: Vec<_> = positions(model).filter(|pair| kept.contains(&pair.0)).map(|pair| pair.1).collect();
    kept.extend(velocities);
    kept.into_iter().collect()
}

/// The places of each position and of its velocity.
fn positions(model: &Model) -> impl Iterator<Item = (usize, usize)> {
    model.flow.iter().flat_map(|flow| flow.coordinates().linear.iter().copied())
}

/// The arguments at a `fraction` of the `span` of seconds from `before` to `after`. What a step holds is held here too.
fn interpolate(model: &Model, before: &[Sym], after: &[Sym], span: Sym, fraction: Sym) -> Vec<Sym> {
    let (mut between, space) = (before.to_vec(), &model.space);
    let slots = BTreeSet::from_iter(model.integrated_places().into_iter().map(|place| space.slots.index_at(place)));
    let is_kept = |&slot: &usize| before[space.slots[slot].range.clone()] != after[space.slots[slot].range.clone()];
    let slots: Vec<usize> = slots.into_iter().filter(is_kept).collect();
    let way: Vec<Sym> = space.boxminus(&slots, after, before).into_iter().map(|way| way * fraction).collect();
    space.boxplus(&slots, &mut between, &way);
    // The velocities bend a position's straight line into a parabola, which is exact at a constant acceleration.
    let bend = Sym::constant(0.5) * span * fraction * (ONE - fraction);
    for (position, velocity) in positions(model).filter(|pair| before[pair.0] != after[pair.0]) {
        between[position] += bend * (before[velocity] - after[velocity]);
    }
    between
}
