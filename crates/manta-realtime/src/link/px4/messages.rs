//! The messages that PX4 is sent, in its units. A cast to an integer saturates.

use manta_core::spatial::Quaternion;
use nalgebra::Vector3;

use crate::link::axes::{Vehicle, frd_from_flu, or_zero};
use crate::link::mavlink::messages::{
    DistanceSensor, Heartbeat, HilGps, HilOpticalFlow, HilSensor, HilStateQuaternion, Odometry, RcChannels,
};
use crate::link::telemetry::Reading;
use crate::link::{Datasheet, Role, Site, Telemetry};

/// The bits of `fields_updated` that each signal stands for. PX4 takes a group only if all its bits are set.
const GROUPS: [(Role, u32); 5] = [
    (Role::Accel, 0x7),
    (Role::Gyro, 0x38),
    (Role::Field, 0x1C0),
    (Role::DynamicPressure, 0x400),
    (Role::Pressure, 0x1A00),
];

/// PX4 stores its IMU in 16 bits over ±16 g and ±2000°/s, and what does not fit wraps round.
const LARGEST_COUNT: f64 = 32767.0 / 32768.0;
const ACCEL_LIMIT: f64 = 16.0 * 9.80665 * LARGEST_COUNT;
const GYRO_LIMIT: f64 = 2000f64.to_radians() * LARGEST_COUNT;

const GAUSS_PER_TESLA: f64 = 1e4;
/// The least error in metres that a fix claims.
const BEST_ACCURACY: f64 = 0.1;
/// Below this speed in m/s a course means nothing.
const SLOWEST_COURSE: f64 = 0.01;

// Entries of MAVLink's enumerations.
const MAV_AUTOPILOT_INVALID: u8 = 8;
const GPS_FIX_TYPE_NO_FIX: u8 = 1;
const GPS_FIX_TYPE_3D_FIX: u8 = 3;
const MAV_FRAME_LOCAL_NED: u8 = 1;
const MAV_FRAME_BODY_FRD: u8 = 12;
const MAV_ESTIMATOR_TYPE_VISION: u8 = 2;
const MAV_SENSOR_ROTATION_CUSTOM: u8 = 100;
/// Each MAV_SENSOR_ORIENTATION that looks along an axis, with that axis.
const DIRECTIONS: [(u8, [f64; 3]); 6] = [
    (0, [1.0, 0.0, 0.0]),
    (2, [0.0, 1.0, 0.0]),
    (4, [-1.0, 0.0, 0.0]),
    (6, [0.0, -1.0, 0.0]),
    (24, [0.0, 0.0, -1.0]),
    (25, [0.0, 0.0, 1.0]),
];

/// Whether any of the sensors that go into the HIL_SENSOR with this `id` has a new reading, as its bits.
pub(super) fn fields_updated(id: u8, telemetry: &Telemetry) -> u32 {
    let is_fresh = |role| telemetry.all(role).nth(id.into()).is_some_and(Reading::is_fresh);
    GROUPS.iter().filter(|group| is_fresh(group.0)).map(|group| group.1).sum()
}

/// The sensors of each kind that have this `id`. The IMU is its mean since the last message if it `is_averaged`.
pub(super) fn sensor(time_usec: u64, id: u8, is_averaged: bool, telemetry: &Telemetry) -> HilSensor {
    let reading = |role| telemetry.all(role).nth(id.into());
    let inertial = |role, limit: f64| {
        let vector = reading(role).map_or([0.0; 3], |each| if is_averaged { each.mean() } else { each.latest() });
        frd_from_flu(vector).map(|x| x.clamp(-limit, limit) as f32)
    };
    let field = frd_from_flu(reading(Role::Field).map_or([0.0; 3], Reading::latest));
    let hectopascals = |role| reading(role).map_or(0.0, |each| or_zero(each.latest::<1>()[0]) / 100.0);
    let pressure = hectopascals(Role::Pressure).max(0.0);
    // The standard atmosphere's troposphere, in which the temperature falls by 6.5 K for each km.
    let kelvin = 288.15 * (pressure / 1013.25).powf(0.190_263);
    HilSensor {
        time_usec,
        acc: inertial(Role::Accel, ACCEL_LIMIT),
        gyro: inertial(Role::Gyro, GYRO_LIMIT),
        mag: field.map(|x| (GAUSS_PER_TESLA * x) as f32),
        abs_pressure: pressure as f32,
        diff_pressure: hectopascals(Role::DynamicPressure) as f32,
        pressure_alt: ((288.15 - kelvin) / 0.0065) as f32,
        temperature: (kelvin - 273.15) as f32,
        fields_updated: fields_updated(id, telemetry),
        id,
    }
}

/// A receiver's fix if it has a new one, and otherwise word that it has none.
pub(super) fn gps(stamp: u64, id: u8, [fix, motion]: [Reading<'_>; 2], telemetry: &Telemetry) -> HilGps {
    let site = &telemetry.site;
    let velocity @ [north, east, _] = site.ned(motion.latest());
    let (speed, course) = (north.hypot(east), (100.0 * east.atan2(north).to_degrees()).round().rem_euclid(36000.0));
    // MAVLink defines these as dilutions of precision, but PX4 reads centimetres.
    let [eph, epv] = fix.datasheet().sigma.map(|sigma| (100.0 * sigma.max(BEST_ACCURACY)).round() as u16);
    let message = HilGps {
        // PX4 takes its date from this.
        time_usec: site.date.map_or(stamp, |date| (1e6 * (date + telemetry.time)).round() as u64),
        lat_lon_alt: lat_lon_alt(site, site.ned(fix.latest())),
        eph,
        epv,
        vel: (100.0 * speed).round() as u16,
        velocity: scaled(velocity, 100.0),
        cog: if speed < SLOWEST_COURSE { u16::MAX } else { course as u16 },
        fix_type: GPS_FIX_TYPE_3D_FIX,
        satellites_visible: 10,
        id,
    };
    let lost = HilGps { fix_type: GPS_FIX_TYPE_NO_FIX, satellites_visible: 0, eph: u16::MAX, epv: u16::MAX, ..message };
    if fix.is_fresh() { message } else { lost }
}

/// A rangefinder's reading if it has a new one, and otherwise word that it has no echo.
pub(super) fn distance(stamp: u64, id: u8, reading: Reading<'_>) -> DistanceSensor {
    let Datasheet { sigma, limits, direction } = reading.datasheet();
    let (direction, centimetres) = (Vector3::from(frd_from_flu(direction)), |x: f64| (100.0 * x).round() as u16);
    let named = DIRECTIONS.iter().find(|each| (Vector3::from(each.1) - direction).norm() < 1e-3);
    let (yaw, pitch) = (direction.y.atan2(direction.x), (-direction.z).atan2(direction.xy().norm()));
    let turn = Quaternion::about(&Vector3::z(), yaw) * Quaternion::about(&Vector3::y(), pitch);
    let min_max_distance = limits.map(centimetres);
    DistanceSensor {
        time_boot_ms: milliseconds(stamp),
        min_max_distance,
        current_distance: match reading.is_fresh() {
            true => centimetres(reading.latest::<1>()[0]),
            false => min_max_distance[1].saturating_add(1),
        },
        id,
        orientation: named.map_or(MAV_SENSOR_ROTATION_CUSTOM, |each| each.0),
        covariance: (100.0 * sigma[0]).powi(2).round() as u8,
        quaternion: turn.to_array().map(|x| x as f32),
        signal_quality: if reading.is_fresh() { 100 } else { 1 },
        ..Default::default()
    }
}

/// The angles through which the scene and the gyroscope have turned in the `seconds` since the last such message.
pub(super) fn optical_flow(time_usec: u64, seconds: f64, flow: Reading<'_>, gyro: Reading<'_>) -> HilOpticalFlow {
    let angles = |rates: [f64; 3]| frd_from_flu(rates).map(|rate| (rate * seconds) as f32);
    let [x, y] = flow.mean();
    let [x, y, _] = angles([x, y, 0.0]);
    HilOpticalFlow {
        time_usec,
        integration_time_us: (1e6 * seconds).round() as u32,
        integrated: [x, y],
        integrated_gyro: angles(gyro.mean()),
        // Unknown. PX4 then takes its rangefinder's.
        distance: -1.0,
        quality: u8::MAX,
        ..Default::default()
    }
}

/// The pose from motion capture, with NaN for whatever is not new. It is called vision, which is what PX4 fuses.
pub(super) fn odometry(time_usec: u64, telemetry: &Telemetry) -> Option<Odometry> {
    let fresh = |role| telemetry.first(role).filter(|reading| reading.is_fresh());
    let (position, orientation, site) = (fresh(Role::TrackedPosition), fresh(Role::TrackedOrientation), telemetry.site);
    position.or(orientation)?;
    // The upper triangle of a 6×6 matrix, row by row.
    let mut pose_covariance = [0.0; 21];
    for (reading, diagonal) in [(position, [0, 6, 11]), (orientation, [15, 18, 20])] {
        let [level, vertical] = reading.map_or([f64::NAN; 2], |reading| reading.datasheet().sigma);
        for (place, sigma) in diagonal.into_iter().zip([level, level, vertical]) {
            pose_covariance[place] = (sigma * sigma) as f32;
        }
    }
    Some(Odometry {
        time_usec,
        position: position.map_or([f64::NAN; 3], |each| site.ned(each.latest())).map(|x| x as f32),
        q: orientation.map_or([f64::NAN; 4], |each| site.attitude(each.latest()).to_array()).map(|x| x as f32),
        velocity: [f32::NAN; 3],
        body_rates: [f32::NAN; 3],
        pose_covariance,
        velocity_covariance: [f32::NAN; 21],
        frame_id: MAV_FRAME_LOCAL_NED,
        child_frame_id: MAV_FRAME_BODY_FRD,
        estimator_type: MAV_ESTIMATOR_TYPE_VISION,
        ..Default::default()
    })
}

pub(super) fn rc_channels(stamp: u64, pulses: &[u16]) -> RcChannels {
    let channels = std::array::from_fn(|index| pulses.get(index).copied().unwrap_or(u16::MAX));
    RcChannels { time_boot_ms: milliseconds(stamp), channels, chancount: pulses.len() as u8, rssi: u8::MAX }
}

pub(super) fn ground_truth(time_usec: u64, telemetry: &Telemetry) -> HilStateQuaternion {
    let vehicle = Vehicle::new(telemetry);
    HilStateQuaternion {
        time_usec,
        attitude_quaternion: vehicle.attitude.to_array().map(|x| x as f32),
        body_rates: vehicle.body_rates.map(|x| x as f32),
        lat_lon_alt: lat_lon_alt(&telemetry.site, vehicle.position),
        velocity: scaled(vehicle.velocity, 100.0),
        ind_airspeed: 0,
        true_airspeed: 0,
        // MAVLink defines these as thousandths of g, but PX4 reads mm/s².
        acc: scaled(vehicle.accel, 1000.0),
    }
}

pub(super) fn heartbeat() -> Heartbeat {
    Heartbeat { autopilot: MAV_AUTOPILOT_INVALID, mavlink_version: 3, ..Default::default() }
}

/// In 1e-7 degrees and mm.
fn lat_lon_alt(site: &Site, ned: [f64; 3]) -> [i32; 3] {
    let [latitude, longitude, altitude] = site.locate(ned);
    [1e7 * latitude, 1e7 * longitude, 1e3 * altitude].map(|x| x.round() as i32)
}

fn scaled(vector: [f64; 3], factor: f64) -> [i16; 3] {
    vector.map(|x| (factor * x).round() as i16)
}

/// It wraps round after 49 days, as MAVLink's clocks do.
fn milliseconds(stamp: u64) -> u32 {
    (stamp / 1000) as u32
}
