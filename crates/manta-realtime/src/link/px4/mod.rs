//! PX4's simulator interface, over MAVLink: in lockstep over TCP, or paced over a serial port.

mod decoder;
mod messages;
mod transport;

use std::path::Path;
use std::time::{Duration, Instant};

use decoder::Pace;
pub use decoder::Px4Decoder;
pub use messages::Origin;
use messages::Outbox;
use transport::Transport;

use super::axes::{self, Vehicle};
use super::watchdog::Watchdog;
use super::{Channels, Counts, Cue, Link, Telemetry};
use crate::Result;
use crate::error::require;

const CHANNELS: usize = 16;
const READS_PER_TURN: usize = 4;
/// How long a connection must have sent no controls before another may take its place.
const TENURE: Duration = Duration::from_secs(1);
const HEARTBEAT_PERIOD_USEC: u64 = 1_000_000;

/// A link to PX4.
pub struct Px4Link {
    transport: Transport,
    origin: Origin,
    watchdog: Watchdog,
    outbox: Outbox,
    decoder: Px4Decoder,
    /// The seconds of all ticks so far. They set PX4's clock, which must be above zero and never go back.
    elapsed: f64,
    next_heartbeat: u64,
}

impl Px4Link {
    /// Listens on a TCP port for PX4's software in the loop.
    pub fn listen(host: &str, port: u16, origin: Origin, timeout: Option<Duration>) -> Result<Self> {
        let transport = Transport::listen(host, port)?;
        let peer = format!("PX4 on TCP {host}:{}", transport.port().unwrap_or(port));
        Ok(Self::new(transport, origin, Watchdog::new(peer, timeout)))
    }

    /// Opens the serial port of a board that runs PX4.
    pub fn serial(path: &Path, baud: u32, origin: Origin, timeout: Option<Duration>) -> Result<Self> {
        let watchdog = Watchdog::new(format!("PX4 on {}", path.display()), timeout);
        Ok(Self::new(Transport::serial(path, baud)?, origin, watchdog))
    }

    fn new(transport: Transport, origin: Origin, watchdog: Watchdog) -> Self {
        let (outbox, decoder) = (Outbox::new(), Px4Decoder::default());
        Self { transport, origin, watchdog, outbox, decoder, elapsed: 0.0, next_heartbeat: 0 }
    }

    fn stamp(&self) -> u64 {
        (1e6 * self.elapsed).round() as u64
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
            channels.set(std::iter::repeat(0.0));
        }
        self.decoder = Px4Decoder::default();
        self.outbox.bytes.clear();
        self.watchdog.excuse(now);
    }
}

impl Link for Px4Link {
    fn port(&self) -> Option<u16> {
        self.transport.port()
    }

    fn begin(&mut self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        let sizes = [&axes::SIZES[..], &messages::OWN_SIZES].concat();
        self.watchdog.excuse(Instant::now());
        require(channels <= CHANNELS && telemetry.has_sizes(&sizes), "the wiring does not suit PX4")
    }

    fn is_lockstep(&self) -> bool {
        !self.transport.is_serial() && (self.decoder.peer.pace != Pace::Clock || !self.transport.is_open())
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
                *pace = Pace::Awaited;
                Cue::Step
            }
        })
    }

    fn wait(&mut self) {
        self.transport.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) {
        self.elapsed += telemetry.period;
        let (stamp, vehicle) = (self.stamp(), Vehicle::new(telemetry));
        let Self { transport, origin, outbox, next_heartbeat, .. } = self;
        if !transport.is_serial() {
            // Only for the log. A board would fly on it in place of its own estimate.
            outbox.post(&messages::ground_truth(stamp, &vehicle, origin));
        } else if stamp >= *next_heartbeat {
            outbox.post(&messages::heartbeat());
            *next_heartbeat = stamp.saturating_add(HEARTBEAT_PERIOD_USEC);
        }
        if telemetry.is_fresh(messages::FIX) {
            outbox.post(&messages::gps(stamp, &vehicle, telemetry, origin));
        }
        // Last, because in lockstep it sets PX4 going.
        outbox.post(&messages::sensor(stamp, &vehicle, telemetry));
        transport.write(&mut outbox.bytes);
    }
}
