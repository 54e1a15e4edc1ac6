//! Symmetric matrices of recorded numbers. Entries that are known to be zero cost nothing.

use manta_tape::{ONE, Real, Sym, ZERO};

/// The lower triangle of a symmetric matrix, lying row by row in a longer vector.
#[derive(Debug, Clone, Copy)]
pub(super) struct Triangle {
    pub start: usize,
}

impl Triangle {
    /// The place of an entry, which is also that of its mirror image.
    pub fn at(self, row: usize, column: usize) -> usize {
        let (row, column) = (row.max(column), row.min(column));
        self.start + row * (row + 1) / 2 + column
    }
}

/// The sum of the products. Factors of ±1 go first, so that every other product fuses into a sum.
pub(super) fn dot(pairs: impl Iterator<Item = (Sym, Sym)>) -> Sym {
    let (plain, scaled): (Vec<_>, Vec<_>) = pairs.partition(|(a, _)| a.as_constant().is_some_and(|a| a.abs() == 1.0));
    plain.into_iter().chain(scaled).fold(ZERO, |sum, (a, b)| sum + a * b)
}

/// `from` − a·b.
pub(super) fn subtract_products(from: Sym, a: &[Sym], b: &[Sym]) -> Sym {
    a.iter().zip(b).fold(from, |rest, (&a, &b)| rest - a * b)
}

/// A matrix M as L·D·Lᵀ, with a unit lower triangle L.
pub(super) struct Factors {
    /// For each row of L, the column of its first entry that may not be zero, and its entries from there to the
    /// diagonal, which is left out. So a matrix of many small blocks costs only what those do.
    rows: Vec<(usize, Vec<Sym>)>,
    pivots: Vec<Sym>,
    reciprocals: Vec<Sym>,
}

impl Factors {
    /// Factors the matrix whose lower triangle is `entry(row, column)`.
    pub fn new(size: usize, entry: impl Fn(usize, usize) -> Sym) -> Self {
        Self::partial(size, entry, |_, _| ONE)
    }

    /// Like [`Self::new`], but it leaves out each row and its column where `is_kept(row, pivot)` is zero.
    pub fn partial(size: usize, entry: impl Fn(usize, usize) -> Sym, is_kept: impl Fn(usize, Sym) -> Sym) -> Self {
        let mut factors = Self { rows: Vec::new(), pivots: Vec::new(), reciprocals: Vec::new() };
        for row in 0..size {
            let mut scaled: Vec<Sym> = (0..row).map(|column| entry(row, column)).collect();
            let first = scaled.iter().position(|&x| x != ZERO).unwrap_or(row);
            factors.substitute_down(&mut scaled, first);
            let own: Vec<Sym> = (first..row).map(|column| scaled[column] * factors.reciprocals[column]).collect();
            let pivot = subtract_products(entry(row, row), &own, &scaled[first..]);
            factors.rows.push((first, own));
            factors.pivots.push(pivot);
            factors.reciprocals.push(is_kept(row, pivot).pick(ONE / pivot, ZERO));
        }
        factors
    }

    /// Replaces `vector`, which is zero before `first`, with L⁻¹·vector.
    fn substitute_down(&self, vector: &mut [Sym], first: usize) {
        for (row, (start, entries)) in self.rows.iter().enumerate().skip(first) {
            vector[row] = subtract_products(vector[row], entries, &vector[*start..row]);
        }
    }

    /// Not zero where M is not positive definite.
    pub fn is_not_positive(&self) -> Sym {
        let least = self.pivots.iter().copied().reduce(Real::min).unwrap_or(ONE);
        ZERO.less(least).pick(ZERO, ONE)
    }

    /// How many rows were kept with a positive pivot.
    pub fn rank(&self) -> Sym {
        self.reciprocals.iter().fold(ZERO, |count, &reciprocal| count + ZERO.less(reciprocal))
    }

    /// Takes M⁻¹ for zero where `condition` is not.
    pub fn discard_where(&mut self, condition: Sym) {
        self.reciprocals.iter_mut().for_each(|reciprocal| *reciprocal = condition.pick(ZERO, *reciprocal));
    }

    /// vectorᵀ·M⁻¹·vector.
    pub fn normalised_square(&self, vector: &[Sym]) -> Sym {
        let mut whitened = vector.to_vec();
        self.substitute_down(&mut whitened, 0);
        dot(whitened.iter().zip(&self.reciprocals).map(|(&x, &reciprocal)| (x * x, reciprocal)))
    }

    /// L⁻¹·vector, whose numbers are uncorrelated if M is the covariance of `vector`, and the diagonal of D⁻¹.
    pub fn decorrelated(&self, vector: &[Sym]) -> (Vec<Sym>, Vec<Sym>) {
        let mut rest = vector.to_vec();
        self.substitute_down(&mut rest, 0);
        (rest, self.reciprocals.clone())
    }

    /// For each row that was left out, what the rows before it do not explain of `vector`. For the others, zero.
    pub fn left_out(&self, vector: &[Sym]) -> impl Iterator<Item = Sym> {
        let mut rest = vector.to_vec();
        self.substitute_down(&mut rest, 0);
        rest.into_iter().zip(&self.reciprocals).map(|(x, reciprocal)| reciprocal.pick(ZERO, x))
    }

    /// M⁻¹·vector.
    pub fn solve(&self, vector: &[Sym]) -> Vec<Sym> {
        let mut solved = vector.to_vec();
        self.substitute_down(&mut solved, 0);
        solved.iter_mut().zip(&self.reciprocals).for_each(|(x, &reciprocal)| *x *= reciprocal);
        for (row, (start, entries)) in self.rows.iter().enumerate().rev() {
            let known = solved[row];
            solved[*start..].iter_mut().zip(entries).for_each(|(x, &entry)| *x -= entry * known);
        }
        solved
    }
}
