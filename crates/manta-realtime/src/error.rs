//! The ways in which a loop or a link fails.

use std::io;
use std::time::Duration;

/// A failure, with a message that names its cause.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A step failed, or an argument cannot be used.
    #[error(transparent)]
    Core(#[from] manta_core::Error),
    /// A peer that had been heard from has fallen silent.
    #[error("{peer} has sent no command for {} s; if it is only slow, give the link a longer timeout", .limit.as_secs_f64())]
    Timeout {
        /// Who it is, and where.
        peer: String,
        /// The link's timeout.
        limit: Duration,
    },
    /// The operating system refused a socket or a serial port.
    #[error("cannot open {what}: {}", describe(.cause))]
    Open {
        /// The port.
        what: String,
        /// What the operating system said.
        cause: io::Error,
    },
}

/// A value, or this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

fn describe(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::AddrInUse | io::ErrorKind::ResourceBusy => {
            "it is already in use. Close the link or the program that has it, or choose another port".to_owned()
        }
        _ => cause.to_string(),
    }
}

/// Fails with `message` unless the condition `holds`.
pub(crate) fn require(holds: bool, message: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(manta_core::Error::Invalid(message.to_owned()).into()) }
}
