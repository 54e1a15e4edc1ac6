//! Packets from a test rig, ArduPilot and PX4. The commands must be those that the protocol says, and always finite.
#![no_main]

mod datagrams;
mod px4;

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use libfuzzer_sys::fuzz_target;
use manta_fuzz::number;
use manta_realtime::link::Channel;

fuzz_target!(|data: &[u8]| {
    let _ = run(&mut Unstructured::new(data));
});

fn run(choices: &mut Unstructured<'_>) -> Result<()> {
    match choices.choose_index(3)? {
        0 => datagrams::udp(&wiring(choices, 6)?, choices),
        1 => datagrams::ardupilot(&wiring(choices, 32)?, choices),
        _ => px4::stream(&wiring(choices, 16)?, choices),
    }
}

/// Up to so many channels that a loop would accept. Each drives the command with its own index, or nothing.
fn wiring(choices: &mut Unstructured<'_>, most: usize) -> Result<Vec<Option<Channel>>> {
    let channel = |place| {
        let (low, high) = (number(choices)?, number(choices)?);
        Ok((high - low).is_finite().then_some(Channel { place, low, high }))
    };
    let mut wired = (0..most).map(channel).collect::<Result<Vec<_>>>()?;
    wired.truncate(choices.int_in_range(0..=most)?);
    Ok(wired)
}

/// The commands after a packet with these `values`, unless it must be refused.
fn commanded(wired: &[Option<Channel>], values: &[f64]) -> Option<Vec<f64>> {
    let command = |(index, channel): (usize, &Option<Channel>)| match channel {
        Some(Channel { low, high, .. }) => Some(low + values.get(index)? * (high - low)).filter(|x| x.is_finite()),
        None => Some(0.0),
    };
    wired.iter().enumerate().map(command).collect()
}
