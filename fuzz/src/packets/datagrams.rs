//! The protocols over UDP.

use std::net::{Ipv4Addr, SocketAddr};

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use manta_fuzz::number;
use manta_realtime::link::{
    ArduPilotDecoder, Channel, Channels, Counts, Cue, Heard, UdpDecoder, take_betaflight_motors,
};

use crate::{at_level, at_pulse, commanded, commands_by};

pub fn udp(wired: &[Vec<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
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

pub fn ardupilot(wired: &[Vec<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
    let (mut decoder, mut commands, mut last) = (ArduPilotDecoder::default(), vec![0.0; wired.len()], None);
    while !choices.is_empty() {
        let sender = SocketAddr::from((Ipv4Addr::LOCALHOST, if choices.ratio(1, 16)? { 2 } else { 1 }));
        let &(magic, len) = choices.choose(&[(18458, 40), (29569, 72)])?;
        let mut packet = (magic | serial(choices)? << 32).to_le_bytes().to_vec();
        packet.extend(choices.arbitrary::<&[u8]>()?);
        packet.resize(len, 5);
        let packet = damaged(packet, choices)?;
        let (before, mut counts) = (commands.clone(), Counts::default());
        let heard = decoder.take(&packet, sender, &mut Channels::new(wired, &mut commands), &mut counts);

        let words: Vec<u64> = packet.chunks(2).map(little_endian).collect();
        let inputs = commands_by(wired, |index, channel| at_pulse(channel, *words.get(4 + index)? as f64));
        let is_servo_packet = matches!((words.first(), packet.len()), (Some(18458), 40) | (Some(29569), 72));
        let Some(expected) = inputs.filter(|_| is_servo_packet) else {
            assert_eq!((heard, counts, &commands), (Heard::Nothing, MALFORMED, &before));
            continue;
        };
        let frame = little_endian(&packet[4..8]);
        let (step, reset) = (Heard::Commands(Cue::Step), (Heard::Commands(Cue::Reset), received(0), &expected));
        let outcome = match last {
            None => (step, received(0), &expected),
            Some((from, _)) if from != sender => reset,
            Some((_, 0xFFFF_FFFF)) if frame == 0 => (step, received(0), &expected),
            Some((_, last)) if frame > last => (step, received(frame - last - 1), &expected),
            Some((_, last)) if frame == last => (Heard::Repeat, DROPPED, &before),
            Some((_, last)) if matches!((frame, last), (0, _) | (..16, 65..)) => reset,
            Some(_) => (Heard::Nothing, DROPPED, &before),
        };
        assert_eq!((heard, counts, &commands), outcome);
        if counts.received > 0 {
            last = Some((sender, frame));
        }
    }
    Ok(())
}

pub fn betaflight(wired: &[Vec<Channel>], choices: &mut Unstructured<'_>) -> Result<()> {
    let mut commands = vec![0.0; wired.len()];
    while !choices.is_empty() {
        let mut packet = Vec::new();
        for _ in 0..4 {
            packet.extend((number(choices)? as f32).to_le_bytes());
        }
        let packet = damaged(packet, choices)?;
        let (before, mut counts) = (commands.clone(), Counts::default());
        let is_good = take_betaflight_motors(&packet, &mut Channels::new(wired, &mut commands), &mut counts);

        let inputs = commands_by(wired, |index, channel| {
            let level = f64::from(f32::from_bits(little_endian(packet.chunks(4).nth(index)?) as u32));
            at_level(channel, if level.is_finite() && channel.servo.is_none() { level.clamp(0.0, 1.0) } else { level })
        });
        let expected = inputs.filter(|_| packet.len() == 16);
        assert_eq!(is_good, expected.is_some());
        assert_eq!((counts, &commands), expected.as_ref().map_or((MALFORMED, &before), |new| (received(0), new)));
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
