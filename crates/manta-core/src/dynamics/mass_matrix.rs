//! The joint-space mass matrix by the composite-rigid-body algorithm.

use manta_tape::Real;
use nalgebra::DMatrix;

use super::Multibody;

impl<T: Real> Multibody<T> {
    /// The symmetric map from joint accelerations to efforts at the given `coordinates`, with the base held still.
    pub fn mass_matrix(&self, coordinates: &[T]) -> DMatrix<T> {
        let (poses, composites) = (self.link_poses(coordinates), self.composite_inertias(coordinates));
        let mut matrix = DMatrix::zeros(self.links.len(), self.links.len());
        for (moved, link) in self.links.iter().enumerate() {
            let mut momentum = composites[moved + 1].to_spatial() * link.joint.unit_twist();
            let mut body = moved + 1;
            while let Some(bearing) = body.checked_sub(1) {
                let entry = self.links[bearing].joint.unit_twist().dot(&momentum);
                (matrix[(moved, bearing)], matrix[(bearing, moved)]) = (entry, entry);
                momentum = poses[bearing].wrench_to_parent(&momentum);
                body = self.links[bearing].parent;
            }
        }
        matrix
    }
}
