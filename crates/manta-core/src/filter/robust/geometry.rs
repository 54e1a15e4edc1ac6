//! Where the crafts are among a block's errors, and what a sensor sees of them.

use std::ops::Range;

use nalgebra::Vector3;

use crate::filter::{Design, Measurement};
use crate::pattern::terms;
use crate::spatial::Quaternion;

/// A sensitivity that is below this fraction of another counts as none beside it. Both are per radian, m or m/s.
const SLIGHT: f64 = 1e-3;

/// A sensitivity below this fraction of a reading's size and other slopes is what rounding has left of a zero.
const ROUNDING: f64 = 1e-9;

/// A craft whose orientation a filter tracks.
#[derive(Debug, Clone, PartialEq)]
pub struct Body {
    /// The index of its orientation among the model's slots.
    pub orientation: usize,
    /// Those of its position and its velocity, if they are tracked.
    pub motion: [Option<usize>; 2],
    /// The unit vector in world axes about which its heading turns.
    pub up: [f64; 3],
}

impl Body {
    /// Whether its slots are tracked by `design`, and are of the right sizes.
    pub(in crate::filter) fn fits(&self, design: &Design) -> bool {
        let is = |slot: usize, size: usize| {
            let port = design.slots().contains(&slot).then(|| &design.model().space.slots[slot]);
            port.is_some_and(|port| port.range.len() == size && port.detail.tangent_dim() == 3)
        };
        let is_unit = (Vector3::from(self.up).norm() - 1.0).abs() < 1e-9;
        is_unit && is(self.orientation, 4) && self.motion.iter().flatten().all(|&slot| is(slot, 3))
    }
}

/// Three errors of a block, and the first place of their slot among the tick's arguments.
#[derive(Debug, Clone, Copy)]
pub(super) struct Triple {
    pub first: usize,
    pub place: usize,
}

impl Triple {
    pub fn errors(self) -> Range<usize> {
        self.first..self.first + 3
    }

    /// Its part of a vector of the block's errors.
    pub fn of<T: nalgebra::Scalar>(self, errors: &[T]) -> Vector3<T> {
        Vector3::from_column_slice(&errors[self.errors()])
    }
}

/// A [`Body`] within a block.
#[derive(Debug, Clone)]
pub(super) struct Craft {
    pub attitude: Triple,
    /// The position and the velocity.
    pub motion: [Option<Triple>; 2],
    pub up: Vector3<f64>,
}

impl Craft {
    /// Those of the `bodies` that are in `block`.
    pub fn all(design: &Design, bodies: &[Body], homes: &[(usize, usize)], block: usize) -> Vec<Self> {
        let space = &design.model().space;
        let triple = |slot: usize| {
            let (_, tangent) = space.tangent_ranges(design.slots()).find(|entry| entry.0 == slot)?;
            let (home, first) = homes[tangent.start];
            (home == block).then_some(Triple { first, place: space.slots[slot].range.start })
        };
        let craft = |body: &Body| {
            let motion = body.motion.map(|slot| slot.and_then(triple));
            Some(Self { attitude: triple(body.orientation)?, motion, up: body.up.into() })
        };
        bodies.iter().filter_map(craft).collect()
    }

    pub fn vectors(&self) -> impl Iterator<Item = Triple> {
        self.motion.into_iter().flatten()
    }

    /// Its errors that are in world axes.
    pub fn triples(&self) -> impl Iterator<Item = Triple> {
        self.vectors().chain([self.attitude])
    }
}

/// What becomes of a reading when the crafts and their paths are turned about the vertical.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Sight {
    /// It stays the same, as that of a DVL or a barometer does.
    Blind,
    /// It changes with the attitude itself, as that of a compass does.
    Direct,
    /// It changes with the path, as a fix does.
    ThroughMotion,
}

/// The first of the `crafts` whose pose or velocity `sensor` reads, and how it sees that one's heading.
///
/// The pattern of H cannot tell, since a gyro's has entries for the attitude that cancel. So H is evaluated, near the
/// start but with nothing level, still or at the origin.
pub(super) fn sight(
    design: &Design,
    sensor: &Measurement,
    homes: &[(usize, usize)],
    crafts: &[Craft],
) -> Option<(usize, Sight)> {
    let mut arguments = design.model().initial.clone();
    let shift = |index: usize| Vector3::new(0.61, -0.83, 0.37) * (1.0 + 0.3 * index as f64);
    for (index, craft) in crafts.iter().enumerate() {
        let orientation = &mut arguments[craft.attitude.place..][..4];
        orientation.copy_from_slice(&Quaternion::from_slice(orientation).boxplus(&(shift(index) * 0.2)).to_array());
        for vector in craft.vectors() {
            arguments[vector.place..][..3].iter_mut().zip(&shift(index)).for_each(|(x, shift)| *x += shift);
        }
    }
    let results = sensor.tape.replay(&arguments);
    let ([expected, slopes, _], pattern) = (sensor.split(&results), &sensor.pattern);
    let entries = |row: usize| terms(slopes, &pattern.columns, pattern.entries(row)).map(|(h, at)| (h, homes[at].1));
    let largest = |numbers: &mut dyn Iterator<Item = f64>| numbers.fold(0.0, |most: f64, x| x.abs().max(most));
    let sensitivity = |triple: Triple| {
        let own = (0..sensor.rows()).flat_map(entries).filter(|entry| triple.errors().contains(&entry.1));
        largest(&mut own.map(|entry| entry.0))
    };

    let floor = ROUNDING * largest(&mut expected.iter().chain(slopes).copied());
    let seen = crafts.iter().position(|craft| craft.triples().any(|triple| sensitivity(triple) > floor))?;
    let (craft, up) = (&crafts[seen], crafts[seen].up);
    let (of_attitude, of_motion) = (sensitivity(craft.attitude), largest(&mut craft.vectors().map(sensitivity)));

    // The turn is about the point where the craft starts.
    let at = |arguments: &[f64], triple: Triple| Vector3::from_column_slice(&arguments[triple.place..][..3]);
    let pivot = craft.motion[0].map_or_else(Vector3::zeros, |position| at(&design.model().initial, position));
    let mut turn = vec![0.0; homes.len()];
    for Craft { attitude, motion, .. } in crafts {
        turn[attitude.errors()].copy_from_slice(up.as_slice());
        for (vector, origin) in motion.iter().zip([pivot, Vector3::zeros()]).filter_map(|(a, b)| Some(((*a)?, b))) {
            turn[vector.errors()].copy_from_slice(up.cross(&(at(&arguments, vector) - origin)).as_slice());
        }
    }
    let change = largest(&mut (0..sensor.rows()).map(|row| entries(row).map(|(h, error)| h * turn[error]).sum()));
    let sight = match () {
        () if change < SLIGHT * of_attitude.max(of_motion) => Sight::Blind,
        () if of_motion < SLIGHT * of_attitude => Sight::Direct,
        () => Sight::ThroughMotion,
    };
    Some((seen, sight))
}
