//! Finds the instants within a step at which switches and events cross zero, and cuts the step at the switches.
//!
//! The whole step has been taken already. Only if a sign differs at its end does a loop run, each turn of which
//! integrates to one trial instant. The loop closes in on the earliest crossing, acts on it, and goes on to the next.
//! An event leaves the flight as it is, unless it is terminal.

use std::ops::Range;

use manta_tape::{ONE, Operand, Real, Sym, ZERO};

use super::{Builder, Events, Status, Truth, any, gather, scatter};
use crate::error::any_not_finite;
use crate::model::{Side, Watched};

/// A crossing is located to this fraction of the step.
pub(crate) const TOLERANCE: f64 = 1e-12;

/// A smooth value needs about ten secants. One that needs more has a jump or a flat stretch, and is bisected.
const MOST_SECANTS: f64 = 16.0;

const HALF: Sym = Sym::Constant(0.5);
const UNKNOWN: Sym = Sym::Constant(f64::INFINITY);

/// What a simulator keeps of the cuts in its last step.
#[derive(Debug, Clone)]
pub(crate) struct Cuts {
    /// How many there were. It is NaN if the value of a switch was.
    pub count: usize,
    /// For each switch, the seconds into the step at which it last fired. It means nothing if the count is zero, and
    /// is NaN for one that did not fire.
    pub instants: Range<usize>,
}

impl Cuts {
    /// The most that a step may have. More are taken for chatter, which would never end.
    pub fn limit(&self) -> usize {
        16 + self.instants.len()
    }
}

/// The cells of the search. Instants are in seconds from the start of the step, and lists have the switches first.
pub(super) struct Crossings<'a> {
    truth: &'a Truth,
    events: &'a Events,
    /// The state at the end of the step.
    pub next: Range<usize>,
    is_searching: usize,
    /// The last cut, or else the start, and the state from there on.
    origin: usize,
    origin_state: Range<usize>,
    trial: usize,
    trial_state: Range<usize>,
    bracket: Bracket,
}

impl<'a> Crossings<'a> {
    /// It is `None` if there is nothing to look for.
    pub fn new(program: &mut Builder, truth: &'a Truth, events: &'a Events) -> Option<Self> {
        let (count, numbers) = (truth.model.layout().sides.len() + events.list.len(), truth.state().len());
        (count > 0).then(|| Self {
            truth,
            events,
            next: program.zeros(numbers),
            is_searching: program.cell(0.0),
            origin: program.cell(0.0),
            origin_state: program.zeros(numbers),
            trial: program.cell(0.0),
            trial_state: program.zeros(numbers),
            bracket: Bracket::new(program, count),
        })
    }

    /// Replaces [`Self::next`] where the step has to be cut or ended.
    pub fn locate(&self, program: &mut Builder) {
        program.end_stage();
        program.then(|cells| self.detect(cells));
        program.when(Some(self.is_searching), |program| {
            program.then(|cells| {
                cells.copy_within(self.truth.state(), self.origin_state.start);
                (cells[self.origin], cells[self.trial]) = (ZERO, ZERO);
                self.bracket.open(cells, ONE, ZERO);
                self.truth.cuts.iter().for_each(|cuts| cells[cuts.instants.clone()].fill(Sym::constant(f64::NAN)));
            });
            program.repeat(self.is_searching, |program| {
                program.then(|cells| self.integrate(cells));
                program.end_stage();
                program.then(|cells| self.judge(cells));
            });
        });
    }

    /// The cell of each side, with what it is the side of.
    fn watched(&self) -> impl Iterator<Item = (usize, Watched)> {
        let switches = self.truth.model.layout().sides.clone().map(|cell| (cell, Watched::Switch));
        switches
            .chain(self.events.sides.clone().zip(self.events.list.iter().map(|event| Watched::Event(event.direction))))
    }

    /// The tick's arguments at an `instant` at which the state is `state`.
    fn arguments(&self, cells: &[Sym], state: &[Sym], instant: Sym) -> Vec<Sym> {
        // At the end of the step this is, to the last bit, the time at which the next one starts.
        let mut clock = self.truth.clock.get(cells);
        clock.advance(instant);
        self.truth.model.arguments_at(&self.truth.arguments(cells), state, clock.time)
    }

    fn switch_values(&self, arguments: &[Sym]) -> Vec<Sym> {
        self.truth.model.switches.iter().flat_map(|switches| switches.values(arguments)).collect()
    }

    fn values(&self, cells: &[Sym], arguments: &[Sym]) -> Vec<Sym> {
        [self.switch_values(arguments), self.events.values(cells, &self.truth.state_and_time(arguments))].concat()
    }

    /// Starts the search if anything has crossed by the end of the step, and else moves the sides on to there.
    fn detect(&self, cells: &mut [Sym]) {
        let (truth, dt) = (self.truth, cells[self.truth.clock.dt]);
        let end = truth.model.before_updates(cells, &cells[self.next.clone()]);
        let (at_start, at_end) =
            (self.switch_values(&truth.arguments(cells)), self.values(cells, &self.arguments(cells, &end, dt)));
        let (mut crossed, mut sides) = (Vec::new(), Vec::new());
        for (index, ((cell, watched), &end)) in self.watched().zip(&at_end).enumerate() {
            let mut side = Side(cells[cell]);
            crossed.push(at_start.get(index).map_or(side.is_crossed(end, watched), |&start| side.follow(start, end)));
            sides.push((cell, side.after(end).0));
        }
        let is_searching = any(&crossed);
        sides.into_iter().for_each(|(cell, side)| cells[cell] = is_searching.pick(cells[cell], side));
        (cells[self.is_searching], cells[self.events.lasted]) = (is_searching, dt);
        if let Some(cuts) = &truth.cuts {
            let are_nan =
                at_start.iter().chain(&at_end[..at_start.len()]).map(|value| value.equal(*value).pick(ZERO, ONE));
            let is_nan = any(&are_nan.collect::<Vec<_>>());
            cells[cuts.count] = is_nan.pick(Sym::constant(f64::NAN), ZERO);
            Status::Diverged.set_if(is_nan, &mut cells[truth.status]);
        }
    }

    fn integrate(&self, cells: &mut [Sym]) {
        let arguments = self.arguments(cells, &cells[self.origin_state.clone()], cells[self.origin]);
        let state = self.truth.model.advance(&arguments, cells[self.trial] - cells[self.origin]);
        Status::Diverged.set_if(any_not_finite(&state), &mut cells[self.truth.status]);
        cells[self.trial_state.clone()].copy_from_slice(&state);
    }

    /// Narrows the bracket by the trial, acts if that has located a crossing, and chooses the next trial.
    fn judge(&self, cells: &mut [Sym]) {
        let (trial, dt) = (cells[self.trial], cells[self.truth.clock.dt]);
        let arguments = self.arguments(cells, &cells[self.trial_state.clone()], trial);
        let (values, tolerance) = (self.values(cells, &arguments), Sym::constant(TOLERANCE) * dt);
        let crossed = self.crossed(cells, &values);
        let is_late = any(&crossed);
        let is_located = tolerance.less(trial - cells[self.bracket.early]).pick(ZERO, is_late);
        // The search moves on to the trial, unless that lies some way beyond a crossing.
        let overshoots = is_located.pick(ZERO, is_late);
        for ((cell, _), &value) in self.watched().zip(&values) {
            let side = Side(cells[cell]);
            cells[cell] = is_late.pick(is_located.pick(side.at_crossing(value).0, side.0), side.after(value).0);
        }
        self.bracket.narrow(cells, trial, &values, overshoots);
        let is_spent = cells[self.bracket.early].less(cells[self.bracket.late]).pick(is_located, ONE);
        self.bracket.open(cells, is_spent, trial);

        let happened: Vec<Sym> = crossed.iter().map(|&crossed| is_located.pick(crossed, ZERO)).collect();
        let (fired, happened) = happened.split_at(self.truth.model.layout().sides.len());
        self.events.record(cells, happened, &self.truth.state_and_time(&arguments));
        let ends = self.events.ended.map_or(ZERO, |ended| cells[ended]);
        self.act(cells, &arguments, fired, ends);

        // After a cut the next trial is that same instant, since the switch may have carried other values across.
        let bracketed = self.crossed(cells, &gather(cells, self.bracket.at_late.clone()));
        let onward = cells[self.bracket.late].less(UNKNOWN).pick(self.bracket.trial(cells, &bracketed, tolerance), dt);
        cells[self.trial] = any(fired).pick(trial, onward);
        cells[self.is_searching] = ends.pick(ZERO, is_late.pick(ONE, trial.less(dt)));
    }

    /// Whether getting to each of the `values` is a crossing.
    fn crossed(&self, cells: &[Sym], values: &[Sym]) -> Vec<Sym> {
        self.watched()
            .zip(values)
            .map(|((cell, watched), &value)| Side(cells[cell]).is_crossed(value, watched))
            .collect()
    }

    /// Cuts the step at the trial if any switch has `fired`, and ends it there if `ends` is not zero.
    fn act(&self, cells: &mut [Sym], arguments: &[Sym], fired: &[Sym], ends: Sym) {
        let (model, trial) = (&self.truth.model, cells[self.trial]);
        let (mut state, mut next) = (gather(cells, self.trial_state.clone()), gather(cells, self.next.clone()));
        if let Some((switches, cuts)) = model.switches.as_ref().zip(self.truth.cuts.as_ref()) {
            // A switch overrides what its part would have written at the end of the step.
            switches.apply(arguments, fired, &mut state);
            switches.apply(arguments, fired, &mut next);
            let is_cut = any(fired);
            replace_if(is_cut, cells, self.origin_state.clone().chain([self.origin]), &[&state[..], &[trial]].concat());
            cuts.instants.clone().zip(fired).for_each(|(cell, &fired)| replace_if(fired, cells, [cell], &[trial]));
            cells[cuts.count] += is_cut.pick(ONE, ZERO);
            for place in model.integrated_places() {
                next[place] = cells[cuts.count].pick(state[place], next[place]);
            }
            let chatters = Sym::constant(cuts.limit() as f64).less(cells[cuts.count]);
            Status::Diverged.set_if(chatters, &mut cells[self.truth.status]);
        }
        scatter(cells, self.next.clone(), &next);
        replace_if(ends, cells, self.next.clone().chain([self.events.lasted]), &[&state[..], &[trial]].concat());
    }
}

/// Two instants between which the earliest crossing lies, and the values at each.
///
/// It is narrowed by the Illinois variant of regula falsi (Dowell and Jarratt, BIT 11, 1971): when one end moves twice
/// running, the values at the other are halved, so that both ends close in.
struct Bracket {
    early: usize,
    /// It is infinite while no crossing is known.
    late: usize,
    at_early: Range<usize>,
    at_late: Range<usize>,
    /// Whether the last trial replaced the late end.
    late_moved: usize,
    trials: usize,
}

impl Bracket {
    fn new(program: &mut Builder, count: usize) -> Self {
        let [early, late, late_moved, trials] = [0.0; 4].map(|value| program.cell(value));
        Self { early, late, at_early: program.zeros(count), at_late: program.zeros(count), late_moved, trials }
    }

    /// Where `condition` holds, starts afresh from `instant`.
    fn open(&self, cells: &mut [Sym], condition: Sym, instant: Sym) {
        replace_if(
            condition,
            cells,
            [self.early, self.late, self.late_moved, self.trials],
            &[instant, UNKNOWN, ZERO, ZERO],
        );
    }

    /// Makes `trial`, with its `values`, the late end if it `overshoots`, and else the early one.
    fn narrow(&self, cells: &mut [Sym], trial: Sym, values: &[Sym], overshoots: Sym) {
        let late_moved = cells[self.late_moved];
        for ((early, late), &value) in self.at_early.clone().zip(self.at_late.clone()).zip(values) {
            cells[early] = overshoots.pick(cells[early] * late_moved.pick(HALF, ONE), value);
            cells[late] = overshoots.pick(value, cells[late] * late_moved.pick(ONE, HALF));
        }
        cells[self.early] = overshoots.pick(cells[self.early], trial);
        cells[self.late] = overshoots.pick(trial, cells[self.late]);
        (cells[self.late_moved], cells[self.trials]) = (overshoots, cells[self.trials] + ONE);
    }

    /// The next instant to try, given which values are `bracketed`. Once the ends have met it is the late one.
    fn trial(&self, cells: &[Sym], bracketed: &[Sym], tolerance: Sym) -> Sym {
        let ends = self.at_early.clone().zip(self.at_late.clone()).map(|(early, late)| (cells[early], cells[late]));
        let secants = ends.zip(bracketed).map(|((early, late), crosses)| crosses.pick(early / (early - late), ONE));
        let secant = secants.fold(ONE, Real::min);
        let is_trusted = cells[self.trials].less(Sym::constant(MOST_SECANTS)).pick(secant.equal(secant), ZERO);
        let (early, late, margin) = (cells[self.early], cells[self.late], HALF * tolerance);
        let inside = (early + is_trusted.pick(secant, HALF) * (late - early)).max(early + margin).min(late - margin);
        tolerance.less(late - early).pick(inside, late)
    }
}

fn replace_if(condition: Sym, cells: &mut [Sym], places: impl IntoIterator<Item = usize>, values: &[Sym]) {
    places.into_iter().zip(values).for_each(|(place, &value)| cells[place] = condition.pick(value, cells[place]));
}
