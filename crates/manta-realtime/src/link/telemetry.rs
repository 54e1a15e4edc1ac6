//! What a link has to tell its peer: the states at the end of a tick, and the readings since it last told.

use std::ops::Range;

use manta_core::runtime::Sim;

use super::Site;
use crate::Result;
use crate::error::require;

/// Where a signal comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The slot of the state with this index.
    Slot(usize),
    /// The output with this index.
    Output(usize),
}

macro_rules! roles {
    ($($role:ident: $size:literal, $meaning:literal;)*) => {
        /// What a signal means to an autopilot. Units are SI, and body axes are forward, left and up.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Role {
            $(#[doc = $meaning] $role,)*
        }

        impl Role {
            /// Each role, with its name.
            pub const ALL: &[(&str, Self)] = &[$((stringify!($role), Self::$role),)*];

            /// How many numbers it has.
            pub fn size(self) -> usize {
                match self {
                    $(Self::$role => $size,)*
                }
            }
        }
    };
}

roles! {
    Position: 3, "The craft's true position.";
    Orientation: 4, "Its true orientation.";
    Velocity: 3, "Its true velocity, in world axes.";
    BodyRates: 3, "Its true angular velocity, in body axes.";
    Gyro: 3, "A gyroscope.";
    Accel: 3, "An accelerometer.";
    Field: 3, "A magnetometer.";
    Pressure: 1, "A barometer.";
    FixPosition: 3, "A receiver's position in the world.";
    FixVelocity: 3, "That receiver's velocity, in world axes.";
    DynamicPressure: 1, "The differential pressure of a pitot tube.";
    Airspeed: 1, "The speed that it shows.";
    Range: 1, "A rangefinder.";
    Flow: 2, "The optical flow about the body's x and y axes, which a right-handed turn about each makes positive.";
    TrackedPosition: 3, "The position from motion capture.";
    TrackedOrientation: 4, "The orientation from motion capture.";
    Voltage: 1, "A battery's voltage.";
    Current: 1, "Its current.";
    Wind: 3, "The air's velocity, in world axes.";
}

/// What an autopilot is told of a sensor besides its readings.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Datasheet {
    /// The standard deviations of a reading, horizontally and vertically.
    pub sigma: [f64; 2],
    /// The least and the greatest reading that is valid.
    pub limits: [f64; 2],
    /// The unit vector along which it looks, in body axes.
    pub direction: [f64; 3],
}

/// A state or a reading that a link sends. Sensors that share a role are numbered in the order of their signals.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    /// Where it comes from.
    pub source: Source,
    /// What it means, unless the link sends plain numbers.
    pub role: Option<Role>,
    /// What else there is to say of it.
    pub datasheet: Datasheet,
}

/// A signal during a run.
#[derive(Debug, Clone)]
struct Track {
    signal: Signal,
    places: Range<usize>,
    /// The seconds from one reading to the next, or zero if there is one at every step.
    period: f64,
    /// When it was last valid, by the simulator's clock, and how often it has been since the peer was last told.
    renewed_at: f64,
    renewals: u32,
}

/// The signals of one link.
#[derive(Debug, Clone)]
pub struct Telemetry {
    /// How many ticks the run has done.
    pub(super) tick: u64,
    /// The simulator's clock, and the length of a tick, in seconds.
    pub(super) time: f64,
    pub(super) period: f64,
    pub(super) site: Site,
    /// The latest valid values, end to end. A reading is NaN until it has been valid once.
    pub(super) values: Vec<f64>,
    sums: Vec<f64>,
    tracks: Vec<Track>,
}

impl Telemetry {
    pub(super) fn new(signals: &[Signal], site: Site, sim: &Sim, rate: f64) -> Result<Self> {
        let (model, time, mut values, mut tracks) = (sim.model(), sim.time(), Vec::new(), Vec::new());
        for &signal in signals {
            let (size, rate) = match signal.source {
                Source::Slot(slot) => model.space.slots.get(slot).map(|slot| (slot.range.len(), None)),
                Source::Output(output) => model.outputs.get(output).map(|output| (output.range.len(), output.detail)),
            }
            .unwrap_or_default();
            let fits = size > 0 && signal.role.is_none_or(|role| role.size() == size);
            require(fits, "the link's signals do not match the model")?;
            let places = values.len()..values.len() + size;
            values.resize(places.end, f64::NAN);
            // An autopilot flies on from one run into the next, and must not see its slow sensors drop out.
            if let (Source::Output(output), Some(_)) = (signal.source, signal.role) {
                sim.reading(output).into_iter().for_each(|held| values[places.clone()].copy_from_slice(held));
            }
            tracks.push(Track { signal, places, period: rate.map_or(0.0, f64::recip), renewed_at: time, renewals: 0 });
        }
        Ok(Self { tick: 0, time, period: rate.recip(), site, sums: vec![0.0; values.len()], values, tracks })
    }

    /// Notes what a step has published, which may be more than the last step of the tick will.
    pub(super) fn observe(&mut self, sim: &Sim) {
        self.time = sim.time();
        for track in &mut self.tracks {
            let renewed = match track.signal.source {
                Source::Slot(slot) => Some(&sim.state()[sim.model().space.slots[slot].range.clone()]),
                Source::Output(output) => sim.fresh_reading(output),
            };
            if let Some(renewed) = renewed {
                self.values[track.places.clone()].copy_from_slice(renewed);
                self.sums[track.places.clone()].iter_mut().zip(renewed).for_each(|(sum, value)| *sum += value);
                (track.renewed_at, track.renewals) = (self.time, track.renewals.saturating_add(1));
            }
        }
    }

    /// The peer has been told, so nothing is fresh any more.
    pub(super) fn mark_sent(&mut self) {
        self.sums.fill(0.0);
        self.tracks.iter_mut().for_each(|track| track.renewals = 0);
    }

    /// The sensors that have this role.
    pub(super) fn all(&self, role: Role) -> impl Iterator<Item = Reading<'_>> {
        let tracks = self.tracks.iter().filter(move |track| track.signal.role == Some(role));
        tracks.map(|track| Reading { telemetry: self, track })
    }

    pub(super) fn first(&self, role: Role) -> Option<Reading<'_>> {
        self.all(role).next()
    }

    /// The latest values of the first signal that has this role, or NaN if none has.
    pub(super) fn latest<const N: usize>(&self, role: Role) -> [f64; N] {
        self.first(role).map_or([f64::NAN; N], Reading::latest)
    }
}

/// One signal, as it is now.
#[derive(Clone, Copy)]
pub(super) struct Reading<'a> {
    telemetry: &'a Telemetry,
    track: &'a Track,
}

impl Reading<'_> {
    pub fn latest<const N: usize>(self) -> [f64; N] {
        std::array::from_fn(|index| self.telemetry.values[self.track.places.start + index])
    }

    /// The mean of the readings since the peer was last told, or the latest if there were none.
    pub fn mean<const N: usize>(self) -> [f64; N] {
        let mean = |index| self.telemetry.sums[self.track.places.start + index] / f64::from(self.track.renewals);
        if self.is_fresh() { std::array::from_fn(mean) } else { self.latest() }
    }

    /// Whether it has been renewed since the peer was last told.
    pub fn is_fresh(self) -> bool {
        self.track.renewals > 0
    }

    /// Whether the reading that was due has not come, as in an outage or out of range.
    pub fn is_lost(self) -> bool {
        // A sensor publishes at the first step after it is due, which may be up to a tick later.
        self.telemetry.time - self.track.renewed_at > self.track.period + 1.5 * self.telemetry.period
    }

    /// The seconds from one reading to the next, or zero if there is one at every step.
    pub fn period(self) -> f64 {
        self.track.period
    }

    pub fn datasheet(self) -> Datasheet {
        self.track.signal.datasheet
    }
}
