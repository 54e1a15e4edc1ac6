//! Rigid links joined into a tree. Body 0 is the base, and body `i + 1` is link `i`.

use manta_tape::Real;

use super::{Joint, JointMotion};
use crate::spatial::{MassProperties, Pose};

/// A rigid body and the joint that carries it. Its frame is the joint's moving side.
#[derive(Debug, Clone, PartialEq)]
pub struct Link<T: Real> {
    /// The body that holds the joint's fixed side. It comes before this one.
    pub parent: usize,
    /// The joint's fixed side in the parent's frame.
    pub placement: Pose<T>,
    /// The joint.
    pub joint: Joint<T>,
    /// The link's mass, in its own frame.
    pub inertia: MassProperties<T>,
}

/// A base and the links that hang from it.
#[derive(Debug, Clone, PartialEq)]
pub struct Multibody<T: Real> {
    /// The base's mass, in its own frame.
    pub base: MassProperties<T>,
    /// Parents before children.
    pub links: Vec<Link<T>>,
}

impl<T: Real> Link<T> {
    /// The link's frame in its parent's, with the joint at `coordinate` (rad or m).
    pub fn pose(&self, coordinate: T) -> Pose<T> {
        self.placement * self.joint.motion(&JointMotion::at_rest(coordinate)).pose()
    }
}

impl<T: Real> Multibody<T> {
    /// Each body's mass in its own frame, the base's first.
    pub fn inertias(&self) -> impl Iterator<Item = &MassProperties<T>> {
        std::iter::once(&self.base).chain(self.links.iter().map(|link| &link.inertia))
    }

    /// Each link's frame in its parent's, at the given joint coordinates (rad or m).
    pub(super) fn link_poses(&self, coordinates: &[T]) -> Vec<Pose<T>> {
        self.links.iter().zip(coordinates).map(|(link, &coordinate)| link.pose(coordinate)).collect()
    }

    /// Each body's frame in the base's, the base's own first, at the given joint coordinates (rad or m).
    pub fn poses(&self, coordinates: &[T]) -> Vec<Pose<T>> {
        let mut poses = vec![Pose::identity()];
        for (link, &coordinate) in self.links.iter().zip(coordinates) {
            poses.push(poses[link.parent] * link.pose(coordinate));
        }
        poses
    }

    /// For each body, its mass together with all that it carries, in its own frame, as if the joints were locked.
    pub fn composite_inertias(&self, coordinates: &[T]) -> Vec<MassProperties<T>> {
        let mut composites: Vec<_> = self.inertias().copied().collect();
        for (index, link) in self.links.iter().enumerate().rev() {
            let carried = composites[index + 1].to_parent(&link.pose(coordinates[index]));
            composites[link.parent] += carried;
        }
        composites
    }
}
