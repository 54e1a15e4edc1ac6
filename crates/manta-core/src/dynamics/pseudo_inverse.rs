//! Inverting an inertia that may be singular, without a branch, since its numbers may be live parameters.

use manta_tape::Real;
use nalgebra::{DMatrix, Matrix3};

/// An inertia this much smaller than the terms that it was computed from is taken for rounding error.
const NEGLIGIBLE: f64 = 1e-12;

/// 1 if `value` stands out from the rounding errors of terms of size `scale`, else 0.
pub(super) fn is_significant<T: Real>(value: T, scale: T) -> T {
    (scale * T::constant(NEGLIGIBLE)).less(value)
}

/// The pseudo-inverse of a symmetric positive semi-definite matrix, and 1 if it has full rank, else 0.
///
/// By Cayley–Hamilton, at every rank it is a sum of the adjugate, the matrix and the identity.
pub(super) fn pseudo_inverse<T: Real>(matrix: &Matrix3<T>, scale: T) -> (Matrix3<T>, T) {
    let [x, y, z] = [0, 1, 2].map(|index| matrix.column(index).into_owned());
    let adjugate = Matrix3::from_columns(&[y.cross(&z), z.cross(&x), x.cross(&y)]);
    let (trace, minors, determinant) = (matrix.trace(), adjugate.trace(), x.dot(&adjugate.column(0)));
    let rank_one = is_significant(trace, scale);
    let rank_two = rank_one * is_significant(minors, scale * trace);
    let rank_three = rank_two * is_significant(determinant, scale * minors);

    let (zero, one) = (T::zero(), T::one());
    let by_rank = |three, two, single| rank_three.pick(three, rank_two.pick(two, rank_one.pick(single, zero)));
    let of_adjugate = by_rank(one / determinant, -(trace / minors) / minors, zero);
    let of_matrix = by_rank(zero, -one / minors, one / (trace * trace));
    let of_identity = by_rank(zero, trace / minors, zero);
    (adjugate * of_adjugate + matrix * of_matrix + Matrix3::identity() * of_identity, rank_three)
}

/// Solves a symmetric positive semi-definite system by Gaussian elimination, and gives 1 if it has full rank, else 0.
///
/// It reads the upper triangle. An unknown stays zero if it is not `used`, or if its pivot is lost in the rounding of
/// its one of the `scales`. Unlike [`pseudo_inverse`], it leaves a small residual however unequal the eigenvalues are.
pub(super) fn eliminate<T: Real>(mut matrix: DMatrix<T>, mut values: Vec<T>, scales: &[T], used: &[T]) -> (Vec<T>, T) {
    let (size, mut inverses, mut is_regular) = (values.len(), Vec::new(), T::one());
    for k in 0..size {
        let counts = used[k] * is_significant(matrix[(k, k)], scales[k]);
        inverses.push(counts.pick(T::one() / matrix[(k, k)], T::zero()));
        is_regular *= counts;
        for i in k + 1..size {
            let factor = matrix[(k, i)] * inverses[k];
            (i..size).for_each(|j| matrix[(i, j)] = matrix[(i, j)] - factor * matrix[(k, j)]);
            values[i] = values[i] - factor * values[k];
        }
    }
    for k in (0..size).rev() {
        values[k] = (k + 1..size).fold(values[k], |rest, j| rest - matrix[(k, j)] * values[j]) * inverses[k];
    }
    (values, is_regular)
}

#[cfg(test)]
mod tests {
    use nalgebra::{Rotation3, Vector3};

    use super::*;

    #[test]
    fn it_inverts_the_moments_that_are_not_zero_at_any_size() {
        let turn = Rotation3::from_euler_angles(0.3, -0.8, 1.1).into_inner();
        let turned = |moments: Vector3<f64>| turn * Matrix3::from_diagonal(&moments) * turn.transpose();
        for size in [1e-12, 1.0, 1e9] {
            for moments in [[1.0, 2.0, 2.5], [0.0, 2.0, 3.0], [0.0, 0.0, 2.0], [0.0; 3]] {
                let moments = Vector3::from(moments) * size;
                let (inverse, is_regular) = pseudo_inverse(&turned(moments), 6.0 * size);
                let expected = turned(moments.map(|moment| if moment > 0.0 { 1.0 / moment } else { 0.0 }));
                assert!((inverse - expected).amax() * size < 1e-13, "{moments}");
                assert_eq!(is_regular, f64::from(moments.x > 0.0));
            }
        }
    }
}
