//! What passes between a running loop and other threads. Triple buffers carry it, so neither side ever waits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use manta_core::closed_loop::ClosedLoop;
use triple_buffer::{Input, Output, triple_buffer};

use crate::Result;
use crate::error::require;
use crate::link::Contact;

/// For each number of the inputs: the serial number of the last call that set it, and the value that it was given.
type Commands = Vec<(u64, f64)>;

/// How a run is going. It is kept up while the loop waits for a peer, too.
#[derive(Debug, Clone, Default)]
pub struct Status {
    /// The ticks so far that ended after the next one's deadline.
    pub overruns: u64,
    /// The peer of each link.
    pub contacts: Vec<Contact>,
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    /// The serial number of the last call that the loop has taken in.
    taken: AtomicU64,
}

/// Another thread's hold on a loop. Dropping it stops the loop.
pub struct Remote {
    shared: Arc<Shared>,
    snapshots: Output<Vec<f64>>,
    status: Output<Status>,
    commands: Input<Commands>,
    given: Commands,
    serial: u64,
}

/// The loop's end of a [`Remote`].
pub(crate) struct Receiver {
    shared: Arc<Shared>,
    snapshots: Input<Vec<f64>>,
    status: Input<Status>,
    commands: Output<Commands>,
}

pub(crate) fn pair(closed_loop: &ClosedLoop<'_>, links: usize) -> (Remote, Receiver) {
    let given = vec![(0, 0.0); closed_loop.sim().commands().len()];
    let (snapshots, commands) = (triple_buffer(&snapshot(closed_loop).collect()), triple_buffer(&given));
    let status = triple_buffer(&Status { overruns: 0, contacts: vec![Contact::default(); links] });
    let shared = Arc::new(Shared::default());
    let remote = Remote {
        shared: shared.clone(),
        snapshots: snapshots.1,
        status: status.1,
        commands: commands.0,
        given,
        serial: 0,
    };
    (remote, Receiver { shared, snapshots: snapshots.0, status: status.0, commands: commands.1 })
}

fn snapshot<'a>(closed_loop: &'a ClosedLoop<'_>) -> impl Iterator<Item = f64> + 'a {
    let (sim, estimate) = (closed_loop.sim(), closed_loop.estimate().unwrap_or_default());
    let pieces = [sim.state(), sim.commands(), sim.held_readings(), estimate];
    [sim.time(), f64::from(sim.has_stepped())].into_iter().chain(pieces.into_iter().flatten().copied())
}

impl Remote {
    /// Asks the loop to end after the tick that it is in.
    pub fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
    }

    /// The loop after one and the same tick: the time, 1 if there are readings yet or else 0, the state, the
    /// commands, the readings, and the state of the filter's model if there is a filter.
    pub fn latest(&mut self) -> &[f64] {
        self.snapshots.read()
    }

    /// How the run is going.
    pub fn status(&mut self) -> &Status {
        self.status.read()
    }

    /// Sets some numbers of the inputs, each given with its place. They take effect together, at the next tick.
    pub fn command(&mut self, values: &[(usize, f64)]) -> Result<()> {
        let fits = |&(place, value): &(usize, f64)| place < self.given.len() && value.is_finite();
        require(values.iter().all(fits), "commands must be finite, and be for inputs that the model has")?;
        self.serial += 1;
        values.iter().for_each(|&(place, value)| self.given[place] = (self.serial, value));
        self.commands.input_buffer_mut().copy_from_slice(&self.given);
        self.commands.publish();
        Ok(())
    }

    /// The places and values that were commanded too late for any tick. Ask once the loop has ended.
    pub fn unheard(&self) -> Vec<(usize, f64)> {
        let taken = self.shared.taken.load(Ordering::Relaxed);
        let places = self.given.iter().enumerate();
        places.filter_map(|(place, &(serial, value))| (serial > taken).then_some((place, value))).collect()
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.stop();
    }
}

impl Receiver {
    pub fn should_stop(&self) -> bool {
        self.shared.stop.load(Ordering::Relaxed)
    }

    /// Writes what has been commanded since the last call, and leaves the rest of `commands` alone.
    pub fn take_commands(&mut self, commands: &mut [f64]) {
        if self.commands.updated() {
            let taken = self.shared.taken.load(Ordering::Relaxed);
            for (command, &(serial, value)) in commands.iter_mut().zip(self.commands.read()) {
                if serial > taken {
                    *command = value;
                    self.shared.taken.fetch_max(serial, Ordering::Relaxed);
                }
            }
        }
    }

    pub fn publish_status(&mut self, overruns: u64, contacts: impl Iterator<Item = Contact>) {
        let status = self.status.input_buffer_mut();
        status.overruns = overruns;
        status.contacts.iter_mut().zip(contacts).for_each(|(old, new)| *old = new);
        self.status.publish();
    }

    pub fn publish(&mut self, closed_loop: &ClosedLoop<'_>) {
        let buffer = self.snapshots.input_buffer_mut();
        buffer.clear();
        buffer.extend(snapshot(closed_loop));
        self.snapshots.publish();
    }
}
