//! A simulator paced by the wall clock, and its links to test rigs and autopilots.
//!
//! A [`Runner`] does one *tick* in each period: it waits for the deadline, or in lockstep for the peers, takes in
//! commands, steps the closed loop, and sends and publishes the result. All its memory is set aside before the first
//! tick, and other threads reach it only through a [`Remote`], for which it never waits.

mod error;
pub mod link;
mod os;
mod pacer;
mod recorder;
mod remote;
mod runner;
mod timing;

pub use error::{Error, Result};
pub use os::{pin_to_cpu, raise_priority};
pub use pacer::Pacer;
pub use remote::{Remote, Status};
pub use runner::{Ending, Overrun, Report, Runner, Settings};
pub use timing::Durations;
