//! The ways in which building or stepping a model fails. Whatever fails is left as it was.

use manta_tape::{Real, TapeError};

/// A failure, with a message that names its cause.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An argument or stored data cannot be used, or a limit is exceeded.
    #[error("{0}")]
    Invalid(String),
    /// A simulation step gave a number that is not finite.
    #[error("{0}")]
    Simulation(String),
    /// A filter step cannot be done.
    #[error("{0}")]
    Filter(String),
    /// A tape could not be made or read.
    #[error(transparent)]
    Tape(#[from] TapeError),
}

/// A value, or this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use require;

/// Whether no number is infinite or NaN. It has no early exit, so that it vectorises.
#[inline(always)]
pub(crate) fn all_finite(numbers: &[f64]) -> bool {
    // Zero times a finite number is ±0, and times anything else is NaN.
    numbers.iter().fold(0, |bits, x| bits | (x * 0.0).to_bits()) << 1 == 0
}

/// The opposite of [`all_finite`] as a number, for tapes. It costs one addition for each of the `numbers`, and so
/// takes a sum that overflows for a fault too.
pub(crate) fn any_not_finite<T: Real>(numbers: &[T]) -> T {
    fn sum<T: Real>(numbers: &[T]) -> T {
        match numbers {
            [] => T::zero(),
            [only] => *only,
            _ => sum(&numbers[..numbers.len() / 2]) + sum(&numbers[numbers.len() / 2..]),
        }
    }
    sum(numbers).abs().less(T::constant(f64::INFINITY)).pick(T::zero(), T::one())
}

/// Fails unless `table` is finite, and has so many `rows` of that `width`.
pub(crate) fn check_table(what: &str, table: &[f64], rows: usize, width: usize) -> Result<()> {
    require!(table.len() == rows * width && all_finite(table), "{what} must be a finite {rows}×{width} table");
    Ok(())
}
