//! A paced loop on a thread of its own, which never takes the GIL.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use manta_core::closed_loop::{ClosedLoop, Junction};
use manta_realtime::link::{self, Counts};
use manta_realtime::{Durations, Ending, Overrun, Remote, Report, Runner, Settings};
use numpy::{IntoPyArray, ToPyArray};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::closed_loop::Setup;
use crate::convert::Array;
use crate::convert::one_of;
use crate::ekf::Ekf;
use crate::errors::OrRaise;
use crate::exclusive::Exclusive;
use crate::interrupts::interruptibly;
use crate::links::{Link, Wiring, raised};
use crate::sim::Sim;

const OVERRUNS: [(&str, Overrun); 3] =
    [("catch_up", Overrun::CatchUp), ("skip", Overrun::Skip), ("stop", Overrun::Stop)];

/// How a loop is paced and scheduled, read from the attributes of a Python object.
#[derive(FromPyObject)]
struct Options {
    rate: f64,
    speed: Option<f64>,
    substeps: u64,
    on_overrun: String,
    record_capacity: Option<usize>,
    priority: Option<i32>,
    cpu: Option<usize>,
}

/// What the thread works on. It holds the locks of the simulator, the filter and the links for as long as it runs.
struct Job {
    sim: Py<Sim>,
    setup: Py<Setup>,
    estimator: Option<(Py<Ekf>, Vec<usize>)>,
    links: Vec<(Py<Link>, link::Wiring)>,
    settings: Settings,
    options: Options,
}

/// The hold on a loop that is about to run, and the requests that the scheduler refused.
type Ready = (Remote, Vec<String>);
/// An error if the loop could not start. Else its report, and why it ended.
type Outcome = PyResult<(Report, manta_realtime::Result<Ending>)>;

impl Job {
    fn run(&self, ready: &mpsc::Sender<Ready>) -> Outcome {
        let (setup, sim) = (&self.setup.get().0, &mut self.sim.get().running.take()?.sim);
        let (mut filter, mut junction) = (None, None);
        if let Some((ekf, inputs)) = &self.estimator {
            let running = filter.insert(ekf.get().running.take()?);
            junction = Some(Junction::new(sim.model(), running.ekf.design(), inputs).or_raise()?);
        }
        let ekf = filter.as_mut().map(|running| &mut running.ekf);
        let closed_loop = ClosedLoop::new(setup, sim, ekf.as_deref().zip(junction.as_ref()), &mut None).or_raise()?;

        let mut ports = self.links.iter().map(|(link, _)| link.get().open.take()).collect::<PyResult<Vec<_>>>()?;
        let mut wired = Vec::new();
        for (port, (_, wiring)) in ports.iter_mut().zip(&self.links) {
            let open: &mut dyn link::Link = &mut **port.as_mut().ok_or(PyValueError::new_err("the link is closed"))?;
            wired.push((open, wiring.clone()));
        }
        let (mut runner, remote) = raised(Runner::new(self.settings, setup, closed_loop, wired))?;
        // If nobody takes the remote, it is dropped, and that stops the loop.
        let _ = ready.send((remote, self.ask_scheduler()));
        let ending = runner.run();
        let (closed_loop, report) = runner.finish();
        closed_loop.write_back(sim, ekf);
        Ok((report, ending))
    }

    fn ask_scheduler(&self) -> Vec<String> {
        let Options { priority, cpu, .. } = self.options;
        let refusals = [
            cpu.and_then(|cpu| Some(format!("cpu={cpu} was refused: {}", manta_realtime::pin_to_cpu(cpu).err()?))),
            priority.and_then(|level| {
                Some(format!("priority={level} was refused: {}", manta_realtime::raise_priority(level).err()?))
            }),
        ];
        refusals.into_iter().flatten().collect()
    }
}

/// The job comes back with its outcome, since only a thread that has the GIL can let go of Python's objects.
fn join(py: Python<'_>, thread: JoinHandle<(Job, Outcome)>) -> Outcome {
    py.detach(|| thread.join()).map_err(|_| PyRuntimeError::new_err("the loop's thread has crashed"))?.1
}

/// One run of a paced loop, which starts when it is made. Dropping it stops the loop.
#[pyclass(frozen, module = "manta._core")]
pub struct PacedRun {
    remote: Exclusive<Remote>,
    /// Nothing more is sent on it. It is disconnected when the thread ends.
    alive: Mutex<mpsc::Receiver<Ready>>,
    thread: Exclusive<Option<JoinHandle<(Job, Outcome)>>>,
    #[pyo3(get)]
    refusals: Vec<String>,
}

#[pymethods]
impl PacedRun {
    /// `estimator` is a filter and the indices of its live inputs. `periods` is how many the loop lasts.
    #[new]
    fn new(
        sim: Bound<'_, Sim>,
        setup: Py<Setup>,
        estimator: Option<(Py<Ekf>, Vec<usize>)>,
        links: Vec<(Py<Link>, Wiring)>,
        options: Options,
        periods: Option<u64>,
    ) -> PyResult<Self> {
        let (py, &Options { rate, speed, substeps, record_capacity, .. }) = (sim.py(), &options);
        let on_overrun = one_of("on_overrun", &options.on_overrun, &OVERRUNS)?;
        let settings = Settings { rate, speed, substeps, periods, on_overrun, record_capacity };
        let links = links.into_iter().map(|(link, wiring)| Ok((link, wiring.try_into()?))).collect::<PyResult<_>>()?;
        let job = Job { sim: sim.unbind(), setup, estimator, links, settings, options };
        let (ready, alive) = mpsc::channel();
        let thread = std::thread::Builder::new().name("manta-loop".to_owned()).spawn(move || {
            let outcome = job.run(&ready);
            (job, outcome)
        })?;
        let (Ok((remote, refusals)), alive) = py.detach(move || (alive.recv(), alive)) else {
            return Err(join(py, thread).err().unwrap_or_else(|| PyRuntimeError::new_err("the loop did not start")));
        };
        let (remote, thread) = (Exclusive::new(remote), Exclusive::new(Some(thread)));
        Ok(Self { remote, alive: Mutex::new(alive), thread, refusals })
    }

    #[getter]
    fn has_ended(&self) -> PyResult<bool> {
        Ok(self.thread.take()?.as_ref().is_none_or(JoinHandle::is_finished))
    }

    /// Blocks until the loop has ended, or for a moment, and tells whether it has.
    fn wait(&self, py: Python<'_>) -> bool {
        let poll = || self.alive.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(WAIT_SLICE).err();
        py.detach(poll) != Some(RecvTimeoutError::Timeout)
    }

    /// The overruns so far. For each link, the seconds of its peer's silence if it has one, and the rate that it wants.
    fn status(&self) -> PyResult<(u64, Vec<Contact>)> {
        let mut remote = self.remote.take()?;
        let status = remote.status();
        let contacts = status.contacts.iter().map(|each| (each.silence.map(|it| it.as_secs_f64()), each.wanted_rate));
        Ok((status.overruns, contacts.collect()))
    }

    fn latest<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        Ok(self.remote.take()?.latest().to_pyarray(py))
    }

    /// Each value comes with its place among the inputs.
    fn command(&self, values: Vec<(usize, f64)>) -> PyResult<()> {
        raised(self.remote.take()?.command(&values))
    }

    /// The places and values that were commanded too late for any step of a loop that has been finished.
    fn unheard(&self) -> PyResult<Vec<(usize, f64)>> {
        Ok(self.remote.take()?.unheard())
    }

    /// Stops the loop. Returns the fields of its report, the times and rows if it recorded, and its error if any.
    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Finished<'py>> {
        self.remote.take()?.stop();
        let thread = self.thread.take()?.take().ok_or(PyRuntimeError::new_err("the loop has been finished already"))?;
        let (Report { ticks, overruns, skipped, lateness, compute, counts, log }, ending) = join(py, thread)?;
        let (Counts { received, dropped, malformed }, fields) = (counts, PyDict::new(py));
        let names = ["steps", "overruns", "skipped", "received", "dropped", "malformed"];
        for (name, count) in names.into_iter().zip([ticks, overruns, skipped, received, dropped, malformed]) {
            fields.set_item(name, count)?;
        }
        fields.set_item("lateness", statistics(py, &lateness))?;
        fields.set_item("compute", statistics(py, &compute))?;
        let ended_by = match ending {
            Ok(Ending::Finished) => "duration",
            Ok(Ending::Stopped) => "stop",
            Ok(Ending::Overran) => "overrun",
            Err(_) => "error",
        };
        fields.set_item("ended_by", ended_by)?;
        let log = log.map(|log| (log.times.into_pyarray(py), log.rows.into_pyarray(py)));
        Ok((fields, log, raised(ending).err()))
    }
}

const WAIT_SLICE: Duration = Duration::from_millis(50);

type Contact = (Option<f64>, f64);
type Finished<'py> = (Bound<'py, PyDict>, Option<(Array<'py>, Array<'py>)>, Option<PyErr>);

/// The median, the 99th percentile and the greatest; the recent ones; each length that occurred, and how often.
fn statistics<'py>(py: Python<'py>, durations: &Durations) -> (f64, f64, f64, Array<'py>, Array<'py>, Array<'py>) {
    let [p50, p99, max] = [0.5, 0.99, 1.0].map(|share| durations.quantile(share));
    let (lengths, counts): (Vec<_>, Vec<_>) = durations.counts().map(|(length, count)| (length, count as f64)).unzip();
    let recent = durations.recent().collect::<Vec<_>>();
    (p50, p99, max, recent.into_pyarray(py), lengths.into_pyarray(py), counts.into_pyarray(py))
}

/// Deadlines for a loop that is written in Python.
#[pyclass(frozen, module = "manta._core")]
pub struct Pacer(Exclusive<manta_realtime::Pacer>);

#[pymethods]
impl Pacer {
    #[new]
    fn new(rate: f64) -> PyResult<Self> {
        Ok(Self(Exclusive::new(raised(manta_realtime::Pacer::new(rate))?)))
    }

    /// Blocks until the next deadline, or until Ctrl-C.
    fn wait(&self, py: Python<'_>) -> PyResult<()> {
        let pacer = &mut *self.0.take()?;
        interruptibly(py, |keep_going| pacer.wait(keep_going)).map(drop)
    }
}
