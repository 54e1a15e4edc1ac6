//! Notices that a peer has fallen silent.

use std::time::{Duration, Instant};

use crate::{Error, Result};

/// It sleeps until first contact, and again after it has fired, so that the next run can wait for a new peer.
pub struct Watchdog {
    peer: String,
    limit: Option<Duration>,
    heard: Option<Instant>,
}

impl Watchdog {
    pub(super) fn new(peer: String, limit: Option<Duration>) -> Self {
        Self { peer, limit, heard: None }
    }

    /// The peer has been heard from.
    pub(super) fn feed(&mut self, now: Instant) {
        self.heard = Some(now);
    }

    /// Forgives the silence so far, without counting as first contact.
    pub(super) fn excuse(&mut self, now: Instant) {
        self.heard = self.heard.and(Some(now));
    }

    /// Does not count a stretch of the silence so far.
    pub(super) fn pause(&mut self, stretch: Duration) {
        self.heard = self.heard.map(|heard| heard + stretch);
    }

    /// How long the peer has been silent, if it has made contact.
    pub(super) fn silence(&self, now: Instant) -> Option<Duration> {
        self.heard.map(|heard| now - heard)
    }

    pub(super) fn check(&mut self, now: Instant) -> Result<()> {
        let Some(limit) = self.limit else { return Ok(()) };
        match self.heard.take_if(|heard| now - *heard > limit) {
            Some(_) => Err(Error::Timeout { peer: self.peer.clone(), limit }),
            None => Ok(()),
        }
    }
}
