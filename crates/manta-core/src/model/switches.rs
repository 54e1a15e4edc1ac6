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

/// The side of zero on which a value was last seen: 1 or −1, or 0 if it cannot cross before it has left zero.
///
/// It is remembered, so that a crossing is not lost when the value jumps between two steps.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Side<T>(pub T);

/// The side of an event that began at zero and has stayed there. It crosses by leaving, as in SciPy's `solve_ivp`.
const BEGAN_AT_ZERO: f64 = 2.0;

/// The direction of a crossing from above.
pub(crate) const FALLING: i8 = -1;

impl<T: Real> Side<T> {
    /// That of an event whose first `value` this is.
    pub fn initial(value: T) -> Self {
        Self(T::constant(BEGAN_AT_ZERO)).after(value)
    }

    /// The side once `value` has been seen. A NaN changes nothing.
    pub fn after(self, value: T) -> Self {
        let at_zero = self.0.equal(T::constant(BEGAN_AT_ZERO)).pick(self.0, T::zero());
        let otherwise = value.less(T::zero()).pick(-T::one(), value.equal(T::zero()).pick(at_zero, self.0));
        Self(T::zero().less(value).pick(T::one(), otherwise))
    }

    /// 1 if getting to `value` is a crossing in `direction`: −1 for falling, 1 for rising, and 0 for both. Else 0.
    pub fn is_crossed(self, value: T, direction: i8) -> T {
        let falls = |from: f64, value: T| {
            let leaves = self.0.equal(T::constant(BEGAN_AT_ZERO)).pick(value.less(T::zero()), T::zero());
            self.0.equal(T::constant(from)).pick(T::binary(Binary::LessEqual, &value, &T::zero()), leaves)
        };
        match direction.signum() {
            -1 => falls(1.0, value),
            1 => falls(-1.0, -value),
            _ => falls(1.0, value) + falls(-1.0, -value),
        }
    }

    /// Follows a switch through a step in which its value goes from `start` to `end`. It is not zero if that fires it.
    pub fn follow(&mut self, start: T, end: T) -> T {
        let fires = self.is_crossed(start, FALLING) + self.after(start).is_crossed(end, FALLING);
        *self = self.after(start).after(end);
        fires
    }
}
