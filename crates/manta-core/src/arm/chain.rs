//! A serial arm as a multibody: from screws to link frames, and the kinematics of its tip.

use manta_tape::Real;
use nalgebra::{Matrix3, Vector3};

use crate::dynamics::{Joint, JointKind, Link, Multibody};
use crate::spatial::{MassProperties, Pose, SpatialVector};

/// A number this much smaller than its neighbours is what rounding left of a zero.
pub(super) const ROUNDING: f64 = 1e-14;

/// One joint and the link that it moves, with every joint at zero.
#[derive(Debug, Clone, PartialEq)]
pub struct Segment {
    /// In the base frame: (ω, −ω × r) with a unit ω for a revolute joint, and (0, unit axis) for a prismatic one.
    pub screw: SpatialVector<f64>,
    /// The link's mass, in the frame below.
    pub inertia: MassProperties<f64>,
    /// Any frame on the link.
    pub base_from_inertial: Pose<f64>,
}

/// The frame in which a twist or a wrench of the tip is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Frame {
    /// The base's axes and origin.
    Space,
    /// The tip's axes and origin.
    Body,
}

/// Links in a row, and a frame on the last.
#[derive(Debug, Clone)]
pub(super) struct Chain<T: Real> {
    pub multibody: Multibody<T>,
    last_from_tip: Pose<T>,
}

impl Chain<f64> {
    /// Screws leave the links' frames open. These are chosen to put many zeros on a tape: z is the joint's axis, and
    /// the origin and the x axis stay as near to the parent's as they can.
    pub fn new(segments: &[Segment], base_from_tip: &Pose<f64>) -> Self {
        let (mut links, mut base_from_link) = (Vec::new(), Pose::identity());
        for (parent, segment) in segments.iter().enumerate() {
            let (kind, placement) = joint_frame(&base_from_link.twist_to_child(&segment.screw));
            base_from_link = base_from_link * placement;
            let link_from_inertial = base_from_link.inverse() * segment.base_from_inertial;
            // Or a point mass on the joint would seem to have a lever, and hide that the mass matrix is singular.
            let size = segment.base_from_inertial.translation.norm();
            let inertia = segment.inertia.to_parent(&snapped_pose(&link_from_inertial, ROUNDING, size));
            links.push(Link { parent, placement, joint: Joint { kind, axis: Vector3::z() }, inertia });
        }
        let multibody = Multibody { base: MassProperties::zero(), links };
        Self { multibody, last_from_tip: base_from_link.inverse() * *base_from_tip }
    }

    /// The same chain as constants of another scalar. What is below `tolerance` times its neighbours becomes zero.
    pub fn snapped<T: Real>(&self, tolerance: f64) -> Chain<T> {
        let pose = |pose: &Pose<f64>| snapped_pose(pose, tolerance, pose.translation.norm());
        let links = self.multibody.links.iter().map(|link| {
            let MassProperties { mass, first_moment, tensor } = link.inertia;
            let inertia = MassProperties {
                mass: T::constant(mass),
                first_moment: first_moment.map(|x| snapped(x, tolerance * first_moment.norm())),
                tensor: tensor
                    .map_with_location(|i, j, x| snapped(x, if i == j { 0.0 } else { tolerance * tensor.trace() })),
            };
            let joint = Joint { kind: link.joint.kind, axis: link.joint.axis.map(T::constant) };
            Link { parent: link.parent, placement: pose(&link.placement), joint, inertia }
        });
        let multibody = Multibody { base: MassProperties::zero(), links: links.collect() };
        Chain { multibody, last_from_tip: pose(&self.last_from_tip) }
    }

    /// The length in metres of the way from the first joint through the others to the tip.
    pub fn length(&self) -> f64 {
        let steps = self.multibody.links.iter().skip(1).map(|link| &link.placement).chain([&self.last_from_tip]);
        steps.map(|step| step.translation.norm()).sum()
    }
}

impl<T: Real> Chain<T> {
    fn base_from_last(&self, coordinates: &[T]) -> Pose<T> {
        self.multibody.poses(coordinates)[self.multibody.links.len()]
    }

    /// The tip's frame in the base's.
    pub fn tip_pose(&self, coordinates: &[T]) -> Pose<T> {
        self.base_from_last(coordinates) * self.last_from_tip
    }

    /// The tip's twist for a unit rate of each joint.
    pub fn jacobian(&self, coordinates: &[T], frame: Frame) -> Vec<SpatialVector<T>> {
        let (links, poses) = (&self.multibody.links, self.multibody.poses(coordinates));
        let in_space =
            links.iter().zip(&poses[1..]).map(|(link, pose)| pose.inverse().twist_to_child(&link.joint.unit_twist()));
        let base_from_frame = if frame == Frame::Body { self.tip_pose(coordinates) } else { Pose::identity() };
        in_space.map(|twist| base_from_frame.twist_to_child(&twist)).collect()
    }

    /// The external wrench on each body, while the tip exerts a wrench on its surroundings.
    pub fn reactions(&self, coordinates: &[T], exerted: Option<(Frame, SpatialVector<T>)>) -> Vec<SpatialVector<T>> {
        let mut wrenches = vec![SpatialVector::zero(); self.multibody.links.len()];
        wrenches.push(exerted.map_or(SpatialVector::zero(), |(frame, wrench)| {
            let last_from_frame = match frame {
                Frame::Space => self.base_from_last(coordinates).inverse(),
                Frame::Body => self.last_from_tip,
            };
            last_from_frame.wrench_to_parent(&wrench) * -T::one()
        }));
        wrenches
    }
}

/// The kind of joint that `screw` is, and a frame whose z axis is the joint's.
fn joint_frame(screw: &SpatialVector<f64>) -> (JointKind, Pose<f64>) {
    let slides = screw.angular == Vector3::zeros();
    let (kind, z) = if slides { (JointKind::Prismatic, screw.linear) } else { (JointKind::Revolute, screw.angular) };
    let z = z.normalize();
    let guide = if z.x.abs() < 0.8 { Vector3::x() } else { Vector3::y() };
    let y = z.cross(&guide).normalize();
    let rotation = Matrix3::from_columns(&[y.cross(&z), y, z]);
    (kind, Pose { rotation, translation: screw.angular.cross(&screw.linear) })
}

fn snapped<T: Real>(x: f64, negligible: f64) -> T {
    T::constant(if x.abs() <= negligible { 0.0 } else { x })
}

/// `size` is the length in metres against which the translation is judged.
fn snapped_pose<T: Real>(pose: &Pose<f64>, tolerance: f64, size: f64) -> Pose<T> {
    let cosine =
        |x: f64| if (x.abs() - 1.0).abs() <= ROUNDING { T::constant(x.signum()) } else { snapped(x, tolerance) };
    Pose { rotation: pose.rotation.map(cosine), translation: pose.translation.map(|x| snapped(x, tolerance * size)) }
}
