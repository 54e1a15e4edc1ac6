//! Forward-mode differentiation with sparse dual numbers.
//!
//! Replaying a tape on `Dual<f64>` gives a Jacobian's numbers. Replaying it on `Dual<Sym>` records the Jacobian as a
//! tape of its own, in which structural zeros never appear.

use std::ops::Range;
use std::rc::Rc;

use manta_tape::{Binary, Graph, MAX_OPERATIONS, Operand, Real, Sym, Table, Tape, TapeError, Unary};

/// The slopes that are not known to be zero, by ascending direction.
type Slopes<T> = Rc<[(usize, T)]>;

/// A sum longer than this is settled, so that a very long one is not copied again for each new term.
const MAX_TERMS: usize = 16;

/// A value with its derivatives along numbered directions.
#[derive(Debug, Clone)]
pub struct Dual<T> {
    /// The value.
    pub value: T,
    /// Its slopes as a weighted sum of earlier values' slopes. The chain rule changes only the weights, whatever the
    /// number of directions. The sum is taken when the value is reused, at one multiply-add for each term and
    /// direction.
    terms: Vec<(T, Slopes<T>)>,
}

impl<T: Real> Dual<T> {
    /// A value that depends on no direction.
    pub fn fixed(value: T) -> Self {
        Self { value, terms: Vec::new() }
    }

    /// A value that moves at `slope` along `direction`.
    pub fn variable(value: T, direction: usize, slope: T) -> Self {
        Self { value, terms: vec![(slope, Rc::new([(direction, T::one())]))] }
    }

    fn with_slopes(value: T, slopes: Slopes<T>) -> Self {
        if slopes.is_empty() { Self::fixed(value) } else { Self { value, terms: vec![(T::one(), slopes)] } }
    }

    /// The derivatives that are not known to be zero, by ascending direction.
    pub fn slopes(&self) -> impl Iterator<Item = (usize, T)> + use<T> {
        // A sum that starts with an unweighted term needs no bare product.
        let (plain, weighted): (Vec<_>, Vec<_>) = self.terms.iter().partition(|term| term.0 == T::one());
        let add = |sum: Vec<_>, (weight, slopes): &(T, Slopes<T>)| {
            joined(&sum, slopes, |x, y| or_zero(x) + or_zero(y.map(|y| *weight * y)))
        };
        plain.into_iter().chain(weighted).fold(Vec::new(), add).into_iter()
    }

    /// The chain rule: adds that this depends on `operand`, with the derivative `partial`.
    fn through(mut self, operand: &Self, partial: impl FnOnce() -> T) -> Self {
        if operand.terms.is_empty() {
            return self;
        }
        let partial = partial();
        for (weight, slopes) in &operand.terms {
            match self.terms.iter_mut().find(|term| Rc::ptr_eq(&term.1, slopes)) {
                Some(term) => term.0 += partial * *weight,
                None => self.terms.push((partial * *weight, slopes.clone())),
            }
        }
        self.terms.retain(|term| !term.0.is_zero());
        if self.terms.len() > MAX_TERMS { self.settled() } else { self }
    }
}

fn or_zero<T: Real>(slope: Option<T>) -> T {
    slope.unwrap_or(T::zero())
}

/// Joins two lists of slopes, direction by direction. `None` is a slope that is known to be zero.
fn joined<T: Real>(a: &[(usize, T)], b: &[(usize, T)], join: impl Fn(Option<T>, Option<T>) -> T) -> Vec<(usize, T)> {
    let (mut left, mut right) = (a.iter().peekable(), b.iter().peekable());
    let mut slopes = Vec::with_capacity(a.len() + b.len());
    while let Some(direction) = left.peek().into_iter().chain(right.peek()).map(|entry| entry.0).min() {
        let along = |entry: &&(usize, T)| entry.0 == direction;
        let slope = join(left.next_if(along).map(|entry| entry.1), right.next_if(along).map(|entry| entry.1));
        slopes.extend((!slope.is_zero()).then_some((direction, slope)));
    }
    slopes
}

impl<T: Real> Operand for Dual<T> {
    fn constant(value: f64) -> Self {
        Self::fixed(T::constant(value))
    }

    fn unary(op: Unary, operand: &Self) -> Self {
        let (x, value) = (operand.value, T::unary(op, &operand.value));
        Self::fixed(value).through(operand, || match op {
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
        if left.terms.is_empty() && right.terms.is_empty() {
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
        Self::fixed(value).through(left, || by_a).through(right, || by_b)
    }

    fn select(condition: &Self, a: &Self, b: &Self) -> Self {
        let condition = condition.value;
        match condition.as_constant() {
            Some(0.0) => b.clone(),
            Some(_) => a.clone(),
            None => {
                // Picked slope by slope, since a weight of zero would not stop a NaN.
                let [if_set, if_clear] = [a, b].map(|branch| branch.slopes().collect::<Vec<_>>());
                let slopes = joined(&if_set, &if_clear, |x, y| condition.pick(or_zero(x), or_zero(y)));
                Self::with_slopes(condition.pick(a.value, b.value), slopes.into())
            }
        }
    }

    fn load(table: &Table, index: &Self) -> Self {
        Self::fixed(T::load(table, &index.value))
    }

    fn settled(self) -> Self {
        if self.terms.len() > 1 { Self::with_slopes(self.value, self.slopes().collect()) } else { self }
    }
}

/// `values` as dual numbers. Each of the `places` gets the next direction, along which it moves at `slope(place)`.
pub fn seeded<T: Real>(values: &[T], places: impl Iterator<Item = usize>, slope: impl Fn(usize) -> T) -> Vec<Dual<T>> {
    let mut duals: Vec<_> = values.iter().copied().map(Dual::fixed).collect();
    for (direction, place) in places.enumerate().filter(|&(_, place)| !slope(place).is_zero()) {
        duals[place] = Dual::variable(values[place], direction, slope(place));
    }
    duals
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

/// The dense Jacobian of `values` by some inputs of their `graph`, row by row, with `point` put in for those `variables`.
///
/// A slope that is not finite, as at the foot of a square root, is zero.
pub fn slopes_at(graph: &mut Graph, values: &[Sym], variables: &[Sym], point: &[Sym]) -> Result<Vec<Sym>, TapeError> {
    let others: Vec<_> = graph.inputs_of(values).filter(|input| !variables.contains(input)).collect();
    let (tape, count) = (graph.tape(&[variables, &others].concat(), values)?, variables.len());
    Ok(graph.record(|| {
        let slopes =
            jacobian(&tape.replay(&seeded(&[point, &others].concat(), 0..count, |_| Sym::constant(1.0))), count);
        slopes
            .into_iter()
            .map(|slope| slope.abs().less(Sym::constant(f64::MAX)).pick(slope, Sym::constant(0.0)))
            .collect()
    }))
}

/// The tape of the dense Jacobian of `tape` by the inputs in `by`, row by row. It takes the same inputs.
pub fn jacobian_tape(tape: &Tape, by: Range<usize>) -> Result<Tape, TapeError> {
    if tape.output_count().saturating_mul(by.len()) > MAX_OPERATIONS {
        return Err(TapeError::TooLong);
    }
    let (places, one) = (by.start..by.end.min(tape.input_count()), Sym::constant(1.0));
    Tape::record(tape.input_count(), |inputs| jacobian(&tape.replay(&seeded(inputs, places, |_| one)), by.len()))
}
