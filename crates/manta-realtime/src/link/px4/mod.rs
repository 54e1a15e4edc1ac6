//! PX4's simulator interface, over MAVLink: in lockstep over TCP, or paced over a serial port.

mod decoder;
mod messages;
mod outbox;
mod transport;

use std::path::Path;
use std::time::{Duration, Instant};

use decoder::Pace;
pub use decoder::Px4Decoder;
use outbox::Outbox;
use transport::Transport;

use super::axes::Vehicle;
use super::channels::Command;
use super::{Channels, Counts, Cue, Link, Radio, Role, Telemetry, Watchdog};
use crate::Result;
use crate::error::require;

const CHANNELS: usize = 16;
const READS_PER_TURN: usize = 4;
/// How long a connection must have sent no controls before another may take its place.
const TENURE: Duration = Duration::from_secs(1);
/// PX4 renews its outputs at 250 Hz, and in lockstep answers only then. So sooner readings would stall both sides.
const SHORTEST_INTERVAL: f64 = 0.004 - 1e-9;
/// Nor does it answer a message with no new reading of the IMU. One is waited for, but for no more seconds than this.
const LONGEST_INTERVAL: f64 = 0.1;

/// A link to PX4.
pub struct Px4Link {
    transport: Transport,
    radio: Radio,
    watchdog: Watchdog,
    outbox: Outbox,
    decoder: Px4Decoder,
    /// The seconds of all ticks so far. They set PX4's clock, which must be above zero and never go back.
    elapsed: f64,
    /// How many of those seconds had passed when PX4 was last sent readings, and whether on this connection.
    told_at: f64,
    is_told: bool,
}

impl Px4Link {
    /// Listens on a TCP port for PX4's software in the loop.
    pub fn listen(host: &str, port: u16, radio: Radio, timeout: Option<Duration>) -> Result<Self> {
        let transport = Transport::listen(host, port)?;
        let peer = format!("PX4 on TCP {host}:{}", transport.port().unwrap_or(port));
        Ok(Self::new(transport, radio, Watchdog::new(peer, timeout)))
    }

    /// Opens the serial port of a board that runs PX4.
    pub fn serial(path: &Path, baud: u32, radio: Radio, timeout: Option<Duration>) -> Result<Self> {
        let watchdog = Watchdog::new(format!("PX4 on {}", path.display()), timeout);
        Ok(Self::new(Transport::serial(path, baud)?, radio, watchdog))
    }

    fn new(transport: Transport, radio: Radio, watchdog: Watchdog) -> Self {
        let (outbox, decoder) = (Outbox::new(), Px4Decoder::default());
        Self { transport, radio, watchdog, outbox, decoder, elapsed: 0.0, told_at: 0.0, is_told: false }
    }

    /// The time in µs of the last readings that were sent.
    fn stamp(&self) -> u64 {
        (1e6 * self.told_at).round() as u64
    }

    /// Whether PX4 is to be told of the tick that has just ended.
    ///
    /// PX4 sets its filters by the rate that it sees while it boots, so that must already be the rate of the lockstep.
    fn is_due(&self, telemetry: &Telemetry) -> bool {
        let is_spaced = self.is_told && !self.transport.is_serial() && self.decoder.peer.may_keep_lockstep();
        let has_imu = telemetry.first(Role::Gyro).is_some_and(|gyro| gyro.is_fresh());
        !is_spaced || self.elapsed - self.told_at >= if has_imu { SHORTEST_INTERVAL } else { LONGEST_INTERVAL }
    }

    /// Lets a new peer in unless the present one is at work.
    fn admit_newcomer(&mut self, now: Instant, channels: &mut Channels<'_>) {
        let last_controls = self.decoder.peer.last_controls.map(|controls| controls.0);
        let is_at_work = self.transport.is_open() && last_controls.is_some_and(|when| now - when < TENURE);
        if is_at_work || !self.transport.renew(now) {
            return;
        }
        // An autopilot that boots is disarmed, whatever the last one commanded.
        if last_controls.is_some() {
            channels.set(std::iter::repeat(Command::Level(0.0)));
        }
        (self.decoder, self.is_told) = (Px4Decoder::default(), false);
        self.outbox.bytes.clear();
        self.watchdog.excuse(now);
    }
}

impl Link for Px4Link {
    fn port(&self) -> Option<u16> {
        self.transport.port()
    }

    fn check(&self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        require(channels <= CHANNELS && Vehicle::is_in(telemetry), "the wiring does not suit PX4")
    }

    fn is_lockstep(&self) -> bool {
        !self.transport.is_serial() && (self.decoder.peer.pace != Pace::Clock || !self.transport.is_open())
    }

    fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.watchdog
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        self.admit_newcomer(now, channels);
        self.transport.write(&mut self.outbox.bytes);
        // On a serial port the flags that ask for lockstep may be a mask of motors.
        let stamp = (!self.transport.is_serial()).then(|| self.stamp());
        for _ in 0..READS_PER_TURN {
            let count @ 1.. = self.transport.read(self.decoder.room()) else { break };
            if let Some(system) = self.decoder.take(count, now, stamp, channels, counts) {
                self.outbox.header.system = system;
                self.watchdog.feed(now);
            }
        }
        let pace = &mut self.decoder.peer.pace;
        // After a timeout the next run speaks first, since a PX4 in lockstep would not.
        self.watchdog.check(now).inspect_err(|_| *pace = Pace::Clock)?;
        Ok(match *pace {
            Pace::Clock if self.transport.is_open() || self.transport.is_serial() => Cue::Step,
            Pace::Clock | Pace::Awaited => Cue::Wait,
            Pace::Settling(until) if now < until => Cue::Wait,
            Pace::Settling(_) | Pace::Answered => {
                *pace = Pace::Answered;
                Cue::Step
            }
        })
    }

    fn wait(&mut self) {
        self.transport.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) -> bool {
        self.elapsed += telemetry.period;
        if !self.is_due(telemetry) {
            return false;
        }
        let is_averaged = self.elapsed - self.told_at > 1.5 * telemetry.period;
        (self.told_at, self.is_told) = (self.elapsed, true);
        if self.decoder.peer.pace == Pace::Answered {
            self.decoder.peer.pace = Pace::Awaited;
        }
        let stamp = self.stamp();
        if self.transport.is_serial() {
            self.outbox.post_heartbeat(stamp);
        } else {
            // Only for the log. A board would fly on it in place of its own estimate.
            self.outbox.post(&messages::ground_truth(stamp, telemetry));
        }
        self.outbox.post_radio(stamp, self.radio.pulses());
        self.outbox.post_sensors(stamp, is_averaged, telemetry);
        self.transport.write(&mut self.outbox.bytes);
        true
    }
}
