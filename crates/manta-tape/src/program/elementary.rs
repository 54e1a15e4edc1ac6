//! Elementary functions as branch-free primitives, good to a few units in the last place.
//!
//! Each reduces its argument to a small interval, on which a Taylor series converges below one rounding error. The
//! reductions of sin, cos and exp subtract their constant in pieces, as in Cody and Waite (1980), "Software Manual for
//! the Elementary Functions".

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, FRAC_PI_8, LN_2, LOG2_E, PI, SQRT_2};

use super::builder::{Argument, Builder};
use super::{MANTISSA_BITS, Op1, Value};

/// π/2 as an unevaluated sum.
const HALF_PI: [f64; 3] = [FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33];
/// What `LN_2` lacks of ln 2.
const LN_2_REST: f64 = 2.3190468138462996e-17;
const TAN_EIGHTH_PI: f64 = 0.41421356237309503;
/// At this size the last bit of a number is worth one, so integers can be read from and written to its bits.
const UNIT_SPACED: f64 = (1u64 << MANTISSA_BITS) as f64;
const EXPONENT_BIAS: f64 = 1023.0;
/// Beyond this many radians, neighbouring numbers are too far apart for a sine to mean anything.
const LARGEST_ANGLE: f64 = 1e14;

fn inverse_factorial(n: i32) -> f64 {
    1.0 / (1..=n).map(f64::from).product::<f64>()
}

fn alternating(k: i32) -> f64 {
    if k % 2 == 0 { 1.0 } else { -1.0 }
}

impl Builder {
    pub fn sin(&mut self, x: Value) -> Value {
        self.sine_ahead(x, 0.0)
    }

    pub fn cos(&mut self, x: Value) -> Value {
        self.sine_ahead(x, 1.0)
    }

    /// The sine of `x` plus `quarters` right angles. A sine and a cosine of one angle share nearly all of it.
    fn sine_ahead(&mut self, x: Value, quarters: f64) -> Value {
        let turns = self.nearest_integer(x, FRAC_2_PI);
        let rest = HALF_PI.iter().fold(x, |rest, &part| self.fma(turns, -part, rest));
        let size = self.abs(x);
        let too_large = self.less(LARGEST_ANGLE, size);
        let rest = self.or(rest, too_large);
        let square = self.mul(rest, rest);
        let sine = self.odd_series(rest, square, 8, |k| alternating(k) * inverse_factorial(2 * k + 1));
        let cosine = self.polynomial(square, 0, 8, |k| alternating(k) * inverse_factorial(2 * k));
        let quadrant = self.add(turns, quarters);
        let (half_turns, odd_quadrant) = self.halve(quadrant);
        let (_, lower_half) = self.halve(half_turns);
        let magnitude = self.select(odd_quadrant, cosine, sine);
        self.negate_where(lower_half, magnitude)
    }

    pub fn exp(&mut self, x: Value) -> Value {
        let x = self.at_most(x, 710.0);
        let underflows = self.less(x, -746.0);
        let x = self.select(underflows, -746.0, x);
        let (doublings, excess) = self.split_exponential(x);
        // Two factors, because one power of two cannot reach the subnormal or the very largest results.
        let (first, _) = self.halve(doublings);
        let second = self.sub(doublings, first);
        let (first, second) = (self.power_of_two(first), self.power_of_two(second));
        let partial = self.fma(excess, first, first);
        self.mul(partial, second)
    }

    pub fn tanh(&mut self, x: Value) -> Value {
        let size = self.abs(x);
        let size = self.at_most(size, 20.0);
        let doubled = self.add(size, size);
        let (doublings, excess) = self.split_exponential(doubled);
        let scale = self.power_of_two(doublings);
        let scale_less_one = self.sub(scale, 1.0);
        let exp_less_one = self.fma(excess, scale, scale_less_one);
        let exp_plus_one = self.add(exp_less_one, 2.0);
        let magnitude = self.div(exp_less_one, exp_plus_one);
        let negative = self.less(x, 0.0);
        self.negate_where(negative, magnitude)
    }

    pub fn log(&mut self, x: Value) -> Value {
        let subnormal = self.less(x, f64::MIN_POSITIVE);
        let lift = self.select(subnormal, UNIT_SPACED, 1.0);
        let normal = self.mul(x, lift);
        let fraction = self.and(normal, f64::from_bits((1 << MANTISSA_BITS) - 1));
        let mantissa = self.or(fraction, 1.0);
        let exponent = self.op1(Op1::ShiftDown, normal);
        let exponent = self.or(exponent, UNIT_SPACED);
        let bias = UNIT_SPACED + EXPONENT_BIAS;
        let bias = self.select(subnormal, bias + f64::from(MANTISSA_BITS), bias);
        let exponent = self.sub(exponent, bias);

        let high = self.less(SQRT_2, mantissa);
        let (centre, carry) = (self.select(high, 2.0, 1.0), self.and(high, 1.0));
        let exponent = self.add(exponent, carry);
        let (difference, sum) = (self.sub(mantissa, centre), self.add(mantissa, centre));
        let ratio = self.div(difference, sum);
        let square = self.mul(ratio, ratio);
        let atanh = self.odd_series(ratio, square, 10, |k| 1.0 / f64::from(2 * k + 1));
        let rest = self.mul(exponent, LN_2_REST);
        let rest = self.fma(atanh, 2.0, rest);
        let regular = self.fma(exponent, LN_2, rest);

        let (zero, positive, finite) = (self.equal(x, 0.0), self.less(0.0, x), self.less(x, f64::INFINITY));
        let outside = self.select(zero, f64::NEG_INFINITY, f64::NAN);
        let inside = self.select(finite, regular, x);
        self.select(positive, inside, outside)
    }

    /// Through `exp` and `log`, so its relative error grows with |exponent · ln base|.
    pub fn pow(&mut self, base: Value, exponent: Value) -> Value {
        let size = self.abs(base);
        let log = self.log(size);
        let scaled = self.mul(exponent, log);
        let magnitude = self.exp(scaled);
        let (_, odd) = self.halve(exponent);
        let signed = self.negate_where(odd, magnitude);
        let whole_part = self.op1(Op1::Floor, exponent);
        let whole = self.equal(whole_part, exponent);
        let of_negative = self.select(whole, signed, f64::NAN);
        let negative = self.less(base, 0.0);
        let result = self.select(negative, of_negative, magnitude);
        let (zeroth, of_one) = (self.equal(exponent, 0.0), self.equal(base, 1.0));
        let is_one = self.or(zeroth, of_one);
        self.select(is_one, 1.0, result)
    }

    pub fn atan2(&mut self, y: Value, x: Value) -> Value {
        let (height, width) = (self.abs(y), self.abs(x));
        let steep = self.less(width, height);
        let (short, long) = (self.select(steep, width, height), self.select(steep, height, width));
        // Equal sides are set apart because 0/0 and ∞/∞ have no quotient.
        let (equal_sides, not_origin) = (self.equal(short, long), self.not_equal(long, 0.0));
        let (diagonal, quotient) = (self.and(not_origin, 1.0), self.div(short, long));
        let slope = self.select(equal_sides, diagonal, quotient);

        let (low, middle) = (self.less(slope, 0.2), self.less(slope, 2.0 / 3.0));
        let mut nearest = |at_eighth: f64, at_quarter: f64| {
            let upper = self.select(middle, at_eighth, at_quarter);
            self.select(low, 0.0, upper)
        };
        let (known_slope, known_angle) = (nearest(TAN_EIGHTH_PI, 1.0), nearest(FRAC_PI_8, FRAC_PI_4));
        let (rise, run) = (self.sub(slope, known_slope), self.fma(slope, known_slope, 1.0));
        let rest = self.div(rise, run);
        let square = self.mul(rest, rest);
        let rest = self.odd_series(rest, square, 11, |k| alternating(k) / f64::from(2 * k + 1));
        let angle = self.add(known_angle, rest);

        let complement = self.sub(FRAC_PI_2, angle);
        let angle = self.select(steep, complement, angle);
        let (behind, supplement) = (self.less(x, 0.0), self.sub(PI, angle));
        let angle = self.select(behind, supplement, angle);
        let below = self.less(y, 0.0);
        self.negate_where(below, angle)
    }

    /// The integer `k` and the small `excess` for which exp(x) = 2ᵏ(1 + excess).
    fn split_exponential(&mut self, x: Value) -> (Value, Value) {
        let doublings = self.nearest_integer(x, LOG2_E);
        let rest = [LN_2, LN_2_REST].iter().fold(x, |rest, &part| self.fma(doublings, -part, rest));
        let (square, tail) = (self.mul(rest, rest), self.polynomial(rest, 2, 13, inverse_factorial));
        (doublings, self.fma(square, tail, rest))
    }

    fn power_of_two(&mut self, exponent: Value) -> Value {
        let in_low_bits = self.add(exponent, UNIT_SPACED + EXPONENT_BIAS);
        self.op1(Op1::ShiftUp, in_low_bits)
    }

    /// The integer nearest to `x·scale`.
    fn nearest_integer(&mut self, x: Value, scale: f64) -> Value {
        let shifted = self.fma(x, scale, 0.5);
        self.op1(Op1::Floor, shifted)
    }

    /// Half of an integer, rounded down, and the mask of its being odd.
    fn halve(&mut self, integer: Value) -> (Value, Value) {
        let exact = self.mul(integer, 0.5);
        let half = self.op1(Op1::Floor, exact);
        (half, self.not_equal(half, exact))
    }

    /// A NaN stays a NaN.
    fn at_most(&mut self, x: Value, limit: f64) -> Value {
        let beyond = self.less(limit, x);
        self.select(beyond, limit, x)
    }

    /// Σ coefficient(k)·x^(k − first) for k from `first` to `last`.
    fn polynomial(&mut self, x: Value, first: i32, last: i32, coefficient: impl Fn(i32) -> f64) -> Value {
        let leading = coefficient(last).value(self);
        (first..last).rev().fold(leading, |sum, k| self.fma(sum, x, coefficient(k)))
    }

    /// x + Σ coefficient(k)·x^(2k + 1) for k from 1 to `last`.
    fn odd_series(&mut self, x: Value, square: Value, last: i32, coefficient: impl Fn(i32) -> f64) -> Value {
        let (cube, tail) = (self.mul(x, square), self.polynomial(square, 1, last, coefficient));
        self.fma(cube, tail, x)
    }
}
