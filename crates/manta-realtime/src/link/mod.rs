//! Links to the peers that command a simulated vehicle.
//!
//! A link knows its protocol and nothing of the model: it sets numbered channels, and sends a list of signals. A
//! [`Wiring`] says which inputs, states and readings those are. No call on a link blocks, except [`Link::wait`].
//!
//! Each link hands what arrives to a *decoder*, which knows no port and so can be fuzzed.

mod ardupilot;
mod axes;
mod datagram;
mod mavlink;
mod px4;
mod session;
mod udp;
mod watchdog;

use std::time::Instant;

pub use ardupilot::{ArduPilotDecoder, ArduPilotLink};
pub use datagram::Heard;
pub use mavlink::crc_extra;
pub use px4::{Origin, Px4Decoder, Px4Link};
pub(crate) use session::Session;
pub use session::{Channel, Channels, Source, Telemetry, Wiring};
pub use udp::{UdpDecoder, UdpLink};

use crate::Result;

/// What has come in on a link during one run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Counts {
    /// Packets that were taken in.
    pub received: u64,
    /// Packets that a gap in the numbering shows to be lost, and those that came twice or too late.
    pub dropped: u64,
    /// Packets that are damaged, cut short or of another protocol, or that command a NaN or an infinity.
    pub malformed: u64,
}

/// What the peer wants of the loop.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cue {
    /// Nothing yet.
    Wait,
    /// A tick.
    Step,
    /// A tick, after the vehicle has been put back to where it started.
    Reset,
}

/// One protocol on one port. It outlasts a run, and the next run goes on with the same peer.
pub trait Link: Send {
    /// The number of the port, unless it is a serial one.
    fn port(&self) -> Option<u16>;

    /// Gets ready for a run with so many `channels`, whose signals are laid out as in `telemetry`.
    fn begin(&mut self, channels: usize, telemetry: &Telemetry) -> Result<()>;

    /// Whether the peer, and not the clock, says when the next tick is.
    fn is_lockstep(&self) -> bool;

    /// Takes in a bounded amount of what has arrived, so that a flood cannot hold the loop up.
    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue>;

    /// Blocks until something arrives, or for a few milliseconds.
    fn wait(&mut self);

    /// Tells the peer of a tick. What cannot be sent is lost.
    fn send(&mut self, telemetry: &Telemetry);
}

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    /// The same cases at every run.
    pub fn seeded() -> Config {
        Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }
}
