//! Sums the loads on parts into wrenches on links, and gives the craft's response to them.

use manta_tape::Real;
use nalgebra::Vector3;

use super::{Base, PartTree, Response};
use crate::spatial::{Motion, Pose, SpatialVector};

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

impl<T: Real> PartTree<T> {
    /// The accelerations under `loads` and joint `efforts`, with the base's linear one in world axes.
    ///
    /// `craft` is the craft frame's motion relative to the world; its accelerations are not read. `coordinates`,
    /// `rates` and `efforts` have one entry for each joint.
    pub fn response(
        &self,
        craft: &Motion<T>,
        floating: bool,
        (coordinates, rates): (&[T], &[T]),
        efforts: &[T],
        loads: &[Load<T>],
    ) -> Response<T> {
        let multibody = self.multibody();
        let world_from_craft = craft.orientation.to_matrix();
        let craft_from_bodies = multibody.poses(coordinates);
        // A free rigid body takes a force at its centre of mass in any axes. Weight then never passes through the
        // attitude, so spin cannot disturb an orbit and the tape is shorter.
        let is_free_and_rigid = floating && multibody.links.is_empty();
        let mut world_force = Vector3::zeros();

        let mut wrenches = vec![SpatialVector::zero(); craft_from_bodies.len()];
        for load in loads {
            let site = &self.sites[load.part];
            let body_from_craft = craft_from_bodies[site.body].rotation.transpose();
            let mut body_from_load = match load.axes {
                Axes::Part => site.body_from_site,
                Axes::Craft => Pose { rotation: body_from_craft, ..site.body_from_site },
                Axes::World => Pose { rotation: body_from_craft * world_from_craft.transpose(), ..site.body_from_site },
            };
            if load.axes == Axes::World && is_free_and_rigid {
                body_from_load.translation -= multibody.base.centre();
                wrenches[0].angular += body_from_load.wrench_to_parent(&load.wrench).angular;
                world_force += load.wrench.linear;
            } else {
                wrenches[site.body] += body_from_load.wrench_to_parent(&load.wrench);
            }
        }

        let base = if floating { Base::Floating { angular_velocity: craft.angular_velocity } } else { Base::at_rest() };
        let mut response = multibody.forward_dynamics(&base, coordinates, rates, efforts, &wrenches);
        response.base.linear = world_from_craft * response.base.linear;
        if is_free_and_rigid {
            response.base.linear += world_force * (T::one() / multibody.base.mass);
        }
        response.shortfall.scale += loads.iter().fold(T::zero(), |sum, load| sum + load.wrench.magnitude());
        response
    }
}
