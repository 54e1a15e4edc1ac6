//! Links to test rigs and autopilots.

use std::path::PathBuf;
use std::time::Duration;

use manta_realtime::Error;
use manta_realtime::link::{self, ArduPilotLink, Channel, Origin, Px4Link, Source, UdpLink};
use pyo3::create_exception;
use pyo3::exceptions::{PyOSError, PyTimeoutError};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::exclusive::Exclusive;

create_exception!(manta.realtime, LinkTimeout, PyTimeoutError, "A link's peer fell silent after first contact.");

/// An error of a loop or a link as a Python exception.
pub fn raised<T>(result: manta_realtime::Result<T>) -> PyResult<T> {
    result.or_else(|error| match error {
        Error::Core(error) => Err(error).or_raise(),
        Error::Timeout { .. } => Err(LinkTimeout::new_err(error.to_string())),
        Error::Open { ref cause, .. } => Err(match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, error.to_string())),
            None => PyOSError::new_err(error.to_string()),
        }),
    })
}

/// What a link's channels and signals are in a model, read from the attributes of a Python object.
#[derive(FromPyObject)]
pub struct Wiring {
    /// A place among the inputs, and its values at 0 and at 1.
    channels: Vec<Option<(usize, f64, f64)>>,
    /// Whether it is an output and not a slot, and its index.
    signals: Vec<(bool, usize)>,
    fix_sigma: f64,
}

impl From<Wiring> for link::Wiring {
    fn from(Wiring { channels, signals, fix_sigma }: Wiring) -> Self {
        let channels = channels.into_iter().map(|each| each.map(|(place, low, high)| Channel { place, low, high }));
        let source = |(is_output, index)| if is_output { Source::Output(index) } else { Source::Slot(index) };
        Self { channels: channels.collect(), signals: signals.into_iter().map(source).collect(), fix_sigma }
    }
}

/// An open port and its protocol, until it is closed.
#[pyclass(frozen, module = "manta._core")]
pub struct Link {
    pub open: Exclusive<Option<Box<dyn link::Link>>>,
    #[pyo3(get)]
    port: Option<u16>,
}

impl Link {
    /// Resolving a host's name or opening a device can take a while, so `open` runs without the GIL.
    fn opened<L: link::Link + 'static>(
        py: Python<'_>,
        timeout: Option<f64>,
        open: impl FnOnce(Option<Duration>) -> manta_realtime::Result<L> + Send,
    ) -> PyResult<Self> {
        let link = raised(py.detach(|| open(timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()))))?;
        Ok(Self { port: link.port(), open: Exclusive::new(Some(Box::new(link))) })
    }
}

fn origin_of([latitude, longitude, altitude]: [f64; 3]) -> Origin {
    Origin { latitude, longitude, altitude }
}

#[pymethods]
impl Link {
    #[staticmethod]
    fn udp(py: Python<'_>, host: &str, port: u16, lockstep: bool, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |timeout| UdpLink::bind(host, port, lockstep, timeout))
    }

    #[staticmethod]
    fn ardupilot(py: Python<'_>, host: &str, port: u16, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |timeout| ArduPilotLink::bind(host, port, timeout))
    }

    #[staticmethod]
    fn px4_tcp(py: Python<'_>, host: &str, port: u16, origin: [f64; 3], timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |timeout| Px4Link::listen(host, port, origin_of(origin), timeout))
    }

    #[staticmethod]
    fn px4_serial(py: Python<'_>, path: PathBuf, baud: u32, origin: [f64; 3], timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |timeout| Px4Link::serial(&path, baud, origin_of(origin), timeout))
    }

    fn close(&self) -> PyResult<()> {
        *self.open.take()? = None;
        Ok(())
    }
}
