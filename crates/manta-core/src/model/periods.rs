//! Readings that come round again, as a heading does.

use manta_tape::Real;

/// The places in a vector of readings that have a period, each with that period.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Periods(Vec<(usize, f64)>);

impl Periods {
    /// From the period, if any, of each number in turn.
    pub fn new(periods: impl IntoIterator<Item = Option<f64>>) -> Self {
        Self(periods.into_iter().enumerate().filter_map(|(place, period)| Some((place, period?))).collect())
    }

    /// Takes a `difference` of two readings the short way round. One that is already so keeps its bits.
    #[inline(always)]
    pub fn shorten<T: Real>(&self, difference: &mut [T]) {
        for &(place, period) in &self.0 {
            let turns = (difference[place] / T::constant(period) + T::constant(0.5)).floor();
            difference[place] -= turns * T::constant(period);
        }
    }
}
