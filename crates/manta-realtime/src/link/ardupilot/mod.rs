//! ArduPilot's JSON protocol for simulators: a packet of servo outputs in, one tick, and a line of JSON out.

mod decoder;
mod reply;

use std::time::{Duration, Instant};

pub use decoder::ArduPilotDecoder;

use super::axes::Vehicle;
use super::datagram::{Datagrams, Heard, PACKETS_PER_TURN};
use super::{Channels, Counts, Cue, Link, Radio, Telemetry, Watchdog};
use crate::Result;
use crate::error::require;

/// A link to ArduPilot's software in the loop. It is always in lockstep.
pub struct ArduPilotLink {
    datagrams: Datagrams,
    radio: Radio,
    watchdog: Watchdog,
    decoder: ArduPilotDecoder,
    /// What the frame that has not been answered yet asks for.
    cue: Cue,
}

impl ArduPilotLink {
    /// Binds the port.
    pub fn bind(host: &str, port: u16, radio: Radio, timeout: Option<Duration>) -> Result<Self> {
        let datagrams = Datagrams::bind(host, port)?;
        let watchdog = Watchdog::new(format!("ArduPilot on UDP {}", datagrams.address), timeout);
        Ok(Self { datagrams, radio, watchdog, decoder: ArduPilotDecoder::default(), cue: Cue::Wait })
    }
}

impl Link for ArduPilotLink {
    fn port(&self) -> Option<u16> {
        Some(self.datagrams.address.port())
    }

    fn check(&self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        require(channels <= decoder::MOST_CHANNELS && Vehicle::is_in(telemetry), "the wiring does not suit ArduPilot")
    }

    fn is_lockstep(&self) -> bool {
        true
    }

    fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.watchdog
    }

    fn wanted_rate(&self) -> f64 {
        self.decoder.wanted_rate.into()
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        for _ in 0..PACKETS_PER_TURN {
            let Some((packet, sender)) = self.datagrams.next_packet() else { break };
            match self.decoder.take(packet, sender, channels, counts) {
                Heard::Repeat if self.cue == Cue::Wait => self.datagrams.send_reply(),
                // While the loop waits for another peer, the last reply is that to the frame before.
                Heard::Repeat | Heard::Nothing => {}
                Heard::Commands(cue) => {
                    (self.datagrams.peer, self.cue) = (Some(sender), self.cue.max(cue));
                    self.watchdog.feed(now);
                    break;
                }
            }
        }
        self.watchdog.check(now)?;
        Ok(self.cue)
    }

    fn wait(&mut self) {
        self.datagrams.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) -> bool {
        self.cue = Cue::Wait;
        self.datagrams.reply.clear();
        // Writing to a vector cannot fail.
        let _ = reply::write(&mut self.datagrams.reply, telemetry, self.radio.pulses());
        self.datagrams.send_reply();
        true
    }
}
