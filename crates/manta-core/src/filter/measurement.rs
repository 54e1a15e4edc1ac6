//! A measurement and its derivatives, compiled.

use std::sync::Arc;

use manta_tape::{Graph, Kernel, Operand, Real, Scratch, Sym, Tape};
use serde::{Deserialize, Serialize};

use super::design::ErrorSpace;
use crate::Result;
use crate::dual::Dual;
use crate::model::{Manifold, Periods, Saturation, is_pinned};
use crate::pattern::Pattern;

/// What a design needs to make a measurement again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Origin {
    /// The sensor at this position among the design's.
    Sensor(usize),
    /// A named function of the tracked slots.
    Function(String, Tape),
    /// One whose values are points of a manifold.
    OnManifold(String, Tape, Box<Manifold>),
}

/// What a measurement is, apart from its function.
pub(super) struct Kind<'a> {
    pub name: String,
    pub origin: Origin,
    pub periods: Periods,
    pub manifold: Option<&'a Manifold>,
    /// One for each number of a sensor's reading. A function has none.
    pub saturations: &'a [Saturation],
}

/// A function h of the tick's arguments, with its Jacobian H over the errors and the covariance R of its own noise.
///
/// Where h is a point of a manifold, H and R are in its tangent space.
#[derive(Debug, Clone)]
pub struct Measurement {
    name: String,
    size: usize,
    has_noise: bool,
    pub(super) origin: Origin,
    periods: Periods,
    pub(super) pattern: Pattern,
    /// Gives h, then the entries of H, then R row by row, and then the ends of its range.
    pub(super) kernel: Kernel,
    pub(super) tape: Arc<Tape>,
    /// From what the kernel gave and a reading, to the residual and a flag that is 1 if either is pinned at an end of
    /// the range. It is `None` where a subtraction does.
    comparison: Option<Arc<(Tape, Kernel)>>,
}

/// Room for [`Measurement::compare`].
#[derive(Debug, Clone, Default)]
pub(super) struct Comparer {
    given: Vec<f64>,
    found: Vec<f64>,
    scratch: Scratch,
}

impl Comparer {
    pub fn fit(&mut self, measurement: &Measurement) {
        if let Some((_, kernel)) = measurement.comparison.as_deref() {
            self.scratch.fit(kernel);
            self.given.resize(self.given.len().max(kernel.input_len()), 0.0);
            self.found.resize(self.found.len().max(kernel.output_len()), 0.0);
        }
    }
}

impl Measurement {
    /// Compiles `reading`, whose first directions are the errors of `space` and whose others are noise of unit variance.
    pub(super) fn new(
        kind: Kind<'_>,
        graph: &mut Graph,
        arguments: &[Sym],
        reading: &[Dual<Sym>],
        space: &ErrorSpace,
        compile: impl FnOnce(&Tape) -> Kernel,
    ) -> Result<Self> {
        let (states, errors) = (space.states, space.len());
        let (pattern, results, has_noise) = graph.record(|| {
            let rows = kind.manifold.map_or_else(|| reading.to_vec(), |manifold| manifold.departure(reading));
            let (pattern, slopes) = Pattern::of(&rows, errors);
            let own_noise: Vec<Vec<_>> =
                rows.iter().map(|row| row.slopes().filter(|entry| entry.0 >= errors).collect()).collect();
            let covariance = own_noise.iter().flat_map(|a| own_noise.iter().map(|b| covariance_of(a, b)));
            let ends = kind.saturations.iter().flat_map(|each| each.ends).flatten();
            let results: Vec<_> =
                reading.iter().map(|row| row.value).chain(slopes).chain(covariance).chain(ends).collect();
            (pattern, results, rows.iter().any(|row| row.slopes().any(|entry| entry.0 >= states)))
        });
        let tape = Arc::new(graph.tape(arguments, &results)?);
        let (Kind { name, origin, periods, manifold, saturations }, kernel) = (kind, compile(&tape));
        let size = reading.len();
        let mut measurement = Self { name, size, has_noise, origin, periods, pattern, kernel, tape, comparison: None };
        measurement.comparison = measurement.record_comparison(manifold, saturations)?.map(|tape| {
            let kernel = Kernel::new(&tape);
            Arc::new((tape, kernel))
        });
        Ok(measurement)
    }

    fn record_comparison(&self, manifold: Option<&Manifold>, saturations: &[Saturation]) -> Result<Option<Tape>> {
        let (count, rows, zero) = (self.kernel.output_len(), self.rows(), Sym::constant(0.0));
        let variance = |row: usize| self.size + self.pattern.columns.len() + row * rows + row;
        let is_kinked = |&row: &usize| {
            saturations.get(row).is_some_and(|each| !each.is_always_noisy)
                && self.tape.constant_output(variance(row)).is_none()
        };
        let kinked: Vec<usize> = (0..rows).filter(is_kinked).collect();
        if manifold.is_none() && kinked.is_empty() && saturations.iter().all(|each| each.ends == [None; 2]) {
            return Ok(None);
        }
        Ok(Some(Tape::record(count + self.size, |inputs| {
            let (results, reading) = inputs.split_at(count);
            let [expected, slopes, noise] = self.split(results);
            let mut stored_ends = results[self.size + slopes.len() + noise.len()..].iter().copied();
            let mut pinned = zero;
            for (saturation, (&read, &expected)) in saturations.iter().zip(reading.iter().zip(expected)) {
                let ends = saturation.ends.map(|end| end.and_then(|_| stored_ends.next()));
                pinned = pinned.max(is_pinned(read, ends)).max(is_pinned(expected, ends));
            }
            // However it was clipped, a prediction that nothing moves is pinned.
            for &row in &kinked {
                let entries = slopes[self.pattern.entries(row)].iter();
                pinned = pinned.max(entries.fold(noise[row * rows + row], |sum, slope| sum + slope.abs()).equal(zero));
            }
            let mut found = vec![zero; rows];
            match manifold {
                Some(manifold) => found = manifold.boxminus(reading, expected),
                None => self.subtract(reading, expected, &mut found),
            }
            found.push(pinned);
            found
        })?))
    }

    /// What errors call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its position among the design's sensors, unless it is a function.
    #[inline]
    pub(super) fn sensor(&self) -> Option<usize> {
        match self.origin {
            Origin::Sensor(index) => Some(index),
            Origin::Function(..) | Origin::OnManifold(..) => None,
        }
    }

    /// Splits what its kernel gave into h, the entries of H, and R.
    #[inline(always)]
    pub(super) fn split<'a, T>(&self, results: &'a [T]) -> [&'a [T]; 3] {
        let (expected, rest) = results.split_at(self.size);
        let (slopes, rest) = rest.split_at(self.pattern.columns.len());
        [expected, slopes, &rest[..self.rows() * self.rows()]]
    }

    #[inline(always)]
    fn subtract<T: Real>(&self, reading: &[T], expected: &[T], residual: &mut [T]) {
        residual.iter_mut().zip(reading.iter().zip(expected)).for_each(|(residual, (&z, &h))| *residual = z - h);
        self.periods.shorten(residual);
    }

    /// Writes `reading` ⊟ h, given the `results` of the kernel. Tells whether either is pinned at an end of the range.
    #[inline(always)]
    pub(super) fn compare(&self, results: &[f64], reading: &[f64], residual: &mut [f64], room: &mut Comparer) -> bool {
        let Some((_, kernel)) = self.comparison.as_deref() else {
            self.subtract(reading, &results[..self.size], residual);
            return false;
        };
        room.given.iter_mut().zip(results.iter().chain(reading)).for_each(|(given, &number)| *given = number);
        kernel.run(&room.given, &mut room.found, &mut room.scratch);
        residual.copy_from_slice(&room.found[..self.rows()]);
        room.found[self.rows()] != 0.0
    }

    /// Records [`Self::compare`].
    pub(super) fn compared(&self, results: &[Sym], reading: &[Sym]) -> (Vec<Sym>, Sym) {
        let mut found = vec![Sym::constant(0.0); self.rows() + 1];
        match self.comparison.as_deref() {
            Some((tape, _)) => found = tape.replay(&[results, reading].concat()),
            None => self.subtract(reading, &results[..self.size], &mut found),
        }
        (found[..self.rows()].to_vec(), found[self.rows()])
    }

    /// How many numbers a reading has.
    pub fn size(&self) -> usize {
        self.size
    }

    /// How many numbers a residual has. On a manifold, that may be fewer than a reading's.
    #[inline]
    pub fn rows(&self) -> usize {
        self.pattern.row_count()
    }

    /// Whether a white noise channel with σ > 0 reaches it, so that it can be fused without being given an R.
    pub fn has_noise(&self) -> bool {
        self.has_noise
    }
}

/// The covariance of two sums of independent noise, each given as (direction, slope).
fn covariance_of(a: &[(usize, Sym)], b: &[(usize, Sym)]) -> Sym {
    let products = a.iter().filter_map(|(column, x)| Some(*x * b.iter().find(|entry| entry.0 == *column)?.1));
    products.fold(Sym::constant(0.0), |sum, product| sum + product)
}
