//! A stream of bytes to a peer that may come and go: a TCP connection, or a serial port.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serial2::{KeepSettings, SerialPort};

use crate::pacer::PATIENCE;
use crate::{Error, Result};

/// How often a serial port that has vanished, as a board's does when it reboots, is looked for.
const REOPEN_PERIOD: Duration = Duration::from_millis(100);

pub(super) enum Transport {
    Tcp { listener: TcpListener, stream: Option<TcpStream> },
    Serial { path: PathBuf, baud: u32, port: Option<SerialPort>, tried: Instant },
}

impl Transport {
    pub fn listen(host: &str, port: u16) -> Result<Self> {
        let bound = TcpListener::bind((host, port)).and_then(|each| each.set_nonblocking(true).map(|()| each));
        let listener = bound.map_err(|cause| Error::Open { what: format!("TCP port {port} on {host}"), cause })?;
        Ok(Self::Tcp { listener, stream: None })
    }

    pub fn serial(path: &Path, baud: u32) -> Result<Self> {
        let refused = |cause| Error::Open { what: format!("the serial port {}", path.display()), cause };
        let port = Some(open_serial(path, baud).map_err(refused)?);
        Ok(Self::Serial { path: path.to_owned(), baud, port, tried: Instant::now() })
    }

    pub fn port(&self) -> Option<u16> {
        match self {
            Self::Tcp { listener, .. } => listener.local_addr().ok().map(|address| address.port()),
            Self::Serial { .. } => None,
        }
    }

    pub fn is_serial(&self) -> bool {
        matches!(self, Self::Serial { .. })
    }

    pub fn is_open(&self) -> bool {
        matches!(self, Self::Tcp { stream: Some(_), .. } | Self::Serial { port: Some(_), .. })
    }

    /// Looks for a new peer, and tells whether one has taken the place of the old.
    pub fn renew(&mut self, now: Instant) -> bool {
        match self {
            Self::Tcp { listener, stream } => accept(listener).map(|new| *stream = Some(new)).is_ok(),
            Self::Serial { path, baud, port: port @ None, tried } if now - *tried > REOPEN_PERIOD => {
                (*port, *tried) = (open_serial(path, *baud).ok(), now);
                port.is_some()
            }
            Self::Serial { .. } => false,
        }
    }

    /// Reads what has arrived into `buffer`, which is not empty, and returns how many bytes that is.
    pub fn read(&mut self, buffer: &mut [u8]) -> usize {
        let outcome = match self {
            Self::Tcp { stream: Some(stream), .. } => stream.read(buffer),
            Self::Serial { port: Some(port), .. } => port.read(buffer),
            _ => return 0,
        };
        self.count_or_close(outcome)
    }

    /// Writes as many of `bytes` as there is room for, and removes them.
    pub fn write(&mut self, bytes: &mut Vec<u8>) {
        let outcome = match self {
            _ if bytes.is_empty() => return,
            Self::Tcp { stream: Some(stream), .. } => stream.write(bytes),
            Self::Serial { port: Some(port), .. } => port.write(bytes),
            _ => return,
        };
        bytes.drain(..self.count_or_close(outcome));
    }

    fn count_or_close(&mut self, outcome: io::Result<usize>) -> usize {
        match (outcome.map_err(|error| error.kind()), self) {
            (Ok(count @ 1..), _) => return count,
            (Err(ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted), _) => {}
            (_, Self::Tcp { stream, .. }) => *stream = None,
            (_, Self::Serial { port, .. }) => *port = None,
        }
        0
    }

    pub fn wait(&self) {
        let Self::Tcp { stream: Some(stream), .. } = self else { return std::thread::sleep(PATIENCE) };
        // Whatever goes wrong here shows at the next read.
        let _ = stream.set_nonblocking(false).and_then(|()| stream.peek(&mut [0]));
        let _ = stream.set_nonblocking(true);
    }
}

fn accept(listener: &TcpListener) -> io::Result<TcpStream> {
    let (stream, _) = listener.accept()?;
    stream.set_nodelay(true)?;
    stream.set_nonblocking(true)?;
    stream.set_read_timeout(Some(PATIENCE))?;
    Ok(stream)
}

fn open_serial(path: &Path, baud: u32) -> io::Result<SerialPort> {
    let mut port = SerialPort::open(path, KeepSettings)?;
    claim(&port)?;
    let mut settings = port.get_configuration()?;
    settings.set_raw();
    settings.set_baud_rate(baud)?;
    port.set_configuration(&settings)?;
    port.set_read_timeout(Duration::ZERO)?;
    // On Windows, a write timeout of zero means none.
    port.set_write_timeout(Duration::from_millis(cfg!(windows).into()))?;
    Ok(port)
}

/// Takes the advisory lock that serial programs share. It lasts as long as the port is open.
#[cfg(unix)]
fn claim(port: &SerialPort) -> io::Result<()> {
    use std::fs::{File, TryLockError};
    use std::os::fd::AsFd;

    match File::from(port.as_fd().try_clone_to_owned()?).try_lock() {
        Err(TryLockError::WouldBlock) => Err(ErrorKind::ResourceBusy.into()),
        // Some drivers have no locks.
        Ok(()) | Err(TryLockError::Error(_)) => Ok(()),
    }
}

/// Elsewhere a serial port can be opened only once.
#[cfg(not(unix))]
fn claim(_: &SerialPort) -> io::Result<()> {
    Ok(())
}
