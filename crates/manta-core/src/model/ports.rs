//! Names for the stretches of a vector.

use std::ops::{Deref, Range};

use crate::Result;
use crate::error::{all_finite, require};

/// A named stretch of a vector.
#[derive(Debug, Clone, PartialEq)]
pub struct Port<D> {
    /// Its full name.
    pub name: String,
    /// Its places in the vector.
    pub range: Range<usize>,
    /// What else there is to know of a port of this kind.
    pub detail: D,
}

impl<D> Port<D> {
    /// Its places in a longer vector, in which its own starts at `start`.
    pub fn shifted(&self, start: usize) -> Range<usize> {
        start + self.range.start..start + self.range.end
    }

    /// Fails unless `values` are finite and fill it. `kind` says in the message what they are.
    pub fn check(&self, kind: &str, values: &[f64]) -> Result<()> {
        check_numbers(kind, &self.name, self.range.len(), values)
    }
}

/// Fails unless there are `len` finite `values`. `kind` and `name` say in the message what they are.
#[inline]
pub(crate) fn check_numbers(kind: &str, name: &str, len: usize, values: &[f64]) -> Result<()> {
    require!(values.len() == len, "{kind} '{name}' must have size {len}, not {}", values.len());
    require!(all_finite(values), "{kind} '{name}' must be finite, not {values:?}");
    Ok(())
}

/// Ports that lie end to end and cover a vector.
#[derive(Debug, Clone, PartialEq)]
pub struct Ports<D>(Vec<Port<D>>);

impl<D> Ports<D> {
    /// Lays out ports from their names, sizes and details.
    pub fn new(ports: impl IntoIterator<Item = (String, usize, D)>) -> Result<Self> {
        let mut laid_out = Self(Vec::new());
        for (name, len, detail) in ports {
            require!((1..=manta_tape::MAX_OPERATIONS).contains(&len), "'{name}' cannot have size {len}");
            let start = laid_out.width();
            laid_out.0.push(Port { name, range: start..start + len, detail });
        }
        Ok(laid_out)
    }

    /// The length of the vector.
    pub fn width(&self) -> usize {
        self.0.last().map_or(0, |port| port.range.end)
    }

    /// The index of the port that covers `place`.
    pub fn index_at(&self, place: usize) -> usize {
        self.0.partition_point(|port| port.range.end <= place)
    }

    /// The first port that has a number in `values` that is not finite.
    pub fn first_not_finite(&self, values: &[f64]) -> Option<&Port<D>> {
        self.0.iter().find(|port| !all_finite(&values[port.range.clone()]))
    }

    /// Fails unless `values` are finite and fill the vector. `kind` says in the message what they are.
    #[inline]
    pub fn check(&self, kind: &str, values: &[f64]) -> Result<()> {
        if values.len() == self.width() && all_finite(values) {
            return Ok(());
        }
        require!(values.len() == self.width(), "{kind} vector must have size {}, not {}", self.width(), values.len());
        self.0.iter().try_for_each(|port| port.check(kind, &values[port.range.clone()]))
    }
}

impl<D> Deref for Ports<D> {
    type Target = [Port<D>];

    fn deref(&self) -> &[Port<D>] {
        &self.0
    }
}
