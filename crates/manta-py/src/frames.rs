//! The frame tree, and its link to a simulation.

use manta_core::frames::{self, Edge, FrameId};
use pyo3::prelude::*;

use crate::assembly::TracedWorld;
use crate::errors::OrRaise;
use crate::exclusive::Exclusive;
use crate::relative::{RelativeMotion, rate_of, read_rate};
use crate::sim::Sim;
use crate::tape::Tape;

/// Numbered frames and their edges. No Python runs while it is held, so threads take turns by the GIL.
#[pyclass(frozen, module = "manta._core")]
pub struct FrameTree(Exclusive<frames::FrameTree>);

#[pymethods]
impl FrameTree {
    #[new]
    fn new(root_name: String) -> Self {
        Self(Exclusive::new(frames::FrameTree::new(root_name)))
    }

    fn add(&self, name: String) -> PyResult<FrameId> {
        Ok(self.0.take()?.add(name))
    }

    /// The new edge follows an ephemeris, or else starts as the identity at rest.
    fn attach(&self, parent: FrameId, child: FrameId, follows_ephemeris: bool) -> PyResult<()> {
        let edge = if follows_ephemeris { Edge::Ephemeris } else { Edge::Stored(frames::RelativeMotion::identity()) };
        self.0.take()?.attach(parent, child, edge).or_raise()
    }

    fn set_pose(&self, frame: FrameId, pose: &RelativeMotion) -> PyResult<()> {
        let mut tree = self.0.take()?;
        let motion = tree.motion_mut(frame).or_raise()?;
        (motion.orientation, motion.position) = (pose.0.orientation, pose.0.position);
        Ok(())
    }

    fn set_rate(&self, frame: FrameId, second: bool, value: &Bound<'_, PyAny>) -> PyResult<()> {
        let (value, mut tree) = (read_rate(value, rate_of(second))?, self.0.take()?);
        let motion = tree.motion_mut(frame).or_raise()?;
        *motion = motion.with_rate(rate_of(second), value);
        Ok(())
    }

    fn is_ancestor(&self, upper: FrameId, lower: FrameId) -> PyResult<bool> {
        self.0.take()?.is_ancestor(upper, lower).or_raise()
    }

    fn ancestor(&self, a: FrameId, b: FrameId) -> PyResult<FrameId> {
        self.0.take()?.ancestor(a, b).or_raise()
    }

    fn path(&self, o: FrameId, p: FrameId) -> PyResult<Vec<FrameId>> {
        self.0.take()?.path(o, p).or_raise()
    }

    /// The motion of `p` relative to `o`. `ephemeris(observer, target)` gives what the tree does not store.
    fn motion(&self, o: FrameId, p: FrameId, ephemeris: &Bound<'_, PyAny>) -> PyResult<RelativeMotion> {
        let route = self.0.take()?.route(o, p).or_raise()?;
        let look_up = |observer, target| Ok(ephemeris.call1((observer, target))?.cast::<RelativeMotion>()?.get().0);
        route.motion(look_up).map(RelativeMotion)
    }
}

/// The motion of each planet and part on its parent. Each of the `planets` is a centre and a spin.
#[pyfunction]
pub fn kinematics_tape(world: &TracedWorld, planets: Vec<[[f64; 3]; 2]>) -> PyResult<Tape> {
    let planets: Vec<_> = planets.into_iter().map(|planet| planet.map(Into::into)).collect();
    world.world.kinematics(&mut world.trace.graph(), &planets).map(Tape).or_raise()
}

/// Sets the edges of some frames from a simulation.
#[pyclass(frozen, module = "manta._core")]
pub struct SimFollower(Exclusive<frames::SimFollower>);

#[pymethods]
impl SimFollower {
    #[new]
    fn new(py: Python<'_>, kinematics: &Tape, frames: Vec<FrameId>) -> PyResult<Self> {
        py.detach(|| frames::SimFollower::new(&kinematics.0, frames)).map(Exclusive::new).map(Self).or_raise()
    }

    fn update(&self, sim: &Sim, tree: &FrameTree) -> PyResult<()> {
        self.0.take()?.update(&sim.running.take()?.sim, &mut *tree.0.take()?).or_raise()
    }
}
