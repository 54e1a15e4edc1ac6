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
        for _ in usize::from(supervisor.is_none())..threads {
            let working = working.clone();
            // If the system has no thread to spare, the others do its part.
            let _ = thread::Builder::new().spawn_scoped(scope, move || (work(), working).0);
        }
        drop(working);
        if let Some(supervise) = supervisor {
            while ended.recv_timeout(PERIOD) == Err(RecvTimeoutError::Timeout) {
                supervise();
            }
        }
        work();
    });
}
