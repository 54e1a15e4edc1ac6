//! Closed loops: the setup that Python has traced, and studies of many runs.

use manta_core::closed_loop::{
    self, Controller, Detail, Estimator, Junction, Plan, Recipe, Recorded, Reduction, Runs, Sampling, Timing, Varied,
};
use manta_core::step::Event;
use manta_core::storage;
use manta_tape::Backend;
use numpy::{IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::convert::{Array, one_of, read_optional};
use crate::ekf::Ekf;
use crate::errors::OrRaise;
use crate::interrupts::interruptibly;
use crate::model::Model;
use crate::tape::{Tape, warn_if_interpreted};

/// A traced controller, read from the attributes of a Python object.
#[derive(FromPyObject)]
struct TracedController<'py> {
    tape: PyRef<'py, Tape>,
    inputs: Vec<usize>,
    parameters: Vec<f64>,
    memory: Vec<f64>,
    rate: Option<f64>,
    identity: String,
}

/// A closed loop, less the simulator and the filter.
#[pyclass(frozen, module = "manta._core")]
pub struct Setup(pub closed_loop::Setup);

#[pymethods]
impl Setup {
    /// A `record_rate` of 0 records only the end, and an infinite one every step. `recorded` holds the indices of
    /// slots, of inputs and of outputs. An event is its tape, its direction, and whether it is terminal.
    #[new]
    fn new(
        dt: f64,
        steps: u64,
        record_rate: f64,
        controller: Option<TracedController<'_>>,
        stop: Option<&Tape>,
        events: Vec<(PyRef<'_, Tape>, i8, bool)>,
        recorded: [Vec<usize>; 3],
    ) -> Self {
        let sampling = match record_rate {
            0.0 => Sampling::EndOnly,
            f64::INFINITY => Sampling::EveryStep,
            rate => Sampling::Rate(rate),
        };
        let controller = controller.map(|TracedController { tape, inputs, parameters, memory, rate, identity }| {
            Controller { tape: tape.0.clone(), inputs, parameters, memory, rate, identity }
        });
        let ([slots, inputs, outputs], stop) = (recorded, stop.map(|tape| tape.0.clone()));
        let (timing, recorded) = (Timing { dt, steps, sampling }, Recorded { slots, inputs, outputs });
        let event = |(tape, direction, is_terminal): (PyRef<'_, Tape>, _, _)| Event {
            tape: tape.0.clone(),
            direction,
            is_terminal,
        };
        Self(closed_loop::Setup { timing, controller, stop, events: events.into_iter().map(event).collect(), recorded })
    }
}

const REDUCTIONS: [(&str, Reduction); 5] = [
    ("min", Reduction::Min),
    ("max", Reduction::Max),
    ("mean", Reduction::Mean),
    ("rms", Reduction::Rms),
    ("final", Reduction::Final),
];
type VariedAt = fn(usize) -> Varied;
const OWNERS: [(&str, VariedAt); 3] =
    [("truth", Varied::Truth), ("controller", Varied::Controller), ("estimate", Varied::Estimate)];

/// A filter, the indices of its live inputs, and each sensor's gate.
type GatedFilter<'py> = (Bound<'py, Ekf>, Vec<usize>, Vec<f64>);

/// A closed loop as machine code for many runs.
#[pyclass(frozen, module = "manta._core")]
pub struct Study(closed_loop::Study);

impl Study {
    fn compiled(py: Python<'_>, plan: Plan, backend: Option<Backend>) -> PyResult<Self> {
        let study = py.detach(|| closed_loop::Study::new(plan, backend)).or_raise()?;
        if backend.is_none() {
            warn_if_interpreted(py, study.backend())?;
        }
        Ok(Self(study))
    }
}

#[pymethods]
impl Study {
    /// `varied` holds an owner and a place for each number. `basis` has a row for each of its directions.
    #[new]
    #[pyo3(signature = (truth, setup, *, estimator, metrics, varied, noisy, schedule=None, basis=None, itemised=false))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        truth: &Bound<'_, Model>,
        setup: &Setup,
        estimator: Option<GatedFilter<'_>>,
        metrics: Vec<(String, PyRef<'_, Tape>)>,
        varied: Vec<(String, usize)>,
        noisy: bool,
        schedule: Option<&Bound<'_, PyAny>>,
        basis: Option<&Bound<'_, PyAny>>,
        itemised: bool,
    ) -> PyResult<Self> {
        let (py, truth) = (truth.py(), &truth.get().0);
        let metrics = metrics.iter().map(|(name, tape)| Ok((one_of("reduction", name, &REDUCTIONS)?, tape.0.clone())));
        let varied = varied.iter().map(|(owner, place)| Ok(one_of("owner", owner, &OWNERS)?(*place)));
        let (metrics, varied) = (&metrics.collect::<PyResult<Vec<_>>>()?, &varied.collect::<PyResult<Vec<_>>>()?);
        let (schedule, basis) = (read_optional(schedule, "the table of inputs")?, read_optional(basis, "the basis")?);
        let joined = estimator.map(|(filter, inputs, gates)| {
            let ekf = filter.get().running.take()?.ekf.clone();
            PyResult::Ok((Junction::new(truth, ekf.design(), &inputs).or_raise()?, ekf, gates))
        });
        let (joined, basis, schedule) = (joined.transpose()?, basis.as_deref(), schedule.as_deref());
        let estimator =
            joined.as_ref().map(|(junction, ekf, gates)| Estimator { ekf, junction, gates, basis, itemised });
        let recipe = Recipe { truth, setup: &setup.0, estimator, metrics, varied, schedule, noisy };
        Self::compiled(py, py.detach(|| Plan::new(recipe)).or_raise()?, None)
    }

    /// Reads, validates and compiles what `to_bytes` wrote.
    #[staticmethod]
    #[pyo3(signature = (data, backend=None))]
    fn from_bytes(py: Python<'_>, data: &[u8], backend: Option<&str>) -> PyResult<Self> {
        let backend = backend.map(str::parse).transpose().or_raise()?;
        Self::compiled(py, Plan::from_bytes(data).or_raise()?, backend)
    }

    fn to_bytes(&self) -> Vec<u8> {
        storage::to_bytes(self.0.plan())
    }

    #[getter]
    fn operations_per_step(&self) -> usize {
        self.0.plan().operations_per_step()
    }

    /// The times of the samples, in seconds.
    fn times<'py>(&self, py: Python<'py>, replay: bool) -> Array<'py> {
        let timing = self.0.plan().timing(detail(replay));
        timing.samples().map(|step| timing.time(step)).collect::<Vec<_>>().into_pyarray(py)
    }

    /// Fills one of the `rows` for each run. Now and then it tells `report` how many runs are done.
    #[pyo3(signature = (seed, indices, varied, rows, *, threads, replay=false, report=None))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn run(
        &self,
        seed: u64,
        indices: PyReadonlyArray1<'_, u64>,
        varied: PyReadonlyArray2<'_, f64>,
        mut rows: PyReadwriteArray2<'_, f64>,
        threads: usize,
        replay: bool,
        report: Option<Py<PyAny>>,
    ) -> PyResult<()> {
        let runs = Runs { seed, indices: indices.as_slice()?, varied: varied.as_slice()? };
        let (rows, mut reported, mut told) = (rows.as_slice_mut()?, Ok(()), 0);
        let outcome = interruptibly(indices.py(), |keep_going| {
            self.0.run(runs, detail(replay), threads, rows, |done| {
                if let Some(report) = report.as_ref().filter(|_| reported.is_ok() && done > told) {
                    reported = Python::try_attach(|py| report.call1(py, (done,)).map(drop)).unwrap_or(Ok(()));
                    told = done;
                }
                reported.is_ok() && keep_going()
            })
        })?;
        reported.and(outcome.or_raise())
    }
}

fn detail(replay: bool) -> Detail {
    if replay { Detail::Replay } else { Detail::Study }
}
