//! The loop itself.

use std::time::{Duration, Instant};

use manta_core::closed_loop::{ClosedLoop, Log, Setup};

use crate::error::require;
use crate::link::{Counts, Cue, Link, Session, Wiring};
use crate::recorder::Recorder;
use crate::remote::{self, Receiver};
use crate::{Durations, Pacer, Remote, Result, os};

/// How much of the time that peers in lockstep have cost is made up for, where the loop's speed is capped.
const BACKLOG: Duration = Duration::from_millis(20);

/// What follows an overrun, which is a tick that ends after the next one's deadline.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overrun {
    /// The late ticks run back to back, so simulated time keeps up with the clock.
    CatchUp,
    /// The missed deadlines are given up, so ticks stay evenly spaced and simulated time falls behind.
    Skip,
    /// The loop ends.
    Stop,
}

/// How a loop is paced.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// Ticks in a simulated second.
    pub rate: f64,
    /// Simulated seconds in a real one. Without it a clocked loop keeps real time, and lockstep has no cap.
    pub speed: Option<f64>,
    /// Steps of the simulator in a tick.
    pub substeps: u64,
    /// After how many periods it ends by itself. Skipped ones count.
    pub periods: Option<u64>,
    /// What follows an overrun.
    pub on_overrun: Overrun,
    /// How many of the last rows are kept, if any are.
    pub record_capacity: Option<usize>,
}

/// Why a loop ended, where it did not fail.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// All its periods have passed.
    Finished,
    /// Its [`Remote`] said so.
    Stopped,
    /// A tick overran, under [`Overrun::Stop`].
    Overran,
}

/// How a run went.
#[derive(Debug, Clone)]
pub struct Report {
    /// The ticks that were done.
    pub ticks: u64,
    /// Those that ended after the next one's deadline.
    pub overruns: u64,
    /// The deadlines that were given up.
    pub skipped: u64,
    /// From each deadline to the start of its tick. Ticks in lockstep have none.
    pub lateness: Durations,
    /// From the start of each tick to its end.
    pub compute: Durations,
    /// The packets of all links.
    pub counts: Counts,
    /// A row for the first step of each tick, and one for the end.
    pub log: Option<Log>,
}

/// A loop that is ready to run, on the thread that made it.
pub struct Runner<'a> {
    settings: Settings,
    closed_loop: ClosedLoop<'a>,
    /// What the loop was at first, for a peer that asks to start again.
    first: ClosedLoop<'a>,
    commands: Vec<f64>,
    sessions: Vec<Session<'a>>,
    recorder: Option<Recorder<'a>>,
    receiver: Receiver,
    pacer: Pacer,
    report: Report,
}

impl<'a> Runner<'a> {
    /// Sets aside all that a run needs. `setup` is that of `closed_loop`, and gives what a row holds.
    pub fn new(
        settings: Settings,
        setup: &'a Setup,
        closed_loop: ClosedLoop<'a>,
        links: Vec<(&'a mut dyn Link, Wiring)>,
    ) -> Result<(Self, Remote)> {
        require(settings.substeps > 0 && settings.record_capacity != Some(0), "substeps and rows cannot be zero")?;
        let pacer = Pacer::new(settings.rate * settings.speed.unwrap_or(1.0))?;
        let most_rows = settings.periods.and_then(|periods| usize::try_from(periods).ok()?.checked_add(1));
        let capacity = settings.record_capacity.map(|capacity| capacity.min(most_rows.unwrap_or(usize::MAX)));
        let recorder = capacity.map(|capacity| Recorder::new(&setup.recorded, capacity, &closed_loop)).transpose()?;
        let join = |(link, wiring)| Session::new(link, wiring, closed_loop.sim(), settings.rate);
        let sessions = links.into_iter().map(join).collect::<Result<Vec<_>>>()?;
        let (remote, receiver) = remote::pair(&closed_loop, sessions.len());
        let (lateness, compute, counts) = (Durations::new(), Durations::new(), Counts::default());
        let report = Report { ticks: 0, overruns: 0, skipped: 0, lateness, compute, counts, log: None };
        let (first, commands) = (closed_loop.clone(), closed_loop.sim().commands().to_vec());
        os::ask_for_prompt_wakeups();
        Ok((Self { settings, closed_loop, first, commands, sessions, recorder, receiver, pacer, report }, remote))
    }

    /// Ticks until the end. It allocates only to word an error, and when a peer in lockstep resets the vehicle.
    pub fn run(&mut self) -> Result<Ending> {
        while self.periods_left() > 0 {
            let Some((began, lateness)) = self.await_turn()? else { return Ok(Ending::Stopped) };
            self.tick()?;
            let ended = Instant::now();
            self.report.compute.add(ended - began);
            let Some(lateness) = lateness else { continue };
            self.report.lateness.add(lateness);
            let missed = self.pacer.missed(ended);
            if missed > 0 {
                self.report.overruns += 1;
                match self.settings.on_overrun {
                    Overrun::CatchUp => {}
                    Overrun::Skip => {
                        self.pacer.skip(missed);
                        self.report.skipped += missed.min(self.periods_left());
                    }
                    Overrun::Stop => return Ok(Ending::Overran),
                }
            }
        }
        Ok(Ending::Finished)
    }

    /// The loop after its last good step, and the report.
    pub fn finish(mut self) -> (ClosedLoop<'a>, Report) {
        let total = &mut self.report.counts;
        for Counts { received, dropped, malformed } in self.sessions.iter().map(|session| session.counts) {
            total.received += received;
            total.dropped += dropped;
            total.malformed += malformed;
        }
        self.report.log = self.recorder.map(|recorder| recorder.finish(&self.closed_loop));
        (self.closed_loop, self.report)
    }

    fn periods_left(&self) -> u64 {
        self.settings.periods.unwrap_or(u64::MAX) - self.report.ticks - self.report.skipped
    }

    /// Waits for the clock and the peers, and takes in what those have sent. Returns when the tick began, and how late
    /// if it had a deadline; or `None` if the loop is to stop.
    fn await_turn(&mut self) -> Result<Option<(Instant, Option<Duration>)>> {
        let in_lockstep = self.sessions.iter().filter(|session| session.is_lockstep()).count();
        // A peer that goes by the clock holds those in lockstep to it.
        let is_paced = in_lockstep == 0 || in_lockstep < self.sessions.len() || self.settings.speed.is_some();
        let (woke, lateness) = if is_paced {
            let Some(turn) = self.pacer.wait(|| !self.receiver.should_stop()) else { return Ok(None) };
            turn
        } else {
            self.pacer.restart();
            (Instant::now(), Duration::ZERO)
        };
        let Some(began) = self.await_peers(woke)? else { return Ok(None) };
        // In a world that others share, a vehicle whose autopilot restarts stays where it is.
        if matches!(&self.sessions[..], [only] if only.cue == Cue::Reset) {
            self.closed_loop = self.first.clone();
        }
        let had_deadline = in_lockstep == 0 && began == woke;
        if !had_deadline {
            self.pacer.forgive(began, BACKLOG);
        }
        Ok(Some((began, had_deadline.then_some(lateness))))
    }

    /// Listens until every peer is ready for a tick, and returns when that was; or `None` if the loop is to stop.
    fn await_peers(&mut self, mut now: Instant) -> Result<Option<Instant>> {
        while !self.receiver.should_stop() {
            self.sessions.iter_mut().try_for_each(|session| session.receive(now, &mut self.commands))?;
            let contacts = self.sessions.iter_mut().map(|session| session.contact(now));
            self.receiver.publish_status(self.report.overruns, contacts);
            let Some(awaited) = self.sessions.iter_mut().find(|session| session.cue == Cue::Wait) else {
                return Ok(Some(now));
            };
            awaited.wait();
            let waited = now.elapsed();
            self.sessions.iter_mut().filter(|session| session.cue != Cue::Wait).for_each(|ready| ready.hold(waited));
            now += waited;
        }
        Ok(None)
    }

    fn tick(&mut self) -> Result<()> {
        self.receiver.take_commands(&mut self.commands);
        for substep in 0..self.settings.substeps {
            let mut recorder = self.recorder.as_mut().filter(|_| substep == 0);
            recorder.iter_mut().for_each(|recorder| recorder.begin_row(&self.closed_loop));
            self.closed_loop.step(&mut self.commands)?;
            recorder.iter_mut().for_each(|recorder| recorder.end_row(&self.closed_loop));
            self.sessions.iter_mut().for_each(|session| session.observe(self.closed_loop.sim()));
        }
        self.report.ticks += 1;
        // First, so that whoever has seen the link's reply finds the snapshot no older.
        self.receiver.publish(&self.closed_loop);
        self.sessions.iter_mut().for_each(|session| session.send(self.report.ticks));
        Ok(())
    }
}
