//! Welds between crafts, or to the ground, solved exactly with Lagrange multipliers.
//!
//! A weld allows no relative velocity, and so keeps whatever relative pose it finds. It stores none. Its wrench acts on
//! both sides at one point, which conserves momentum.

use manta_tape::Real;
use nalgebra::{DMatrix, Vector3};

use super::forcing::{BodyFrame, Forcing};
use super::pseudo_inverse::eliminate;
use super::{Base, Instant, Response};
use crate::spatial::{Pose, SpatialVector};

/// What a weld holds on to.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Anchor<T: Real> {
    /// The part with the second index, of the craft with the first.
    Part(usize, usize),
    /// Ground that turns steadily. The vectors are in world axes.
    Ground {
        /// A point on its axis, in m.
        centre: Vector3<T>,
        /// In rad/s.
        spin: Vector3<T>,
    },
}

/// A rigid joint that can let go.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Weld<T: Real> {
    /// The index of a craft, and that of its part.
    pub held: (usize, usize),
    /// What that part is held to.
    pub anchor: Anchor<T>,
    /// 1 while it holds, and 0 once it has let go.
    pub holds: T,
}

impl<T: Real> Weld<T> {
    /// The indices of the one or two crafts that it acts on, each with that of the part.
    pub fn parts(&self) -> impl Iterator<Item = (usize, usize)> {
        let other = if let Anchor::Part(craft, part) = self.anchor { Some((craft, part)) } else { None };
        std::iter::once(self.held).chain(other)
    }
}

/// One side of a weld. Its frame has world axes, and is at the origin of the part that is held.
struct Side<T: Real> {
    weld: usize,
    craft: usize,
    frame: BodyFrame<T>,
    sign: T,
}

/// A world's welds at one instant. Each has six rows.
pub(super) struct Welds<T: Real> {
    sides: Vec<Side<T>>,
    /// What the signed sum of the sides' accelerations should be.
    wanted: Vec<T>,
    holds: Vec<T>,
}

impl<T: Real> Welds<T> {
    /// Any relative velocity is taken off with the time constant `horizon`, in s.
    pub fn new(welds: &[Weld<T>], crafts: &[Instant<'_, T>], horizon: T) -> Self {
        let (mut sides, mut wanted) = (Vec::new(), Vec::new());
        for (index, weld) in welds.iter().enumerate() {
            let held = &crafts[weld.held.0];
            let site = held.tree.sites[weld.held.1];
            let in_craft = (held.craft_from_bodies[site.body] * site.body_from_site).translation;
            // Two crafts' positions are subtracted first, so that being far from the origin costs no precision.
            let seen_from = |origin: Vector3<T>| (held.motion.position - origin) + held.world_from_craft * in_craft;

            let (mut velocity, mut acceleration) = (SpatialVector::zero(), SpatialVector::zero());
            for ((craft, part), sign) in weld.parts().zip([T::one(), -T::one()]) {
                let (instant, body) = (&crafts[craft], crafts[craft].tree.sites[part].body);
                let rotation = instant.world_from_craft.transpose();
                let craft_from_frame = Pose { rotation, translation: rotation * seen_from(instant.motion.position) };
                let frame = instant.frame(body, instant.craft_from_bodies[body].inverse() * craft_from_frame);
                let carried = SpatialVector { linear: instant.motion.velocity, ..SpatialVector::zero() };
                velocity += (instant.twist_of(&frame) + carried) * sign;
                sides.push(Side { weld: index, craft, frame, sign });
            }
            if let Anchor::Ground { centre, spin } = weld.anchor {
                let ground = SpatialVector { angular: spin, linear: spin.cross(&seen_from(centre)) };
                (velocity, acceleration.linear) = (velocity - ground, spin.cross(&ground.linear));
            }
            wanted.extend((acceleration - velocity * (T::one() / horizon)).to_array());
        }
        Self { sides, wanted, holds: welds.iter().flat_map(|weld| [weld.holds; 6]).collect() }
    }

    /// Adds the wrenches that hold the welds to the `forcings`, of which each welded craft must have one.
    pub fn add_to(&self, crafts: &[Instant<'_, T>], forcings: &mut [Option<Forcing<T>>]) {
        let (rows, mut missing) = (self.wanted.len(), self.wanted.clone());
        let mut mobility = DMatrix::zeros(rows, rows);
        for (craft, (instant, forcing)) in crafts.iter().zip(&*forcings).enumerate() {
            let sides: Vec<_> = self.sides.iter().filter(|side| side.craft == craft).collect();
            let Some(forcing) = forcing.as_ref().filter(|_| !sides.is_empty()) else { continue };
            let free = instant.respond(forcing);
            for side in &sides {
                side.rows(side.frame.acceleration(&free)).for_each(|(row, entry)| missing[row] -= entry);
                for axis in 0..6 {
                    let response = side.response_to_unit_wrench(instant, forcing, axis);
                    let entries =
                        sides.iter().flat_map(|other| other.rows(other.frame.spatial_acceleration(&response)));
                    entries.for_each(|(row, entry)| mobility[(row, 6 * side.weld + axis)] += entry);
                }
            }
        }
        // The rows of a second hold-down follow from the first's only to the digits that the crafts' solutions keep.
        let scales = mobility.diagonal() * T::constant(1e3);
        let (wrenches, _) = eliminate(mobility, missing, scales.as_slice(), &self.holds);
        for side in &self.sides {
            let wrench = SpatialVector::from_slice(&wrenches[6 * side.weld..]) * side.sign;
            forcings[side.craft].iter_mut().for_each(|forcing| forcing.add_wrench(&side.frame, &wrench));
        }
    }
}

impl<T: Real> Side<T> {
    fn rows(&self, acceleration: SpatialVector<T>) -> impl Iterator<Item = (usize, T)> + use<T> {
        (6 * self.weld..).zip((acceleration * self.sign).to_array())
    }

    /// On a tape this shares the factors of the mass matrix with the craft's own response.
    fn response_to_unit_wrench(&self, instant: &Instant<'_, T>, forcing: &Forcing<T>, axis: usize) -> Response<T> {
        let mut forcing = forcing.unloaded();
        forcing.add_wrench(&self.frame, &(SpatialVector::unit(axis) * self.sign));
        let base =
            if instant.floating { Base::Floating { angular_velocity: Vector3::zeros() } } else { Base::at_rest() };
        instant.tree.multibody().respond(&base, &instant.coordinates, &vec![T::zero(); instant.rates.len()], &forcing)
    }
}
