//! Inverse dynamics, the mass matrix and forward dynamics check each other on random trees.

use crate::common;

use manta_core::dynamics::{Base, BaseMotion, Joint, JointKind, Link, Multibody};
use manta_core::spatial::{MassProperties, Pose, Quaternion, SpatialVector};
use nalgebra::{DVector, Matrix3, Vector3};
use proptest::prelude::*;

/// A tree, with random numbers for its joints and a wrench on each body.
#[derive(Debug)]
struct Case {
    tree: Multibody<f64>,
    coordinates: Vec<f64>,
    rates: Vec<f64>,
    efforts: Vec<f64>,
    wrenches: Vec<SpatialVector<f64>>,
}

fn vector() -> impl Strategy<Value = Vector3<f64>> {
    prop::array::uniform3(-2.0..2.0).prop_map(Vector3::from)
}

fn pose() -> impl Strategy<Value = Pose<f64>> {
    (vector(), vector())
        .prop_map(|(turn, translation)| Pose { rotation: Quaternion::exp(&turn).to_matrix(), translation })
}

fn inertia() -> impl Strategy<Value = MassProperties<f64>> {
    (0.5..3.0, vector(), pose()).prop_map(|(mass, spread, pose)| {
        MassProperties::centred(mass, Matrix3::from_diagonal(&spread.add_scalar(6.0)) * 0.05).to_parent(&pose)
    })
}

fn wrench() -> impl Strategy<Value = SpatialVector<f64>> {
    (vector(), vector()).prop_map(|(angular, linear)| SpatialVector { angular, linear })
}

fn case() -> impl Strategy<Value = Case> {
    let link = (any::<prop::sample::Index>(), pose(), prop::bool::weighted(0.3), pose(), inertia());
    (inertia(), wrench(), prop::collection::vec((link, vector(), wrench()), 1..9)).prop_map(|(base, on_base, drawn)| {
        let links = drawn.iter().enumerate().map(|(index, &((parent, placement, slides, turn, inertia), ..))| {
            let kind = if slides { JointKind::Prismatic } else { JointKind::Revolute };
            let joint = Joint { kind, axis: turn.rotation * Vector3::z() };
            Link { parent: parent.index(index + 1), placement, joint, inertia }
        });
        let [coordinates, rates, efforts] = [0, 1, 2].map(|axis| drawn.iter().map(|each| each.1[axis]).collect());
        let wrenches = std::iter::once(on_base).chain(drawn.iter().map(|each| each.2)).collect();
        Case { tree: Multibody { base, links: links.collect() }, coordinates, rates, efforts, wrenches }
    })
}

impl Case {
    fn efforts_for(&self, base: &BaseMotion<f64>, accelerations: &[f64]) -> DVector<f64> {
        self.tree.inverse_dynamics(base, &self.coordinates, &self.rates, accelerations, &self.wrenches).joints.into()
    }
}

proptest! {
    #![proptest_config(common::seeded(64))]

    #[test]
    fn inverse_dynamics_undoes_forward_dynamics_on_a_fixed_base(case in case(), gravity in vector()) {
        let base = Base::Fixed { acceleration: -gravity };
        let response = case.tree.forward_dynamics(&base, &case.coordinates, &case.rates, &case.efforts, &case.wrenches);
        let efforts = case.efforts_for(&BaseMotion::resting_in(gravity), &response.joints);
        prop_assert!((efforts - DVector::from(case.efforts)).amax() < 1e-9);
    }

    #[test]
    fn a_floating_base_needs_no_wrench_to_move_as_forward_dynamics_says(case in case(), angular_velocity in vector()) {
        let Case { tree, coordinates, rates, efforts, wrenches } = case;
        let response = tree.forward_dynamics(&Base::Floating { angular_velocity }, &coordinates, &rates, &efforts, &wrenches);
        let base = BaseMotion { angular_velocity, acceleration: response.base };
        let needed = tree.inverse_dynamics(&base, &coordinates, &rates, &response.joints, &wrenches);
        prop_assert!(needed.base.magnitude() < 1e-9);
        prop_assert!((DVector::from(needed.joints) - DVector::from(efforts)).amax() < 1e-9);
    }

    #[test]
    fn the_mass_matrix_is_how_efforts_grow_with_accelerations(case in case(), gravity in vector()) {
        let (base, accelerations) = (BaseMotion::resting_in(gravity), DVector::from(case.efforts.clone()));
        let bias = case.efforts_for(&base, &vec![0.0; accelerations.len()]);
        let growth = case.efforts_for(&base, accelerations.as_slice()) - bias;
        prop_assert!((case.tree.mass_matrix(&case.coordinates) * accelerations - growth).amax() < 1e-9);
    }

    #[test]
    fn the_mass_matrix_is_symmetric_and_positive_definite(case in case()) {
        let matrix = case.tree.mass_matrix(&case.coordinates);
        prop_assert_eq!(&matrix, &matrix.transpose());
        prop_assert!(matrix.cholesky().is_some());
    }
}
