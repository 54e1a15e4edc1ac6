//! Spreads tasks over threads that last for one call. A lasting pool would have no threads in the child of a fork.

use std::sync::Mutex;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// How long a supervisor waits between two calls.
const PERIOD: Duration = Duration::from_millis(10);

/// Calls `work` on up to so many `threads`, each with an iterator that draws from the one queue of `tasks`.
///
/// The calling thread is one of them, unless it has to call a `supervisor` every few milliseconds.
pub(crate) fn share_out<T>(
    tasks: impl Iterator<Item = T> + Send,
    threads: usize,
    work: impl Fn(&mut dyn Iterator<Item = T>) + Sync,
    supervisor: Option<&mut dyn FnMut()>,
) {
    let tasks = Mutex::new(tasks);
    let work = &|| work(&mut std::iter::from_fn(|| tasks.lock().expect("no thread panics").next()));
    thread::scope(|scope| {
        let (working, ended) = mpsc::channel::<()>();
        let spawn = |_| {
            let working = working.clone();
            // If the system has no thread to spare, the others do its part.
            thread::Builder::new().spawn_scoped(scope, move || (work(), working).0).ok()
        };
        let helpers: Vec<_> = (usize::from(supervisor.is_none())..threads).filter_map(spawn).collect();
        drop(working);
        if let Some(supervise) = supervisor {
            while ended.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
                supervise();
            }
        }
        work();
        // A scope waits only for its threads' closures, and not until the system has ended the threads.
        helpers
            .into_iter()
            .try_for_each(|helper| helper.join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    });
}

/// Calls `work` on each of the `shares`, with a thread for each. A single share costs no more than the call.
pub(crate) fn share_among<T>(mut shares: impl ExactSizeIterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    match shares.len() {
        1 => shares.next().into_iter().for_each(work),
        threads => share_out(shares, threads, |shares| shares.for_each(&work), None),
    }
}
