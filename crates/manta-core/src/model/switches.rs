//! Switches: changes of state at the instant at which a value falls through zero.

use manta_tape::{Binary, Operand, Real, Tape};
use serde::{Deserialize, Serialize};

/// One switch.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Switch {
    /// The full name of its part.
    pub owner: String,
    /// The places in the state that it sets.
    pub places: Vec<usize>,
}

/// All of a model's switches.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Switches {
    /// In the order in which they act, if several do at one instant.
    pub list: Vec<Switch>,
    /// From the tick's arguments to the value of each, and then to the new numbers of each.
    pub tape: Tape,
}

impl Switches {
    /// Whether it can belong to a tick of so many `arguments`, with a state of so many `numbers`.
    pub(super) fn fits(&self, arguments: usize, numbers: usize) -> bool {
        let places = || self.list.iter().flat_map(|switch| &switch.places);
        !self.list.is_empty()
            && self.tape.input_count() == arguments
            && self.tape.output_count() == self.list.len() + places().count()
            && places().all(|&place| place < numbers)
    }

    /// For each, the places that its value reads in a state of so many `numbers`.
    pub(super) fn reads(&self, numbers: usize) -> Vec<Vec<usize>> {
        let of = |switch| self.tape.reach().extend([switch]).into_iter().filter(|&place| place < numbers).collect();
        (0..self.list.len()).map(of).collect()
    }

    /// The value of each.
    pub(crate) fn values<T: Operand>(&self, arguments: &[T]) -> Vec<T> {
        let mut values = self.tape.replay(arguments);
        values.truncate(self.list.len());
        values
    }

    /// Writes to `state` what those that have `fired` set, at the instant that the `arguments` describe.
    pub(crate) fn apply<T: Operand>(&self, arguments: &[T], fired: &[T], state: &mut [T]) {
        let places =
            self.list.iter().zip(fired).flat_map(|(switch, fired)| switch.places.iter().map(move |&at| (at, fired)));
        for ((place, fired), new) in places.zip(&self.tape.replay(arguments)[self.list.len()..]) {
            state[place] = T::select(fired, new, &state[place]);
        }
    }
}

/// What is watched for a crossing of zero.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Watched {
    /// It fires only by falling from above zero.
    Switch,
    /// With its direction: −1 for a fall, 1 for a rise, and 0 for both. It also crosses by leaving zero, unless it goes
    /// on in the direction in which it got there.
    Event(i8),
}

/// Where a value was last seen: one of the constants below, or 0 for a switch that has not been seen.
///
/// It is remembered, so that a crossing is not lost when the value jumps between two steps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Side<T>(pub T);

const ABOVE: f64 = 1.0;
const BELOW: f64 = -1.0;
const ROSE_TO_ZERO: f64 = 0.5;
const FELL_TO_ZERO: f64 = -0.5;
/// An event that has been zero from the start crosses by leaving either way, as in SciPy's `solve_ivp`.
const BEGAN_AT_ZERO: f64 = 2.0;

impl<T: Real> Side<T> {
    /// That of an event whose first `value` this is.
    pub fn initial(value: T) -> Self {
        Self(T::constant(BEGAN_AT_ZERO)).after(value)
    }

    fn is(self, side: f64) -> T {
        self.0.equal(T::constant(side))
    }

    /// The side once `value` has been seen. A NaN changes nothing.
    pub fn after(self, value: T) -> Self {
        let at_zero = self.is(BELOW).pick(T::constant(ROSE_TO_ZERO), self.0);
        let at_zero = self.is(ABOVE).pick(T::constant(FELL_TO_ZERO), at_zero);
        let otherwise = value.less(T::zero()).pick(T::constant(BELOW), value.equal(T::zero()).pick(at_zero, self.0));
        Self(T::zero().less(value).pick(T::constant(ABOVE), otherwise))
    }

    /// Like [`Self::after`], at an instant that was located. A value that has only just crossed is taken to be at zero,
    /// so that it does not cross back if a switch then sets it to zero.
    pub fn at_crossing(self, value: T) -> Self {
        let otherwise = self.is_crossed(value, Watched::Event(1)).pick(T::constant(ROSE_TO_ZERO), self.after(value).0);
        Self(self.is_crossed(value, Watched::Event(-1)).pick(T::constant(FELL_TO_ZERO), otherwise))
    }

    /// 1 if getting to `value` is a crossing, and else 0.
    pub fn is_crossed(self, value: T, watched: Watched) -> T {
        let reaches = |from: f64, value: T| self.is(from) * T::binary(Binary::LessEqual, &value, &T::zero());
        let leaves = |from: f64, value: T| (self.is(from) + self.is(BEGAN_AT_ZERO)) * value.less(T::zero());
        let falls = || reaches(ABOVE, value) + leaves(ROSE_TO_ZERO, value);
        let rises = || reaches(BELOW, -value) + leaves(FELL_TO_ZERO, -value);
        match watched {
            Watched::Switch => reaches(ABOVE, value),
            Watched::Event(..0) => falls(),
            Watched::Event(0) => falls() + rises(),
            Watched::Event(1..) => rises(),
        }
    }

    /// Follows a switch through a step in which its value goes from `start` to `end`. It is not zero if that fires it.
    pub fn follow(&mut self, start: T, end: T) -> T {
        let fires = self.is_crossed(start, Watched::Switch) + self.after(start).is_crossed(end, Watched::Switch);
        *self = self.after(start).after(end);
        fires
    }
}
