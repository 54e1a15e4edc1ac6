//! How readily each body and each joint gives way to a load, with all other joints free: the diagonal blocks of the
//! inverse mass matrix, in time linear in the number of links.

use manta_tape::Real;
use nalgebra::{Matrix6, Vector6};

use super::forcing::Forcing;
use super::forward::Articulated;
use super::{Base, JointLaw, PartTree};
use crate::spatial::{Pose, SpatialVector};

/// Accelerations for each unit of load.
pub(super) struct Mobility<T: Real> {
    /// From a wrench on each body to its acceleration, in its own frame and with the angular terms first.
    pub bodies: Vec<Matrix6<T>>,
    /// From an effort at each joint to its acceleration.
    pub joints: Vec<T>,
}

impl<T: Real> PartTree<T> {
    /// With the joints at the start of their `laws`, and with their armatures.
    pub(super) fn mobility_at_start(&self, floating: bool, laws: &[JointLaw<T>]) -> Mobility<T> {
        let (multibody, mut forcing) = (self.multibody(), Forcing::none(laws.len()));
        forcing.joint_inertias.iter_mut().zip(laws).for_each(|(inertia, law)| inertia.armature = law.armature);
        let poses = multibody.link_poses(&laws.iter().map(|law| law.start).collect::<Vec<_>>());
        let at_rest = multibody.twists(&Base::at_rest(), &poses, &vec![T::zero(); laws.len()]);
        let (articulated, pivots, _) = multibody.articulate(&poses, &at_rest, &forcing);

        let pushed = |wrench| Articulated { bias: SpatialVector::zero() - wrench, ..articulated[0] }.respond(false).0;
        let mut bodies = vec![if floating { matrix_of(pushed) } else { Matrix6::zeros() }];
        let mut joints = Vec::new();
        for ((link, pose), pivot) in multibody.links.iter().zip(&poses).zip(&pivots) {
            let carried = in_child(&bodies[link.parent], pose);
            let (unit_twist, passed) =
                (column(link.joint.unit_twist()), column(pivot.momentum) * pivot.inverse_inertia);
            let through = Matrix6::identity() - unit_twist * passed.transpose();
            joints.push(pivot.inverse_inertia + passed.dot(&(carried * passed)));
            let own = unit_twist * unit_twist.transpose() * pivot.inverse_inertia;
            bodies.push(through * carried * through.transpose() + own);
        }
        Mobility { bodies, joints }
    }

    /// The number of the body that `part` is on, and the matrix from a wrench on that part to its acceleration, with
    /// the joints at the start of their `laws`. It is in the part's frame, with the angular terms first.
    pub fn mobility_of(&self, part: usize, floating: bool, laws: &[JointLaw<T>]) -> (usize, Matrix6<T>) {
        let site = &self.sites[part];
        (site.body, in_child(&self.mobility_at_start(floating, laws).bodies[site.body], &site.body_from_site))
    }
}

fn in_child<T: Real>(mobility: &Matrix6<T>, pose: &Pose<T>) -> Matrix6<T> {
    let child_from_parent = matrix_of(|twist| pose.twist_to_child(&twist));
    child_from_parent * mobility * child_from_parent.transpose()
}

fn column<T: Real>(vector: SpatialVector<T>) -> Vector6<T> {
    vector.to_array().into()
}

fn matrix_of<T: Real>(linear_map: impl Fn(SpatialVector<T>) -> SpatialVector<T>) -> Matrix6<T> {
    Matrix6::from_columns(&[0, 1, 2, 3, 4, 5].map(|axis| column(linear_map(SpatialVector::unit(axis)))))
}
