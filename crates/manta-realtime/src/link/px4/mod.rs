//! PX4's simulator interface, over MAVLink: in lockstep over TCP, or paced over a serial port.

mod frames;
mod messages;
mod transport;

use std::path::Path;
use std::time::{Duration, Instant};

use frames::{Frame, Framer};
use mavlink::dialects::common::{HIL_ACTUATOR_CONTROLS_DATA, HilActuatorControlsFlags};
use mavlink::{MavlinkVersion, MessageData};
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
/// How long PX4 is given to answer what was sent before lockstep began.
const SETTLING_TIME: Duration = Duration::from_millis(100);
/// How long a connection must have sent no controls before another may take its place.
const TENURE: Duration = Duration::from_secs(1);
const HEARTBEAT_PERIOD_USEC: u64 = 1_000_000;

/// Who says when the next tick is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Pace {
    /// The clock. PX4 cannot boot without readings, so they flow freely until it asks for lockstep.
    Clock,
    /// Nobody, until PX4 has caught up or this instant has come. Else it would stay a few ticks behind for good.
    Settling(Instant),
    /// PX4, whose controls have not come yet.
    Awaited,
    /// PX4, whose controls have come.
    Answered,
}

/// What is known of one connection's peer.
struct Peer {
    pace: Pace,
    /// The sender and the sequence number of its last frame.
    last_frame: Option<((u8, u8), u8)>,
    /// When its last controls came, with their sequence number and time stamp.
    last_controls: Option<(Instant, (u8, u64))>,
}

impl Peer {
    const NEW: Self = Self { pace: Pace::Clock, last_frame: None, last_controls: None };
}

/// A link to PX4.
pub struct Px4Link {
    framer: Framer,
    dialogue: Dialogue,
}

/// All of a link but its unread bytes.
struct Dialogue {
    transport: Transport,
    origin: Origin,
    watchdog: Watchdog,
    outbox: Outbox,
    peer: Peer,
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
        let (outbox, peer) = (Outbox::new(), Peer::NEW);
        let dialogue = Dialogue { transport, origin, watchdog, outbox, peer, elapsed: 0.0, next_heartbeat: 0 };
        Self { framer: Framer::new(), dialogue }
    }
}

impl Dialogue {
    fn stamp(&self) -> u64 {
        (1e6 * self.elapsed).round() as u64
    }

    /// Lets a new peer in unless the present one is at work, and tells whether one came.
    fn admit_newcomer(&mut self, now: Instant, channels: &mut Channels<'_>) -> bool {
        let last_controls = self.peer.last_controls.map(|controls| controls.0);
        let is_at_work = self.transport.is_open() && last_controls.is_some_and(|when| now - when < TENURE);
        if is_at_work || !self.transport.renew(now) {
            return false;
        }
        // An autopilot that boots is disarmed, whatever the last one commanded.
        if last_controls.is_some() {
            channels.set(std::iter::repeat(0.0));
        }
        self.peer = Peer::NEW;
        self.outbox.bytes.clear();
        self.watchdog.excuse(now);
        true
    }

    fn hear(&mut self, frame: Frame<'_>, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) {
        if let Some((sender, last)) = self.peer.last_frame.replace((frame.sender, frame.sequence)) {
            // A jump of more than half the range is one backward, as after a reboot.
            let lost = frame.sequence.wrapping_sub(last).wrapping_sub(1);
            counts.dropped += if sender == frame.sender && lost < 128 { lost.into() } else { 0 };
        }
        if frame.message != HIL_ACTUATOR_CONTROLS_DATA::ID {
            counts.received += 1;
            // Once controls have flowed, nothing else excuses their absence.
            if self.peer.last_controls.is_none() {
                self.outbox.header.system_id = frame.sender.0.into();
                self.watchdog.feed(now);
            }
            return;
        }
        let Ok(message) = HIL_ACTUATOR_CONTROLS_DATA::deser(MavlinkVersion::V2, frame.payload) else {
            counts.malformed += 1;
            return;
        };
        let identity = (frame.sequence, message.time_usec);
        if self.peer.last_controls.is_some_and(|last| last.1 == identity) {
            counts.dropped += 1;
            return;
        }
        self.peer.last_controls = Some((now, identity));
        self.outbox.header.system_id = frame.sender.0.into();
        self.watchdog.feed(now);
        let values = message.controls.into_iter().map(f64::from);
        if channels.admit(values.clone()) {
            channels.set(values.map(|value| value.clamp(-1.0, 1.0)));
            counts.received += 1;
        } else {
            // It still counts as an answer, because PX4 sends no other until it has had the next readings.
            counts.malformed += 1;
        }

        // On a serial port the flags may be a mask of motors.
        let asks = message.flags.contains(HilActuatorControlsFlags::HIL_ACTUATOR_CONTROLS_FLAGS_LOCKSTEP);
        self.peer.pace = match self.peer.pace {
            _ if !asks || self.transport.is_serial() => Pace::Clock,
            Pace::Clock | Pace::Settling(_) if message.time_usec < self.stamp() => Pace::Settling(now + SETTLING_TIME),
            _ => Pace::Answered,
        };
    }
}

impl Link for Px4Link {
    fn port(&self) -> Option<u16> {
        self.dialogue.transport.port()
    }

    fn begin(&mut self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        let sizes = [&axes::SIZES[..], &messages::OWN_SIZES].concat();
        self.dialogue.watchdog.excuse(Instant::now());
        require(channels <= CHANNELS && telemetry.has_sizes(&sizes), "the wiring does not suit PX4")
    }

    fn is_lockstep(&self) -> bool {
        let Dialogue { transport, peer, .. } = &self.dialogue;
        !transport.is_serial() && (peer.pace != Pace::Clock || !transport.is_open())
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        let Self { framer, dialogue } = self;
        if dialogue.admit_newcomer(now, channels) {
            *framer = Framer::new();
        }
        dialogue.transport.write(&mut dialogue.outbox.bytes);
        for _ in 0..READS_PER_TURN {
            let count @ 1.. = dialogue.transport.read(framer.room()) else { break };
            let garbage = framer.take(count, |frame| dialogue.hear(frame, now, channels, counts));
            counts.malformed += garbage;
        }
        // After a timeout the next run speaks first, since a PX4 in lockstep would not.
        dialogue.watchdog.check(now).inspect_err(|_| dialogue.peer.pace = Pace::Clock)?;
        Ok(match dialogue.peer.pace {
            Pace::Clock if dialogue.transport.is_open() || dialogue.transport.is_serial() => Cue::Step,
            Pace::Clock | Pace::Awaited => Cue::Wait,
            Pace::Settling(until) if now < until => Cue::Wait,
            Pace::Settling(_) | Pace::Answered => {
                dialogue.peer.pace = Pace::Awaited;
                Cue::Step
            }
        })
    }

    fn wait(&mut self) {
        self.dialogue.transport.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) {
        self.dialogue.elapsed += telemetry.period;
        let (stamp, vehicle) = (self.dialogue.stamp(), Vehicle::new(telemetry));
        let Dialogue { transport, origin, outbox, next_heartbeat, .. } = &mut self.dialogue;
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
