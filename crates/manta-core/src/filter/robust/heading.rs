//! A craft's heading ψ, set apart from the other errors.
//!
//! The covariance is P = P_c + σ²·N·Nᵀ, where σ² is the heading's variance, N is how every error is expected to move
//! with the heading, and P_c is the covariance given the heading.

use std::f64::consts::{FRAC_PI_2, PI};

use manta_tape::{ONE, Operand, Real, Sym, ZERO};
use nalgebra::Vector3;

use super::geometry::Craft;
use crate::filter::symmetric::{Triangle, dot};

/// The turns, in radians, at which a reading is predicted to find its first harmonic in ψ.
pub(super) const QUARTERS: [f64; 4] = [0.0, FRAC_PI_2, PI, -FRAC_PI_2];

/// The variance of a heading of which nothing is known.
pub(super) const UNKNOWN: f64 = PI * PI / 3.0;

#[derive(Clone)]
pub(super) struct Heading {
    /// N, scaled so that its attitude is a unit vector, and ψ a turn about that in radians.
    pub direction: Vec<Sym>,
    pub variance: Sym,
}

impl Heading {
    /// That of `craft`, in the covariance at `p` of so many `errors`.
    pub fn of(craft: &Craft, belief: &[Sym], p: Triangle, errors: usize) -> Self {
        let along_up = |at: &dyn Fn(usize) -> Sym| {
            dot(craft.up.iter().zip(craft.attitude.errors()).map(|(&up, error)| (Sym::constant(up), at(error))))
        };
        let cross: Vec<Sym> = (0..errors).map(|row| along_up(&|error| belief[p.at(row, error)])).collect();
        let (own, turn) = (along_up(&|error| cross[error]), craft.attitude.of(&cross));
        let (square, is_uncertain) = (turn.dot(&turn), Sym::constant(1e-100).less(own));
        let scale = is_uncertain.pick(ONE / square.sqrt(), ZERO);
        Self { direction: cross.iter().map(|&x| x * scale).collect(), variance: is_uncertain.pick(square / own, ZERO) }
    }

    /// Adds `sign`·σ²·N·Nᵀ to the covariance at `p`.
    pub fn add_to(&self, belief: &mut [Sym], p: Triangle, sign: f64) {
        for (row, &own) in self.direction.iter().enumerate() {
            let scaled = Sym::constant(sign) * self.variance * own;
            (0..=row).for_each(|column| belief[p.at(row, column)] += scaled * self.direction[column]);
        }
    }

    /// The correction that goes with a turn by `angle`. A craft's vectors follow an arc, and not its tangent.
    pub fn arc(&self, craft: &Craft, angle: Sym) -> Vec<Sym> {
        let mut correction: Vec<Sym> = self.direction.iter().map(|&x| x * angle).collect();
        let axis: Vector3<Sym> = craft.attitude.of(&self.direction);
        for vector in craft.vectors() {
            let tangent = vector.of(&self.direction);
            let along = axis * axis.dot(&tangent);
            let moved = along * angle + (tangent - along) * angle.sin() + axis.cross(&tangent) * (ONE - angle.cos());
            correction[vector.errors()].copy_from_slice(moved.as_slice());
        }
        correction
    }

    /// The likeliest turn on the whole circle, and the true curvature there as a fraction of Gauss-Newton's.
    ///
    /// It takes the `residuals` at the [`QUARTERS`], and the weighted `square` of one. A turned vector makes the
    /// likelihood a von Mises density, and the product of two of those is the sum of their vectors.
    pub fn search(&self, residuals: &[Vec<Sym>; 4], square: impl Fn(&[Sym]) -> Sym) -> (Sym, Sym) {
        let apart = |a: usize, b: usize| {
            square(&residuals[a].iter().zip(&residuals[b]).map(|(&a, &b)| a - b).collect::<Vec<_>>())
        };
        let ([ahead, left, behind, right], quarter) = (residuals.each_ref().map(|x| square(x)), Sym::constant(0.25));
        // All three are in units of the prior's concentration, 1/σ².
        let (cosine, sine) =
            (ONE + self.variance * quarter * (behind - ahead), self.variance * quarter * (right - left));
        let linear = ONE + self.variance * (apart(0, 2) + apart(1, 3)) * Sym::constant(0.125);
        // A strong reading's length is no reason to trust its direction more.
        let most = Sym::constant(2.0).less(linear).pick(ONE, Sym::constant(2.0));
        (sine.atan2(cosine), ((cosine * cosine + sine * sine).sqrt() / linear).min(most))
    }
}
