//! Packets from a test rig, ArduPilot, PX4 and Betaflight. The commands must be those that the protocol says, and always finite.
#![no_main]

mod datagrams;
mod px4;

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use manta_fuzz::number;
use manta_realtime::link::{Channel, Servo};

fuzz_target!(|data: &[u8]| {
    let _ = run(&mut Unstructured::new(data));
});

fn run(choices: &mut Unstructured<'_>) -> Result<()> {
    match choices.choose_index(4)? {
        0 => datagrams::udp(&wiring(choices, 6)?, choices),
        1 => datagrams::ardupilot(&wiring(choices, 32)?, choices),
        2 => datagrams::betaflight(&wiring(choices, 4)?, choices),
        _ => px4::stream(&wiring(choices, 16)?, choices),
    }
}

/// Up to so many channels that a loop would accept. Each drives the command with its own index, or nothing.
fn wiring(choices: &mut Unstructured<'_>, most: usize) -> Result<Vec<Vec<Channel>>> {
    let channel = |place| {
        let (low, high) = (number(choices)?, number(choices)?);
        let neutral = *choices.choose(&[low, high, low + (high - low) / 4.0])?;
        let pulses = *choices.choose(&[[1000.0, 2000.0], [1100.0, 1900.0]])?;
        let servo = choices.arbitrary::<bool>()?.then_some(Servo { neutral, pulses });
        Ok(Vec::from_iter((high - low).is_finite().then_some(Channel { place, low, high, servo })))
    };
    let mut wired = (0..most).map(channel).collect::<Result<Vec<_>>>()?;
    wired.truncate(choices.int_in_range(0..=most)?);
    Ok(wired)
}

/// The commands after a packet, unless it must be refused. `input` gives that of the channel with an index.
fn commands_by(wired: &[Vec<Channel>], input: impl Fn(usize, &Channel) -> Option<f64>) -> Option<Vec<f64>> {
    let command = |(index, channel): (usize, &Vec<Channel>)| match channel.first() {
        Some(channel) => input(index, channel).filter(|x| x.is_finite()),
        None => Some(0.0),
    };
    wired.iter().enumerate().map(command).collect()
}

/// The commands after a packet with these `levels`.
fn commanded(wired: &[Vec<Channel>], levels: &[f64]) -> Option<Vec<f64>> {
    commands_by(wired, |index, channel| at_level(channel, *levels.get(index)?))
}

fn at_level(&Channel { low, high, servo, .. }: &Channel, level: f64) -> Option<f64> {
    level.is_finite().then(|| match servo {
        None => low + level * (high - low),
        Some(Servo { neutral, .. }) if level < 0.0 => neutral - level.max(-1.0) * (low - neutral),
        Some(Servo { neutral, .. }) => neutral + level.min(1.0) * (high - neutral),
    })
}

fn at_pulse(channel: &Channel, width: f64) -> Option<f64> {
    let &Channel { low, high, servo, .. } = channel;
    let [first, last] = servo.map_or([1000.0, 2000.0], |servo| servo.pulses);
    let share = (width.clamp(first, last) - first) / (last - first);
    match servo.map(|servo| servo.neutral) {
        None if width == 0.0 => Some(0f64.clamp(low.min(high), low.max(high))),
        Some(neutral) if width == 0.0 => Some(neutral),
        Some(neutral) if neutral != low => at_level(channel, if neutral == high { share } else { 2.0 * share } - 1.0),
        _ => at_level(channel, share),
    }
}
