//! The laws of the SO(3) manifold, and its agreement with nalgebra's rotations.

use crate::common;

use std::f64::consts::PI;

use manta_core::dual::jacobian_tape;
use manta_core::spatial::Quaternion;
use manta_tape::Tape;
use nalgebra::{Matrix3, Rotation3, Vector3};
use proptest::prelude::*;

/// Rotation vectors of every size up to nearly half a turn, the tiny ones included.
fn rotation_vector() -> impl Strategy<Value = Vector3<f64>> {
    let angle = prop_oneof![0.0..PI - 1e-6, (-14.0..0.0).prop_map(|power| 10f64.powf(power))];
    (prop::array::uniform3(-1.0..1.0), angle).prop_map(|(axis, angle)| Vector3::from(axis).normalize() * angle)
}

proptest! {
    #![proptest_config(common::seeded(500))]

    #[test]
    fn exp_is_the_rotation_that_nalgebra_makes(v in rotation_vector()) {
        prop_assert!((Quaternion::exp(&v).to_matrix() - Rotation3::new(v).matrix()).amax() < 1e-14);
    }

    #[test]
    fn boxminus_undoes_boxplus_for_either_sign(start in rotation_vector(), delta in rotation_vector()) {
        let q = Quaternion::exp(&start);
        let moved = q.boxplus(&delta);
        prop_assert!((moved.boxminus(&q) - delta).amax() < 1e-14);
        prop_assert_eq!(Quaternion { w: -moved.w, v: -moved.v }.boxminus(&q), moved.boxminus(&q));
    }

    #[test]
    fn boxplus_undoes_boxminus(a in rotation_vector(), b in rotation_vector()) {
        let (a, b) = (Quaternion::exp(&a), Quaternion::exp(&b));
        prop_assert!((b.boxplus(&a.boxminus(&b)).to_matrix() - a.to_matrix()).amax() < 1e-14);
    }

    #[test]
    fn a_correction_turns_about_the_outer_axes(start in rotation_vector(), delta in rotation_vector()) {
        let expected = Rotation3::new(delta) * Rotation3::new(start);
        prop_assert!((Quaternion::exp(&start).boxplus(&delta).to_matrix() - expected.matrix()).amax() < 1e-14);
    }
}

#[test]
fn half_a_turn_has_one_logarithm() {
    let turn = Quaternion::from_slice(&[0.0, 0.0, -0.6, 0.8]);
    assert_eq!(turn.log(), Quaternion { w: 0.0, v: -turn.v }.log());
    assert!((turn.log().norm() - PI).abs() < 1e-15);
}

#[test]
fn the_derivative_of_log_after_exp_is_the_identity_at_every_size() {
    let round_trip = Tape::record(3, |d| Quaternion::exp(&Vector3::from_column_slice(d)).log().as_slice().to_vec());
    let jacobian = jacobian_tape(&round_trip.unwrap(), 0..3).unwrap();
    for size in [0.0, 1e-200, 1e-12, 1e-6, 1.9e-3, 2.1e-3, 0.99e-2, 1.01e-2, 1.0, PI - 1e-9] {
        let at = Vector3::new(2.0, -3.0, 6.0) * (size / 7.0);
        let error = Matrix3::from_row_slice(&jacobian.replay(at.as_slice())) - Matrix3::identity();
        assert!(error.iter().all(|entry| entry.abs() < 1e-12), "at {size}: {error}");
    }
}
