//! The two protocols over UDP.

use std::net::{Ipv4Addr, SocketAddr};

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use manta_fuzz::number;
use manta_realtime::link::{ArduPilotDecoder, Channel, Channels, Counts, Cue, Heard, UdpDecoder};

use crate::commanded;

pub fn udp(wired: &[Option<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
    let (mut decoder, mut commands, mut last) = (UdpDecoder::default(), vec![0.0; wired.len()], None);
    while !choices.is_empty() {
        let sender = SocketAddr::from((Ipv4Addr::LOCALHOST, choices.int_in_range(1..=2)?));
        let mut packet = serial(choices)?.to_le_bytes().to_vec();
        for _ in wired {
            packet.extend(number(choices)?.to_le_bytes());
        }
        let packet = damaged(packet, choices)?;
        let (before, mut counts) = (commands.clone(), Counts::default());
        let heard = decoder.take(&packet, sender, &mut Channels::new(wired, &mut commands), &mut counts);

        let words: Vec<u64> = packet.chunks(8).map(little_endian).collect();
        let values: Vec<f64> = words.iter().skip(1).copied().map(f64::from_bits).collect();
        let Some(expected) = commanded(wired, &values).filter(|_| packet.len() == 8 + 8 * wired.len()) else {
            assert_eq!((heard, counts, &commands), (Heard::Nothing, MALFORMED, &before));
            continue;
        };
        let sequence = words[0];
        let ahead = last.filter(|&(from, _)| from == sender).map(|(_, last)| sequence.wrapping_sub(last) as i64);
        match ahead {
            Some(0) => assert_eq!((heard, counts, &commands), (Heard::Repeat, DROPPED, &before)),
            Some(-64..0) if sequence > 0 => assert_eq!((heard, counts, &commands), (Heard::Nothing, DROPPED, &before)),
            _ => {
                let lost = ahead.filter(|ahead| (1..=1 << 20).contains(ahead)).map_or(0, |ahead| ahead as u64 - 1);
                assert_eq!((heard, counts, &commands), (Heard::Commands(Cue::Step), received(lost), &expected));
                last = Some((sender, sequence));
            }
        }
    }
    Ok(())
}

pub fn ardupilot(wired: &[Option<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
    let (mut decoder, mut commands, mut last) = (ArduPilotDecoder::default(), vec![0.0; wired.len()], None);
    while !choices.is_empty() {
        let &(magic, len) = choices.choose(&[(18458, 40), (29569, 72)])?;
        let mut packet = (magic | serial(choices)? << 32).to_le_bytes().to_vec();
        packet.extend(choices.arbitrary::<&[u8]>()?);
        packet.resize(len, 5);
        let packet = damaged(packet, choices)?;
        let (before, mut counts) = (commands.clone(), Counts::default());
        let heard = decoder.take(&packet, &mut Channels::new(wired, &mut commands), &mut counts);

        let words: Vec<u64> = packet.chunks(2).map(little_endian).collect();
        let values: Vec<f64> = words.iter().skip(4).map(|&us| (us.clamp(1000, 2000) - 1000) as f64 / 1e3).collect();
        let is_servo_packet = matches!((words.first(), packet.len()), (Some(18458), 40) | (Some(29569), 72));
        let Some(expected) = commanded(wired, &values).filter(|_| is_servo_packet) else {
            assert_eq!((heard, counts, &commands), (Heard::Nothing, MALFORMED, &before));
            continue;
        };
        let frame = little_endian(&packet[4..8]);
        let expected = match last.replace(frame) {
            Some(last) if last == frame => (Heard::Repeat, DROPPED, &before),
            Some(last) if last > frame => (Heard::Commands(Cue::Reset), received(0), &expected),
            last => (Heard::Commands(Cue::Step), received(last.map_or(0, |last| frame - last - 1)), &expected),
        };
        assert_eq!((heard, counts, &commands), expected);
    }
    Ok(())
}

const MALFORMED: Counts = Counts { received: 0, dropped: 0, malformed: 1 };
const DROPPED: Counts = Counts { received: 0, dropped: 1, malformed: 0 };

fn received(lost: u64) -> Counts {
    Counts { received: 1, dropped: lost, malformed: 0 }
}

/// A packet's number: often one near zero, on either side, so that it meets its neighbours.
fn serial(choices: &mut Unstructured<'_>) -> Result<u64> {
    if choices.arbitrary()? { choices.arbitrary() } else { Ok(choices.arbitrary::<i8>()? as u64) }
}

/// The `packet` as it is, or of another length, or any bytes in its place.
fn damaged(mut packet: Vec<u8>, choices: &mut Unstructured<'_>) -> Result<Vec<u8>> {
    match choices.choose_index(8)? {
        6 => packet.resize(choices.choose_index(100)?, 0),
        7 => packet = choices.arbitrary::<&[u8]>()?.to_vec(),
        _ => {}
    }
    Ok(packet)
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}
