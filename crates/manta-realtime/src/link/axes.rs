//! The vehicle as an autopilot sees it.
//!
//! Our world axes are east, north, up, and our body axes forward, left, up. An autopilot's are north, east, down, and
//! forward, right, down.

use std::f64::consts::FRAC_1_SQRT_2;

use manta_core::spatial::Quaternion;
use nalgebra::Vector3;

use super::Telemetry;

/// The sizes of the signals that both autopilots take first: the craft's position, orientation, velocity and angular
/// velocity, and then the gyroscope and the accelerometer.
pub(super) const SIZES: [usize; 6] = [3, 4, 3, 3, 3, 3];
pub(super) const GYRO: usize = 4;
pub(super) const ACCEL: usize = 5;

pub(super) fn ned_from_enu(vector: &[f64]) -> [f64; 3] {
    [vector[1], vector[0], -vector[2]]
}

/// A reading that has not been valid yet becomes zero, since no autopilot takes a NaN.
pub(super) fn frd_from_flu(vector: &[f64]) -> [f64; 3] {
    [vector[0], -vector[1], -vector[2]].map(|number| if number.is_nan() { 0.0 } else { number })
}

/// The true motion of the craft and the readings of its IMU, in SI units and the autopilot's axes.
pub(super) struct Vehicle {
    pub position: [f64; 3],
    /// From body axes to world axes, as (w, x, y, z).
    pub attitude: [f64; 4],
    pub velocity: [f64; 3],
    pub body_rates: [f64; 3],
    pub gyro: [f64; 3],
    pub accel: [f64; 3],
}

impl Vehicle {
    pub fn new(telemetry: &Telemetry) -> Self {
        // Each change of axes is half a turn.
        let ned_from_world = Quaternion { w: 0.0, v: Vector3::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2, 0.0) };
        let body_from_frd = Quaternion { w: 0.0, v: -Vector3::x() };
        Self {
            position: ned_from_enu(telemetry.signal(0)),
            attitude: (ned_from_world * Quaternion::from_slice(telemetry.signal(1)) * body_from_frd).to_array(),
            velocity: ned_from_enu(telemetry.signal(2)),
            body_rates: frd_from_flu(telemetry.signal(3)),
            gyro: frd_from_flu(telemetry.signal(GYRO)),
            accel: frd_from_flu(telemetry.signal(ACCEL)),
        }
    }
}
