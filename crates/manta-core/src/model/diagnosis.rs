//! Finds, at build time, the loads that a craft drops for want of inertia.

use manta_tape::{Graph, Real, Sym};

use super::TracedWorld;
use crate::Result;
use crate::dynamics::{Coordinates, Shortfall};

/// A dropped load this much smaller than all the loads together is taken for rounding error.
const NEGLIGIBLE_LOSS: f64 = 1e-10;

/// What is amiss.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FindingKind {
    /// The base of a craft with joints has a direction with no inertia.
    SingularMassMatrix,
    /// A torque on the base has no inertia to act on.
    LostTorque,
    /// The effort of the joint with this index has no inertia to act on.
    LostEffort(usize),
}

/// Something that the user should be warned of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Finding {
    /// The index of the craft.
    pub craft: usize,
    /// What is amiss.
    pub kind: FindingKind,
}

pub(super) fn diagnose<'a>(
    graph: &Graph,
    world: &TracedWorld,
    coordinates: &Coordinates,
    shortfalls: impl Iterator<Item = &'a Shortfall<Sym>>,
    typical: &[f64],
) -> Result<Vec<Finding>> {
    // Each suspicion is a size, and the scale that it must stand out from.
    let (mut suspects, mut sizes) = (Vec::new(), Vec::new());
    for (craft, shortfall) in shortfalls.enumerate() {
        let mut suspect = |kind, size: Sym, scale: Sym| {
            if size != Sym::Constant(0.0) {
                suspects.push(Finding { craft, kind });
                sizes.extend([size, scale]);
            }
        };
        if !shortfall.joint_lost.is_empty() {
            suspect(FindingKind::SingularMassMatrix, shortfall.base_is_singular, Sym::Constant(1.0));
        }
        suspect(FindingKind::LostTorque, shortfall.base_lost, shortfall.scale);
        for (joint, &lost) in shortfall.joint_lost.iter().enumerate() {
            suspect(FindingKind::LostEffort(joint), lost, shortfall.scale);
        }
    }
    let tape = graph.tape(&world.arguments, &sizes)?;
    let held = held_places(graph, world, coordinates)?;
    let probes = [0.0, 1.0, -1.0].map(|reach| tape.replay(&probe(world, &held, typical, reach)));
    let is_confirmed = |index: usize| probes.iter().any(|at| at[2 * index] > NEGLIGIBLE_LOSS * at[2 * index + 1]);
    Ok(suspects.into_iter().enumerate().filter(|(index, _)| is_confirmed(*index)).map(|(_, found)| found).collect())
}

/// The arguments that a probe leaves alone, since other values may be impossible.
fn held_places(graph: &Graph, world: &TracedWorld, coordinates: &Coordinates) -> Result<Vec<usize>> {
    // What an inertia depends on could make it negative.
    let inertias = world.crafts.iter().flat_map(|craft| craft.tree.inertia_numbers());
    let inertias: Vec<Sym> = inertias.filter(|number| number.as_constant().is_none()).collect();
    let mut held = graph.tape(&world.arguments, &inertias)?.reach().extend(0..inertias.len());
    // A craft cannot gain spin about an axis with no inertia, so it is not given any here.
    held.extend(
        coordinates.attitudes.iter().flat_map(|&(attitude, rate)| (attitude..attitude + 4).chain(rate..rate + 3)),
    );
    Ok(held)
}

/// `typical`, with states and inputs moved by uneven amounts up to `reach`, so that idle and balanced loads show.
fn probe(world: &TracedWorld, held: &[usize], typical: &[f64], reach: f64) -> Vec<f64> {
    let mut probe = typical.to_vec();
    for (place, value) in probe[..world.layout.inputs.end].iter_mut().enumerate() {
        *value += reach * (0.25 + 0.75 * (place as f64 * std::f64::consts::E).fract());
    }
    held.iter().for_each(|&place| probe[place] = typical[place]);
    probe
}
