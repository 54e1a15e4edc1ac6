//! ArduPilot's JSON protocol for simulators: a packet of servo outputs in, one tick, and a line of JSON out.

use std::fmt;
use std::io::Write;
use std::time::{Duration, Instant};

use super::axes::{self, Vehicle};
use super::datagram::{Datagrams, Heard, PACKETS_PER_TURN};
use super::watchdog::Watchdog;
use super::{Channels, Counts, Cue, Link, Telemetry};
use crate::Result;
use crate::error::require;

/// The number that starts each kind of servo packet, and how many channels it has.
const KINDS: [(u16, usize); 2] = [(18458, 16), (29569, 32)];

/// A link to ArduPilot's software in the loop. It is always in lockstep.
pub struct ArduPilotLink {
    datagrams: Datagrams,
    watchdog: Watchdog,
    decoder: ArduPilotDecoder,
}

/// Reads ArduPilot's servo packets.
#[derive(Debug, Default)]
pub struct ArduPilotDecoder {
    /// The number of the last frame that was taken in.
    frame: Option<u32>,
}

/// The frame's number and the channels from 0 to 1, if this is a servo packet.
fn parse(packet: &[u8]) -> Option<(u32, impl Iterator<Item = f64> + Clone)> {
    let ([magic, _frame_rate, low, high, widths @ ..], []) = packet.as_chunks() else { return None };
    let frame = u32::from_le_bytes([low[0], low[1], high[0], high[1]]);
    // An output that is switched off has a width of zero.
    let values = widths.iter().map(|width| ((f64::from(u16::from_le_bytes(*width)) - 1000.0) / 1000.0).clamp(0.0, 1.0));
    KINDS.contains(&(u16::from_le_bytes(*magic), widths.len())).then_some((frame, values))
}

impl ArduPilotDecoder {
    /// Counts a packet, and sets the channels if it is good and new.
    pub fn take(&mut self, packet: &[u8], channels: &mut Channels<'_>, counts: &mut Counts) -> Heard {
        let Some((frame, values)) = parse(packet).filter(|(_, values)| channels.admit(values.clone())) else {
            counts.malformed += 1;
            return Heard::Nothing;
        };
        let last = self.frame.replace(frame);
        if last == Some(frame) {
            counts.dropped += 1;
            return Heard::Repeat;
        }
        channels.set(values);
        counts.received += 1;
        counts.dropped += u64::from(last.map_or(0, |last| frame.saturating_sub(last).saturating_sub(1)));
        Heard::Commands(if last > Some(frame) { Cue::Reset } else { Cue::Step })
    }
}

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

impl ArduPilotLink {
    /// Binds the port.
    pub fn bind(host: &str, port: u16, timeout: Option<Duration>) -> Result<Self> {
        let datagrams = Datagrams::bind(host, port)?;
        let watchdog = Watchdog::new(format!("ArduPilot on UDP {}", datagrams.address), timeout);
        Ok(Self { datagrams, watchdog, decoder: ArduPilotDecoder::default() })
    }
}

impl Link for ArduPilotLink {
    fn port(&self) -> Option<u16> {
        Some(self.datagrams.address.port())
    }

    fn begin(&mut self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        self.watchdog.excuse(Instant::now());
        require(channels <= KINDS[1].1 && telemetry.has_sizes(&axes::SIZES), "the wiring does not suit ArduPilot")
    }

    fn is_lockstep(&self) -> bool {
        true
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        for _ in 0..PACKETS_PER_TURN {
            let Some((packet, sender)) = self.datagrams.next_packet() else { break };
            match self.decoder.take(packet, channels, counts) {
                Heard::Nothing => {}
                Heard::Repeat => {
                    self.datagrams.peer = Some(sender);
                    self.datagrams.send_reply();
                }
                Heard::Commands(cue) => {
                    self.datagrams.peer = Some(sender);
                    self.watchdog.feed(now);
                    return Ok(cue);
                }
            }
        }
        self.watchdog.check(now)?;
        Ok(Cue::Wait)
    }

    fn wait(&mut self) {
        self.datagrams.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) {
        let Vehicle { position, attitude, velocity, gyro, accel, .. } = &Vehicle::new(telemetry);
        let [gyro, accel, position, velocity] = [gyro, accel, position, velocity].map(|vector| Array(vector));
        let (time, attitude, reply) = (telemetry.time, Array(attitude), &mut self.datagrams.reply);
        reply.clear();
        // ArduPilot searches for each key and then skips two characters, so there can be no spaces and no other keys.
        let _ = writeln!(
            reply,
            "\n{{\"timestamp\":{time:?},\"imu\":{{\"gyro\":{gyro},\"accel_body\":{accel}}},\
             \"position\":{position},\"quaternion\":{attitude},\"velocity\":{velocity}}}"
        );
        self.datagrams.send_reply();
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::link::testing::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn random_bytes_pass_only_with_a_known_start_and_its_size(
            magic in prop_oneof![Just(18458u16), Just(29569), any::<u16>()],
            len in prop_oneof![Just(40usize), Just(72), 0..100usize],
            rest in prop::collection::vec(any::<u8>(), 100),
        ) {
            let packet = &[&magic.to_le_bytes()[..], &rest].concat()[..len];
            prop_assert_eq!(parse(packet).is_some(), matches!((magic, len), (18458, 40) | (29569, 72)));
            prop_assert!(parse(packet).is_none_or(|(_, mut values)| values.all(|value| (0.0..=1.0).contains(&value))));
        }
    }
}
