//! Assembles the tick from what the parts' code recorded.
//!
//! That code is traced once, at the start of a step. Sensors may read accelerations, which are not known until
//! every load is, so the trace sees placeholders for them. Here the loads and the derivatives become functions
//! that the integrator replays at each of its stages, and the placeholders are filled in.

use manta_tape::{Graph, Operand, Sym, Tape};
use nalgebra::Vector3;

use super::diagnosis::{Finding, diagnose};
use super::{ContinuousState, Flow, Layout, TracedCraft};
use crate::Result;
use crate::dynamics::{Coordinates, Integrator, Response, Weld, solve};
use crate::error::require;
use crate::frames::RelativeMotion;
use crate::spatial::{Motion, Quaternion};

/// All that was recorded of a world.
#[derive(Debug)]
pub struct TracedWorld {
    /// Where each kind of argument is.
    pub layout: Layout,
    /// The graph's inputs that stand for the tick's arguments.
    pub arguments: Vec<Sym>,
    /// The crafts.
    pub crafts: Vec<TracedCraft>,
    /// What joins them.
    pub welds: Vec<Weld<Sym>>,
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
        let responses = self.responses(graph)?;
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
        let responses = self.responses(graph)?;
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

    fn responses(&self, graph: &mut Graph) -> Result<Vec<Response<Sym>>> {
        self.crafts.iter().try_for_each(TracedCraft::require_laws)?;
        for (craft, part) in self.welds.iter().flat_map(Weld::parts) {
            require!(craft < self.crafts.len(), "a weld holds a craft that the world does not have");
            self.crafts[craft].require_part(part)?;
        }
        Ok(graph.record(|| {
            let crafts: Vec<_> = self.crafts.iter().map(TracedCraft::instant).collect();
            solve(&crafts, &self.welds, self.arguments[self.layout.dt])
        }))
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
