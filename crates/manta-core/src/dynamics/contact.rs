//! Points that press on a surface, with Coulomb friction.

use std::collections::BTreeMap;

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use super::forcing::{BodyFrame, Forcing};
use super::implicit::{Push, TINY, coulomb_damping, usage};
use super::{Instant, Response};
use crate::spatial::{Pose, SpatialInertia, SpatialVector, norm};

/// A stuck contact slips at less than this share of the speed that its load would give it in a step, which on the Earth
/// is 1 µm/s at 10 ms. Its inverse is how far the mass matrix is stiffened, and so how many digits are lost.
const CREEP: f64 = 1e-5;
/// A rolling tyre reaches its limit at this slip angle, in radians. Without that give, two wheels that are not quite
/// aligned would fight with forces far beyond their friction, and brake the craft.
const SLIP_ANGLE: f64 = 0.02;

/// Coulomb friction with the coefficient `mu`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Friction<T: Real> {
    /// The most force that it gives for each newton of load.
    pub mu: T,
    /// The one unit vector along which it acts, which turns with the part, or `None` for the whole tangent plane.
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
struct FrictionState<T: Real> {
    mu: T,
    /// Takes a velocity to the slip that it opposes.
    projector: Matrix3<T>,
    /// The slip at the horizon, if nothing accelerates.
    slip: Vector3<T>,
    /// The slip up to which it is a plain damper, since it rolls.
    give: T,
    /// The present estimate, in N·s/m.
    damping: T,
    /// 1 if the last pass let it break away, else 0.
    broke_away: T,
}

/// A contact within a solution. Vectors are in the axes of its body, and relative to the surface.
struct ContactState<T: Real> {
    frame: BodyFrame<T>,
    craft_from_body: Matrix3<T>,
    normal: Vector3<T>,
    push: Push<T>,
    frictions: Vec<FrictionState<T>>,
    traction: (Vector3<T>, T),
    /// As the last pass found it.
    acceleration: Vector3<T>,
    /// The best guess at its normal force, in N.
    load: T,
    /// Not zero if it pushed in the last pass.
    pushed: T,
}

/// The contacts of one craft, on their way to a solution.
pub(super) struct Contacts<T: Real> {
    contacts: Vec<ContactState<T>>,
    mass: T,
    horizon: T,
}

/// The frictions at one place in their contacts' lists, on one body or else on the whole craft.
type Group = (usize, Option<usize>);

impl<T: Real> Contacts<T> {
    pub fn new(instant: &Instant<'_, T>, horizon: T) -> Self {
        let contacts =
            instant.loading.contacts.iter().map(|contact| ContactState::new(instant, contact, horizon)).collect();
        // Too much mass only slows a breakaway by a step or two, so an added one counts in full on every axis.
        let added = instant.loading.added_inertias.iter().map(|(_, inertia)| inertia.translational.trace());
        let mass = added.fold(instant.tree.mass() + instant.loading.welded_mass, |sum, mass| sum + mass);
        Self { contacts, mass: mass + T::constant(TINY), horizon }
    }

    /// Adds their laws to `forcing`, made linear about the `last` solution, or about no acceleration.
    pub fn add_to(&mut self, forcing: &mut Forcing<T>, last: Option<&Response<T>>) {
        let (horizon, mass) = (self.horizon, self.mass);
        let usages = last.map(|last| {
            self.contacts.iter_mut().for_each(|contact| contact.learn(last, mass));
            self.usages()
        });
        // The speed that friction with a coefficient of 1 takes off the craft.
        let reach = horizon * self.contacts.iter().fold(T::zero(), |sum, contact| sum + contact.load) / mass;
        for contact in &mut self.contacts {
            for (place, friction) in contact.frictions.iter_mut().enumerate() {
                let (speed, limit) =
                    (norm(&friction.slip_at(&contact.acceleration, horizon)), friction.mu * contact.load);
                // Feet break away only together. One that did so alone would drop its load on the others, and they
                // would take turns.
                let used = usages.as_ref().map_or(T::one(), |usages| {
                    let together = usages[&(place, Some(contact.frame.body))].max(usages[&(place, None)]);
                    usage(friction.damping * speed, limit).min(T::one()).max(together)
                });
                // If that went too far, as against a stiff servo, it must not stick again in the same step.
                let used = used.max(std::mem::replace(&mut friction.broke_away, T::one().less(used)));
                let creep = reach * T::constant(CREEP) + friction.give;
                friction.damping = coulomb_damping(limit, (speed, used), friction.mu * reach, creep);
            }
            contact.add_to(forcing, horizon);
        }
    }

    /// The net friction of each group in the last pass, as a share of what it can give.
    fn usages(&self) -> BTreeMap<Group, T> {
        let mut sums = BTreeMap::new();
        for contact in &self.contacts {
            for (place, friction) in contact.frictions.iter().enumerate() {
                let force = contact.craft_from_body
                    * (friction.slip_at(&contact.acceleration, self.horizon) * friction.damping);
                for body in [Some(contact.frame.body), None] {
                    let (net, limit) = sums.entry((place, body)).or_insert((Vector3::zeros(), T::zero()));
                    (*net, *limit) = (*net + force, *limit + friction.mu * contact.load);
                }
            }
        }
        sums.into_iter().map(|(group, (net, limit))| (group, usage(norm(&net), limit))).collect()
    }
}

impl<T: Real> FrictionState<T> {
    fn slip_at(&self, acceleration: &Vector3<T>, horizon: T) -> Vector3<T> {
        self.slip + self.projector * acceleration * horizon
    }
}

impl<T: Real> ContactState<T> {
    fn new(instant: &Instant<'_, T>, contact: &Contact<T>, horizon: T) -> Self {
        let site = instant.tree.sites[contact.part];
        let body_from_world = instant.body_from_world(site.body);
        let at = |translation| instant.frame(site.body, Pose { translation, ..Pose::identity() });
        let origin = site.body_from_site.translation;
        let mut frame = at(origin + body_from_world * contact.offset);
        let twist = instant.twist_of(&frame);
        let velocity = body_from_world * (instant.motion.velocity - contact.surface_velocity) + twist.linear;
        // The point of contact stays under the origin of a ball that rolls, so it does not swing round with the body.
        frame.drift.linear = at(origin).drift.linear - body_from_world * contact.surface_acceleration;

        let normal = body_from_world * contact.normal;
        let friction = |&Friction { mu, direction }: &Friction<T>| {
            let give = direction.map_or(T::zero(), |_| norm(&velocity) * T::constant(SLIP_ANGLE));
            let (projector, velocity) = match direction {
                None => (Matrix3::identity() - along(&normal), velocity),
                Some(direction) => {
                    (along(&(body_from_world * direction)), velocity - twist.angular.cross(&velocity) * horizon)
                }
            };
            FrictionState { mu, projector, slip: projector * velocity, give, damping: T::zero(), broke_away: T::zero() }
        };
        let push = Push::new(contact.depth, normal.dot(&velocity), contact.stiffness, contact.damping, horizon);
        Self {
            frame,
            craft_from_body: instant.craft_from_bodies[site.body].rotation,
            normal,
            push,
            frictions: contact.frictions.iter().map(friction).collect(),
            traction: (body_from_world * contact.traction.0, contact.traction.1),
            acceleration: Vector3::zeros(),
            // Friction from a load that is too large could stop a slide at once, so the damper is left out.
            load: push.at(T::zero()).min(contact.stiffness * contact.depth.max(T::zero())),
            pushed: T::zero(),
        }
    }

    fn learn(&mut self, last: &Response<T>, mass: T) {
        self.acceleration = self.frame.acceleration(last).linear;
        let outward = self.normal.dot(&self.acceleration);
        self.load = self.pushed.pick(self.push.at(outward), self.push.on(mass, outward));
    }

    fn add_to(&mut self, forcing: &mut Forcing<T>, horizon: T) {
        let (push, push_inertia) = self.push.linear_at(self.normal.dot(&self.acceleration));
        self.pushed = push_inertia;
        let (traction, most) = (self.traction.0, self.traction.1 * self.load);
        let carried = most / (norm(&traction).max(most) + T::constant(TINY));
        let (mut force, mut inertia) = (self.normal * push + traction * carried, along(&self.normal) * push_inertia);
        for friction in &self.frictions {
            force -= friction.slip * friction.damping;
            inertia += friction.projector * (friction.damping * horizon);
        }
        let wrench = SpatialVector { linear: force, ..SpatialVector::zero() };
        forcing.add_inertial(&self.frame, wrench, &SpatialInertia { translational: inertia, ..SpatialInertia::zero() });
    }
}

/// The matrix that keeps what lies along the unit vector `direction`.
fn along<T: Real>(direction: &Vector3<T>) -> Matrix3<T> {
    direction * direction.transpose()
}
