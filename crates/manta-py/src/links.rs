//! Links to test rigs and autopilots.

use std::path::PathBuf;
use std::time::Duration;

use manta_realtime::Error;
use manta_realtime::link::{
    self, ArduPilotLink, BetaflightLink, Datasheet, Px4Link, Radio, Role, Servo, Source, Transmitter, UdpLink,
};
use pyo3::create_exception;
use pyo3::exceptions::{PyOSError, PyTimeoutError};
use pyo3::prelude::*;

use crate::convert::one_of;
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

/// What a link's channels and signals are in a model. This and its pieces are read from Python objects' attributes.
#[derive(FromPyObject)]
pub struct Wiring {
    channels: Vec<Vec<Channel>>,
    signals: Vec<Signal>,
    site: Site,
    label: String,
}

#[derive(FromPyObject)]
struct Channel {
    place: usize,
    low: f64,
    high: f64,
    /// A servo's neutral and pulses.
    servo: Option<(f64, [f64; 2])>,
}

#[derive(FromPyObject)]
struct Signal {
    /// Whether it is an output and not a slot, and its index.
    source: (bool, usize),
    role: Option<String>,
    sigma: [f64; 2],
    limits: [f64; 2],
    direction: [f64; 3],
}

#[derive(FromPyObject)]
struct Site {
    origin: [f64; 3],
    radii: [f64; 2],
    is_ned: bool,
    date: Option<f64>,
}

impl TryFrom<Wiring> for link::Wiring {
    type Error = PyErr;

    fn try_from(Wiring { channels, signals, site, label }: Wiring) -> PyResult<Self> {
        let channel = |Channel { place, low, high, servo }| link::Channel {
            place,
            low,
            high,
            servo: servo.map(|(neutral, pulses)| Servo { neutral, pulses }),
        };
        let signal = |Signal { source: (is_output, index), role, sigma, limits, direction }| {
            let source = if is_output { Source::Output(index) } else { Source::Slot(index) };
            let role = role.map(|name| one_of("role", &name, Role::ALL)).transpose()?;
            Ok(link::Signal { source, role, datasheet: Datasheet { sigma, limits, direction } })
        };
        let Site { origin, radii, is_ned, date } = site;
        Ok(Self {
            channels: channels.into_iter().map(|each| each.into_iter().map(channel).collect()).collect(),
            signals: signals.into_iter().map(signal).collect::<PyResult<_>>()?,
            site: link::Site { origin, radii, is_ned, date },
            label,
        })
    }
}

/// An open port and its protocol, until it is closed.
#[pyclass(frozen, module = "manta._core")]
pub struct Link {
    pub open: Exclusive<Option<Box<dyn link::Link>>>,
    transmitter: Exclusive<Transmitter>,
    #[pyo3(get)]
    port: Option<u16>,
}

impl Link {
    /// Resolving a host's name or opening a device can take a while, so `open` runs without the GIL.
    fn opened<L: link::Link + 'static>(
        py: Python<'_>,
        timeout: Option<f64>,
        open: impl FnOnce(Radio, Option<Duration>) -> manta_realtime::Result<L> + Send,
    ) -> PyResult<Self> {
        let (transmitter, radio) = link::radio();
        let timeout = timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
        let link = raised(py.detach(|| open(radio, timeout)))?;
        Ok(Self {
            port: link.port(),
            open: Exclusive::new(Some(Box::new(link))),
            transmitter: Exclusive::new(transmitter),
        })
    }
}

#[pymethods]
impl Link {
    #[staticmethod]
    fn udp(py: Python<'_>, host: &str, port: u16, lockstep: bool, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |_, timeout| UdpLink::bind(host, port, lockstep, timeout))
    }

    #[staticmethod]
    fn ardupilot(py: Python<'_>, host: &str, port: u16, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |radio, timeout| ArduPilotLink::bind(host, port, radio, timeout))
    }

    /// `ports` are the peer's for the state and for the radio.
    #[staticmethod]
    fn betaflight(
        py: Python<'_>,
        host: &str,
        port: u16,
        peer: &str,
        ports: [u16; 2],
        timeout: Option<f64>,
    ) -> PyResult<Self> {
        Self::opened(py, timeout, |radio, timeout| BetaflightLink::bind(host, port, (peer, ports), radio, timeout))
    }

    #[staticmethod]
    fn px4_tcp(py: Python<'_>, host: &str, port: u16, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |radio, timeout| Px4Link::listen(host, port, radio, timeout))
    }

    #[staticmethod]
    fn px4_serial(py: Python<'_>, path: PathBuf, baud: u32, timeout: Option<f64>) -> PyResult<Self> {
        Self::opened(py, timeout, |radio, timeout| Px4Link::serial(&path, baud, radio, timeout))
    }

    fn set_rc(&self, pulses: Vec<u16>) -> PyResult<()> {
        raised(self.transmitter.take()?.set(&pulses))
    }

    fn close(&self) -> PyResult<()> {
        *self.open.take()? = None;
        Ok(())
    }
}
