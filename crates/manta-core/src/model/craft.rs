//! A craft while its parts' code is traced.

use manta_tape::{Graph, Sym};
use nalgebra::{Matrix6, Vector3};

use crate::Result;
use crate::dynamics::{Contact, Coordinates, Instant, JointLaw, JointMotion, Load, Loading, PartTree};
use crate::error::require;
use crate::spatial::{Motion, Quaternion, SpatialInertia};

/// A craft within a trace: its parts, their motions, and the loads that they have put on it so far.
#[derive(Debug, Clone)]
pub struct TracedCraft {
    pub(super) tree: PartTree<Sym>,
    /// Where position, orientation, velocity and angular velocity start in the state, unless the craft is fixed.
    base_place: Option<usize>,
    joint_places: Vec<(usize, usize)>,
    pub(super) motion: Motion<Sym>,
    pub(super) joints: Vec<JointMotion<Sym>>,
    loading: Loading<Sym>,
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
        let loading = Loading {
            loads: vec![],
            joints: vec![],
            added_inertias: vec![],
            contacts: vec![],
            welded_mass: Sym::Constant(0.0),
        };
        Ok(Self { tree, base_place: None, joint_places, motion, joints, loading })
    }

    /// Each part's motion relative to the world, and relative to the craft's frame.
    pub fn motions(&self, graph: &mut Graph) -> [Vec<Motion<Sym>>; 2] {
        graph.record(|| [self.motion, Motion::identity()].map(|craft| self.tree.motions(&craft, &self.joints)))
    }

    /// Adds a load.
    pub fn add_load(&mut self, load: Load<Sym>) -> Result<()> {
        self.require_part(load.part).map(|()| self.loading.loads.push(load))
    }

    /// Adds an `inertia`, in the frame of `part`, that opposes that part's acceleration and does nothing else.
    pub fn add_inertia(&mut self, part: usize, inertia: SpatialInertia<Sym>) -> Result<()> {
        self.require_part(part).map(|()| self.loading.added_inertias.push((part, inertia)))
    }

    /// Adds a contact.
    pub fn add_contact(&mut self, contact: Contact<Sym>) -> Result<()> {
        self.require_part(contact.part).map(|()| self.loading.contacts.push(contact))
    }

    /// Sets what acts within each joint.
    pub fn set_joint_laws(&mut self, laws: Vec<JointLaw<Sym>>) {
        self.loading.joints = laws;
    }

    /// Sets the mass, in kg, of the crafts that are welded to it.
    pub fn set_welded_mass(&mut self, mass: Sym) {
        self.loading.welded_mass = mass;
    }

    /// The mass of all its parts and of what is welded to it, in kg.
    pub fn mass(&self, graph: &mut Graph) -> Sym {
        graph.record(|| self.tree.mass() + self.loading.welded_mass)
    }

    /// As [`PartTree::mobility_of`] gives it. The joints must have their laws.
    pub fn mobility(&self, graph: &mut Graph, part: usize) -> Result<(usize, Matrix6<Sym>)> {
        self.require_part(part).and(self.require_laws())?;
        Ok(graph.record(|| self.tree.mobility_of(part, self.base_place.is_some(), &self.loading.joints)))
    }

    pub(super) fn require_part(&self, part: usize) -> Result<()> {
        require!(part < self.tree.part_count(), "the craft does not have the part that is meant");
        Ok(())
    }

    pub(super) fn require_laws(&self) -> Result<()> {
        require!(self.loading.joints.len() == self.joints.len(), "each joint needs one law");
        Ok(())
    }

    /// The placeholder of each acceleration, with the place of the rate whose derivative it is.
    pub(super) fn placeholders(&self) -> Vec<(Sym, usize)> {
        let joints = self.joints.iter().map(|joint| joint.acceleration);
        self.by_rate(&self.motion.acceleration, &self.motion.angular_acceleration, joints)
    }

    pub(super) fn by_rate(
        &self,
        linear: &Vector3<Sym>,
        angular: &Vector3<Sym>,
        joints: impl Iterator<Item = Sym>,
    ) -> Vec<(Sym, usize)> {
        let base =
            self.base_place.iter().flat_map(|place| linear.iter().chain(angular).copied().zip(place + VELOCITY..));
        base.chain(joints.zip(self.joint_places.iter().map(|places| places.1))).collect()
    }

    pub(super) fn instant(&self) -> Instant<'_, Sym> {
        let joints = self.joints.iter().map(|joint| (joint.coordinate, joint.rate)).unzip();
        Instant::new(&self.tree, &self.loading, self.motion, self.base_place.is_some(), joints)
    }

    pub(super) fn add_coordinates(&self, coordinates: &mut Coordinates) {
        if let Some(place) = self.base_place {
            coordinates.linear.extend((place..place + 3).zip(place + VELOCITY..));
            coordinates.attitudes.push((place + ORIENTATION, place + ANGULAR_VELOCITY));
        }
        coordinates.linear.extend(&self.joint_places);
    }
}
