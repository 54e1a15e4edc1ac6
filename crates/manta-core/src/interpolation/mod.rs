//! Multilinear interpolation in a table on a rectangular grid.

mod axis;
mod search;

use manta_tape::{Real, Table};

use crate::Result;
use crate::error::{all_finite, require};
pub use axis::Beyond;
use axis::{Axis, Interval};

/// The most axes of a grid. Each one doubles the values that are blended.
pub const MAX_AXES: usize = 6;

/// A function that is given at the points of a grid, and is linear along each axis in between.
#[derive(Debug, Clone)]
pub struct Interpolant {
    axes: Vec<Axis>,
    values: Table,
    width: usize,
}

impl Interpolant {
    /// `axes` holds the knots of each axis, which must not decrease. `values` has the same count of numbers for each
    /// point of the grid, with the last axis running fastest.
    pub fn new(axes: Vec<Vec<f64>>, values: Vec<f64>, beyond: Beyond) -> Result<Self> {
        require!((1..=MAX_AXES).contains(&axes.len()), "a table must have 1 to {MAX_AXES} axes, not {}", axes.len());
        let (mut checked, mut stride) = (Vec::new(), values.len());
        for (index, knots) in axes.into_iter().enumerate() {
            require!(!knots.is_empty(), "a table's axis {index} must not be empty");
            require!(stride.is_multiple_of(knots.len()), "a table's values do not fit its axis {index}");
            stride /= knots.len();
            checked.push(Axis::new(index, knots, stride, beyond)?);
        }
        require!(all_finite(&values), "a table's values must be finite");
        Ok(Self { axes: checked, values: Table::new(values)?, width: stride })
    }

    /// The knots of each axis.
    pub fn axes(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.axes.iter().map(Axis::knots)
    }

    /// The values at the points of the grid.
    pub fn values(&self) -> &[f64] {
        self.values.numbers()
    }

    /// The numbers at `point`, which has a coordinate for each axis. If one of those is NaN, they all are.
    ///
    /// At a knot the slope is that of the interval above it, and at an axis's last knot that of the interval below.
    ///
    /// # Panics
    /// If the number of coordinates is wrong.
    pub fn at<T: Real>(&self, point: &[T]) -> impl Iterator<Item = T> {
        assert_eq!(point.len(), self.axes.len(), "a point needs a coordinate for each axis");
        let intervals: Vec<_> = self.axes.iter().zip(point).map(|(axis, &x)| axis.locate(x)).collect();
        (0..self.width).map(move |component| self.blend(&intervals, T::zero(), T::constant(component as f64)))
    }

    /// Blends along the axes of the `intervals`, within the part of the values that begins at `start`.
    fn blend<T: Real>(&self, intervals: &[Interval<T>], start: T, component: T) -> T {
        let Some((interval, rest)) = intervals.split_first() else {
            return T::load(&self.values, &(start + component));
        };
        let from = |offset: T| self.blend(rest, start + offset, component);
        match *interval {
            Interval::Between { anchor, neighbour, fraction } => {
                // Unlike a weighted mean, this is exact both at the anchor and where the two values are equal.
                let at_anchor = from(anchor);
                at_anchor + fraction * (from(neighbour) - at_anchor)
            }
            Interval::Everywhere { is_number } => is_number.pick(from(T::zero()), T::constant(f64::NAN)),
        }
    }
}
