//! The vehicle as an autopilot sees it.
//!
//! Our world axes are those of the [`Site`], and our body axes forward, left, up. An autopilot's are north, east, down,
//! and forward, right, down.

use std::f64::consts::FRAC_1_SQRT_2;

use manta_core::spatial::Quaternion;
use nalgebra::Vector3;

use super::{Role, Site, Telemetry};

// Each change of axes is half a turn.
const NED_FROM_ENU: Quaternion<f64> = Quaternion { w: 0.0, v: Vector3::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0) };
const FLU_FROM_FRD: Quaternion<f64> = Quaternion { w: 0.0, v: Vector3::new(-1.0, 0.0, 0.0) };

/// It also turns north, east and down back into east, north and up.
pub(super) fn ned_from_enu([east, north, up]: [f64; 3]) -> [f64; 3] {
    [north, east, -up]
}

pub(super) fn frd_from_flu([forward, left, up]: [f64; 3]) -> [f64; 3] {
    [forward, -left, -up].map(or_zero)
}

/// A reading that has not been valid yet becomes zero, since no autopilot takes a NaN.
pub(super) fn or_zero(number: f64) -> f64 {
    if number.is_finite() { number } else { 0.0 }
}

impl Site {
    /// A vector of the world in north, east and down.
    pub(super) fn ned(&self, vector: [f64; 3]) -> [f64; 3] {
        if self.is_ned { vector } else { ned_from_enu(vector) }.map(or_zero)
    }

    /// An `orientation` of ours, as the turn from forward, right, down to north, east, down.
    pub(super) fn attitude(&self, orientation: [f64; 4]) -> Quaternion<f64> {
        let own = Quaternion::from_slice(&orientation);
        (if self.is_ned { own } else { NED_FROM_ENU * own }) * FLU_FROM_FRD
    }

    /// An `orientation` of ours, as the turn from forward, left, up to east, north, up.
    pub(super) fn enu_orientation(&self, orientation: [f64; 4]) -> [f64; 4] {
        if self.is_ned { (NED_FROM_ENU * Quaternion::from_slice(&orientation)).to_array() } else { orientation }
    }
}

/// The true motion of the craft and the readings of its first IMU, in SI units and the autopilot's axes.
pub(super) struct Vehicle {
    pub position: [f64; 3],
    /// From body axes to world axes.
    pub attitude: Quaternion<f64>,
    pub velocity: [f64; 3],
    pub body_rates: [f64; 3],
    pub gyro: [f64; 3],
    pub accel: [f64; 3],
}

impl Vehicle {
    /// Whether the `telemetry` has all that goes into one.
    pub fn is_in(telemetry: &Telemetry) -> bool {
        let roles = [Role::Position, Role::Orientation, Role::Velocity, Role::BodyRates, Role::Gyro, Role::Accel];
        roles.into_iter().all(|role| telemetry.first(role).is_some())
    }

    pub fn new(telemetry: &Telemetry) -> Self {
        let site = &telemetry.site;
        Self {
            position: site.ned(telemetry.latest(Role::Position)),
            attitude: site.attitude(telemetry.latest(Role::Orientation)),
            velocity: site.ned(telemetry.latest(Role::Velocity)),
            body_rates: frd_from_flu(telemetry.latest(Role::BodyRates)),
            gyro: frd_from_flu(telemetry.latest(Role::Gyro)),
            accel: frd_from_flu(telemetry.latest(Role::Accel)),
        }
    }
}
