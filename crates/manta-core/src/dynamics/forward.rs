//! Forward dynamics by Featherstone's articulated-body algorithm, in time linear in the number of links.
//!
//! It works in the inertial frame that the base's origin rests in at this instant. So the base's speed, which in
//! orbit dwarfs everything else, never enters.

use manta_tape::Real;
use nalgebra::{DMatrix, Vector3};

use super::forcing::{Forcing, JointInertia};
use super::pseudo_inverse::{eliminate, is_significant, pseudo_inverse};
use super::{JointKind, Multibody};
use crate::spatial::{Pose, SpatialInertia, SpatialVector};

/// How the base is held. Vectors are in its own axes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Base<T: Real> {
    /// Its motion is given, and it does not turn.
    Fixed {
        /// In m/s². An acceleration of −g stands in for gravity.
        acceleration: Vector3<T>,
    },
    /// It is free.
    Floating {
        /// In rad/s.
        angular_velocity: Vector3<T>,
    },
}

impl<T: Real> Base<T> {
    /// Welded to the world.
    pub fn at_rest() -> Self {
        Self::Fixed { acceleration: Vector3::zeros() }
    }
}

/// The accelerations of a multibody. Along a direction with no inertia, the acceleration is zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Response<T: Real> {
    /// The base's angular acceleration (rad/s²) and that of its origin (m/s²), in its own axes.
    pub base: SpatialVector<T>,
    /// Of each joint, in rad/s² or m/s².
    pub joints: Vec<T>,
    /// Where inertia was lacking.
    pub shortfall: Shortfall<T>,
    /// Each body's spatial acceleration, in its own frame.
    pub(super) bodies: Vec<SpatialVector<T>>,
    /// What each joint moves while its parent is held and the joints beyond it are free.
    pub(super) joint_inertias: Vec<T>,
}

/// Where a multibody lacks inertia, and what load was dropped for want of it.
#[derive(Debug, Clone, PartialEq)]
pub struct Shortfall<T> {
    /// 1 if the base has a direction with no inertia, else 0.
    pub base_is_singular: T,
    /// The size of the wrench that the base dropped.
    pub base_lost: T,
    /// For each joint, 1 if it moves some inertia while the joints beyond it are free, else 0.
    pub joint_has_inertia: Vec<T>,
    /// The size of the effort that each joint dropped.
    pub joint_lost: Vec<T>,
    /// The size of all loads together, against which to judge those.
    pub scale: T,
}

/// A body together with all that it carries.
pub(super) struct Articulated<T: Real> {
    pub inertia: SpatialInertia<T>,
    /// The wrench that would keep it from accelerating.
    pub bias: SpatialVector<T>,
    /// The rough size of its mass and moments with the joints locked, to tell inertia from rounding error.
    pub mass: T,
    pub moment: T,
}

/// What the inward pass leaves at a joint for the outward one.
pub(super) struct Pivot<T: Real> {
    pub momentum: SpatialVector<T>,
    pub inverse_inertia: T,
    moved_inertia: T,
    spare_effort: T,
    has_inertia: T,
}

/// Each body's twist in its own frame, and the acceleration that each link has from its joint's rate alone.
pub(super) type Twists<T> = (Vec<SpatialVector<T>>, Vec<SpatialVector<T>>);

impl<T: Real> Multibody<T> {
    /// The accelerations at the given joint `coordinates` and `rates`, under joint `efforts` (N·m or N) and one
    /// external wrench for each body, in its own frame.
    pub fn forward_dynamics(
        &self,
        base: &Base<T>,
        coordinates: &[T],
        rates: &[T],
        efforts: &[T],
        wrenches: &[SpatialVector<T>],
    ) -> Response<T> {
        let (efforts, wrenches) = (efforts.to_vec(), wrenches.to_vec());
        self.respond(base, coordinates, rates, &Forcing { efforts, wrenches, ..Forcing::none(self.links.len()) })
    }

    /// [`Self::forward_dynamics`], where loads may oppose the accelerations.
    pub(super) fn respond(&self, base: &Base<T>, coordinates: &[T], rates: &[T], forcing: &Forcing<T>) -> Response<T> {
        let poses = self.link_poses(coordinates);
        let twists = self.twists(base, &poses, rates);
        let ((bodies, pivots, scale), drifts) = (self.articulate(&poses, &twists, forcing), twists.1);
        let (base, base_is_singular, base_lost) = match *base {
            Base::Fixed { acceleration } => {
                (SpatialVector { linear: acceleration, ..SpatialVector::zero() }, T::zero(), T::zero())
            }
            Base::Floating { .. } => {
                bodies[0].respond(forcing.inertias.iter().any(|added| *added != SpatialInertia::zero()))
            }
        };
        let (mut accelerations, mut joints, mut joint_lost) = (vec![base], Vec::new(), Vec::new());
        for (index, (link, pivot)) in self.links.iter().zip(&pivots).enumerate() {
            let carried = poses[index].twist_to_child(&accelerations[link.parent]) + drifts[index];
            let effort = pivot.spare_effort - pivot.momentum.dot(&carried);
            joints.push(effort * pivot.inverse_inertia);
            joint_lost.push(pivot.has_inertia.pick(T::zero(), effort.abs()));
            accelerations.push(carried + link.joint.unit_twist() * joints[index]);
        }
        let joint_has_inertia = pivots.iter().map(|pivot| pivot.has_inertia).collect();
        let shortfall = Shortfall { base_is_singular, base_lost, joint_has_inertia, joint_lost, scale };
        let joint_inertias = pivots.iter().map(|pivot| pivot.moved_inertia).collect();
        Response { base, joints, shortfall, bodies: accelerations, joint_inertias }
    }

    /// The inward pass. It also gives the size of all loads together.
    pub(super) fn articulate(
        &self,
        poses: &[Pose<T>],
        (twists, drifts): &Twists<T>,
        forcing: &Forcing<T>,
    ) -> (Vec<Articulated<T>>, Vec<Pivot<T>>, T) {
        let mut bodies: Vec<_> = (self.inertias().zip(twists).zip(&forcing.wrenches).zip(&forcing.inertias))
            .map(|(((rigid, twist), &wrench), &added)| {
                let mut inertia = rigid.to_spatial();
                let bias = twist.cross_momentum(&(inertia * *twist)) - wrench;
                inertia += added;
                Articulated {
                    inertia,
                    bias,
                    mass: rigid.mass + added.translational.trace(),
                    moment: inertia.rotational.trace(),
                }
            })
            .collect();
        let scale = bodies.iter().fold(T::zero(), |sum, body| sum + body.bias.magnitude());

        let mut pivots: Vec<_> = (0..self.links.len())
            .rev()
            .map(|index| self.hand_to_parent(index, &mut bodies, &poses[index], drifts[index], forcing))
            .collect();
        pivots.reverse();
        (bodies, pivots, scale)
    }

    pub(super) fn twists(&self, base: &Base<T>, poses: &[Pose<T>], rates: &[T]) -> Twists<T> {
        let mut twists = vec![SpatialVector::zero()];
        if let Base::Floating { angular_velocity } = *base {
            twists[0].angular = angular_velocity;
        }
        let mut drifts = Vec::new();
        for ((link, pose), &rate) in self.links.iter().zip(poses).zip(rates) {
            let (carried, own) = (pose.twist_to_child(&twists[link.parent]), link.joint.unit_twist() * rate);
            drifts.push(carried.cross_twist(&own));
            twists.push(carried + own);
        }
        (twists, drifts)
    }

    /// Adds to a link's parent what it feels of the link through the joint.
    fn hand_to_parent(
        &self,
        index: usize,
        bodies: &mut [Articulated<T>],
        pose: &Pose<T>,
        drift: SpatialVector<T>,
        forcing: &Forcing<T>,
    ) -> Pivot<T> {
        let (link, Articulated { inertia, bias, mass, moment }) = (&self.links[index], &bodies[index + 1]);
        let unit_twist = link.joint.unit_twist();
        let momentum = *inertia * unit_twist;
        let (effort, JointInertia { armature, implicit, least }) =
            (forcing.efforts[index], forcing.joint_inertias[index]);
        let moved_inertia = unit_twist.dot(&momentum) + armature;
        let joint_inertia =
            if least.is_zero() { moved_inertia + implicit } else { (moved_inertia + implicit).max(least) };
        let has_inertia =
            is_significant(moved_inertia, if link.joint.kind == JointKind::Revolute { *moment } else { *mass });
        let inverse_inertia = has_inertia.pick(T::one() / joint_inertia, T::zero());
        let spare_effort = effort - unit_twist.dot(bias);

        let is_free = [armature, implicit, least].iter().all(T::is_zero);
        let felt = inertia.through_joint(&unit_twist, inverse_inertia, is_free);
        let felt_bias = *bias + felt * drift + momentum * (spare_effort * inverse_inertia);
        let (mass, moment) = (*mass, *moment + *mass * pose.translation.dot(&pose.translation));
        let parent = &mut bodies[link.parent];
        parent.inertia += felt.to_parent(pose);
        parent.bias += pose.wrench_to_parent(&felt_bias);
        parent.mass += mass;
        parent.moment += moment;
        Pivot { momentum, inverse_inertia, moved_inertia, spare_effort, has_inertia }
    }
}

impl<T: Real> Articulated<T> {
    /// The acceleration when it floats, whether it lacks inertia in some direction, and the load lost there.
    ///
    /// One that `is_stiffened`, as by a contact that sticks, may be many times heavier in some directions than in others.
    pub fn respond(&self, is_stiffened: bool) -> (SpatialVector<T>, T, T) {
        let (acceleration, is_regular) = if is_stiffened { self.by_elimination() } else { self.by_pseudo_inverses() };
        let is_singular = T::one() - is_regular;
        (acceleration, is_singular, is_singular * (self.inertia * acceleration + self.bias).magnitude())
    }

    fn by_pseudo_inverses(&self) -> (SpatialVector<T>, T) {
        let SpatialInertia { rotational, coupling, translational } = self.inertia;
        let (inverse_mass, mass_is_regular) = pseudo_inverse(&translational, self.mass);
        // Eliminating translation leaves the equation of rotation about the centre of mass.
        let lever = coupling * inverse_mass;
        let (inverse_tensor, tensor_is_regular) =
            pseudo_inverse(&(rotational - lever * coupling.transpose()), self.moment);
        let angular = inverse_tensor * (lever * self.bias.linear - self.bias.angular);
        let linear = -(inverse_mass * self.bias.linear) - lever.transpose() * angular;
        (SpatialVector { angular, linear }, mass_is_regular * tensor_is_regular)
    }

    fn by_elimination(&self) -> (SpatialVector<T>, T) {
        // Translation goes first, so that it is a rotation that is held where inertia is lacking.
        let swapped = |vector: SpatialVector<T>| SpatialVector { angular: vector.linear, linear: vector.angular };
        let columns = (0..6).flat_map(|axis| swapped(self.inertia * swapped(SpatialVector::unit(axis))).to_array());
        let (matrix, loads) = (DMatrix::from_iterator(6, 6, columns), swapped(self.bias * -T::one()).to_array());
        let scales = [[self.mass; 3], [self.moment; 3]].concat();
        let (accelerations, is_regular) = eliminate(matrix, loads.to_vec(), &scales, &[T::one(); 6]);
        (swapped(SpatialVector::from_slice(&accelerations)), is_regular)
    }
}
