//! A craft at one instant, and the sum of the loads on its parts as wrenches on its links.

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use super::forcing::{BodyFrame, Forcing};
use super::{Base, Contact, JointLaw, PartTree, Response};
use crate::spatial::{Motion, Pose, SpatialInertia, SpatialVector};

/// The axes in which a load is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs, reason = "each is the frame of that name")]
pub enum Axes {
    World,
    Craft,
    Part,
}

/// A wrench (N·m, N) at the origin of a part. On a joint it acts on the fixed side.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Load<T: Real> {
    /// The index of the part.
    pub part: usize,
    /// The axes of the wrench.
    pub axes: Axes,
    /// The torque and the force.
    pub wrench: SpatialVector<T>,
}

/// All that the parts of a craft put on it.
#[derive(Debug, Clone, PartialEq)]
pub struct Loading<T: Real> {
    /// Their wrenches.
    pub loads: Vec<Load<T>>,
    /// One for each joint.
    pub joints: Vec<JointLaw<T>>,
    /// The part with each index also feels minus the inertia times its acceleration, both in its own frame.
    pub added_inertias: Vec<(usize, SpatialInertia<T>)>,
    /// Where they meet surfaces.
    pub contacts: Vec<Contact<T>>,
    /// The mass of the crafts that are welded to it, in kg.
    pub welded_mass: T,
}

/// A craft in one state.
#[derive(Debug)]
pub struct Instant<'a, T: Real> {
    pub(super) tree: &'a PartTree<T>,
    pub(super) loading: &'a Loading<T>,
    pub(super) motion: Motion<T>,
    pub(super) floating: bool,
    pub(super) coordinates: Vec<T>,
    pub(super) rates: Vec<T>,
    pub(super) world_from_craft: Matrix3<T>,
    pub(super) craft_from_bodies: Vec<Pose<T>>,
    base: Base<T>,
    /// Each body's, in its own frame and less the velocity of the craft's origin.
    twists: Vec<SpatialVector<T>>,
}

impl<'a, T: Real> Instant<'a, T> {
    /// `motion` is the craft frame's relative to the world; its accelerations are not read. `coordinates` and `rates`
    /// have one entry for each joint.
    pub fn new(
        tree: &'a PartTree<T>,
        loading: &'a Loading<T>,
        motion: Motion<T>,
        floating: bool,
        (coordinates, rates): (Vec<T>, Vec<T>),
    ) -> Self {
        let multibody = tree.multibody();
        let base =
            if floating { Base::Floating { angular_velocity: motion.angular_velocity } } else { Base::at_rest() };
        let (world_from_craft, craft_from_bodies) = (motion.orientation.to_matrix(), multibody.poses(&coordinates));
        let twists = multibody.twists(&base, &multibody.link_poses(&coordinates), &rates).0;
        Self { tree, loading, motion, floating, coordinates, rates, world_from_craft, craft_from_bodies, base, twists }
    }

    pub(super) fn body_from_world(&self, body: usize) -> Matrix3<T> {
        self.craft_from_bodies[body].rotation.transpose() * self.world_from_craft.transpose()
    }

    pub(super) fn frame(&self, body: usize, body_from_frame: Pose<T>) -> BodyFrame<T> {
        let mut frame = BodyFrame { body, body_from_frame, drift: SpatialVector::zero() };
        let twist = self.twist_of(&frame);
        frame.drift.linear = twist.angular.cross(&twist.linear);
        frame
    }

    /// In its own axes, and less the velocity of the craft's origin.
    pub(super) fn twist_of(&self, frame: &BodyFrame<T>) -> SpatialVector<T> {
        frame.body_from_frame.twist_to_child(&self.twists[frame.body])
    }

    /// The loads and the added inertias on each body, and an acceleration in world axes that [`Self::finish`] must add.
    /// That is zero unless the craft `is_alone`, with neither contacts nor welds.
    pub(super) fn roll_up(&self, is_alone: bool) -> (Forcing<T>, Vector3<T>) {
        let (multibody, Loading { loads, added_inertias, .. }) = (self.tree.multibody(), self.loading);
        // A free rigid body takes a force at its centre of mass in any axes. Weight then never passes through the
        // attitude, so spin cannot disturb an orbit and the tape is shorter.
        let is_free_and_rigid = self.floating && is_alone && multibody.links.is_empty() && added_inertias.is_empty();
        let (mut forcing, mut world_force) = (Forcing::none(multibody.links.len()), Vector3::zeros());
        for load in loads {
            let site = &self.tree.sites[load.part];
            let rotation = match load.axes {
                Axes::Part => site.body_from_site.rotation,
                Axes::Craft => self.craft_from_bodies[site.body].rotation.transpose(),
                Axes::World => self.body_from_world(site.body),
            };
            let mut body_from_load = Pose { rotation, ..site.body_from_site };
            if load.axes == Axes::World && is_free_and_rigid {
                body_from_load.translation -= multibody.base.centre();
                forcing.wrenches[0].angular += body_from_load.wrench_to_parent(&load.wrench).angular;
                world_force += load.wrench.linear;
            } else {
                forcing.wrenches[site.body] += body_from_load.wrench_to_parent(&load.wrench);
            }
        }
        for (part, inertia) in added_inertias {
            let site = &self.tree.sites[*part];
            forcing.add_inertial(&self.frame(site.body, site.body_from_site), SpatialVector::zero(), inertia);
        }
        (forcing, if is_free_and_rigid { world_force * (T::one() / multibody.base.mass) } else { world_force })
    }

    pub(super) fn respond(&self, forcing: &Forcing<T>) -> Response<T> {
        self.tree.multibody().respond(&self.base, &self.coordinates, &self.rates, forcing)
    }

    /// Turns the base's linear acceleration into world axes, and adds what [`Self::roll_up`] set aside.
    pub(super) fn finish(&self, mut response: Response<T>, set_aside: Vector3<T>) -> Response<T> {
        response.base.linear = self.world_from_craft * response.base.linear + set_aside;
        let loads = &self.loading.loads;
        response.shortfall.scale += loads.iter().fold(T::zero(), |sum, load| sum + load.wrench.magnitude());
        response
    }
}
