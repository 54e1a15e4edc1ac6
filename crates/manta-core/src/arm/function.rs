//! What an arm can compute, and how each is recorded as a tape.

use manta_tape::{MAX_OPERATIONS, ONE, Operand, Real, Sym, Tape, TapeError, ZERO, probe_memory};
use nalgebra::{Matrix3, Vector3};

use super::chain::{Chain, Frame, ROUNDING};
use crate::dual::{self, Dual};
use crate::dynamics::{Base, BaseMotion, Response};
use crate::spatial::{Pose, SpatialVector};

/// Files give π/2 to some eleven decimals. The dynamics take the cosine of that for zero, which keeps their tapes short.
const PRINTED_ANGLE: f64 = 2e-11;

/// A function of an arm. Below, q, dq, ddq and tau hold a number for each joint, g is gravity in m/s² and base axes,
/// and twists and wrenches have their angular part first. Matrices are given row by row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    /// q → the tip's 4×4 pose.
    TipPose,
    /// q → the tip's x, y, z, roll, pitch and yaw.
    TipCoordinates,
    /// q → the 6×n Jacobian.
    Jacobian(Frame),
    /// q, dq → the tip's twist.
    TipTwist(Frame),
    /// q → the n×n mass matrix M.
    MassMatrix,
    /// q, a, b, c → the derivative of aᵀMb as q moves along c.
    MassMatrixSlope,
    /// q, dq → the Coriolis and centripetal efforts.
    VelocityEfforts,
    /// q, g → the efforts that hold the arm still.
    GravityEfforts,
    /// q, dq, ddq, g and, if it has a frame, the wrench that the tip exerts → tau.
    InverseDynamics(Option<Frame>),
    /// q, dq, tau, g and, if it has a frame, the wrench that the tip exerts → ddq. A singular M gives a NaN.
    ForwardDynamics(Option<Frame>),
    /// q, dq, tau, g → the n×n derivatives of ddq by q, dq and tau, one below the other. A singular M gives a NaN.
    ForwardDerivatives,
}

/// The shape of a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// So many numbers.
    Vector(usize),
    /// So many rows and columns.
    Matrix(usize, usize),
}

impl Shape {
    /// How many numbers it holds.
    pub fn size(self) -> usize {
        match self {
            Self::Vector(size) => size,
            Self::Matrix(rows, columns) => rows * columns,
        }
    }
}

impl Function {
    pub(super) const COUNT: usize = 17;

    /// Its own number below [`Self::COUNT`].
    #[inline]
    pub(super) fn index(self) -> usize {
        let loaded = |frame: Option<Frame>| frame.map_or(2, |frame| frame as usize);
        match self {
            Self::TipPose => 0,
            Self::TipCoordinates => 1,
            Self::Jacobian(frame) => 2 + frame as usize,
            Self::TipTwist(frame) => 4 + frame as usize,
            Self::MassMatrix => 6,
            Self::MassMatrixSlope => 7,
            Self::VelocityEfforts => 8,
            Self::GravityEfforts => 9,
            Self::InverseDynamics(frame) => 10 + loaded(frame),
            Self::ForwardDynamics(frame) => 13 + loaded(frame),
            Self::ForwardDerivatives => 16,
        }
    }

    /// The size of each argument, for an arm of `n` joints.
    pub(super) fn argument_sizes(self, n: usize) -> Vec<usize> {
        match self {
            Self::TipPose | Self::TipCoordinates | Self::Jacobian(_) | Self::MassMatrix => vec![n],
            Self::TipTwist(_) | Self::VelocityEfforts => vec![n, n],
            Self::MassMatrixSlope => vec![n; 4],
            Self::GravityEfforts => vec![n, 3],
            Self::InverseDynamics(None) | Self::ForwardDynamics(None) | Self::ForwardDerivatives => vec![n, n, n, 3],
            Self::InverseDynamics(Some(_)) | Self::ForwardDynamics(Some(_)) => vec![n, n, n, 3, 6],
        }
    }

    /// The shape of the result, for an arm of `n` joints.
    pub(super) fn shape(self, n: usize) -> Shape {
        match self {
            Self::TipPose => Shape::Matrix(4, 4),
            Self::TipCoordinates | Self::TipTwist(_) => Shape::Vector(6),
            Self::Jacobian(_) => Shape::Matrix(6, n),
            Self::MassMatrix => Shape::Matrix(n, n),
            Self::MassMatrixSlope => Shape::Vector(1),
            Self::VelocityEfforts | Self::GravityEfforts => Shape::Vector(n),
            Self::InverseDynamics(_) | Self::ForwardDynamics(_) => Shape::Vector(n),
            Self::ForwardDerivatives => Shape::Matrix(3 * n, n),
        }
    }

    pub(super) fn record(self, chain: &Chain<f64>) -> Result<Tape, TapeError> {
        let n = chain.multibody.links.len();
        if self.shape(n).size() > MAX_OPERATIONS {
            return Err(TapeError::TooLong);
        }
        // A result is built in pieces before it is gathered, so it may stand in memory twice.
        probe_memory(2 * size_of::<Sym>() * self.shape(n).size()).map_err(|_| TapeError::OutOfMemory(0))?;
        let sizes = self.argument_sizes(n);
        // The tape that a derivative is taken of.
        let inner = match self {
            Self::MassMatrixSlope => Some(mass_form(&chain.snapped(PRINTED_ANGLE))?),
            Self::ForwardDerivatives => Some(Self::ForwardDynamics(None).record(chain)?),
            _ => None,
        };
        let is_kinematic = matches!(self, Self::TipPose | Self::TipCoordinates | Self::Jacobian(_) | Self::TipTwist(_));
        let chain = chain.snapped(if is_kinematic { ROUNDING } else { PRINTED_ANGLE });
        Tape::record(sizes.iter().sum(), |mut inputs| {
            let arguments: Vec<_> = sizes.iter().filter_map(|&size| inputs.split_off(..size)).collect();
            self.formula(&chain, inner.as_ref(), &arguments)
        })
    }

    fn formula(self, chain: &Chain<Sym>, inner: Option<&Tape>, arguments: &[&[Sym]]) -> Vec<Sym> {
        let (q, n) = (arguments[0], arguments[0].len());
        let (still, weightless) = (&vec![ZERO; n][..], &[ZERO; 3][..]);
        let replay = |inputs: Vec<Dual<Sym>>| inner.expect("a derivative has an inner tape").replay(&inputs);
        match self {
            Self::TipPose => homogeneous(&chain.tip_pose(q)),
            Self::TipCoordinates => {
                let pose = chain.tip_pose(q);
                [pose.translation.as_slice(), &roll_pitch_yaw(&pose.rotation)].concat()
            }
            Self::Jacobian(frame) => {
                let columns: Vec<_> = chain.jacobian(q, frame).iter().map(SpatialVector::to_array).collect();
                (0..6).flat_map(|row| columns.iter().map(move |column| column[row])).collect()
            }
            Self::TipTwist(frame) => {
                let shares = chain.jacobian(q, frame).into_iter().zip(arguments[1]);
                shares.fold(SpatialVector::zero(), |sum, (column, &rate)| sum + column * rate).to_array().to_vec()
            }
            Self::MassMatrix => chain.multibody.mass_matrix(q).data.into(),
            Self::MassMatrixSlope => {
                let moving = q.iter().zip(arguments[3]).map(|(&x, &slope)| Dual::variable(x, 0, slope));
                let fixed = arguments[1].iter().chain(arguments[2]).copied().map(Dual::fixed);
                dual::jacobian(&replay(moving.chain(fixed).collect()), 1)
            }
            Self::VelocityEfforts => efforts(chain, &[q, arguments[1], still, weightless], None),
            Self::GravityEfforts => efforts(chain, &[q, still, still, arguments[1]], None),
            Self::InverseDynamics(frame) => efforts(chain, arguments, frame),
            Self::ForwardDynamics(frame) => {
                let response = response(chain, arguments, frame);
                spoiled_if_singular(response.joints, &response.shortfall.joint_has_inertia)
            }
            Self::ForwardDerivatives => {
                let side_by_side = dual::jacobian(&replay(dual::seeded(&arguments.concat(), 0..3 * n, |_| ONE)), 3 * n);
                let stacked = (0..3 * n).flat_map(|row| &side_by_side[(row % n * 3 + row / n) * n..][..n]);
                let has_inertia = response(chain, arguments, None).shortfall.joint_has_inertia;
                spoiled_if_singular(stacked.copied().collect(), &has_inertia)
            }
        }
    }
}

/// The outermost joint that moves no inertia at `q`, while the joints beyond it are free.
pub(super) fn singular_joint(chain: &Chain<f64>, q: &[f64]) -> Option<usize> {
    let still = vec![0.0; q.len()];
    let response = response(&chain.snapped(PRINTED_ANGLE), &[q, &still, &still, &[0.0; 3]], None);
    response.shortfall.joint_has_inertia.iter().rposition(|&has_inertia| has_inertia == 0.0)
}

/// The tape of q, a, b → aᵀMb. Mb is the effort that starts the arm from rest, so M itself is never formed.
fn mass_form(chain: &Chain<Sym>) -> Result<Tape, TapeError> {
    let n = chain.multibody.links.len();
    Tape::record(3 * n, |inputs| {
        let (q, a, b) = (&inputs[..n], &inputs[n..2 * n], &inputs[2 * n..]);
        let efforts = efforts(chain, &[q, &vec![ZERO; n], b, &[ZERO; 3]], None);
        vec![efforts.into_iter().zip(a).fold(ZERO, |sum, (effort, &weight)| sum + effort * weight)]
    })
}

fn efforts(chain: &Chain<Sym>, arguments: &[&[Sym]], frame: Option<Frame>) -> Vec<Sym> {
    let base = BaseMotion::resting_in(Vector3::from_column_slice(arguments[3]));
    let wrenches = reactions(chain, arguments, frame);
    chain.multibody.inverse_dynamics(&base, arguments[0], arguments[1], arguments[2], &wrenches).joints
}

fn response<T: Real>(chain: &Chain<T>, arguments: &[&[T]], frame: Option<Frame>) -> Response<T> {
    let base = Base::Fixed { acceleration: -Vector3::from_column_slice(arguments[3]) };
    let wrenches = reactions(chain, arguments, frame);
    chain.multibody.forward_dynamics(&base, arguments[0], arguments[1], arguments[2], &wrenches)
}

fn reactions<T: Real>(chain: &Chain<T>, arguments: &[&[T]], frame: Option<Frame>) -> Vec<SpatialVector<T>> {
    let half = |start: usize| Vector3::from_column_slice(&arguments[4][start..start + 3]);
    chain.reactions(arguments[0], frame.map(|frame| (frame, SpatialVector { angular: half(0), linear: half(3) })))
}

/// A tape cannot fail, so it says through a NaN that it has no answer.
fn spoiled_if_singular(mut results: Vec<Sym>, joint_has_inertia: &[Sym]) -> Vec<Sym> {
    let is_regular = joint_has_inertia.iter().fold(ONE, |all, &has_inertia| all * has_inertia);
    if let Some(first) = results.first_mut() {
        *first = is_regular.pick(*first, Sym::constant(f64::NAN));
    }
    results
}

fn homogeneous(Pose { rotation, translation }: &Pose<Sym>) -> Vec<Sym> {
    let rows = (0..3).flat_map(|row| [rotation[(row, 0)], rotation[(row, 1)], rotation[(row, 2)], translation[row]]);
    rows.chain([ZERO, ZERO, ZERO, ONE]).collect()
}

/// The angles of Rz(yaw)·Ry(pitch)·Rx(roll). Pointing straight up or down, the yaw is zero.
fn roll_pitch_yaw(r: &Matrix3<Sym>) -> [Sym; 3] {
    let level = (r.m11 * r.m11 + r.m21 * r.m21).sqrt();
    let yaw = level.less(Sym::constant(ROUNDING)).pick(ZERO, r.m21.atan2(r.m11));
    // Roll is what remains after that yaw, so the three agree even where yaw alone is ill-conditioned.
    let (sine, cosine) = (yaw.sin(), yaw.cos());
    [(sine * r.m13 - cosine * r.m23).atan2(cosine * r.m22 - sine * r.m12), (-r.m31).atan2(level), yaw]
}
