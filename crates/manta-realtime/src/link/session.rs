//! A link, joined to a model for one run.

use std::time::{Duration, Instant};

use manta_core::runtime::Sim;

use super::{Channel, Channels, Counts, Cue, Link, Signal, Site, Telemetry};
use crate::error::require;
use crate::{Error, Result};

/// What a link's channels and signals are in a model.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wiring {
    /// For each channel, all that it drives.
    pub channels: Vec<Vec<Channel>>,
    /// What it sends.
    pub signals: Vec<Signal>,
    /// Where the world is.
    pub site: Site,
    /// What an error starts with, to tell this link from the loop's others.
    pub label: String,
}

/// What is known of a link's peer while a loop runs.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Contact {
    /// How long it has been awaited since its last command, if it has made contact.
    pub silence: Option<Duration>,
    /// The highest rate of ticks in Hz that it has asked for, or zero.
    pub wanted_rate: f64,
}

pub(crate) struct Session<'a> {
    link: &'a mut dyn Link,
    wiring: Wiring,
    telemetry: Telemetry,
    pub counts: Counts,
    /// What the peer wanted when it was last listened to.
    pub cue: Cue,
}

impl<'a> Session<'a> {
    pub fn new(link: &'a mut dyn Link, wiring: Wiring, sim: &Sim, rate: f64) -> Result<Self> {
        let telemetry = Telemetry::new(&wiring.signals, wiring.site, sim, rate)?;
        let width = sim.model().inputs.width();
        let fits = |channel: &Channel| channel.place < width && (channel.high - channel.low).is_finite();
        require(wiring.channels.iter().flatten().all(fits), "the link's channels do not match the model")?;
        link.check(wiring.channels.len(), &telemetry)?;
        link.watchdog().excuse(Instant::now());
        Ok(Self { link, wiring, telemetry, counts: Counts::default(), cue: Cue::Wait })
    }

    pub fn is_lockstep(&self) -> bool {
        self.link.is_lockstep()
    }

    pub fn contact(&mut self, now: Instant) -> Contact {
        Contact { silence: self.link.watchdog().silence(now), wanted_rate: self.link.wanted_rate() }
    }

    /// Takes in what has arrived.
    pub fn receive(&mut self, now: Instant, commands: &mut [f64]) -> Result<()> {
        let mut channels = Channels::new(&self.wiring.channels, commands);
        self.cue = self.link.receive(now, &mut channels, &mut self.counts).map_err(|error| match error {
            Error::Timeout { peer, limit } => Error::Timeout { peer: self.wiring.label.clone() + &peer, limit },
            other => other,
        })?;
        Ok(())
    }

    /// Blocks until something arrives, or for a few milliseconds.
    pub fn wait(&mut self) {
        self.link.wait();
    }

    /// The loop has `waited` for another peer, which is no silence of this one's.
    pub fn hold(&mut self, waited: Duration) {
        self.link.watchdog().pause(waited);
    }

    pub fn observe(&mut self, sim: &Sim) {
        self.telemetry.observe(sim);
    }

    pub fn send(&mut self, tick: u64) {
        self.telemetry.tick = tick;
        if self.link.send(&self.telemetry) {
            self.telemetry.mark_sent();
        }
    }
}
