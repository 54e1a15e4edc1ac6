//! A pilot's sticks and switches, which another thread may move while a loop runs.

use triple_buffer::{Input, Output, triple_buffer};

use crate::Result;
use crate::error::require;

/// The pulses in µs, with zeros after the last channel in use.
type Pulses = [u16; 16];

/// The pilot's end of a radio.
pub struct Transmitter(Input<Pulses>);

/// The link's end.
pub struct Radio(Output<Pulses>);

/// Both ends of a radio, which starts switched off.
pub fn radio() -> (Transmitter, Radio) {
    let (input, output) = triple_buffer(&Pulses::default());
    (Transmitter(input), Radio(output))
}

impl Transmitter {
    /// Sets all the channels at once. With no `pulses` it is switched off.
    pub fn set(&mut self, pulses: &[u16]) -> Result<()> {
        let mut all = Pulses::default();
        require(pulses.len() <= all.len() && !pulses.contains(&0), "a radio has up to 16 channels, and no pulse of 0")?;
        all[..pulses.len()].copy_from_slice(pulses);
        self.0.write(all);
        Ok(())
    }
}

impl Radio {
    /// The channels in use, which are none while the transmitter is off.
    pub(super) fn pulses(&mut self) -> &[u16] {
        self.0.read().split(|&pulse| pulse == 0).next().unwrap_or_default()
    }
}
