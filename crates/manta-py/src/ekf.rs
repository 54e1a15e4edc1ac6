//! The filter.

use std::sync::Arc;

use manta_core::filter::{self, Selection};
use manta_core::storage;
use numpy::{IntoPyArray, PyArray2, PyArrayMethods, ToPyArray};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::convert::{Array, keeping, read, read_into, read_optional};
use crate::errors::{OrRaise, item};
use crate::exclusive::Exclusive;
use crate::fit::NominalRun;
use crate::inputs::{CommandReader, look_up, visit_items};
use crate::interrupts::interruptibly;
use crate::model::{Model, Operations, to_manifold};
use crate::tape::{Tape, warn_if_interpreted};

type Argument<'a, 'py> = Option<&'a Bound<'py, PyAny>>;
type Matrix<'py> = Bound<'py, PyArray2<f64>>;
/// A port, the index of each sample's time, the samples, their σs if they have any, and their usual period.
type Stream<'py> = (usize, Vec<usize>, Bound<'py, PyAny>, Option<Bound<'py, PyAny>>, f64);
/// The estimates and their σs, each stream's NIS, residuals and their σs, and the log-likelihood. All are flat.
type Replay<'py> = (Array<'py>, Array<'py>, Vec<[Array<'py>; 3]>, f64);
/// The slots of a craft's orientation, position and velocity, and its vertical.
type Body = (usize, [Option<usize>; 2], [f64; 3]);
/// F, and each sensor's H unless it tells nothing there.
type Jacobians<'py> = (Array<'py>, Vec<Option<Array<'py>>>);

/// The compiled, immutable half of a filter.
#[pyclass(frozen, module = "manta._core")]
pub struct Design(Arc<filter::Design>);

/// A compiled measurement of one design.
#[pyclass(frozen, module = "manta._core")]
pub struct Measurement {
    design: Arc<filter::Design>,
    measurement: filter::Measurement,
}

#[pymethods]
impl Design {
    #[new]
    fn new(
        py: Python<'_>,
        model: &Model,
        slots: Vec<usize>,
        sensors: Vec<usize>,
        owners: Vec<usize>,
    ) -> PyResult<Self> {
        let design = py.detach(|| filter::Design::new(model.0.clone(), &Selection { slots, sensors, owners }));
        Ok(Self(Arc::new(design.or_raise()?)))
    }

    /// The indices of the tracked slots.
    #[getter]
    fn slots(&self) -> Vec<usize> {
        self.0.slots().to_vec()
    }

    fn sensor(&self, index: usize) -> PyResult<Measurement> {
        Ok(Measurement { design: self.0.clone(), measurement: item(self.0.sensors(), index)?.clone() })
    }

    /// Compiles a function of the tracked slots, whose values may lie on a manifold.
    fn measurement(&self, name: String, function: &Tape, manifold: Option<Operations<'_>>) -> PyResult<Measurement> {
        let manifold = manifold.as_ref().map(to_manifold).transpose()?;
        let measurement = self.0.measurement(name, &function.0, manifold.as_deref()).or_raise()?;
        Ok(Measurement { design: self.0.clone(), measurement })
    }
}

#[pymethods]
impl Measurement {
    #[getter]
    fn size(&self) -> usize {
        self.measurement.size()
    }

    #[getter]
    fn rows(&self) -> usize {
        self.measurement.rows()
    }

    #[getter]
    fn has_noise(&self) -> bool {
        self.measurement.has_noise()
    }
}

fn streams(streams: Vec<Stream<'_>>) -> PyResult<Vec<filter::Stream>> {
    let convert = |(port, rows, values, sigmas, period): Stream<'_>| {
        let sigmas = read_optional(sigmas.as_ref(), "the σs")?.unwrap_or_default();
        Ok(filter::Stream { port, rows, values: read(&values, "the samples")?, sigmas, period })
    };
    streams.into_iter().map(convert).collect()
}

pub struct Running {
    pub ekf: filter::Ekf,
    commands: CommandReader,
    readings: Vec<StagedReading>,
}

/// Room for one sensor's reading in a step.
#[derive(Default)]
struct StagedReading {
    is_given: bool,
    numbers: Vec<f64>,
    /// The string that first named it.
    name: Option<Py<PyAny>>,
}

/// Among more sensors than this, a search is slower than a lookup.
const FEW_SENSORS: usize = 16;

/// A running filter.
#[pyclass(frozen, module = "manta._core")]
pub struct Ekf {
    pub running: Exclusive<Running>,
    /// Maps the name or suffix of an output to the index of its sensor, or to `None` if it is no sensor.
    sensor_index: Py<PyAny>,
}

#[pymethods]
impl Ekf {
    /// `gates` come with their timeout. With `bodies` it is robust.
    #[new]
    fn new(
        design: &Design,
        input_index: Bound<'_, PyAny>,
        inputs: Vec<usize>,
        sensor_index: Py<PyAny>,
        gates: (Vec<Option<f64>>, f64),
        history: f64,
        bodies: Option<Vec<Body>>,
    ) -> PyResult<Self> {
        let ekf =
            filter::Ekf::new(design.0.clone()).and_then(|ekf| ekf.with_gates(gates.0, gates.1)?.with_history(history));
        let mut ekf = ekf.or_raise()?;
        if let Some(bodies) = bodies {
            let bodies = bodies.into_iter().map(|(orientation, motion, up)| filter::Body { orientation, motion, up });
            ekf = ekf.made_robust(bodies.collect()).or_raise()?;
        }
        warn_if_interpreted(input_index.py(), ekf.backend())?;
        let readings = design.0.sensors().iter().map(|_| StagedReading::default()).collect();
        let running = Running { ekf, commands: CommandReader::new(input_index.unbind(), inputs), readings };
        Ok(Self { running: Exclusive::new(running), sensor_index })
    }

    #[pyo3(signature = (dt, readings, t, u, /))]
    fn step(&self, dt: f64, readings: Argument<'_, '_>, t: Option<f64>, u: Argument<'_, '_>) -> PyResult<()> {
        let Running { ekf, commands, readings: staged } = &mut *self.running.take()?;
        staged.iter_mut().for_each(|staged| staged.is_given = false);
        let stage = |name: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>| {
            // A loop passes the very same strings each time, and comparing addresses beats any lookup.
            let index = match staged
                .iter()
                .take(FEW_SENSORS)
                .position(|each| each.name.as_ref().is_some_and(|last| last.is(name)))
            {
                Some(index) => index,
                None => match look_up(&self.sensor_index, name)?.extract()? {
                    Some(index) => index,
                    None => return Ok(()),
                },
            };
            let sensor = item(ekf.design().sensors(), index)?;
            let staged = &mut staged[index];
            staged.is_given = true;
            staged.name.get_or_insert_with(|| name.clone().unbind());
            read_into(value, || format!("the reading '{}'", sensor.name()), &mut staged.numbers)
        };
        if !readings.map_or(Ok(true), |readings| visit_items(readings, stage))? {
            return Err(PyTypeError::new_err("readings must be a dict from sensor names to values"));
        }
        let inputs = commands.read(ekf.design().model(), ekf.arguments().commands(), t, u)?;
        ekf.step(dt, |index| staged[index].is_given.then(|| &staged[index].numbers[..]), inputs).or_raise()
    }

    fn predict(&self, dt: f64, t: Option<f64>, u: Argument<'_, '_>, process_noise: Argument<'_, '_>) -> PyResult<()> {
        let Running { ekf, commands, .. } = &mut *self.running.take()?;
        let inputs = commands.read(ekf.design().model(), ekf.arguments().commands(), t, u)?;
        ekf.predict(dt, inputs, read_optional(process_noise, "Q")?.as_deref()).or_raise()
    }

    fn expect_step(&self, dt: f64) -> PyResult<()> {
        self.running.take()?.ekf.expect_step(dt).or_raise()
    }

    fn initial_variances(&self, otherwise: f64) -> PyResult<Vec<f64>> {
        Ok(self.running.take()?.ekf.initial_variances(otherwise))
    }

    /// Returns the innovation, its covariance, the NIS, and whether the reading was accepted.
    fn update<'py>(
        &self,
        target: &Measurement,
        z: &Bound<'py, PyAny>,
        noise: Argument<'_, '_>,
        t: Option<f64>,
        u: Argument<'_, '_>,
        at: Option<f64>,
    ) -> PyResult<(Array<'py>, Matrix<'py>, f64, bool)> {
        let Running { ekf, commands, .. } = &mut *self.running.take()?;
        if !Arc::ptr_eq(&target.design, ekf.design()) {
            return Err(PyValueError::new_err("the measurement belongs to another filter"));
        }
        let (py, measurement, mut reading) = (z.py(), &target.measurement, Vec::new());
        read_into(z, || format!("the reading '{}'", measurement.name()), &mut reading)?;
        let inputs = commands.read(ekf.design().model(), ekf.arguments().commands(), t, u)?;
        let noise = read_optional(noise, "R")?;
        let found = match at {
            None => ekf.update(measurement, &reading, noise.as_deref(), inputs),
            Some(time) => ekf.update_at(time, measurement, &reading, noise.as_deref(), inputs),
        };
        let filter::Innovation { residual, covariance, nis, accepted } = found.or_raise()?;
        Ok((residual.to_pyarray(py), covariance.to_pyarray(py).reshape([residual.len(); 2])?, nis, accepted))
    }

    fn replay<'py>(
        &self,
        times: &Bound<'py, PyAny>,
        readings: Vec<Stream<'_>>,
        inputs: Vec<Stream<'_>>,
        dt: f64,
        is_white: Vec<bool>,
        smooth: bool,
    ) -> PyResult<Replay<'py>> {
        let (py, times) = (times.py(), read(times, "the times")?);
        let log = filter::Log { times, readings: streams(readings)?, inputs: streams(inputs)?, dt, is_white };
        let ekf = &mut self.running.take()?.ekf;
        let found = interruptibly(py, |keep_going| ekf.replay(&log, smooth, keep_going))?.or_raise()?;
        let convert =
            |filter::Innovations { nis, residuals, sigmas }| [nis, residuals, sigmas].map(|x| x.into_pyarray(py));
        let innovations = found.innovations.into_iter().map(convert).collect();
        Ok((found.estimates.into_pyarray(py), found.sigmas.into_pyarray(py), innovations, found.log_likelihood))
    }

    /// The flat Jacobians at the steps `sampled` of `run`.
    fn jacobians<'py>(&self, py: Python<'py>, run: &NominalRun, sampled: Vec<usize>) -> PyResult<Vec<Jacobians<'py>>> {
        let ekf = &self.running.take()?.ekf;
        let found = interruptibly(py, |keep_going| ekf.jacobians(&run.0, &sampled, keep_going))?.or_raise()?;
        let convert = |filter::Jacobians { transition, sensors }| {
            (transition.into_pyarray(py), sensors.into_iter().map(|rows| Some(rows?.into_pyarray(py))).collect())
        };
        Ok(found.into_iter().map(convert).collect())
    }

    /// Returns each slot's block of P for each record in turn, and the whole of the last P, both flat.
    fn horizon<'py>(
        &self,
        run: &NominalRun,
        sensors: Vec<usize>,
        covariance: &Bound<'py, PyAny>,
        process_noise: Argument<'_, '_>,
        refreshed: Vec<usize>,
        recorded: Vec<usize>,
    ) -> PyResult<(Array<'py>, Array<'py>)> {
        let (py, process_noise) = (covariance.py(), read_optional(process_noise, "Q")?);
        let horizon =
            filter::Horizon { sensors, covariance: read(covariance, "P0")?, process_noise, refreshed, recorded };
        let ekf = &self.running.take()?.ekf;
        let (blocks, last) = interruptibly(py, |keep_going| ekf.horizon(&run.0, &horizon, keep_going))?.or_raise()?;
        Ok((blocks.into_pyarray(py), last.into_pyarray(py)))
    }

    /// For each sensor, how many readings its gate has rejected.
    fn rejected(&self) -> PyResult<Vec<u64>> {
        let ekf = &self.running.take()?.ekf;
        Ok((0..ekf.design().sensors().len()).map(|index| ekf.rejected(index)).collect())
    }

    /// For each sensor, how often its gate has locked it out.
    fn lockouts(&self) -> PyResult<Vec<u64>> {
        let ekf = &self.running.take()?.ekf;
        Ok((0..ekf.design().sensors().len()).map(|index| ekf.lockouts(index)).collect())
    }

    #[getter]
    fn time(&self) -> PyResult<f64> {
        Ok(self.running.take()?.ekf.arguments().time())
    }

    #[getter]
    fn block_count(&self) -> PyResult<usize> {
        Ok(self.running.take()?.ekf.block_count())
    }

    /// The model's whole state vector.
    fn state<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let ekf = &self.running.take()?.ekf;
        Ok(ekf.state().to_pyarray(py))
    }

    /// The covariance of the tangent directions from `start` up to `stop`.
    fn covariance<'py>(&self, py: Python<'py>, start: usize, stop: usize) -> PyResult<Matrix<'py>> {
        let ekf = &self.running.take()?.ekf;
        let range = start..stop.min(ekf.design().states());
        ekf.covariance_block(range.clone()).collect::<Vec<_>>().into_pyarray(py).reshape([range.len(); 2])
    }

    /// A NaN in `state` keeps the present number.
    fn assign(&self, state: Argument<'_, '_>, covariance: Argument<'_, '_>) -> PyResult<()> {
        let (state, covariance) = (read_optional(state, "the state")?, read_optional(covariance, "P")?);
        let ekf = &mut self.running.take()?.ekf;
        let state = state.map(|state| keeping(ekf.state(), state));
        ekf.assign(state.as_deref(), covariance.as_deref()).or_raise()
    }

    fn process_noise<'py>(&self, py: Python<'py>) -> PyResult<Option<Matrix<'py>>> {
        let ekf = &self.running.take()?.ekf;
        ekf.process_noise().map(|matrix| matrix.to_pyarray(py).reshape([ekf.design().states(); 2])).transpose()
    }

    fn set_process_noise(&self, matrix: Argument<'_, '_>) -> PyResult<()> {
        self.running.take()?.ekf.set_process_noise(read_optional(matrix, "Q")?).or_raise()
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let ekf = &self.running.take()?.ekf;
        Ok(ekf.arguments().parameters(ekf.design().model()).to_pyarray(py))
    }

    fn set_parameters(&self, values: &Bound<'_, PyAny>) -> PyResult<()> {
        self.running.take()?.ekf.set_parameters(&read(values, "the parameters")?).or_raise()
    }

    fn reset(&self) -> PyResult<()> {
        self.running.take()?.ekf.reset().or_raise()
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.running.take()?.ekf.checkpoint()))
    }

    fn restore(&self, data: &[u8]) -> PyResult<()> {
        self.running.take()?.ekf.restore(storage::from_bytes(data).or_raise()?).or_raise()
    }
}
