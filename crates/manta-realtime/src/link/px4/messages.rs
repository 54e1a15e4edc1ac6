//! The messages that PX4 is sent, in its units. A cast to an integer saturates.

use crate::link::Telemetry;
use crate::link::axes::{ACCEL, GYRO, Vehicle, frd_from_flu, ned_from_enu};
use crate::link::mavlink::messages::{Heartbeat, HilGps, HilSensor, HilStateQuaternion, Message};
use crate::link::mavlink::{Header, write_frame};

/// After the signals that any autopilot takes come the magnetic field, the pressure and the position fix.
pub(super) const OWN_SIZES: [usize; 3] = [3, 1, 3];
const FIELD: usize = 6;
const PRESSURE: usize = 7;
pub(super) const FIX: usize = 8;

/// The bits of `fields_updated` that each signal stands for. PX4 takes a group only if all its bits are set.
const GROUPS: [(usize, u32); 4] = [(ACCEL, 0x7), (GYRO, 0x38), (FIELD, 0x1C0), (PRESSURE, 0x1A00)];

/// PX4 stores its IMU in 16 bits over ±16 g and ±2000°/s, and what does not fit wraps round.
const LARGEST_COUNT: f64 = 32767.0 / 32768.0;
const ACCEL_LIMIT: f64 = 16.0 * 9.80665 * LARGEST_COUNT;
const GYRO_LIMIT: f64 = 2000f64.to_radians() * LARGEST_COUNT;

const NO_AUTOPILOT: u8 = 8;
const GAUSS_PER_TESLA: f64 = 1e4;
/// The sphere on which PX4 maps latitude and longitude to its local frame, in metres.
const EARTH_RADIUS: f64 = 6_371_000.0;
/// The least error in metres that a fix claims.
const BEST_ACCURACY: f64 = 0.1;
/// Below this speed in m/s a run means nothing.
const SLOWEST_COURSE: f64 = 0.01;

/// Where the world's origin is on the Earth.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Origin {
    /// In degrees north.
    pub latitude: f64,
    /// In degrees east.
    pub longitude: f64,
    /// In metres above mean sea level.
    pub altitude: f64,
}

impl Origin {
    /// The latitude and longitude in 1e-7 degrees, and the altitude in mm, of a point in metres from the origin.
    ///
    /// The projection is azimuthal equidistant, like PX4's, so PX4 maps the point back to where it is in the world.
    fn locate(&self, [north, east, down]: [f64; 3]) -> [i32; 3] {
        let (sin_arc, cos_arc) = (north.hypot(east) / EARTH_RADIUS).sin_cos();
        let (sin_bearing, cos_bearing) = east.atan2(north).sin_cos();
        let (sin_origin, cos_origin) = self.latitude.to_radians().sin_cos();
        // A unit vector from the Earth's centre, with x in the plane of the origin's meridian and z to the pole.
        let x = cos_arc * cos_origin - sin_arc * cos_bearing * sin_origin;
        let (y, z) = (sin_arc * sin_bearing, cos_arc * sin_origin + sin_arc * cos_bearing * cos_origin);
        let longitude = (self.longitude + y.atan2(x).to_degrees() + 180.0).rem_euclid(360.0) - 180.0;
        [1e7 * z.atan2(x.hypot(y)).to_degrees(), 1e7 * longitude, 1e3 * (self.altitude - down)]
            .map(|x| x.round() as i32)
    }
}

pub(super) fn sensor(time_usec: u64, vehicle: &Vehicle, telemetry: &Telemetry) -> HilSensor {
    let acc = vehicle.accel.map(|x| x.clamp(-ACCEL_LIMIT, ACCEL_LIMIT) as f32);
    let gyro = vehicle.gyro.map(|x| x.clamp(-GYRO_LIMIT, GYRO_LIMIT) as f32);
    let mag = frd_from_flu(telemetry.signal(FIELD)).map(|x| (GAUSS_PER_TESLA * x) as f32);
    let hectopascals = telemetry.signal(PRESSURE)[0].max(0.0) / 100.0;
    // The standard atmosphere's troposphere, in which the temperature falls by 6.5 K for each km.
    let kelvin = 288.15 * (hectopascals / 1013.25).powf(0.190_263);
    let updated = GROUPS.iter().filter(|group| telemetry.is_fresh(group.0)).map(|group| group.1).sum();
    HilSensor {
        time_usec,
        acc,
        gyro,
        mag,
        abs_pressure: hectopascals as f32,
        diff_pressure: 0.0,
        pressure_alt: ((288.15 - kelvin) / 0.0065) as f32,
        temperature: (kelvin - 273.15) as f32,
        fields_updated: updated,
        id: 0,
    }
}

pub(super) fn gps(time_usec: u64, vehicle: &Vehicle, telemetry: &Telemetry, origin: &Origin) -> HilGps {
    let lat_lon_alt = origin.locate(ned_from_enu(telemetry.signal(FIX)));
    let ([north, east, _], velocity) = (vehicle.velocity, scaled(vehicle.velocity, 100.0));
    let (speed, run) = (north.hypot(east), (100.0 * east.atan2(north).to_degrees()).round().rem_euclid(36000.0));
    // MAVLink defines these as dilutions of precision, but PX4 reads centimetres.
    let accuracy = (100.0 * telemetry.fix_sigma.max(BEST_ACCURACY)).round() as u16;
    HilGps {
        time_usec,
        lat_lon_alt,
        eph: accuracy,
        epv: accuracy,
        vel: (100.0 * speed).round() as u16,
        velocity,
        cog: if speed < SLOWEST_COURSE { u16::MAX } else { run as u16 },
        fix_type: 3,
        satellites_visible: 10,
        id: 0,
    }
}

pub(super) fn ground_truth(time_usec: u64, vehicle: &Vehicle, origin: &Origin) -> HilStateQuaternion {
    let (lat_lon_alt, velocity) = (origin.locate(vehicle.position), scaled(vehicle.velocity, 100.0));
    let body_rates = vehicle.body_rates.map(|x| x as f32);
    // MAVLink defines these as thousandths of g, but PX4 reads mm/s².
    let acc = scaled(vehicle.accel, 1000.0);
    HilStateQuaternion {
        time_usec,
        attitude_quaternion: vehicle.attitude.map(|x| x as f32),
        body_rates,
        lat_lon_alt,
        velocity,
        ind_airspeed: 0,
        true_airspeed: 0,
        acc,
    }
}

pub(super) fn heartbeat() -> Heartbeat {
    Heartbeat { autopilot: NO_AUTOPILOT, mavlink_version: 3, ..Default::default() }
}

fn scaled(vector: [f64; 3], factor: f64) -> [i16; 3] {
    vector.map(|x| (factor * x).round() as i16)
}

/// Frames that have not been written yet.
pub(super) struct Outbox {
    pub header: Header,
    pub bytes: Vec<u8>,
}

impl Outbox {
    /// The frames of a few ticks. A longer queue would only make them stale.
    const CAPACITY: usize = 1280;

    pub fn new() -> Self {
        let header = Header { system: 1, component: 51, sequence: 0 };
        Self { header, bytes: Vec::with_capacity(Self::CAPACITY) }
    }

    /// Adds a whole frame, or none if the peer has stopped reading.
    pub fn post(&mut self, message: &impl Message) {
        write_frame(self.header, message, &mut self.bytes);
        self.header.sequence = self.header.sequence.wrapping_add(1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_has_the_bytes_that_pymavlink_gives_it() {
        let mut outbox = Outbox::new();
        outbox.post(&HilSensor {
            time_usec: 4000,
            acc: [0.0, 0.0, -9.81],
            mag: [0.2, 0.0, 0.4],
            abs_pressure: 1013.25,
            temperature: 15.0,
            fields_updated: 0x1FFF,
            ..Default::default()
        });
        let expected = "fd3e00000001336b0000a00f0000000000000000000000000000c3f51cc1000000000000000000000000cdcc4c3e\
                        00000000cdcccc3e00507d44000000000000000000007041ff1fb778";
        assert_eq!(outbox.bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), expected);
    }

    #[test]
    fn points_are_located_across_the_date_line_and_the_pole() {
        let degree = EARTH_RADIUS.to_radians();
        let at = |latitude, longitude| Origin { latitude, longitude, altitude: 10.0 };
        assert_eq!(at(0.0, 179.5).locate([0.0, degree, -2.0]), [0, -1_795_000_000, 12_000]);
        assert_eq!(at(89.5, 30.0).locate([degree, 0.0, 0.0]), [895_000_000, -1_500_000_000, 10_000]);
    }
}
