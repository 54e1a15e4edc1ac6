//! Forward-mode differentiation with sparse dual numbers.
//!
//! Replaying a tape on `Dual<f64>` gives a Jacobian's numbers. Replaying it on `Dual<Sym>` records the Jacobian as a
//! tape of its own, in which structural zeros never appear.

use std::ops::Range;
use std::rc::Rc;

use manta_tape::{Binary, MAX_OPERATIONS, Operand, Real, Sym, Tape, TapeError, Unary};

/// A value with its derivatives along numbered directions.
#[derive(Debug, Clone)]
pub struct Dual<T> {
    /// The value.
    pub value: T,
    /// A factor on every slope. A run of operations on one quantity changes only this, whatever the number of
    /// directions.
    scale: T,
    /// The slopes that are not known to be zero, by ascending direction.
    slopes: Rc<[(usize, T)]>,
}

impl<T: Real> Dual<T> {
    /// A value that depends on no direction.
    pub fn fixed(value: T) -> Self {
        Self { value, scale: T::one(), slopes: Rc::default() }
    }

    /// A value that moves at `slope` along `direction`.
    pub fn variable(value: T, direction: usize, slope: T) -> Self {
        Self { value, scale: slope, slopes: Rc::new([(direction, T::one())]) }
    }

    /// The derivatives that are not known to be zero, by ascending direction.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, T)> {
        self.slopes.iter().map(|&(direction, slope)| (direction, self.scale * slope))
    }

    /// The chain rule: `value` is a function of `self` alone, with the derivative `partial`.
    fn through(&self, value: T, partial: impl FnOnce() -> T) -> Self {
        if self.slopes.is_empty() {
            return Self::fixed(value);
        }
        match partial() * self.scale {
            scale if scale.is_zero() => Self::fixed(value),
            scale => Self { value, scale, slopes: self.slopes.clone() },
        }
    }

    /// `value`, with the slopes of `a` and `b` joined direction by direction.
    fn joined(value: T, a: &Self, b: &Self, join: impl Fn(T, T) -> T) -> Self {
        let (mut left, mut right) = (a.slopes().peekable(), b.slopes().peekable());
        let mut slopes = Vec::with_capacity(a.slopes.len() + b.slopes.len());
        while let Some(direction) = left.peek().into_iter().chain(right.peek()).map(|entry| entry.0).min() {
            let along = |entry: &(usize, T)| entry.0 == direction;
            let [x, y] = [left.next_if(along), right.next_if(along)].map(|entry| entry.map_or(T::zero(), |e| e.1));
            slopes.extend(Some((direction, join(x, y))).filter(|(_, slope)| !slope.is_zero()));
        }
        Self { value, scale: T::one(), slopes: slopes.into() }
    }
}

impl<T: Real> Operand for Dual<T> {
    fn constant(value: f64) -> Self {
        Self::fixed(T::constant(value))
    }

    fn unary(op: Unary, operand: &Self) -> Self {
        let (x, value) = (operand.value, T::unary(op, &operand.value));
        operand.through(value, || match op {
            Unary::Neg => -T::one(),
            Unary::Abs => x.sign(),
            Unary::Sqrt => T::constant(0.5) / value,
            Unary::Floor => T::zero(),
            Unary::Sin => x.cos(),
            Unary::Cos => -x.sin(),
            Unary::Tanh => T::one() - value * value,
            Unary::Exp => value,
            Unary::Log => T::one() / x,
        })
    }

    fn binary(op: Binary, left: &Self, right: &Self) -> Self {
        let (a, b, one) = (left.value, right.value, T::one());
        let value = T::binary(op, &a, &b);
        if left.slopes.is_empty() && right.slopes.is_empty() {
            return Self::fixed(value);
        }
        let (by_a, by_b) = match op {
            Binary::Add => (one, one),
            Binary::Sub => (one, -one),
            Binary::Mul => (b, a),
            Binary::Div => (one / b, -value * (one / b)),
            Binary::Pow => (b.pick(b * a.pow(b - one), T::zero()), value.pick(value * a.ln(), T::zero())),
            Binary::Atan2 => {
                let square = a * a + b * b;
                let inverse = square.pick(one / square, T::zero());
                (b * inverse, -a * inverse)
            }
            // At a tie the first operand wins, so a command that rests on its limit still has an effect.
            Binary::Min | Binary::Max => {
                return Self { value, ..Self::select(&Self::fixed(value.equal(a)), left, right) };
            }
            Binary::Less | Binary::LessEqual | Binary::Equal | Binary::NotEqual => return Self::fixed(value),
        };
        match (left.through(value, || by_a), right.through(value, || by_b)) {
            (only, none) | (none, only) if none.slopes.is_empty() => only,
            (a, b) if Rc::ptr_eq(&a.slopes, &b.slopes) => {
                Self { scale: one, ..a.clone() }.through(value, || a.scale + b.scale)
            }
            (a, b) => Self::joined(value, &a, &b, |x, y| x + y),
        }
    }

    fn select(condition: &Self, a: &Self, b: &Self) -> Self {
        let condition = condition.value;
        match condition.as_constant() {
            Some(0.0) => b.clone(),
            Some(_) => a.clone(),
            None => Self::joined(condition.pick(a.value, b.value), a, b, |x, y| condition.pick(x, y)),
        }
    }
}

/// The dense Jacobian of `values` along the first `directions` directions, row by row.
pub fn jacobian<T: Real>(values: &[Dual<T>], directions: usize) -> Vec<T> {
    let mut matrix = vec![T::zero(); values.len() * directions];
    for (row, value) in values.iter().enumerate() {
        for (direction, slope) in value.slopes().take_while(|entry| entry.0 < directions) {
            matrix[row * directions + direction] = slope;
        }
    }
    matrix
}

/// The tape of the dense Jacobian of `tape` by the inputs in `by`, row by row. It takes the same inputs.
pub fn jacobian_tape(tape: &Tape, by: Range<usize>) -> Result<Tape, TapeError> {
    if tape.output_count().saturating_mul(by.len()) > MAX_OPERATIONS {
        return Err(TapeError::TooLong);
    }
    Tape::record(tape.input_count(), |inputs| {
        let seeded = inputs.iter().enumerate().map(|(place, &input)| match by.contains(&place) {
            true => Dual::variable(input, place - by.start, Sym::constant(1.0)),
            false => Dual::fixed(input),
        });
        jacobian(&tape.replay(&seeded.collect::<Vec<_>>()), by.len())
    })
}
