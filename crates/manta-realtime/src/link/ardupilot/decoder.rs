//! What ArduPilot's servo packets mean: its outputs, its losses and its restarts.

use std::net::SocketAddr;

use crate::link::channels::Command;
use crate::link::{Channels, Counts, Cue, Heard};

pub(super) const MOST_CHANNELS: usize = 32;
/// The number that starts each kind of servo packet, and how many channels it has.
const KINDS: [(u16, usize); 2] = [(18458, 16), (29569, MOST_CHANNELS)];
/// A number below the first after one above the second is a restart whose frame 0 was lost, and no straggler.
const RESTART: [u32; 2] = [16, 64];

/// Reads ArduPilot's servo packets.
#[derive(Debug, Default)]
pub struct ArduPilotDecoder {
    /// The sender and the number of the last frame that was taken in.
    last: Option<(SocketAddr, u32)>,
    /// The highest rate in Hz that a frame has suggested. Later ones follow the rate that ArduPilot is given.
    pub(super) wanted_rate: u16,
}

/// The suggested rate, the frame's number and its pulses, if this is a servo packet.
fn parse(packet: &[u8]) -> Option<(u16, u32, impl Iterator<Item = Command> + Clone)> {
    let ([magic, rate, low, high, widths @ ..], []) = packet.as_chunks() else { return None };
    let frame = u32::from_le_bytes([low[0], low[1], high[0], high[1]]);
    let pulses = widths.iter().map(|width| Command::Pulse(u16::from_le_bytes(*width)));
    KINDS.contains(&(u16::from_le_bytes(*magic), widths.len())).then_some((u16::from_le_bytes(*rate), frame, pulses))
}

impl ArduPilotDecoder {
    /// Counts a packet, and sets the channels if it is good and new.
    pub fn take(
        &mut self,
        packet: &[u8],
        sender: SocketAddr,
        channels: &mut Channels<'_>,
        counts: &mut Counts,
    ) -> Heard {
        let Some((rate, frame, pulses)) = parse(packet).filter(|(.., pulses)| channels.admit(pulses.clone())) else {
            counts.malformed += 1;
            return Heard::Nothing;
        };
        let (cue, lost) = match self.last {
            None => (Cue::Step, 0),
            Some((last_sender, _)) if last_sender != sender => (Cue::Reset, 0),
            Some((_, last)) if frame > last || last.wrapping_add(1) == frame => {
                (Cue::Step, frame.wrapping_sub(last) - 1)
            }
            Some((_, last)) if (frame == 0 && last > 0) || (frame < RESTART[0] && last > RESTART[1]) => (Cue::Reset, 0),
            Some((_, last)) => {
                counts.dropped += 1;
                return if frame == last { Heard::Repeat } else { Heard::Nothing };
            }
        };
        channels.set(pulses);
        (self.last, self.wanted_rate) = (Some((sender, frame)), self.wanted_rate.max(rate));
        (counts.received, counts.dropped) = (counts.received + 1, counts.dropped + u64::from(lost));
        Heard::Commands(cue)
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
        }
    }
}
