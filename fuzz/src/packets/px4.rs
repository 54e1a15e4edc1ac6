//! A stream of MAVLink frames and garbage, read in pieces, against a plain search of the whole stream.

use std::ops::Range;
use std::time::Instant;

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use manta_fuzz::number;
use manta_realtime::link::{Channel, Channels, Counts, Px4Decoder, crc_extra};

use crate::commanded;

const CONTROLS: u32 = 93;
const VERSION_1: u8 = 0xFE;
const VERSION_2: u8 = 0xFD;
const SIGNATURE_LEN: usize = 13;

pub fn stream(wired: &[Vec<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
    let (piece, stamp) = (choices.int_in_range(1..=300)?, choices.arbitrary()?);
    let mut stream = Vec::new();
    while !choices.is_empty() {
        match choices.choose_index(4)? {
            0 => stream.extend(choices.arbitrary::<&[u8]>()?),
            1 => stream.truncate(stream.len().saturating_sub(choices.choose_index(100)?)),
            _ => stream.extend(sealed_frame(choices)?),
        }
    }
    let [whole, split] = [usize::MAX, piece].map(|piece| decoded(wired, &stream, piece, stamp));

    // Where one good frame lies within another, the one whose end arrives first counts.
    let frames: Vec<Frame<'_>> = (0..stream.len()).filter_map(|start| frame_at(&stream, start)).collect();
    if frames.windows(2).all(|pair| pair[0].places.end <= pair[1].places.start) {
        assert_eq!(whole, split);
        assert_eq!((whole.0, whole.1.received), obeyed(wired, &frames));
    }
    Ok(())
}

/// The commands and the counts once `stream` has arrived, a `piece` at a time.
fn decoded(wired: &[Vec<Channel>], mut stream: &[u8], piece: usize, stamp: Option<u64>) -> (Vec<f64>, Counts) {
    let (mut decoder, mut commands, mut counts) = (Px4Decoder::default(), vec![0.0; wired.len()], Counts::default());
    let now = Instant::now();
    while !stream.is_empty() {
        let count = piece.min(stream.len()).min(decoder.room().len());
        assert!(count > 0, "the decoder is full");
        decoder.room()[..count].copy_from_slice(&stream[..count]);
        decoder.take(count, now, stamp, &mut Channels::new(wired, &mut commands), &mut counts);
        assert!(commands.iter().all(|command| command.is_finite()), "{commands:?}");
        stream = &stream[count..];
    }
    (commands, counts)
}

/// The commands that the `frames` leave, and how many of them are taken in.
fn obeyed(wired: &[Vec<Channel>], frames: &[Frame<'_>]) -> (Vec<f64>, u64) {
    let (mut commands, mut last) = (vec![0.0; wired.len()], None);
    let mut received = frames.iter().filter(|frame| frame.message != CONTROLS).count() as u64;
    for frame in frames.iter().filter(|frame| frame.message == CONTROLS) {
        // A sender leaves trailing zeros out. The time and the flags come first.
        let payload = [frame.payload, &[0; 80]].concat();
        let controls = payload[16..80].as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
        let values: Vec<f64> = controls.map(|x| if x.is_finite() { x.clamp(-1.0, 1.0) } else { x }).collect();
        let identity = Some((frame.sequence, payload[..8].to_vec()));
        if let Some(new) = commanded(wired, &values).filter(|_| identity != last) {
            (commands, received) = (new, received + 1);
        }
        last = identity;
    }
    (commands, received)
}

struct Frame<'a> {
    places: Range<usize>,
    sequence: u8,
    message: u32,
    payload: &'a [u8],
}

fn frame_at(stream: &[u8], start: usize) -> Option<Frame<'_>> {
    let bytes = &stream[start..];
    let (header_len, signature_len, sequence, message) = match (bytes[0], *bytes.get(2)?) {
        (VERSION_1, sequence) => (6, 0, sequence, u32::from(*bytes.get(5)?)),
        (VERSION_2, signed @ (0 | 1)) => {
            let header = bytes.get(..10)?;
            let message = u32::from_le_bytes([header[7], header[8], header[9], 0]);
            (10, SIGNATURE_LEN * usize::from(signed), header[4], message)
        }
        _ => return None,
    };
    let end = header_len + usize::from(bytes[1]);
    let bytes = bytes.get(..end + 2 + signature_len)?;
    let frame = Frame { places: start..start + bytes.len(), sequence, message, payload: &bytes[header_len..end] };
    (checksum(&bytes[1..end], message) == bytes[end..end + 2]).then_some(frame)
}

/// A frame of either version with any contents, whose checksum holds.
fn sealed_frame(choices: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    let (mut message, mut payload) = (CONTROLS, choices.arbitrary::<[u8; 9]>()?.to_vec());
    if choices.arbitrary()? {
        message = choices.int_in_range(0..=0xFF_FFFF)?;
    } else {
        payload.resize(16, 0);
        for _ in 0..choices.int_in_range(0..=16)? {
            payload.extend((number(choices)? as f32).to_le_bytes());
        }
    }
    payload.extend(choices.arbitrary::<&[u8]>()?);
    payload.truncate(255 - choices.choose_index(256)?);

    let ([sequence, system, component, flags], len) = (choices.arbitrary::<[u8; 4]>()?, payload.len() as u8);
    let [low, middle, high, _] = message.to_le_bytes();
    let (mut frame, signature_len) = match choices.int_in_range(0..=3)? {
        3 if message < 256 => (vec![VERSION_1, len, sequence, system, component, low], 0),
        signed => {
            let header = vec![VERSION_2, len, signed, flags, sequence, system, component, low, middle, high];
            (header, SIGNATURE_LEN * usize::from(signed & 1))
        }
    };
    frame.extend(payload);
    frame.extend(checksum(&frame[1..], message));
    frame.resize(frame.len() + signature_len, flags);
    Ok(frame)
}

/// CRC-16/MCRF4XX, bit by bit, of `bytes` and then the byte that stands for the message's layout.
fn checksum(bytes: &[u8], message: u32) -> [u8; 2] {
    let add = |crc: u16, &byte: &u8| (0..8).fold(crc ^ u16::from(byte), |crc, _| (crc >> 1) ^ (0x8408 * (crc & 1)));
    bytes.iter().chain(&[crc_extra(message)]).fold(0xFFFF, add).to_le_bytes()
}
