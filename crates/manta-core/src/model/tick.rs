//! Assembles the tick from what the parts' code recorded.
//!
//! That code is traced once, at the start of a step. Sensors may read accelerations, which are not known until
//! every load is, so the trace sees placeholders for them. Here the loads and the derivatives become functions
//! that the integrator replays at each of its stages, and the placeholders are filled in.

use manta_tape::{Graph, Operand, Sym, Tape};
use nalgebra::Vector3;

use super::diagnosis::{Finding, diagnose};
use super::{ContinuousState, Flow, Layout};
use crate::Result;
use crate::dynamics::{Coordinates, Integrator, JointMotion, Load, PartTree, Response};
use crate::error::require;
use crate::frames::RelativeMotion;
use crate::spatial::{Motion, Quaternion};

/// A craft within a trace: its parts, their motions, and the loads that they have put on it so far.
#[derive(Debug, Clone)]
pub struct TracedCraft {
    pub(super) tree: PartTree<Sym>,
    /// Where position, orientation, velocity and angular velocity start in the state, unless the craft is fixed.
    base_place: Option<usize>,
    joint_places: Vec<(usize, usize)>,
    motion: Motion<Sym>,
    joints: Vec<JointMotion<Sym>>,
    efforts: Vec<Sym>,
    loads: Vec<Load<Sym>>,
}

const ORIENTATION: usize = 3;
const VELOCITY: usize = 7;
const ANGULAR_VELOCITY: usize = 10;
const BASE_LEN: usize = 13;

impl TracedCraft {
    /// A craft that is free. Its position, orientation, velocity and angular velocity start at `place` in `state`.
    /// `joint_places` holds the places of each joint's coordinate and rate.
    pub fn floating(
        graph: &mut Graph,
        tree: PartTree<Sym>,
        state: &[Sym],
        place: usize,
        joint_places: Vec<(usize, usize)>,
    ) -> Result<Self> {
        require!(place < state.len() && state.len() - place >= BASE_LEN, "a craft lies outside the state");
        let vector = |offset: usize| Vector3::from_column_slice(&state[place + offset..][..3]);
        let motion = Motion {
            orientation: Quaternion::from_slice(&state[place + ORIENTATION..]),
            position: vector(0),
            velocity: vector(VELOCITY),
            acceleration: Vector3::from_vec(graph.inputs(3)),
            angular_velocity: vector(ANGULAR_VELOCITY),
            angular_acceleration: Vector3::from_vec(graph.inputs(3)),
        };
        Ok(Self { base_place: Some(place), ..Self::fixed(graph, tree, state, motion, joint_places)? })
    }

    /// A craft that is welded to the world with the pose of `motion`.
    pub fn fixed(
        graph: &mut Graph,
        tree: PartTree<Sym>,
        state: &[Sym],
        motion: Motion<Sym>,
        joint_places: Vec<(usize, usize)>,
    ) -> Result<Self> {
        let are_inside = joint_places.iter().all(|&(coordinate, rate)| coordinate.max(rate) < state.len());
        require!(are_inside && joint_places.len() == tree.multibody().links.len(), "a joint lies outside the state");
        let joint = |&(coordinate, rate): &(usize, usize)| JointMotion {
            coordinate: state[coordinate],
            rate: state[rate],
            acceleration: graph.input(),
        };
        let joints: Vec<_> = joint_places.iter().map(joint).collect();
        let efforts = vec![Sym::constant(0.0); joints.len()];
        Ok(Self { tree, base_place: None, joint_places, motion, joints, efforts, loads: Vec::new() })
    }

    /// Each part's motion relative to the world, and relative to the craft's frame.
    pub fn motions(&self, graph: &mut Graph) -> [Vec<Motion<Sym>>; 2] {
        graph.record(|| [self.motion, Motion::identity()].map(|craft| self.tree.motions(&craft, &self.joints)))
    }

    /// Adds a load.
    pub fn add_load(&mut self, load: Load<Sym>) -> Result<()> {
        require!(load.part < self.tree.part_count(), "a load acts on a part that the craft does not have");
        self.loads.push(load);
        Ok(())
    }

    /// Sets the torque (N·m) or force (N) with which each joint drives its moving side.
    pub fn set_efforts(&mut self, efforts: Vec<Sym>) -> Result<()> {
        require!(efforts.len() == self.joints.len(), "each joint needs one effort");
        self.efforts = efforts;
        Ok(())
    }

    /// The placeholder of each acceleration, with the place of the rate whose derivative it is.
    fn placeholders(&self) -> Vec<(Sym, usize)> {
        let joints = self.joints.iter().map(|joint| joint.acceleration);
        self.by_rate(&self.motion.acceleration, &self.motion.angular_acceleration, joints)
    }

    fn by_rate(
        &self,
        linear: &Vector3<Sym>,
        angular: &Vector3<Sym>,
        joints: impl Iterator<Item = Sym>,
    ) -> Vec<(Sym, usize)> {
        let base =
            self.base_place.iter().flat_map(|place| linear.iter().chain(angular).copied().zip(place + VELOCITY..));
        base.chain(joints.zip(self.joint_places.iter().map(|places| places.1))).collect()
    }

    fn response(&self) -> Response<Sym> {
        let (coordinates, rates): (Vec<_>, Vec<_>) =
            self.joints.iter().map(|joint| (joint.coordinate, joint.rate)).unzip();
        self.tree.response(&self.motion, self.base_place.is_some(), (&coordinates, &rates), &self.efforts, &self.loads)
    }

    fn add_coordinates(&self, coordinates: &mut Coordinates) {
        if let Some(place) = self.base_place {
            coordinates.linear.extend((place..place + 3).zip(place + VELOCITY..));
            coordinates.attitudes.push((place + ORIENTATION, place + ANGULAR_VELOCITY));
        }
        coordinates.linear.extend(&self.joint_places);
    }
}

/// All that was recorded of a world.
#[derive(Debug)]
pub struct TracedWorld {
    /// Where each kind of argument is.
    pub layout: Layout,
    /// The graph's inputs that stand for the tick's arguments.
    pub arguments: Vec<Sym>,
    /// The crafts.
    pub crafts: Vec<TracedCraft>,
    /// The parts' and disturbances' States that are integrated.
    pub continuous: Vec<ContinuousState>,
    /// Their laws, end to end.
    pub laws: Vec<Sym>,
    /// The tick's results as the parts wrote them. The entries of what is integrated are not read.
    pub results: Vec<Sym>,
}

impl TracedWorld {
    /// The plain tick, the flow, and where inertia is lacking when a run starts from the arguments `typical`.
    ///
    /// `typical` holds each noise input's standard deviation. No load may depend on an acceleration.
    pub fn tick(
        &self,
        graph: &mut Graph,
        integrator: Integrator,
        typical: &[f64],
    ) -> Result<(Tape, Flow, Vec<Finding>)> {
        let Self { layout, arguments, crafts, results, .. } = self;
        require!(
            [arguments.len(), typical.len()] == [layout.argument_count(); 2] && results.len() >= layout.state.end,
            "the traced world does not match its layout"
        );
        let responses = self.responses(graph);
        let flow = self.flow(graph, integrator, &responses)?;
        let written = self.with_placeholders(graph, results)?;

        let mut step = Graph::default();
        let arguments = step.inputs(arguments.len());
        let results = step.record(|| {
            let mut results = written.replay(&self.solve_placeholders(&flow.accelerations, &arguments));
            let next = flow.advance(layout, &arguments, arguments[layout.dt]);
            flow.places().for_each(|place| results[place] = next[place]);
            results
        });
        // One craft after another keeps few values alive. The last goes with the readings.
        let stage = |craft: &TracedCraft| {
            let mut own = Coordinates::default();
            craft.add_coordinates(&mut own);
            own.places().map(|place| results[place]).collect()
        };
        let stages: Vec<_> = crafts[..crafts.len().saturating_sub(1)].iter().map(stage).collect();
        let tick = step.staged_tape(&arguments, &results, &stages)?;
        let shortfalls = responses.iter().map(|response| &response.shortfall);
        let findings = diagnose(graph, self, &flow.coordinates, shortfalls, typical)?;
        Ok((tick, flow, findings))
    }

    /// From the tick's arguments to the motion of each frame on its parent, as [`RelativeMotion::to_array`] gives it.
    ///
    /// The frames are the `planets`, each a centre in m and a spin in rad/s, and then every craft's parts. A craft's
    /// first part is its own frame, whose parent is the world. The world must be one that [`Self::tick`] accepts.
    pub fn kinematics(&self, graph: &mut Graph, planets: &[[Vector3<f64>; 2]]) -> Result<Tape> {
        let motions = graph.record(|| {
            let planets = planets.iter().map(|planet| {
                let [centre, spin] = planet.map(|vector| vector.map(Sym::constant));
                let orientation = Quaternion::exp(&(spin * self.arguments[self.layout.time]));
                Motion { angular_velocity: spin, ..Motion::at_rest(orientation, centre) }
            });
            let parts = self.crafts.iter().flat_map(|craft| craft.tree.mounted_motions(&craft.motion, &craft.joints));
            planets.chain(parts).flat_map(|motion| RelativeMotion::from(motion).to_array()).collect::<Vec<_>>()
        });
        let responses = self.responses(graph);
        let (accelerations, motions) =
            (self.accelerations(graph, &responses)?, self.with_placeholders(graph, &motions)?);
        Ok(Tape::record(self.arguments.len(), |arguments| {
            motions.replay(&self.solve_placeholders(&accelerations, arguments))
        })?)
    }

    /// Whether any of `values` depends on an acceleration.
    pub fn depend_on_acceleration(&self, graph: &Graph, values: &[Sym]) -> Result<bool> {
        let tape = self.with_placeholders(graph, values)?;
        Ok(tape.reach().extend(0..values.len()).into_iter().any(|input| input >= self.arguments.len()))
    }

    fn responses(&self, graph: &mut Graph) -> Vec<Response<Sym>> {
        graph.record(|| self.crafts.iter().map(|craft| craft.response()).collect())
    }

    /// From the arguments to the derivative of each rate, which is at that rate's place in the state.
    fn accelerations(&self, graph: &Graph, responses: &[Response<Sym>]) -> Result<Tape> {
        let mut accelerations = vec![Sym::constant(0.0); self.layout.state.end];
        for (craft, Response { base, joints, .. }) in self.crafts.iter().zip(responses) {
            for (acceleration, place) in craft.by_rate(&base.linear, &base.angular, joints.iter().copied()) {
                accelerations[place] = acceleration;
            }
        }
        Ok(graph.tape(&self.arguments, &accelerations)?)
    }

    fn placeholders(&self) -> impl Iterator<Item = (Sym, usize)> {
        self.crafts.iter().flat_map(|craft| craft.placeholders())
    }

    /// `values` as a function of the arguments followed by the placeholders.
    fn with_placeholders(&self, graph: &Graph, values: &[Sym]) -> Result<Tape> {
        let placeholders = self.placeholders().map(|(placeholder, _)| placeholder);
        Ok(graph.tape(&self.arguments.iter().copied().chain(placeholders).collect::<Vec<_>>(), values)?)
    }

    /// `arguments` followed by what the placeholders stand for there.
    fn solve_placeholders(&self, accelerations: &Tape, arguments: &[Sym]) -> Vec<Sym> {
        let solved = accelerations.replay(arguments);
        arguments.iter().copied().chain(self.placeholders().map(|(_, place)| solved[place])).collect()
    }

    fn flow(&self, graph: &Graph, integrator: Integrator, responses: &[Response<Sym>]) -> Result<Flow> {
        let mut coordinates = Coordinates::default();
        self.crafts.iter().for_each(|craft| craft.add_coordinates(&mut coordinates));
        let mismatch = "what the traced world integrates does not match its state";
        require!(coordinates.places().all(|place| place < self.layout.state.end), "{mismatch}");
        let flow = Flow {
            integrator,
            coordinates,
            continuous: self.continuous.clone(),
            accelerations: self.accelerations(graph, responses)?,
            velocities: self.placeholders().map(|(_, place)| place).collect(),
            laws: self.with_placeholders(graph, &self.laws)?,
        };
        require!(flow.fits(&self.layout), "{mismatch}");
        Ok(flow)
    }

    /// `values` as a function of the tick's arguments, in a world that has this `flow`.
    pub fn function(&self, graph: &Graph, flow: &Flow, values: &[Sym]) -> Result<Tape> {
        require!(flow.fits(&self.layout), "the flow is that of another world");
        let values = self.with_placeholders(graph, values)?;
        Ok(Tape::record(self.arguments.len(), |arguments| {
            values.replay(&self.solve_placeholders(&flow.accelerations, arguments))
        })?)
    }
}
