//! The two laws that are too stiff to take explicitly: a spring that only pushes, and Coulomb friction.
//!
//! Each is evaluated a *horizon* h ahead, at the velocity v + h·a. That makes it a force less an inertia times the
//! acceleration, and the inertia joins the mass matrix. No mode then decays faster than 1/h, however light the body.

use manta_tape::Real;

/// The horizon is the step, but no less than this, in s. A continuous-time model thus still stands on the ground.
const SHORTEST_HORIZON: f64 = 1e-4;

/// Is added to a divisor that may be zero together with its dividend.
pub(super) const TINY: f64 = 1e-100;

/// The horizon, in s, for steps of `dt` seconds.
pub(super) fn horizon<T: Real>(dt: T) -> T {
    dt.max(T::constant(SHORTEST_HORIZON))
}

/// A spring and a damper that push only, and only while the depth is positive.
#[derive(Debug, Clone, Copy)]
pub(super) struct Push<T> {
    /// What it gives at no acceleration. It may be negative.
    force: T,
    inertia: T,
}

impl<T: Real> Push<T> {
    /// `outward` is the rate at which the `depth` falls.
    pub fn new(depth: T, outward: T, stiffness: T, damping: T, horizon: T) -> Self {
        // The damper feels only the travel that is left once the gap has closed, so the force has no jump at touchdown.
        let sinking = depth.min(T::zero()) / horizon - outward;
        let force = stiffness * (depth - horizon * outward) + damping * sinking;
        Self { force, inertia: horizon * (damping + horizon * stiffness) }
    }

    /// The force at an outward `acceleration`.
    pub fn at(&self, acceleration: T) -> T {
        (self.force - self.inertia * acceleration).max(T::zero())
    }

    /// The force on a body of that `mass`, which would have the outward `acceleration` without it.
    pub fn on(&self, mass: T, acceleration: T) -> T {
        self.at(acceleration) * (mass / (mass + self.inertia))
    }

    /// The force and the inertia of the straight piece of the law on which `acceleration` lies.
    pub fn linear_at(&self, acceleration: T) -> (T, T) {
        let pushes = (self.inertia * acceleration).less(self.force);
        (pushes.pick(self.force, T::zero()), pushes.pick(self.inertia, T::zero()))
    }
}

/// A `force` as a share of its `limit`.
pub(super) fn usage<T: Real>(force: T, limit: T) -> T {
    // The bound keeps derivatives finite where the limit has fallen to zero.
    (force / (limit + T::constant(TINY))).min(T::constant(1e6))
}

/// The damping with which a damper gives Coulomb friction of the size `limit`. A damper cannot add energy, however wrong
/// this estimate is.
///
/// The last estimate left a slip of `speed`, with that [`usage`] of the limit. `reach` is the speed that the limit takes
/// off within the horizon. What is stuck slips at less than `creep`.
pub(super) fn coulomb_damping<T: Real>(limit: T, (speed, usage): (T, T), reach: T, creep: T) -> T {
    limit / ((speed + reach * (usage - T::one())).max(creep) + T::constant(TINY))
}
