//! The records in which Python describes joints' laws, contacts, added inertias and welds.

use manta_core::dynamics::{Anchor, Contact, Friction, JointLaw, Weld};
use manta_core::spatial::SpatialInertia;
use manta_tape::Sym;
use nalgebra::Matrix6;
use pyo3::prelude::*;

use crate::trace::{Number, Trace};

/// With the fields of `manta._compiler.mechanics.JointRecord`.
#[derive(FromPyObject)]
pub struct JointRecord {
    effort: Number,
    stiffness: Number,
    damping: Number,
    armature: Number,
    dry_friction: Number,
    limits: [Option<f64>; 2],
    start: f64,
}

impl JointRecord {
    pub fn law(&self, trace: &Trace) -> PyResult<JointLaw<Sym>> {
        Ok(JointLaw {
            effort: trace.sym(&self.effort)?,
            stiffness: trace.sym(&self.stiffness)?,
            damping: trace.sym(&self.damping)?,
            armature: trace.sym(&self.armature)?,
            dry_friction: trace.sym(&self.dry_friction)?,
            limits: self.limits.map(|limit| limit.map(Sym::Constant)),
            start: Sym::Constant(self.start),
        })
    }
}

/// With the fields of `manta._compiler.mechanics.ContactRecord`.
#[derive(FromPyObject)]
pub struct ContactRecord {
    offset: [Number; 3],
    normal: [Number; 3],
    depth: Number,
    surface_velocity: [Number; 3],
    surface_acceleration: [Number; 3],
    stiffness: Number,
    damping: Number,
    frictions: Vec<(Number, Option<[Number; 3]>)>,
    traction: ([Number; 3], Number),
}

impl ContactRecord {
    pub fn contact(&self, trace: &Trace, part: usize) -> PyResult<Contact<Sym>> {
        let friction = |(mu, direction): &(Number, Option<[Number; 3]>)| {
            let direction = direction.as_ref().map(|direction| trace.vector(direction)).transpose()?;
            Ok(Friction { mu: trace.sym(mu)?, direction })
        };
        Ok(Contact {
            part,
            offset: trace.vector(&self.offset)?,
            normal: trace.vector(&self.normal)?,
            depth: trace.sym(&self.depth)?,
            surface_velocity: trace.vector(&self.surface_velocity)?,
            surface_acceleration: trace.vector(&self.surface_acceleration)?,
            stiffness: trace.sym(&self.stiffness)?,
            damping: trace.sym(&self.damping)?,
            frictions: self.frictions.iter().map(friction).collect::<PyResult<_>>()?,
            traction: (trace.vector(&self.traction.0)?, trace.sym(&self.traction.1)?),
        })
    }
}

/// From the upper triangle of a matrix that is given row by row, with the linear terms first as data sheets have them.
pub fn spatial_inertia(trace: &Trace, numbers: &[Number; 36]) -> PyResult<SpatialInertia<Sym>> {
    let mut matrix = Matrix6::from_row_slice(&trace.syms(numbers)?);
    matrix.fill_lower_triangle_with_upper_triangle();
    let block = |row, column| matrix.fixed_view::<3, 3>(row, column).into_owned();
    Ok(SpatialInertia { translational: block(0, 0), coupling: block(3, 0), rotational: block(3, 3) })
}

/// With the fields of `manta._compiler.mechanics.WeldRecord`.
#[derive(FromPyObject)]
pub struct WeldRecord {
    held: (usize, usize),
    other: Option<(usize, usize)>,
    ground: [[Number; 3]; 2],
    holds: Number,
}

impl WeldRecord {
    pub fn weld(&self, trace: &Trace) -> PyResult<Weld<Sym>> {
        let ground = Anchor::Ground { centre: trace.vector(&self.ground[0])?, spin: trace.vector(&self.ground[1])? };
        let anchor = self.other.map_or(ground, |(craft, part)| Anchor::Part(craft, part));
        Ok(Weld { held: self.held, anchor, holds: trace.sym(&self.holds)? })
    }
}
