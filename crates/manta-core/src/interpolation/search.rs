//! Finds the cell of an axis that holds a coordinate, without branches. Cell i runs from knot i up to knot i + 1.
//!
//! Arithmetic narrows the choice to a few cells, and comparisons with the knots themselves decide among those, so
//! rounding never picks the cell. Each round of comparisons waits for the loads of the one before, at every stage of
//! the integrator. So it is the rounds that are kept few, and not the comparisons.

use manta_tape::{Binary, Real, Table};

use crate::Result;

/// The most parts into which a round divides the cells that are left. Its loads overlap, so one more part adds
/// about two cycles to the wait, where one more round adds about thirty. But each part is nine instructions more. It
/// is an estimate from those counts.
const MOST_PARTS: usize = 8;

/// More buckets take more memory, and leave fewer knots in the fullest one. With two for each cell, a few thousand
/// knots at random places need one round.
const BUCKETS_PER_CELL: usize = 2;

/// It keeps the buckets of a long axis within 2 MB.
const MOST_BUCKETS: usize = 1 << 18;

/// How far a bucket is taken to reach into its neighbours, as a part of its width. It is far above the rounding of a
/// position, which a tape may compute in another order.
const OVERLAP: f64 = 1e-6;

/// 1 if `x` is at or above `knot`, and 0 if it is below or NaN.
pub(super) fn has_reached<T: Real>(x: T, knot: T) -> T {
    T::binary(Binary::LessEqual, &knot, &x)
}

#[derive(Debug, Clone)]
pub(super) struct Search {
    start: Start,
    /// How many cells from the start on can be the one.
    candidates: usize,
}

/// How the lowest cell that can hold a coordinate is found.
#[derive(Debug, Clone)]
enum Start {
    /// It is the first of the axis.
    First,
    /// Knot i is within a quarter of the position i, so it is the position less a half, rounded down.
    Even(Ruler),
    /// The table has it for each whole position. This is the guide table of Chen and Asau (1974), "On generating
    /// random variates from an empirical distribution".
    Buckets(Ruler, Table),
}

/// Measures positions along an axis, from its first knot.
#[derive(Debug, Clone, Copy)]
struct Ruler {
    origin: f64,
    scale: f64,
}

impl Ruler {
    /// One that puts the last of the `knots` at the position `length`, unless its scale is out of range.
    fn new(knots: &[f64], length: usize) -> Option<Self> {
        let (origin, scale) = (knots[0], length as f64 / (knots[knots.len() - 1] - knots[0]));
        scale.is_normal().then_some(Self { origin, scale })
    }

    fn position<T: Real>(self, x: T) -> T {
        (x - T::constant(self.origin)) * T::constant(self.scale)
    }
}

impl Search {
    /// The quickest search among the `knots`, which are sorted and at least one.
    pub fn new(knots: &[f64]) -> Result<Self> {
        let cells = knots.len() - 1;
        let whole = Self { start: Start::First, candidates: cells };
        // A first round compares with constants, so a short axis needs no load at all.
        if whole.rounds() <= 1 {
            return Ok(whole);
        }
        let is_even =
            |ruler: &Ruler| (knots.iter().zip(0..)).all(|(&x, i)| (ruler.position(x) - f64::from(i)).abs() < 0.25);
        if let Some(ruler) = Ruler::new(knots, cells).filter(is_even) {
            return Ok(Self { start: Start::Even(ruler), candidates: 2 });
        }
        Ok(Self::with_buckets(knots)?.filter(|search| search.rounds() < whole.rounds()).unwrap_or(whole))
    }

    fn with_buckets(knots: &[f64]) -> Result<Option<Self>> {
        let buckets = MOST_BUCKETS.min(BUCKETS_PER_CELL * (knots.len() - 1));
        let Some(ruler) = Ruler::new(knots, buckets) else { return Ok(None) };
        let cell_at =
            |position: f64| knots[1..knots.len() - 1].partition_point(|&knot| ruler.position(knot) < position);
        let (mut lowest_cells, mut candidates) = (Vec::with_capacity(buckets), 1);
        for bucket in 0..buckets {
            let (lowest, highest) = (cell_at(bucket as f64 - OVERLAP), cell_at((bucket + 1) as f64 + OVERLAP));
            lowest_cells.push(lowest as f64);
            candidates = candidates.max(highest - lowest + 1);
        }
        Ok(Some(Self { start: Start::Buckets(ruler, Table::new(lowest_cells)?), candidates }))
    }

    fn rounds(&self) -> u32 {
        self.candidates.saturating_sub(1).checked_ilog(MOST_PARTS).map_or(0, |log| log + 1)
    }

    /// The index of the last of the `knots` that `x` has reached, or 0. From the last knot on it means nothing.
    pub fn cell<T: Real>(&self, knots: &Table, x: T) -> T {
        let mut cell = match &self.start {
            Start::First => T::zero(),
            Start::Even(ruler) => {
                let lowest = ruler.position(x) - T::constant(0.5);
                lowest.less(T::zero()).pick(T::zero(), lowest.floor())
            }
            Start::Buckets(ruler, lowest_cells) => T::load(lowest_cells, &ruler.position(x)),
        };
        let mut candidates = self.candidates;
        for rounds_left in (1..=self.rounds()).rev() {
            // Rounds of equal width take the fewest comparisons.
            let parts = (2..MOST_PARTS).find(|parts| parts.pow(rounds_left) >= candidates).unwrap_or(MOST_PARTS);
            let (lowest, part_len) = (cell, candidates.div_ceil(parts));
            for offset in (part_len..candidates).step_by(part_len) {
                // A probe beyond the axis reads the last knot, which `x` has not reached.
                let probe = lowest + T::constant(offset as f64);
                cell = has_reached(x, T::load(knots, &probe)).pick(probe, cell);
            }
            candidates = part_len;
        }
        cell
    }
}
