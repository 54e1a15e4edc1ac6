//! Links to the peers that command a simulated vehicle.
//!
//! A link knows its protocol and nothing of the model: it sets numbered channels, and sends a list of signals. A
//! [`Wiring`] says which inputs, states and readings those are. No call on a link blocks, except [`Link::wait`].
//!
//! Each link hands what arrives to a *decoder*, which knows no port and so can be fuzzed.

mod ardupilot;
mod axes;
mod betaflight;
mod channels;
mod datagram;
mod mavlink;
mod px4;
mod radio;
mod session;
mod site;
mod telemetry;
mod udp;
mod watchdog;

use std::time::Instant;

pub use ardupilot::{ArduPilotDecoder, ArduPilotLink};
pub use betaflight::{BetaflightLink, take_betaflight_motors};
pub use channels::{Channel, Channels, Servo};
pub use datagram::Heard;
pub use mavlink::crc_extra;
pub use px4::{Px4Decoder, Px4Link};
pub use radio::{Radio, Transmitter, radio};
pub(crate) use session::Session;
pub use session::{Contact, Wiring};
pub use site::Site;
pub use telemetry::{Datasheet, Role, Signal, Source, Telemetry};
pub use udp::{UdpDecoder, UdpLink};
pub use watchdog::Watchdog;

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
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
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

    /// Fails unless the protocol can carry so many `channels`, and finds what it needs in `telemetry`.
    fn check(&self, channels: usize, telemetry: &Telemetry) -> Result<()>;

    /// Whether the peer, and not the clock, says when the next tick is.
    fn is_lockstep(&self) -> bool;

    /// What notices that the peer has fallen silent.
    fn watchdog(&mut self) -> &mut Watchdog;

    /// The highest rate of ticks in Hz that the peer has asked for, or zero.
    fn wanted_rate(&self) -> f64 {
        0.0
    }

    /// Takes in a bounded amount of what has arrived, so that a flood cannot hold the loop up. A cue for a tick stands
    /// until [`Link::send`] has answered it, since the loop may have other peers to wait for.
    fn receive(&mut self, now: Instant, channels: &mut Channels<'_>, counts: &mut Counts) -> Result<Cue>;

    /// Blocks until something arrives, or for a few milliseconds.
    fn wait(&mut self);

    /// Ends a tick, and returns whether the peer was told of it. What cannot be sent is lost.
    fn send(&mut self, telemetry: &Telemetry) -> bool;
}

#[cfg(test)]
mod testing {
    use proptest::test_runner::{Config, RngSeed};

    /// The same cases at every run.
    pub fn seeded() -> Config {
        Config { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
    }
}
