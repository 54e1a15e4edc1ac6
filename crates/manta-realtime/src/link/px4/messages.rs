//! The messages that PX4 is sent, in its units. A cast to an integer saturates.

use mavlink::dialects::common::{
    HEARTBEAT_DATA, HIL_GPS_DATA, HIL_SENSOR_DATA, HIL_STATE_QUATERNION_DATA, HilSensorUpdatedFlags, MavAutopilot,
};
use mavlink::{MAVLinkV2MessageRaw, MavHeader, MessageData};

use crate::link::Telemetry;
use crate::link::axes::{ACCEL, GYRO, Vehicle, frd_from_flu, ned_from_enu};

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

pub(super) fn sensor(time_usec: u64, vehicle: &Vehicle, telemetry: &Telemetry) -> HIL_SENSOR_DATA {
    let [xacc, yacc, zacc] = vehicle.accel.map(|x| x.clamp(-ACCEL_LIMIT, ACCEL_LIMIT) as f32);
    let [xgyro, ygyro, zgyro] = vehicle.gyro.map(|x| x.clamp(-GYRO_LIMIT, GYRO_LIMIT) as f32);
    let [xmag, ymag, zmag] = frd_from_flu(telemetry.signal(FIELD)).map(|x| (GAUSS_PER_TESLA * x) as f32);
    let hectopascals = telemetry.signal(PRESSURE)[0].max(0.0) / 100.0;
    // The standard atmosphere's troposphere, in which the temperature falls by 6.5 K for each km.
    let kelvin = 288.15 * (hectopascals / 1013.25).powf(0.190_263);
    let updated = GROUPS.iter().filter(|group| telemetry.is_fresh(group.0)).map(|group| group.1).sum();
    HIL_SENSOR_DATA {
        time_usec,
        xacc,
        yacc,
        zacc,
        xgyro,
        ygyro,
        zgyro,
        xmag,
        ymag,
        zmag,
        abs_pressure: hectopascals as f32,
        diff_pressure: 0.0,
        pressure_alt: ((288.15 - kelvin) / 0.0065) as f32,
        temperature: (kelvin - 273.15) as f32,
        fields_updated: HilSensorUpdatedFlags::from_bits_retain(updated),
        id: 0,
    }
}

pub(super) fn gps(time_usec: u64, vehicle: &Vehicle, telemetry: &Telemetry, origin: &Origin) -> HIL_GPS_DATA {
    let [lat, lon, alt] = origin.locate(ned_from_enu(telemetry.signal(FIX)));
    let ([north, east, _], [vn, ve, vd]) = (vehicle.velocity, scaled(vehicle.velocity, 100.0));
    let (speed, run) = (north.hypot(east), (100.0 * east.atan2(north).to_degrees()).round().rem_euclid(36000.0));
    // MAVLink defines these as dilutions of precision, but PX4 reads centimetres.
    let accuracy = (100.0 * telemetry.fix_sigma.max(BEST_ACCURACY)).round() as u16;
    HIL_GPS_DATA {
        time_usec,
        lat,
        lon,
        alt,
        eph: accuracy,
        epv: accuracy,
        vel: (100.0 * speed).round() as u16,
        vn,
        ve,
        vd,
        cog: if speed < SLOWEST_COURSE { u16::MAX } else { run as u16 },
        fix_type: 3,
        satellites_visible: 10,
        id: 0,
        yaw: 0,
    }
}

pub(super) fn ground_truth(time_usec: u64, vehicle: &Vehicle, origin: &Origin) -> HIL_STATE_QUATERNION_DATA {
    let ([lat, lon, alt], [vx, vy, vz]) = (origin.locate(vehicle.position), scaled(vehicle.velocity, 100.0));
    let [rollspeed, pitchspeed, yawspeed] = vehicle.body_rates.map(|x| x as f32);
    // MAVLink defines these as thousandths of g, but PX4 reads mm/s².
    let [xacc, yacc, zacc] = scaled(vehicle.accel, 1000.0);
    HIL_STATE_QUATERNION_DATA {
        time_usec,
        attitude_quaternion: vehicle.attitude.map(|x| x as f32),
        rollspeed,
        pitchspeed,
        yawspeed,
        lat,
        lon,
        alt,
        vx,
        vy,
        vz,
        ind_airspeed: 0,
        true_airspeed: 0,
        xacc,
        yacc,
        zacc,
    }
}

pub(super) fn heartbeat() -> HEARTBEAT_DATA {
    HEARTBEAT_DATA { autopilot: MavAutopilot::MAV_AUTOPILOT_INVALID, mavlink_version: 3, ..Default::default() }
}

fn scaled(vector: [f64; 3], factor: f64) -> [i16; 3] {
    vector.map(|x| (factor * x).round() as i16)
}

/// Frames that have not been written yet.
pub(super) struct Outbox {
    pub header: MavHeader,
    pub bytes: Vec<u8>,
}

impl Outbox {
    /// The frames of a few ticks. A longer queue would only make them stale.
    const CAPACITY: usize = 1024;

    pub fn new() -> Self {
        let header = MavHeader { system_id: 1, component_id: 51, sequence: 0 };
        Self { header, bytes: Vec::with_capacity(Self::CAPACITY) }
    }

    /// Adds a whole frame, or none if the peer has stopped reading.
    pub fn post(&mut self, message: &impl MessageData) {
        let mut frame = MAVLinkV2MessageRaw::new();
        frame.serialize_message_data(self.header, message);
        self.header.sequence = self.header.sequence.wrapping_add(1);
        if self.bytes.len() + frame.raw_bytes().len() <= Self::CAPACITY {
            self.bytes.extend_from_slice(frame.raw_bytes());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_has_the_bytes_that_pymavlink_gives_it() {
        let mut outbox = Outbox::new();
        outbox.post(&HIL_SENSOR_DATA {
            time_usec: 4000,
            zacc: -9.81,
            xmag: 0.2,
            zmag: 0.4,
            abs_pressure: 1013.25,
            temperature: 15.0,
            fields_updated: HilSensorUpdatedFlags::from_bits_retain(0x1FFF),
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
