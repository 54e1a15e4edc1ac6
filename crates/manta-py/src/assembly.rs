//! Hands the traced parts of a world to the core, and gets the tick back.

use manta_core::dynamics::{Axes, Integrator, Joint, JointKind, Load, Part, PartTree};
use manta_core::model::{self, ContinuousState, FindingKind, Layout, Manifold};
use manta_core::spatial::{MassProperties, Motion, Quaternion, SpatialVector};
use manta_tape::{Real, Sym};
use nalgebra::Matrix3;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::one_of;
use crate::errors::{OrRaise, item};
use crate::mechanics::{ContactRecord, JointRecord, WeldRecord, spatial_inertia};
use crate::model::Flow;
use crate::tape::Tape;
use crate::trace::{Number, Trace};

/// One part of a craft, with the fields of `manta.craft._mechanism.PartRecord`.
#[derive(FromPyObject)]
pub struct PartRecord {
    parent: Option<usize>,
    offset: [Number; 3],
    mount: [Number; 4],
    joint: Option<(String, [Number; 3])>,
    mass: Number,
    tensor: [Number; 9],
}

fn part_tree(trace: &Trace, records: &[PartRecord]) -> PyResult<PartTree<Sym>> {
    let joint = |(kind, axis): &(String, [Number; 3])| {
        let kind = one_of("joint", kind, &[("revolute", JointKind::Revolute), ("prismatic", JointKind::Prismatic)])?;
        PyResult::Ok(Joint { kind, axis: trace.vector(axis)? })
    };
    let part = |record: &PartRecord| {
        Ok(Part {
            parent: record.parent,
            offset: trace.vector(&record.offset)?,
            mount: Quaternion::from_slice(&trace.syms(&record.mount)?),
            joint: record.joint.as_ref().map(joint).transpose()?,
            inertia: MassProperties::centred(
                trace.sym(&record.mass)?,
                Matrix3::from_row_slice(&trace.syms(&record.tensor)?),
            ),
        })
    };
    let parts = records.iter().map(part).collect::<PyResult<_>>()?;
    trace.graph().record(|| PartTree::new(parts)).or_raise()
}

/// The mass, its centre, and the inertia tensors about the origin and about that centre, as 22 numbers.
#[pyfunction]
pub fn aggregate_inertia(parts: Vec<PartRecord>, coordinates: Vec<f64>) -> PyResult<Vec<f64>> {
    let tree = part_tree(&Trace::default(), &parts)?;
    if coordinates.len() != tree.multibody().links.len() {
        return Err(PyValueError::new_err("each joint needs one coordinate"));
    }
    let coordinates: Vec<_> = coordinates.into_iter().map(Sym::Constant).collect();
    let whole = tree.multibody().composite_inertias(&coordinates)[0];
    let (centre, central) = (whole.centre(), whole.central_tensor());
    let numbers = [&[whole.mass], centre.as_slice(), whole.tensor.as_slice(), central.as_slice()].concat();
    Ok(numbers.into_iter().filter_map(Sym::as_constant).collect())
}

/// Where a free craft's state starts, or the position and orientation of a fixed one.
#[derive(FromPyObject)]
enum Base {
    Floating(usize),
    Fixed([f64; 3], [f64; 4]),
}

/// A craft whose parts are being traced.
#[pyclass(module = "manta._core")]
pub struct TracedCraft {
    trace: Trace,
    craft: model::TracedCraft,
    motions: [Vec<Motion<Sym>>; 2],
}

#[pymethods]
impl TracedCraft {
    #[new]
    fn new(
        trace: Trace,
        parts: Vec<PartRecord>,
        state: Vec<Number>,
        base: Base,
        joints: Vec<(usize, usize)>,
    ) -> PyResult<Self> {
        let (tree, state, mut graph) = (part_tree(&trace, &parts)?, trace.syms(&state)?, trace.graph());
        let craft = match base {
            Base::Floating(place) => model::TracedCraft::floating(&mut graph, tree, &state, place, joints),
            Base::Fixed(position, orientation) => {
                let orientation = Quaternion::from_slice(&orientation.map(Sym::Constant));
                let pose = Motion::at_rest(orientation, position.map(Sym::Constant).into());
                model::TracedCraft::fixed(&mut graph, tree, &state, pose, joints)
            }
        };
        let craft = craft.or_raise()?;
        Ok(Self { motions: craft.motions(&mut graph), craft, trace: trace.clone() })
    }

    /// A part's orientation, position, velocity, acceleration, and its two angular terms in its own axes.
    fn motion(&self, part: usize, in_world: bool) -> PyResult<Vec<Vec<Number>>> {
        let motion = item(&self.motions[usize::from(!in_world)], part)?;
        let numbers = |syms: &[Sym]| syms.iter().map(|&sym| self.trace.number(sym)).collect();
        let Motion { position, velocity, acceleration, angular_velocity, angular_acceleration, .. } = motion;
        let vectors = [position, velocity, acceleration, angular_velocity, angular_acceleration];
        Ok([numbers(&motion.orientation.to_array())]
            .into_iter()
            .chain(vectors.map(|v| numbers(v.as_slice())))
            .collect())
    }

    /// Adds a wrench at a part's origin, in "world", "craft" or "part" axes.
    fn add_load(&mut self, part: usize, axes: &str, force: [Number; 3], torque: [Number; 3]) -> PyResult<()> {
        let axes = one_of("axes", axes, &[("world", Axes::World), ("craft", Axes::Craft), ("part", Axes::Part)])?;
        let (linear, angular) = (self.trace.vector(&force)?, self.trace.vector(&torque)?);
        self.craft.add_load(Load { part, axes, wrench: SpatialVector { angular, linear } }).or_raise()
    }

    /// Adds a 6×6 inertia at a part's origin, in its axes and with the linear terms first.
    fn add_inertia(&mut self, part: usize, matrix: [Number; 36]) -> PyResult<()> {
        self.craft.add_inertia(part, spatial_inertia(&self.trace, &matrix)?).or_raise()
    }

    /// Adds a contact of a part.
    fn add_contact(&mut self, part: usize, contact: ContactRecord) -> PyResult<()> {
        self.craft.add_contact(contact.contact(&self.trace, part)?).or_raise()
    }

    /// Sets what acts within each joint.
    fn set_joint_laws(&mut self, laws: Vec<JointRecord>) -> PyResult<()> {
        self.craft.set_joint_laws(laws.iter().map(|record| record.law(&self.trace)).collect::<PyResult<_>>()?);
        Ok(())
    }

    /// Sets the mass of the crafts that are welded to it.
    fn set_welded_mass(&mut self, mass: Number) -> PyResult<()> {
        self.trace.sym(&mass).map(|mass| self.craft.set_welded_mass(mass))
    }

    /// The mass of all its parts and of what is welded to it.
    fn mass(&self) -> Number {
        self.trace.number(self.craft.mass(&mut self.trace.graph()))
    }

    /// The number of a part's link, and the 6×6 matrix from its wrench to its acceleration, angular terms first.
    fn mobility(&self, part: usize) -> PyResult<(usize, Vec<Number>)> {
        let (body, matrix) = self.craft.mobility(&mut self.trace.graph(), part).or_raise()?;
        Ok((body, matrix.iter().map(|&sym| self.trace.number(sym)).collect()))
    }
}

/// A State that is integrated, with the fields of `manta._compiler.continuous.ContinuousRecord`.
#[derive(FromPyObject)]
struct ContinuousRecord<'py> {
    start: usize,
    stop: usize,
    manifold: Option<(PyRef<'py, Tape>, PyRef<'py, Tape>)>,
    law: Vec<Number>,
    is_lag: bool,
}

impl ContinuousRecord<'_> {
    fn state(&self) -> PyResult<ContinuousState> {
        let manifold = self.manifold.as_ref().map(|(plus, minus)| Manifold::new(plus.0.clone(), minus.0.clone()));
        let manifold = manifold.transpose().or_raise()?;
        Ok(ContinuousState { places: self.start..self.stop.max(self.start), manifold, is_lag: self.is_lag })
    }
}

/// A craft's index, what is amiss, and the index of the joint where one is meant.
type Finding = (usize, &'static str, Option<usize>);

/// A world whose parts have all been traced.
#[pyclass(frozen, module = "manta._core")]
pub struct TracedWorld {
    pub trace: Trace,
    pub world: model::TracedWorld,
}

#[pymethods]
impl TracedWorld {
    /// `arguments` holds the state, the inputs, the noise, the switches' sides and the parameters.
    #[new]
    fn new(
        trace: Trace,
        arguments: [Vec<Number>; 5],
        times: [Number; 2],
        crafts: Vec<PyRef<'_, TracedCraft>>,
        welds: Vec<WeldRecord>,
        continuous: Vec<ContinuousRecord<'_>>,
        results: Vec<Number>,
    ) -> PyResult<Self> {
        let [state, inputs, noise, sides, parameters] = arguments.each_ref().map(Vec::len);
        let world = model::TracedWorld {
            layout: Layout::new(state, inputs, noise, sides, parameters),
            arguments: trace.syms(arguments.iter().flatten().chain(&times))?,
            crafts: crafts.iter().map(|craft| craft.craft.clone()).collect(),
            welds: welds.iter().map(|record| record.weld(&trace)).collect::<PyResult<_>>()?,
            continuous: continuous.iter().map(ContinuousRecord::state).collect::<PyResult<_>>()?,
            laws: trace.syms(continuous.iter().flat_map(|record| &record.law))?,
            results: trace.syms(&results)?,
        };
        Ok(Self { trace, world })
    }

    /// Whether any of `values` depends on an acceleration.
    fn depend_on_acceleration(&self, values: Vec<Number>) -> PyResult<bool> {
        self.world.depend_on_acceleration(&self.trace.graph(), &self.trace.syms(&values)?).or_raise()
    }

    /// `values` as a function of the tick's arguments.
    fn function(&self, flow: &Flow, values: Vec<Number>) -> PyResult<Tape> {
        let values = self.trace.syms(&values)?;
        self.world.function(&self.trace.graph(), &flow.0, &values).map(Tape).or_raise()
    }

    /// The plain tick, the flow, and where inertia is lacking.
    fn tick(&self, py: Python<'_>, integrator: &str, typical: Vec<f64>) -> PyResult<(Tape, Flow, Vec<Finding>)> {
        let integrator = one_of("integrator", integrator, &[("euler", Integrator::Euler), ("rk4", Integrator::Rk4)])?;
        let (tick, flow, findings) =
            py.detach(|| self.world.tick(&mut self.trace.graph(), integrator, &typical)).or_raise()?;
        let findings = findings.into_iter().map(|finding| match finding.kind {
            FindingKind::SingularMassMatrix => (finding.craft, "singular", None),
            FindingKind::LostTorque => (finding.craft, "lost torque", None),
            FindingKind::LostEffort(joint) => (finding.craft, "lost effort", Some(joint)),
        });
        Ok((Tape(tick), Flow(flow), findings.collect()))
    }
}
