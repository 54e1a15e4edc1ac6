//! Long work that Ctrl-C can stop.

use std::time::{Duration, Instant};

use pyo3::prelude::*;

/// Runs `work` without the GIL. It should stop when the function that it is given returns false, as on Ctrl-C.
pub fn interruptibly<R: Send>(py: Python<'_>, work: impl FnOnce(&mut dyn FnMut() -> bool) -> R + Send) -> PyResult<R> {
    // Taking the GIL can mean a wait of milliseconds, so it is done seldom.
    const PATIENCE: Duration = Duration::from_millis(50);
    py.detach(|| {
        let (mut checked, mut signals) = (Instant::now(), Ok(()));
        let result = work(&mut || {
            if signals.is_ok() && checked.elapsed() >= PATIENCE {
                signals = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
                checked = Instant::now();
            }
            signals.is_ok()
        });
        signals.map(|()| result)
    })
}
