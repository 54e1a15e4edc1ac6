//! What acts within a joint: its effort, its armature, its stops and its dry friction.

use manta_tape::Real;

use super::forcing::Forcing;
use super::implicit::{Push, TINY, coulomb_damping, usage};
use super::{Instant, Response};

/// A stop's stiffness, in N/m or N·m/rad, for each kg of its craft and for one more. The craft's whole weight then
/// presses it by 0.04 mm. The joint's own inertia is no measure, since a light link may carry a heavy load.
const STOP_STIFFNESS: f64 = 2.5e5;
/// A joint that is beyond its stop returns with this time constant, in s. A shorter one would fling it.
const STOP_RETURN_TIME: f64 = 0.05;
/// A stuck joint moves at less than this, in rad/s or m/s.
const CREEP: f64 = 1e-7;
/// Semi-implicit Euler is stable while the stiffnesses of [`add_smooth`] sum to less than 2, and RK4 to 2.78.
const STABLE_SUM: f64 = 1.9;

/// The units are those of a hinge. For a slider, read N for N·m and m for rad.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct JointLaw<T> {
    /// What drives the moving side now, in N·m, apart from the stops and dry friction.
    pub effort: T,
    /// By how much that effort falls with the coordinate, in N·m/rad.
    pub stiffness: T,
    /// By how much it falls with the rate, in N·m·s/rad.
    pub damping: T,
    /// In kg·m².
    pub armature: T,
    /// In N·m.
    pub dry_friction: T,
    /// The low stop and the high one, in rad.
    pub limits: [Option<T>; 2],
    /// The coordinate at which a run starts, in rad. The joint's inertia is judged there.
    pub start: T,
}

impl<T: Real> JointLaw<T> {
    /// Whether it has a stop or dry friction, which take several passes to solve.
    pub(super) fn is_rough(&self) -> bool {
        self.limits.iter().any(Option::is_some) || !self.dry_friction.is_zero()
    }

    fn needs_mobility(&self) -> bool {
        !self.stiffness.is_zero() || !self.damping.is_zero()
    }
}

/// The laws of one craft's joints, on their way to a solution.
pub(super) struct Joints<T> {
    rough: Vec<RoughJoint<T>>,
    horizon: T,
}

struct RoughJoint<T> {
    index: usize,
    rate: T,
    /// Each with the sign of the direction in which it pushes.
    stops: Vec<(T, Push<T>)>,
    friction: T,
    /// The present estimate of the friction, as a damping.
    damping: T,
}

impl<T: Real> Joints<T> {
    /// Adds to `forcing` all that is smooth, for steps of `dt` seconds, and keeps the rest.
    pub fn new(instant: &Instant<'_, T>, forcing: &mut Forcing<T>, dt: T, horizon: T) -> Self {
        let laws = &instant.loading.joints;
        // The pose at the start makes these constants, unless a mass is live.
        let mobilities = match laws.iter().any(JointLaw::needs_mobility) {
            true => instant.tree.mobility_at_start(instant.floating, laws).joints,
            false => vec![T::zero(); laws.len()],
        };
        add_smooth(laws, &mobilities, &instant.rates, forcing, dt);

        let stiffness = (instant.tree.mass() + instant.loading.welded_mass + T::one()) * T::constant(STOP_STIFFNESS);
        let damping = stiffness * T::constant(STOP_RETURN_TIME);
        let rough = laws.iter().enumerate().filter(|(_, law)| law.is_rough()).map(|(index, law)| {
            let (coordinate, rate) = (instant.coordinates[index], instant.rates[index]);
            let stop = |(limit, sign): (Option<T>, T)| {
                Some((sign, Push::new(sign * (limit? - coordinate), sign * rate, stiffness, damping, horizon)))
            };
            let stops = law.limits.into_iter().zip([T::one(), -T::one()]).filter_map(stop).collect();
            RoughJoint { index, rate, stops, friction: law.dry_friction, damping: T::zero() }
        });
        Self { rough: rough.collect(), horizon }
    }

    /// Adds the stops and the friction to `forcing`, made linear about the `last` solution, or about no acceleration.
    pub fn add_to(&mut self, forcing: &mut Forcing<T>, last: Option<&Response<T>>) {
        for RoughJoint { index, rate, stops, friction, damping } in &mut self.rough {
            let (effort, inertia) = (&mut forcing.efforts[*index], &mut forcing.joint_inertias[*index].implicit);
            let acceleration = last.map_or(T::zero(), |last| last.joints[*index]);
            let speed = (*rate + self.horizon * acceleration).abs();
            let (used, reach) = last.map_or((T::one(), T::zero()), |last| {
                let moved = last.joint_inertias[*index].abs() + *inertia + T::constant(TINY);
                (usage(*damping * speed, *friction), self.horizon * *friction / moved)
            });
            *damping = coulomb_damping(*friction, (speed, used), reach, T::constant(CREEP));
            *effort -= *damping * *rate;
            *inertia += *damping * self.horizon;
            for (sign, stop) in stops {
                let (push, push_inertia) = stop.linear_at(*sign * acceleration);
                *effort += *sign * push;
                *inertia += push_inertia;
            }
        }
    }
}

/// Adds the efforts, of which as much is taken a step ahead as keeps that step stable.
///
/// A joint's stiffness for the step is σ = (dt·damping + dt²·stiffness)·mobility. Up to 1 the effort is wholly explicit,
/// so RK4 keeps its order, and from 2 it is wholly implicit. The sum of the σ that stay explicit bounds the fastest mode.
fn add_smooth<T: Real>(laws: &[JointLaw<T>], mobilities: &[T], rates: &[T], forcing: &mut Forcing<T>, dt: T) {
    let explicit_share = |sigma: T, from: f64| (T::constant(from + 1.0) - sigma).max(T::zero()).min(T::one());
    let inertias: Vec<T> = laws.iter().map(|law| dt * (law.damping + dt * law.stiffness)).collect();
    let sigmas: Vec<T> = inertias.iter().zip(mobilities).map(|(&inertia, &mobility)| inertia * mobility).collect();
    let sum = sigmas.iter().fold(T::zero(), |sum, &sigma| sum + sigma * explicit_share(sigma, 1.0));
    for (index, law) in laws.iter().enumerate() {
        let share = T::one() - explicit_share(sigmas[index], 1.0) * explicit_share(sum, STABLE_SUM);
        forcing.efforts[index] = law.effort - share * dt * law.stiffness * rates[index];
        let inertia = &mut forcing.joint_inertias[index];
        // The least inertia covers a pose in which the joint moves far less than it did at the start.
        (inertia.armature, inertia.implicit, inertia.least) = (law.armature, share * inertias[index], inertias[index]);
    }
}
