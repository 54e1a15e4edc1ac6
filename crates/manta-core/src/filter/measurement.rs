//! A measurement and its derivatives, compiled.

use std::sync::Arc;

use manta_tape::{Graph, Kernel, Operand, Sym, Tape};
use serde::{Deserialize, Serialize};

use super::design::ErrorSpace;
use super::pattern::Pattern;
use crate::Result;
use crate::dual::Dual;
use crate::model::Periods;

/// What a design needs to make a measurement again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) enum Origin {
    /// The sensor at this position among the design's.
    Sensor(usize),
    /// A named function of the tracked slots.
    Function(String, Tape),
}

/// A function h of the tick's arguments, with its Jacobian H over the errors and the covariance R of its own noise.
#[derive(Debug, Clone)]
pub struct Measurement {
    name: String,
    has_noise: bool,
    pub(super) origin: Origin,
    pub(super) periods: Periods,
    pub(super) pattern: Pattern,
    /// Gives h, then the entries of H, then R row by row.
    pub(super) kernel: Kernel,
    pub(super) tape: Arc<Tape>,
}

impl Measurement {
    /// Compiles `reading`, whose first directions are the errors of `space` and whose others are noise of unit variance.
    pub(super) fn new(
        (name, origin, periods): (String, Origin, Periods),
        graph: &mut Graph,
        arguments: &[Sym],
        reading: &[Dual<Sym>],
        space: &ErrorSpace,
        compile: impl FnOnce(&Tape) -> Kernel,
    ) -> Result<Self> {
        let (states, errors) = (space.states, space.len());
        let (pattern, results, has_noise) = graph.record(|| {
            let (pattern, slopes) = Pattern::of(reading, errors);
            let own_noise: Vec<Vec<_>> =
                reading.iter().map(|row| row.slopes().filter(|entry| entry.0 >= errors).collect()).collect();
            let covariance = own_noise.iter().flat_map(|a| own_noise.iter().map(|b| sparse_dot(a, b)));
            let results: Vec<_> = reading.iter().map(|row| row.value).chain(slopes).chain(covariance).collect();
            (pattern, results, reading.iter().any(|row| row.slopes().any(|entry| entry.0 >= states)))
        });
        let tape = Arc::new(graph.tape(arguments, &results)?);
        Ok(Self { name, has_noise, origin, periods, pattern, kernel: compile(&tape), tape })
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
            Origin::Function(..) => None,
        }
    }

    /// Splits what its kernel gave into h, the entries of H, and R.
    #[inline(always)]
    pub(super) fn split<'a, T>(&self, results: &'a [T]) -> [&'a [T]; 3] {
        let (expected, rest) = results[..self.kernel.output_len()].split_at(self.size());
        let (slopes, noise) = rest.split_at(self.pattern.columns.len());
        [expected, slopes, noise]
    }

    /// How many numbers a reading has.
    pub fn size(&self) -> usize {
        self.pattern.row_count()
    }

    /// Whether a white noise channel with σ > 0 reaches it, so that it can be fused without being given an R.
    pub fn has_noise(&self) -> bool {
        self.has_noise
    }
}

fn sparse_dot(a: &[(usize, Sym)], b: &[(usize, Sym)]) -> Sym {
    let products = a.iter().filter_map(|(column, x)| Some(*x * b.iter().find(|entry| entry.0 == *column)?.1));
    products.fold(Sym::constant(0.0), |sum, product| sum + product)
}
