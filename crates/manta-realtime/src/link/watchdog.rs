//! Notices that a peer has fallen silent.

use std::time::{Duration, Instant};

use crate::{Error, Result};

/// It sleeps until first contact, and again after it has fired, so that the next run can wait for a new peer.
pub(super) struct Watchdog {
    peer: String,
    limit: Option<Duration>,
    heard: Option<Instant>,
}

impl Watchdog {
    pub fn new(peer: String, limit: Option<Duration>) -> Self {
        Self { peer, limit, heard: None }
    }

    /// The peer has been heard from.
    pub fn feed(&mut self, now: Instant) {
        self.heard = Some(now);
    }

    /// Forgives the silence so far, without counting as first contact.
    pub fn excuse(&mut self, now: Instant) {
        self.heard = self.heard.and(Some(now));
    }

    pub fn check(&mut self, now: Instant) -> Result<()> {
        let Some(limit) = self.limit else { return Ok(()) };
        match self.heard.take_if(|heard| now - *heard > limit) {
            Some(_) => Err(Error::Timeout { peer: self.peer.clone(), limit }),
            None => Ok(()),
        }
    }
}
