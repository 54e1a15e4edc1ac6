//! Writes frames, and finds them in a stream of bytes.
//!
//! The reader never waits for the rest of a frame that was cut short, since in lockstep that never comes.

use super::checksum::checksum;
use super::messages::Message;

/// The first byte of a frame of each version.
const VERSION_1: u8 = 0xFE;
const VERSION_2: u8 = 0xFD;
const SIGNED: u8 = 1;
const HEADER_SIZE: usize = 10;
const CHECKSUM_SIZE: usize = 2;
const SIGNATURE_SIZE: usize = 13;
const MAX_FRAME_SIZE: usize = HEADER_SIZE + 255 + CHECKSUM_SIZE + SIGNATURE_SIZE;
const CAPACITY: usize = 8 * MAX_FRAME_SIZE;

/// Who sends a frame, and how many they have sent before.
#[derive(Debug, Clone, Copy, Default)]
pub struct Header {
    pub system: u8,
    pub component: u8,
    pub sequence: u8,
}

/// Adds a frame of version 2 to `bytes`, unless they might have to grow for it.
pub fn write_frame<M: Message>(header: Header, message: &M, bytes: &mut Vec<u8>) {
    let (start, [low, middle, high, _]) = (bytes.len(), M::ID.to_le_bytes());
    if start + MAX_FRAME_SIZE > bytes.capacity() {
        return;
    }
    bytes.extend([VERSION_2, 0, 0, 0, header.sequence, header.system, header.component, low, middle, high]);
    message.write(bytes);
    let len = bytes[start + HEADER_SIZE..].iter().rposition(|&byte| byte != 0).unwrap_or(0) + 1;
    bytes.truncate(start + HEADER_SIZE + len);
    bytes[start + 1] = len as u8;
    bytes.extend(checksum(&bytes[start + 1..], M::ID));
}

/// A frame whose checksum holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame<'a> {
    pub sequence: u8,
    /// The system and the component.
    pub sender: (u8, u8),
    pub message: u32,
    pub payload: &'a [u8],
}

enum Candidate<'a> {
    /// A frame, and how many bytes it takes.
    Whole(Frame<'a>, usize),
    Unfinished,
    Invalid,
}

/// What `bytes` start with. PX4 may speak version 1 on a serial port until it has heard version 2.
fn candidate(bytes: &[u8]) -> Candidate<'_> {
    let (header, len, signature, sequence, sender, message) = match *bytes {
        [VERSION_1, len, sequence, system, component, id, ..] => (6, len, 0, sequence, (system, component), id.into()),
        [VERSION_2, len, flags @ (0 | SIGNED), _, sequence, system, component, a, b, c, ..] => {
            let signature = if flags == 0 { 0 } else { SIGNATURE_SIZE };
            (HEADER_SIZE, len, signature, sequence, (system, component), u32::from_le_bytes([a, b, c, 0]))
        }
        [VERSION_1 | VERSION_2, ..] if bytes.len() < HEADER_SIZE => return Candidate::Unfinished,
        _ => return Candidate::Invalid,
    };
    let end = header + usize::from(len);
    if bytes.len() < end + CHECKSUM_SIZE + signature {
        return Candidate::Unfinished;
    }
    if checksum(&bytes[1..end], message) != bytes[end..end + CHECKSUM_SIZE] {
        return Candidate::Invalid;
    }
    let frame = Frame { sequence, sender, message, payload: &bytes[header..end] };
    Candidate::Whole(frame, end + CHECKSUM_SIZE + signature)
}

/// The bytes that may yet turn out to be frames.
pub struct Framer {
    buffer: [u8; CAPACITY],
    len: usize,
    /// Whether the last bytes that were passed over were no frame.
    in_garbage: bool,
}

impl Default for Framer {
    fn default() -> Self {
        Self { buffer: [0; CAPACITY], len: 0, in_garbage: false }
    }
}

impl Framer {
    /// Where to read more bytes into. It is never empty.
    pub fn room(&mut self) -> &mut [u8] {
        &mut self.buffer[self.len..]
    }

    /// Takes in `count` bytes of the room, and visits each whole frame. Returns how many stretches of garbage began.
    pub fn take(&mut self, count: usize, mut visit: impl FnMut(Frame<'_>)) -> u64 {
        self.len += count;
        let (mut place, mut unfinished, mut stretches) = (0, None, 0);
        let mut pass_over = |in_garbage: &mut bool| stretches += u64::from(!std::mem::replace(in_garbage, true));
        while place < self.len {
            match candidate(&self.buffer[place..self.len]) {
                Candidate::Whole(frame, len) => {
                    // A whole frame shows that what seemed to start before it was cut short.
                    if unfinished.take().is_some() {
                        pass_over(&mut self.in_garbage);
                    }
                    visit(frame);
                    (place, self.in_garbage) = (place + len, false);
                    continue;
                }
                Candidate::Unfinished => unfinished = unfinished.or(Some(place)),
                Candidate::Invalid if unfinished.is_none() => pass_over(&mut self.in_garbage),
                Candidate::Invalid => {}
            }
            place += 1;
        }
        let kept = unfinished.unwrap_or(self.len)..self.len;
        self.len = kept.len();
        self.buffer.copy_within(kept, 0);
        stretches
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::link::mavlink::messages::HilActuatorControls;
    use crate::link::testing::seeded;

    fn frame(sequence: u8, is_old: bool) -> Vec<u8> {
        let message = HilActuatorControls { time_usec: 0xFD_FE, controls: [0.5; 16], ..Default::default() };
        let mut bytes = Vec::with_capacity(MAX_FRAME_SIZE);
        if is_old {
            bytes.extend([VERSION_1, 81, sequence, 1, 1, 93]);
            message.write(&mut bytes);
            bytes.extend(checksum(&bytes[1..], 93));
        } else {
            write_frame(Header { system: 1, component: 1, sequence }, &message, &mut bytes);
        }
        bytes
    }

    /// The sequence numbers that are found when `stream` arrives `piece` bytes at a time, and the stretches of garbage.
    fn found(stream: &[u8], piece: usize) -> (Vec<u8>, u64) {
        let (mut framer, mut sequences, mut garbage) = (Framer::default(), Vec::new(), 0);
        for bytes in stream.chunks(piece) {
            framer.room()[..bytes.len()].copy_from_slice(bytes);
            garbage += framer.take(bytes.len(), |frame| sequences.push(frame.sequence));
        }
        (sequences, garbage)
    }

    #[test]
    fn a_frame_that_is_cut_short_anywhere_does_not_hold_up_the_next() {
        for len in 1..frame(0, false).len() {
            assert_eq!(found(&[&frame(0, false)[..len], &frame(1, false)].concat(), 7), (vec![1], 1), "{len} bytes");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn frames_are_found_among_random_bytes_however_they_are_split(
            gaps in prop::collection::vec(
                (prop::collection::vec(prop_oneof![4 => any::<u8>(), 1 => 0xFD..=0xFEu8, 1 => Just(0)], 0..60), any::<bool>()),
                1..5,
            ),
            piece in 1..600usize,
        ) {
            let stream = gaps.iter().zip(0..).flat_map(|((garbage, is_old), index)| [garbage.clone(), frame(index, *is_old)]);
            let stretches = gaps.iter().filter(|gap| !gap.0.is_empty()).count() as u64;
            let expected = ((0..gaps.len() as u8).collect(), stretches);
            prop_assert_eq!(found(&stream.flatten().collect::<Vec<_>>(), piece), expected);
        }
    }
}
