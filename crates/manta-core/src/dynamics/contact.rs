//! Points that press on a surface, with Coulomb friction.

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use super::forcing::{BodyFrame, Forcing};
use super::implicit::{Push, TINY, coulomb_damping};
use super::{Instant, Response};
use crate::spatial::{Pose, SpatialInertia, SpatialVector, norm};

/// A stuck contact slips at less than this share of the speed that its friction takes off in a step, which on the Earth
/// is 1 µm/s at 10 ms. Its inverse is how far the mass matrix is stiffened, and so how many digits are lost.
const CREEP: f64 = 1e-5;

/// Coulomb friction with the coefficient `mu`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Friction<T: Real> {
    /// The most force that it gives for each newton of load.
    pub mu: T,
    /// The one unit vector along which it acts, or `None` for the whole tangent plane.
    pub direction: Option<Vector3<T>>,
}

/// Where a part meets a surface. Vectors are in world axes.
#[derive(Debug, Clone, PartialEq)]
pub struct Contact<T: Real> {
    /// The index of the part.
    pub part: usize,
    /// From the part's origin to the point of contact, in m.
    pub offset: Vector3<T>,
    /// The surface's outward unit normal.
    pub normal: Vector3<T>,
    /// In m. It is negative while there is a gap.
    pub depth: T,
    /// In m/s.
    pub surface_velocity: Vector3<T>,
    /// In m/s².
    pub surface_acceleration: Vector3<T>,
    /// Along the normal, in N/m.
    pub stiffness: T,
    /// Along the normal, in N·s/m.
    pub damping: T,
    /// They add.
    pub frictions: Vec<Friction<T>>,
    /// A force along the surface in N, and the most of it that each newton of load can carry.
    pub traction: (Vector3<T>, T),
}

/// A friction within a solution.
struct Grip<T: Real> {
    mu: T,
    /// Takes a velocity to the slip that it opposes.
    projector: Matrix3<T>,
    /// The present estimate, in N·s/m.
    damping: Option<T>,
}

/// A contact within a solution. Vectors are in the axes of its body, and relative to the surface.
struct Touch<T: Real> {
    frame: BodyFrame<T>,
    normal: Vector3<T>,
    velocity: Vector3<T>,
    push: Push<T>,
    grips: Vec<Grip<T>>,
    traction: (Vector3<T>, T),
}

/// The contacts of one craft, on their way to a solution.
pub(super) struct Contacts<T: Real> {
    touches: Vec<Touch<T>>,
    mass: T,
    horizon: T,
}

impl<T: Real> Contacts<T> {
    pub fn new(instant: &Instant<'_, T>, horizon: T) -> Self {
        let touches = instant.loading.contacts.iter().map(|contact| Touch::new(instant, contact, horizon)).collect();
        Self { touches, mass: instant.tree.mass(), horizon }
    }

    /// Adds their laws to `forcing`, made linear about the `last` solution, or about no acceleration.
    pub fn add_to(&mut self, forcing: &mut Forcing<T>, last: Option<&Response<T>>) {
        let acceleration =
            |touch: &Touch<T>| last.map_or(Vector3::zeros(), |last| touch.frame.acceleration(last).linear);
        let accelerations: Vec<_> = self.touches.iter().map(acceleration).collect();
        let loads = self.touches.iter().zip(&accelerations).map(|(touch, each)| touch.push.at(touch.normal.dot(each)));
        // The contacts share the craft's mass as they share its weight, so all of them break away together.
        let reach = self.horizon * loads.fold(T::zero(), |sum, load| sum + load) / (self.mass + T::constant(TINY));
        for (touch, acceleration) in self.touches.iter_mut().zip(&accelerations) {
            touch.add_to(forcing, acceleration, self.horizon, reach);
        }
    }
}

impl<T: Real> Touch<T> {
    fn new(instant: &Instant<'_, T>, contact: &Contact<T>, horizon: T) -> Self {
        let site = instant.tree.sites[contact.part];
        let body_from_world = instant.body_from_world(site.body);
        let at = |translation| instant.frame(site.body, Pose { translation, ..Pose::identity() });
        let origin = site.body_from_site.translation;
        let mut frame = at(origin + body_from_world * contact.offset);
        let velocity =
            body_from_world * (instant.motion.velocity - contact.surface_velocity) + instant.twist_of(&frame).linear;
        // The point of contact stays under the origin of a ball that rolls, so it does not swing round with the body.
        frame.drift.linear = at(origin).drift.linear - body_from_world * contact.surface_acceleration;

        let normal = body_from_world * contact.normal;
        let grip = |&Friction { mu, direction }: &Friction<T>| {
            let projector = direction
                .map_or(Matrix3::identity() - along(&normal), |direction| along(&(body_from_world * direction)));
            Grip { mu, projector, damping: None }
        };
        Self {
            frame,
            normal,
            velocity,
            push: Push::new(contact.depth, normal.dot(&velocity), contact.stiffness, contact.damping, horizon),
            grips: contact.frictions.iter().map(grip).collect(),
            traction: (body_from_world * contact.traction.0, contact.traction.1),
        }
    }

    /// `reach` is the speed that friction with a coefficient of 1 takes off within the `horizon`.
    fn add_to(&mut self, forcing: &mut Forcing<T>, acceleration: &Vector3<T>, horizon: T, reach: T) {
        let outward = self.normal.dot(acceleration);
        let (load, (push, push_inertia)) = (self.push.at(outward), self.push.linear_at(outward));
        let (traction, most) = (self.traction.0, self.traction.1 * load);
        let carried = most / (norm(&traction).max(most) + T::constant(TINY));
        let (mut force, mut inertia) = (self.normal * push + traction * carried, along(&self.normal) * push_inertia);
        for grip in &mut self.grips {
            let (speed, limit) = (norm(&(grip.projector * (self.velocity + acceleration * horizon))), grip.mu * load);
            let slip = (speed, grip.damping.map_or(limit, |damping| damping * speed));
            let damping = coulomb_damping(limit, slip, grip.mu * reach, grip.mu * reach * T::constant(CREEP));
            force -= grip.projector * self.velocity * damping;
            inertia += grip.projector * (damping * horizon);
            grip.damping = Some(damping);
        }
        let wrench = SpatialVector { linear: force, ..SpatialVector::zero() };
        forcing.add_inertial(&self.frame, wrench, &SpatialInertia { translational: inertia, ..SpatialInertia::zero() });
    }
}

/// The matrix that keeps what lies along the unit vector `direction`.
fn along<T: Real>(direction: &Vector3<T>) -> Matrix3<T> {
    direction * direction.transpose()
}
