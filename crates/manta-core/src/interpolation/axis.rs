//! One axis of a grid: which two knots a coordinate takes its value from, at the ends and at steps too.

use manta_tape::{Real, Table};

use super::search::{Search, has_reached};
use crate::Result;
use crate::error::{all_finite, require};

/// What a function does beyond the ends of an axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Beyond {
    /// It keeps its value at the end.
    Hold,
    /// It goes on along the line of the outermost interval. An end that is a step has no such line, and is held.
    Extend,
}

/// Where a coordinate is on an axis.
#[derive(Debug, Clone, Copy)]
pub(super) enum Interval<T> {
    /// A `fraction` of the way from one knot to another, each given as its offset among the values.
    ///
    /// The anchor is the last knot that the coordinate has reached, or else the first. So the fraction is zero at
    /// every knot and beyond a held end. The neighbour is the next knot, or for the last knot the one before.
    Between { anchor: T, neighbour: T, fraction: T },
    /// The axis has one knot, so all that matters is that the coordinate is not NaN.
    Everywhere { is_number: T },
}

#[derive(Debug, Clone)]
pub(super) struct Axis {
    knots: Table,
    /// How far apart the values of neighbouring knots lie.
    stride: usize,
    beyond: Beyond,
    search: Search,
}

impl Axis {
    /// Errors name the axis by its `index`.
    pub fn new(index: usize, knots: Vec<f64>, stride: usize, beyond: Beyond) -> Result<Self> {
        require!(all_finite(&knots), "a table's axis {index} must be finite");
        for &[low, high] in knots.array_windows() {
            require!(low <= high, "a table's axis {index} must be increasing, but {high:?} comes after {low:?}");
            require!((high - low).is_finite(), "a table's axis {index} goes from {low:?} to {high:?}, which overflows");
        }
        let knots = Table::new(knots)?;
        Ok(Self { search: Search::new(knots.numbers())?, knots, stride, beyond })
    }

    pub fn knots(&self) -> &[f64] {
        self.knots.numbers()
    }

    pub fn locate<T: Real>(&self, x: T) -> Interval<T> {
        let (&[first, second, ..], &[.., next_to_last, last]) = (self.knots(), self.knots()) else {
            return Interval::Everywhere { is_number: x.equal(x) };
        };
        let (cell, last_index) = (self.search.cell(&self.knots, x), T::constant((self.knots().len() - 1) as f64));
        let is_at_end = has_reached(x, T::constant(last));
        let anchor = is_at_end.pick(last_index, cell);
        let neighbour = is_at_end.pick(last_index - T::one(), cell + T::one());
        let [from, to] = [anchor, neighbour].map(|index| T::load(&self.knots, &index));

        let mut fraction = (x - from) / (to - from);
        if self.beyond == Beyond::Hold || first == second {
            fraction = x.less(T::constant(first)).pick(T::zero(), fraction);
        }
        if next_to_last == last {
            fraction = is_at_end.pick(T::zero(), fraction);
        } else if self.beyond == Beyond::Hold {
            fraction = T::constant(last).less(x).pick(T::zero(), fraction);
        }
        let stride = T::constant(self.stride as f64);
        Interval::Between { anchor: anchor * stride, neighbour: neighbour * stride, fraction }
    }
}
