//! Keeps numbers that decay from becoming subnormal, on which a processor is many times slower.
//!
//! A processor's own flush-to-zero mode would give other bits in the interpreter and in exported C. So, now and then,
//! what has become negligible is set to zero by ordinary arithmetic.

use manta_tape::Real;

/// A state below this is negligible. The product of five such numbers is still normal.
pub(crate) const NEGLIGIBLE: f64 = 1e-60;

/// Likewise a covariance, whose unit is the square of a state's.
pub(crate) const NEGLIGIBLE_COVARIANCE: f64 = NEGLIGIBLE * NEGLIGIBLE;

/// Steps from one flush to the next. Its cost is spread over them, and a number that decays from negligible to
/// subnormal within so few steps reaches zero at once.
const PERIOD: f64 = 64.0;

/// 1 if the step of `dt` from `time` ends with a flush, and else 0. It needs no count of steps, so that a filter and a
/// bare C function agree with a simulator.
#[inline]
pub(crate) fn is_flush_due<T: Real>(time: T, dt: T) -> T {
    let periods = (time / dt + T::constant(0.5)) / T::constant(PERIOD);
    T::constant(1.0 - 1.0 / PERIOD).less(periods - periods.floor())
}

/// Sets the `numbers` whose size is below `floor` to zero.
#[inline]
pub(crate) fn flush<T: Real>(numbers: &mut [T], floor: f64) {
    numbers.iter_mut().for_each(|number| *number = number.abs().less(T::constant(floor)).pick(T::zero(), *number));
}
