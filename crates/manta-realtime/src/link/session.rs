//! A link, joined to a model for one run.

use std::ops::Range;
use std::time::Instant;

use manta_core::runtime::Sim;

use super::{Counts, Cue, Link};
use crate::Result;
use crate::error::require;

/// The number of an input that a channel drives. The value c gives `low + c·(high − low)`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Channel {
    /// Its place among the model's inputs.
    pub place: usize,
    /// The input for the value 0.
    pub low: f64,
    /// The input for the value 1.
    pub high: f64,
}

impl Channel {
    fn input(self, value: f64) -> f64 {
        self.low + value * (self.high - self.low)
    }
}

/// Where a signal comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// The slot of the state with this index.
    Slot(usize),
    /// The output with this index.
    Output(usize),
}

/// What a link's channels and signals are in a model.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Wiring {
    /// For each channel, what it drives, if anything.
    pub channels: Vec<Option<Channel>>,
    /// The signals, in the order that the link expects.
    pub signals: Vec<Source>,
    /// The standard deviation in metres of the position fix, where that is one of the signals.
    pub fix_sigma: f64,
}

/// The commands, as a link sees them.
pub struct Channels<'a> {
    pub(super) wired: &'a [Option<Channel>],
    commands: &'a mut [f64],
}

impl<'a> Channels<'a> {
    /// The channels that are `wired` to places among the `commands`.
    pub fn new(wired: &'a [Option<Channel>], commands: &'a mut [f64]) -> Self {
        Self { wired, commands }
    }

    /// Whether `values` gives a finite input for each channel that drives something.
    pub(super) fn admit(&self, mut values: impl Iterator<Item = f64>) -> bool {
        self.wired.iter().all(|channel| {
            let value = values.next().unwrap_or(f64::NAN);
            channel.is_none_or(|channel| channel.input(value).is_finite())
        })
    }

    /// Sets the channels to `values`, which have been admitted.
    pub(super) fn set(&mut self, values: impl Iterator<Item = f64>) {
        for (channel, value) in self.wired.iter().zip(values) {
            if let Some(channel) = channel {
                self.commands[channel.place] = channel.input(value);
            }
        }
    }
}

/// What a link has to tell after a tick: the states at its end, and the latest valid readings.
#[derive(Debug, Clone, Default)]
pub struct Telemetry {
    /// How many ticks the run has done.
    pub(super) tick: u64,
    /// The simulator's clock, and the length of a tick, in seconds.
    pub(super) time: f64,
    pub(super) period: f64,
    pub(super) fix_sigma: f64,
    /// The signals, end to end. A reading is NaN until it has been valid once.
    pub(super) values: Vec<f64>,
    /// Each signal's places in `values`, and whether it was renewed in this tick.
    pub(super) signals: Vec<(Range<usize>, bool)>,
}

impl Telemetry {
    pub(super) fn signal(&self, index: usize) -> &[f64] {
        &self.values[self.signals[index].0.clone()]
    }

    pub(super) fn is_fresh(&self, index: usize) -> bool {
        self.signals[index].1
    }

    /// Whether the signals have just these `sizes`.
    pub(super) fn has_sizes(&self, sizes: &[usize]) -> bool {
        self.signals.iter().map(|signal| signal.0.len()).eq(sizes.iter().copied())
    }
}

pub(crate) struct Session<'a> {
    link: &'a mut dyn Link,
    wiring: Wiring,
    telemetry: Telemetry,
    counts: Counts,
}

impl<'a> Session<'a> {
    pub fn new(link: &'a mut dyn Link, wiring: Wiring, sim: &Sim, rate: f64) -> Result<Self> {
        let model = sim.model();
        let mut telemetry = Telemetry { period: rate.recip(), fix_sigma: wiring.fix_sigma, ..Telemetry::default() };
        for &source in &wiring.signals {
            let size = match source {
                Source::Slot(slot) => model.space.slots.get(slot).map_or(0, |slot| slot.range.len()),
                Source::Output(output) => model.outputs.get(output).map_or(0, |output| output.range.len()),
            };
            require(size > 0, "the link's signals do not match the model")?;
            let start = telemetry.values.len();
            telemetry.values.resize(start + size, f64::NAN);
            telemetry.signals.push((start..start + size, false));
        }
        let fits = |channel: &Channel| channel.place < model.inputs.width() && (channel.high - channel.low).is_finite();
        require(wiring.channels.iter().flatten().all(fits), "the link's channels do not match the model")?;
        link.begin(wiring.channels.len(), &telemetry)?;
        Ok(Self { link, wiring, telemetry, counts: Counts::default() })
    }

    pub fn counts(&self) -> Counts {
        self.counts
    }

    pub fn is_lockstep(&self) -> bool {
        self.link.is_lockstep()
    }

    /// Takes in what has arrived. Before it returns [`Cue::Wait`] it has waited a little for more.
    pub fn receive(&mut self, now: Instant, commands: &mut [f64]) -> Result<Cue> {
        let mut channels = Channels::new(&self.wiring.channels, commands);
        let cue = self.link.receive(now, &mut channels, &mut self.counts)?;
        if cue == Cue::Wait {
            self.link.wait();
        }
        Ok(cue)
    }

    /// Notes what a step has published, which may be more than the last step of the tick will.
    pub fn observe(&mut self, sim: &Sim) {
        let (model, Telemetry { time, values, signals, .. }) = (sim.model(), &mut self.telemetry);
        *time = sim.time();
        for (&source, (places, is_fresh)) in self.wiring.signals.iter().zip(signals) {
            let renewed = match source {
                Source::Slot(slot) => Some(&sim.state()[model.space.slots[slot].range.clone()]),
                Source::Output(output) => sim.fresh_reading(output),
            };
            if let Some(renewed) = renewed {
                values[places.clone()].copy_from_slice(renewed);
                *is_fresh = true;
            }
        }
    }

    pub fn send(&mut self, tick: u64) {
        self.telemetry.tick = tick;
        self.link.send(&self.telemetry);
        self.telemetry.signals.iter_mut().for_each(|signal| signal.1 = false);
    }
}
