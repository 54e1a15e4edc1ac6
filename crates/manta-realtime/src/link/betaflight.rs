//! Betaflight's protocol for simulators: plain little-endian numbers on three UDP ports, and no lockstep.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::axes::{Vehicle, ned_from_enu, or_zero};
use super::channels::Command;
use super::datagram::{Datagrams, PACKETS_PER_TURN};
use super::{Channels, Counts, Cue, Link, Radio, Role, Telemetry, Watchdog};
use crate::Result;
use crate::error::require;

const MOTORS: usize = 4;
const RC_CHANNELS: usize = 16;
/// What a channel that the radio does not have reads, in µs: a switch that is off.
const UNUSED_CHANNEL: u16 = 1000;
/// Betaflight takes its clock's rate from two states that are less than 20 ms apart. This many seconds are more.
const LONGEST_INTERVAL: f64 = 0.021;
/// For so many seconds every state is sent, answered or not, so that a peer that only listens can follow a short run.
const GRACE: f64 = 0.5;

/// A link to Betaflight's software in the loop. The clock paces it.
pub struct BetaflightLink {
    datagrams: Datagrams,
    /// Where Betaflight listens for the vehicle's state and for the radio.
    state_address: SocketAddr,
    rc_address: SocketAddr,
    radio: Radio,
    watchdog: Watchdog,
    /// The seconds of all ticks so far. Betaflight passes over a packet whose time has gone back.
    elapsed: f64,
    /// When the last state was sent, unless it has been answered.
    unanswered: Option<f64>,
}

/// Counts a packet of Betaflight's motors, sets the channels if it is good, and tells whether it was.
pub fn take_betaflight_motors(packet: &[u8], channels: &mut Channels<'_>, counts: &mut Counts) -> bool {
    let levels = packet.as_chunks().0.iter().map(|bytes| f32::from_le_bytes(*bytes));
    // Only a motor that is wired as reversible can run backward.
    let least =
        channels.wired.iter().map(|channel| if channel.iter().any(|it| it.servo.is_some()) { -1.0 } else { 0.0 });
    let values = levels.zip(least).map(|(level, least)| Command::limited(level, least));
    let is_good = packet.len() == MOTORS * size_of::<f32>() && channels.admit(values.clone());
    if is_good {
        channels.set(values);
        counts.received += 1;
    } else {
        counts.malformed += 1;
    }
    is_good
}

impl BetaflightLink {
    /// Binds the port for the motors. Betaflight runs on the host `peer`, and has these `ports` for state and radio.
    pub fn bind(
        host: &str,
        port: u16,
        (peer, ports): (&str, [u16; 2]),
        radio: Radio,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        let datagrams = Datagrams::bind(host, port)?;
        let (state_address, rc_address) = (datagrams.resolve(peer, ports[0])?, datagrams.resolve(peer, ports[1])?);
        let watchdog = Watchdog::new(format!("Betaflight on UDP {}", datagrams.address), timeout);
        Ok(Self { datagrams, state_address, rc_address, radio, watchdog, elapsed: 0.0, unanswered: None })
    }

    /// Whether Betaflight, which answers each state, is still booting or busy with the last.
    ///
    /// It scales its clock by the gaps between the states that it reads. Those that have queued up have none, so on a
    /// busy machine its clock would leap by seconds, so that it takes its radio for lost or never starts its control loop.
    fn is_behind(&self) -> bool {
        self.elapsed > GRACE && self.unanswered.is_some_and(|sent| self.elapsed - sent < LONGEST_INTERVAL)
    }
}

/// The numbers of a packet of state that follow its time.
fn state(telemetry: &Telemetry) -> impl Iterator<Item = f64> {
    let (site, vehicle) = (&telemetry.site, Vehicle::new(telemetry));
    let accel = telemetry.latest::<3>(Role::Accel).map(|number| -number);
    let [w, x, y, z] = site.enu_orientation(telemetry.latest(Role::Orientation));
    let fix = |role| telemetry.first(role).map(|reading| site.ned(reading.latest()));
    let velocity = ned_from_enu(fix(Role::FixVelocity).unwrap_or(vehicle.velocity));
    let [latitude, longitude, altitude] = site.locate(fix(Role::FixPosition).unwrap_or(vehicle.position));
    let motion = vehicle.gyro.into_iter().chain(accel).chain([w, x, -y, -z]).chain(velocity);
    motion.chain([longitude, latitude, altitude]).chain(telemetry.latest::<1>(Role::Pressure)).map(or_zero)
}

impl Link for BetaflightLink {
    fn port(&self) -> Option<u16> {
        Some(self.datagrams.address.port())
    }

    fn check(&self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        let has_sensors = Vehicle::is_in(telemetry) && telemetry.first(Role::Pressure).is_some();
        require(channels <= MOTORS && has_sensors, "the wiring does not suit Betaflight")
    }

    fn is_lockstep(&self) -> bool {
        false
    }

    fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.watchdog
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        for _ in 0..PACKETS_PER_TURN {
            let Some((packet, _)) = self.datagrams.next_packet() else { break };
            if take_betaflight_motors(packet, channels, counts) {
                self.unanswered = None;
                self.watchdog.feed(now);
            }
        }
        self.watchdog.check(now)?;
        Ok(Cue::Step)
    }

    fn wait(&mut self) {
        self.datagrams.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) -> bool {
        self.elapsed += telemetry.period;
        if self.is_behind() {
            return false;
        }
        self.unanswered = Some(self.elapsed);
        let (time, pulses) = (self.elapsed.to_le_bytes().into_iter(), self.radio.pulses());
        if !pulses.is_empty() {
            let all = pulses.iter().copied().chain(std::iter::repeat(UNUSED_CHANNEL)).take(RC_CHANNELS);
            self.datagrams.send_to(self.rc_address, time.clone().chain(all.flat_map(u16::to_le_bytes)));
        }
        self.datagrams.send_to(self.state_address, time.chain(state(telemetry).flat_map(f64::to_le_bytes)));
        true
    }
}
