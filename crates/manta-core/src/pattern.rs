//! Where the entries of a sparse Jacobian are.

use std::ops::Range;

use manta_tape::{Real, Sym};

use crate::dual::Dual;

/// The columns of a sparse matrix's entries, row after row and ascending in each. Its values are kept elsewhere, in
/// the same order.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Pattern {
    starts: Vec<usize>,
    pub columns: Vec<usize>,
}

impl Pattern {
    /// The pattern and the values of the slopes of `rows` along the directions below `limit`.
    pub fn of<T: Real>(rows: &[Dual<T>], limit: usize) -> (Self, Vec<T>) {
        let (mut pattern, mut values) = (Self { starts: vec![0], columns: Vec::new() }, Vec::new());
        for row in rows {
            for (column, slope) in row.slopes().take_while(|entry| entry.0 < limit) {
                pattern.columns.push(column);
                values.push(slope);
            }
            pattern.starts.push(values.len());
        }
        (pattern, values)
    }

    /// Splits `results`, in which the entries start at `start`, into what comes before them and then each column.
    ///
    /// Computed in that order, only one direction's slopes are alive at a time, and they fit in registers.
    pub fn by_column(&self, results: &[Sym], start: usize) -> Vec<Vec<Sym>> {
        let mut stages = vec![results[..start].to_vec()];
        for (&column, &entry) in self.columns.iter().zip(&results[start..]) {
            stages.resize(stages.len().max(column + 2), Vec::new());
            stages[column + 1].push(entry);
        }
        stages
    }

    pub fn row_count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Which entries make up `row`.
    #[inline(always)]
    pub fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }
}

/// The (value, column) pairs of some `entries`.
#[inline(always)]
pub(crate) fn terms<'a>(
    values: &'a [f64],
    columns: &'a [usize],
    entries: Range<usize>,
) -> impl Iterator<Item = (f64, usize)> + Clone + 'a {
    values[entries.clone()].iter().copied().zip(columns[entries].iter().copied())
}
