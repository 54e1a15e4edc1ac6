//! The line of JSON that ArduPilot is sent.
//!
//! ArduPilot searches for each key as a substring, and then skips two characters. So there can be no spaces, and a key
//! must come before any other that contains it.

use std::fmt;
use std::io::{self, Write};

use nalgebra::Vector3;

use crate::link::axes::{Vehicle, or_zero};
use crate::link::{Role, Telemetry};

const RANGEFINDERS: usize = 6;
const RC_CHANNELS: usize = 12;
/// What a rangefinder reads that has no echo, in metres. ArduPilot would hold the last reading if the key were left out.
const OUT_OF_RANGE: f64 = 600.0;

/// Numbers as a JSON array with no spaces. Each is the shortest text that reads back as itself.
struct Array<'a>(&'a [f64]);

impl fmt::Display for Array<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, number) in self.0.iter().enumerate() {
            write!(formatter, "{}{number:?}", if index == 0 { '[' } else { ',' })?;
        }
        formatter.write_str("]")
    }
}

pub(super) fn write(line: &mut Vec<u8>, telemetry: &Telemetry, pulses: &[u16]) -> io::Result<()> {
    let vehicle = Vehicle::new(telemetry);
    let Vehicle { position, attitude, velocity, gyro, accel, .. } = &vehicle;
    let [gyro, accel, position, velocity] = [gyro, accel, position, velocity].map(|vector| Array(vector));
    let (time, attitude) = (telemetry.time, Array(&attitude.to_array()));
    write!(
        line,
        "\n{{\"timestamp\":{time:?},\"imu\":{{\"gyro\":{gyro},\"accel_body\":{accel}}},\
         \"position\":{position},\"quaternion\":{attitude},\"velocity\":{velocity}"
    )?;
    if telemetry.site.date.is_some() {
        let [latitude, longitude, altitude] = telemetry.site.locate(vehicle.position);
        write!(line, ",\"latitude\":{latitude:?},\"longitude\":{longitude:?},\"altitude\":{altitude:?}")?;
    }
    write_sensors(line, telemetry, &vehicle)?;
    for (pulse, channel) in pulses.iter().zip(1..=RC_CHANNELS) {
        write!(line, "{}\"rc_{channel}\":{pulse}", if channel == 1 { ",\"rc\":{" } else { "," })?;
    }
    writeln!(line, "{}}}", if pulses.is_empty() { "" } else { "}" })
}

/// The keys of the sensors that a craft may lack.
fn write_sensors(line: &mut Vec<u8>, telemetry: &Telemetry, vehicle: &Vehicle) -> io::Result<()> {
    let number = |role| telemetry.first(role).map(|reading| or_zero(reading.latest::<1>()[0]));
    if let Some(speed) = number(Role::Airspeed) {
        // A tube whose pressure is still valid has lost its speed because that is too low to tell.
        let is_lost = |role| telemetry.first(role).is_some_and(|reading| reading.is_lost());
        let is_still = is_lost(Role::Airspeed) && !is_lost(Role::DynamicPressure);
        write!(line, ",\"airspeed\":{:?}", if is_still { 0.0 } else { speed })?;
    }
    for (reading, index) in telemetry.all(Role::Range).zip(1..=RANGEFINDERS) {
        let range = Some(reading.latest::<1>()[0]).filter(|range| range.is_finite() && !reading.is_lost());
        write!(line, ",\"rng_{index}\":{:?}", range.unwrap_or(OUT_OF_RANGE))?;
    }
    if let Some(reading) = telemetry.first(Role::Wind) {
        let wind = telemetry.site.ned(reading.latest());
        // A vane points to where the apparent wind comes from, clockwise from the nose.
        let upwind = vehicle.attitude.to_matrix().tr_mul(&(Vector3::from(vehicle.velocity) - Vector3::from(wind)));
        let (direction, speed, wind) = (upwind.y.atan2(upwind.x), upwind.x.hypot(upwind.y), Array(&wind));
        write!(line, ",\"velocity_wind\":{wind},\"windvane\":{{\"direction\":{direction:?},\"speed\":{speed:?}}}")?;
    }
    if let Some((voltage, current)) = number(Role::Voltage).zip(number(Role::Current)) {
        write!(line, ",\"battery\":{{\"voltage\":{voltage:?},\"current\":{current:?}}}")?;
    }
    Ok(())
}
