//! Plain little-endian numbers over UDP, for any test rig.
//!
//! In: a u64 sequence number, and an f64 for each channel. Out: the u64 tick, the f64 time, and the signals as f64.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::channels::Command;
use super::datagram::{Datagrams, Heard, LARGEST_PACKET, PACKETS_PER_TURN};
use super::{Channels, Counts, Cue, Link, Telemetry, Watchdog};
use crate::Result;
use crate::error::require;

/// How far behind, and how far ahead of, the last sequence number a packet of the same numbering can be.
const MOST_BEHIND: u64 = 64;
const MOST_AHEAD: u64 = 1 << 20;

/// A link to a test rig.
pub struct UdpLink {
    datagrams: Datagrams,
    lockstep: bool,
    watchdog: Watchdog,
    decoder: UdpDecoder,
    /// Whether a packet has asked for a tick that has not been answered yet.
    is_asked: bool,
}

/// Reads a test rig's packets.
#[derive(Debug, Default)]
pub struct UdpDecoder {
    /// The sender and the sequence number of the last packet that was taken in.
    last: Option<(SocketAddr, u64)>,
}

/// How a packet's number relates to that of the last one taken in.
#[derive(Debug, PartialEq, Eq)]
enum Order {
    /// It follows, after so many that were lost. A numbering that starts afresh has lost none.
    Next(u64),
    Repeated,
    Stale,
}

fn order(last: u64, sequence: u64) -> Order {
    match sequence.wrapping_sub(last) {
        0 => Order::Repeated,
        ahead @ ..=MOST_AHEAD => Order::Next(ahead - 1),
        ahead if ahead.wrapping_neg() <= MOST_BEHIND && sequence != 0 => Order::Stale,
        _ => Order::Next(0),
    }
}

/// The sequence number and the values of a packet, if it has one finite value for each of the `channels`.
fn parse<'a>(packet: &'a [u8], channels: &Channels<'_>) -> Option<(u64, impl Iterator<Item = Command> + use<'a>)> {
    let ([sequence, values @ ..], []) = packet.as_chunks() else { return None };
    let numbers = values.iter().map(|bytes| Command::Level(f64::from_le_bytes(*bytes)));
    (values.len() == channels.wired.len() && channels.admit(numbers.clone()))
        .then_some((u64::from_le_bytes(*sequence), numbers))
}

impl UdpDecoder {
    /// Counts a packet, and sets the channels if it is good and new.
    pub fn take(
        &mut self,
        packet: &[u8],
        sender: SocketAddr,
        channels: &mut Channels<'_>,
        counts: &mut Counts,
    ) -> Heard {
        let Some((sequence, values)) = parse(packet, channels) else {
            counts.malformed += 1;
            return Heard::Nothing;
        };
        match self.last.filter(|last| last.0 == sender).map_or(Order::Next(0), |last| order(last.1, sequence)) {
            Order::Next(lost) => {
                channels.set(values);
                (counts.received, counts.dropped) = (counts.received + 1, counts.dropped + lost);
                self.last = Some((sender, sequence));
                Heard::Commands(Cue::Step)
            }
            order => {
                counts.dropped += 1;
                if order == Order::Repeated { Heard::Repeat } else { Heard::Nothing }
            }
        }
    }
}

impl UdpLink {
    /// Binds the port. In `lockstep` each packet asks for one tick.
    pub fn bind(host: &str, port: u16, lockstep: bool, timeout: Option<Duration>) -> Result<Self> {
        let datagrams = Datagrams::bind(host, port)?;
        let watchdog = Watchdog::new(format!("the peer on UDP {}", datagrams.address), timeout);
        Ok(Self { datagrams, lockstep, watchdog, decoder: UdpDecoder::default(), is_asked: false })
    }
}

impl Link for UdpLink {
    fn port(&self) -> Option<u16> {
        Some(self.datagrams.address.port())
    }

    fn check(&self, channels: usize, telemetry: &Telemetry) -> Result<()> {
        let words = (1 + channels).max(2 + telemetry.values.len());
        require(8 * words <= LARGEST_PACKET, "the link's inputs or outputs do not fit in one UDP packet")
    }

    fn is_lockstep(&self) -> bool {
        self.lockstep
    }

    fn watchdog(&mut self) -> &mut Watchdog {
        &mut self.watchdog
    }

    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue> {
        for _ in 0..PACKETS_PER_TURN {
            // In lockstep each packet gets a tick of its own, so the next stays unread until this one has had it.
            if self.is_asked {
                return Ok(Cue::Step);
            }
            let Some((packet, sender)) = self.datagrams.next_packet() else { break };
            match self.decoder.take(packet, sender, channels, counts) {
                Heard::Repeat if self.lockstep => self.datagrams.send_reply(),
                Heard::Repeat | Heard::Nothing => {}
                Heard::Commands(_) => {
                    (self.datagrams.peer, self.is_asked) = (Some(sender), self.lockstep);
                    self.watchdog.feed(now);
                }
            }
        }
        self.watchdog.check(now)?;
        Ok(if self.lockstep && !self.is_asked { Cue::Wait } else { Cue::Step })
    }

    fn wait(&mut self) {
        self.datagrams.wait();
    }

    fn send(&mut self, telemetry: &Telemetry) -> bool {
        self.is_asked = false;
        let reply = &mut self.datagrams.reply;
        reply.clear();
        reply.extend(telemetry.tick.to_le_bytes());
        reply.extend([telemetry.time].iter().chain(&telemetry.values).flat_map(|number| number.to_le_bytes()));
        self.datagrams.send_reply();
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::link::Channel;
    use crate::link::testing::seeded;

    #[test]
    fn sequence_numbers_tell_gaps_from_stragglers_and_restarts() {
        let cases = [(7, 8), (7, 11), (7, 7), (7, 5), (7, 0), (500, 3), (7, 1 << 60), (u64::MAX, 0)];
        let (next, afresh) = (Order::Next, || Order::Next(0));
        let expected = [next(0), next(3), Order::Repeated, Order::Stale, afresh(), afresh(), afresh(), next(0)];
        assert_eq!(cases.map(|(last, sequence)| order(last, sequence)), expected);
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn random_bytes_pass_only_as_finite_numbers_of_the_right_count(
            packet in prop::collection::vec(prop_oneof![any::<u8>(), Just(0xFF)], 20..28)
        ) {
            let wired = [0, 1].map(|place| vec![Channel { place, low: 0.0, high: 1.0, servo: None }]);
            // A number is not finite when all eleven bits of its exponent are set.
            let is_finite = |end: usize| u16::from_le_bytes([packet[end - 2], packet[end - 1]]) & 0x7FF0 != 0x7FF0;
            let parsed = parse(&packet, &Channels::new(&wired, &mut [0.0; 2]));
            prop_assert_eq!(parsed.is_some(), packet.len() == 24 && is_finite(16) && is_finite(24));
        }
    }
}
