//! A craft as its user declared it: parts mounted on parts.

use manta_tape::Real;
use nalgebra::Vector3;

use super::{Joint, Link, Multibody};
use crate::Result;
use crate::error::require;
use crate::spatial::{MassProperties, Motion, Pose, Quaternion};

/// One part. Its children are mounted in its output frame: a joint's moving side, or else its own frame.
#[derive(Debug, Clone, PartialEq)]
pub struct Part<T: Real> {
    /// The part that it is mounted on, or `None` for the craft's own frame.
    pub parent: Option<usize>,
    /// Its origin in the parent's output frame, in m.
    pub offset: Vector3<T>,
    /// Takes its axes to those of the parent's output frame.
    pub mount: Quaternion<T>,
    /// The joint whose fixed side it is.
    pub joint: Option<Joint<T>>,
    /// Its mass, in its own frame.
    pub inertia: MassProperties<T>,
}

impl<T: Real> Part<T> {
    pub(super) fn mounting(&self) -> Motion<T> {
        Motion::at_rest(self.mount, self.offset)
    }
}

/// A frame that is fixed on a body of a [`Multibody`].
#[derive(Debug, Clone, Copy)]
pub(super) struct Site<T: Real> {
    pub body: usize,
    pub body_from_site: Pose<T>,
}

/// The parts of a craft, and the links that they merge into. Joints are numbered in the order of their parts.
#[derive(Debug, Clone)]
pub struct PartTree<T: Real> {
    pub(super) parts: Vec<Part<T>>,
    pub(super) sites: Vec<Site<T>>,
    multibody: Multibody<T>,
}

impl<T: Real> PartTree<T> {
    /// Merges `parts`, of which each must come after its parent.
    pub fn new(parts: Vec<Part<T>>) -> Result<Self> {
        let mut multibody = Multibody { base: MassProperties::zero(), links: Vec::new() };
        let (mut sites, mut outputs) = (Vec::new(), Vec::<Site<T>>::new());
        let origin_of = |body| Site { body, body_from_site: Pose::identity() };
        for part in &parts {
            require!(part.parent.is_none_or(|parent| parent < sites.len()), "a part comes before its parent");
            let Site { body, body_from_site } = part.parent.map_or(origin_of(0), |parent| outputs[parent]);
            let site = Site { body, body_from_site: body_from_site * part.mounting().pose() };
            let holder = if body == 0 { &mut multibody.base } else { &mut multibody.links[body - 1].inertia };
            *holder += part.inertia.to_parent(&site.body_from_site);
            sites.push(site);
            outputs.push(part.joint.map_or(site, |joint| {
                let inertia = MassProperties::zero();
                multibody.links.push(Link { parent: body, placement: site.body_from_site, joint, inertia });
                origin_of(multibody.links.len())
            }));
        }
        Ok(Self { parts, sites, multibody })
    }

    /// How many parts there are.
    pub fn part_count(&self) -> usize {
        self.parts.len()
    }

    /// Every part's mass, and the entries of its inertia tensor.
    pub fn inertia_numbers(&self) -> impl Iterator<Item = T> {
        self.parts.iter().flat_map(|part| part.inertia.tensor.iter().chain([&part.inertia.mass])).copied()
    }

    /// The mass of all parts, in kg.
    pub fn mass(&self) -> T {
        self.multibody.inertias().fold(T::zero(), |sum, body| sum + body.mass)
    }

    /// The links.
    pub fn multibody(&self) -> &Multibody<T> {
        &self.multibody
    }
}
