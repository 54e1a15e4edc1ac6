//! The simulator.

use manta_core::closed_loop::{self, Junction};
use manta_core::runtime::{self, NoiseSeed};
use manta_core::storage;
use numpy::{IntoPyArray, PyArray1, ToPyArray};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::closed_loop::Setup;
use crate::convert::{Array, keeping, read, typed_value};
use crate::ekf::Ekf;
use crate::errors::{OrRaise, item};
use crate::exclusive::Exclusive;
use crate::inputs::CommandReader;
use crate::interrupts::interruptibly;
use crate::model::Model;
use crate::tape::warn_if_interpreted;

pub struct Running {
    pub sim: runtime::Sim,
    commands: CommandReader,
    last_loop: Option<closed_loop::LoopProgram>,
}

/// One run of a model.
#[pyclass(frozen, module = "manta._core")]
pub struct Sim {
    pub running: Exclusive<Running>,
    output_names: Vec<Py<PyString>>,
}

fn noise_seed(noise: Option<(u64, u64)>) -> Option<NoiseSeed> {
    noise.map(|(seed, run)| NoiseSeed { seed, run })
}

impl Sim {
    /// The tick's arguments for a noiseless step of `dt` seconds from here.
    pub fn nominal_arguments(&self, dt: f64) -> PyResult<Vec<f64>> {
        let sim = &self.running.take()?.sim;
        sim.arguments().nominal_arguments(sim.model(), dt).or_raise()
    }
}

#[pymethods]
impl Sim {
    /// `input_index` maps a name or suffix to the index of its input. `noise` is a seed and a run.
    #[new]
    fn new(py: Python<'_>, model: &Model, input_index: Py<PyAny>, noise: Option<(u64, u64)>) -> PyResult<Self> {
        let sim = py.detach(|| runtime::Sim::new(model.0.clone(), noise_seed(noise))).or_raise()?;
        warn_if_interpreted(py, sim.backend())?;
        let commands = CommandReader::new(input_index, (0..model.0.inputs.len()).collect());
        let output_names = model.0.outputs.iter().map(|output| PyString::new(py, &output.name).unbind()).collect();
        Ok(Self { running: Exclusive::new(Running { sim, commands, last_loop: None }), output_names })
    }

    #[pyo3(signature = (dt, t, u, /))]
    fn step(&self, dt: f64, t: Option<f64>, u: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let Running { sim, commands, .. } = &mut *self.running.take()?;
        let inputs = commands.read(sim.model(), sim.commands(), t, u)?;
        sim.step(dt, inputs).or_raise()
    }

    fn step_n(&self, py: Python<'_>, dt: f64, n: u64, t: Option<f64>, u: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let Running { sim, commands, .. } = &mut *self.running.take()?;
        let inputs = commands.read(sim.model(), sim.commands(), t, u)?;
        interruptibly(py, |keep_going| sim.step_n(dt, n, inputs, keep_going))?.or_raise()
    }

    /// A closed-loop run, with a filter and the indices of its live inputs. Returns the times, the rows end to end,
    /// what the events found and the covariances of the `pairs`, and for each row whether each reading is new and valid.
    fn run<'py>(
        &self,
        py: Python<'py>,
        setup: &Setup,
        estimator: Option<(Bound<'py, Ekf>, Vec<usize>)>,
        pairs: Vec<[usize; 2]>,
    ) -> PyResult<([Array<'py>; 4], Bound<'py, PyArray1<bool>>)> {
        let (Running { sim, last_loop, .. }, mut joined) = (&mut *self.running.take()?, None);
        if let Some((filter, inputs)) = &estimator {
            let running = filter.get().running.take()?;
            joined = Some((Junction::new(sim.model(), running.ekf.design(), inputs).or_raise()?, running));
        }
        let estimator = joined.as_mut().map(|(junction, running)| (&mut running.ekf, &*junction));
        let closed_loop::Outcome { log, fresh, findings, covariances } =
            interruptibly(py, |keep_going| closed_loop::run(&setup.0, sim, estimator, &pairs, last_loop, keep_going))?
                .or_raise()?;
        Ok(([log.times, log.rows, findings, covariances].map(|table| table.into_pyarray(py)), fresh.into_pyarray(py)))
    }

    #[getter]
    fn time(&self) -> PyResult<f64> {
        Ok(self.running.take()?.sim.time())
    }

    /// The state vector followed by the commands, from `start` up to `stop`.
    fn values<'py>(&self, py: Python<'py>, start: usize, stop: usize) -> PyResult<Array<'py>> {
        let sim = &self.running.take()?.sim;
        let values = sim.state().iter().chain(sim.commands());
        Ok(values.take(stop).skip(start).copied().collect::<Vec<_>>().to_pyarray(py))
    }

    /// Replaces the state vector and the commands, given end to end. A NaN keeps the present number.
    fn assign(&self, values: &Bound<'_, PyAny>) -> PyResult<()> {
        let (values, sim) = (read(values, "the state")?, &mut self.running.take()?.sim);
        let values = keeping(sim.state().iter().chain(sim.commands()), values);
        let (state, commands) = values.split_at(sim.model().layout().state.end.min(values.len()));
        sim.assign(state, commands).or_raise()
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Array<'py>> {
        let sim = &self.running.take()?.sim;
        Ok(sim.parameters().to_pyarray(py))
    }

    fn set_parameters(&self, values: &Bound<'_, PyAny>) -> PyResult<()> {
        self.running.take()?.sim.set_parameters(&read(values, "the parameters")?).or_raise()
    }

    /// The seed and the run of the noise, if there is noise.
    fn noise(&self) -> PyResult<Option<(u64, u64)>> {
        Ok(self.running.take()?.sim.noise().map(|noise| (noise.seed, noise.run)))
    }

    fn restart_noise(&self) -> PyResult<()> {
        self.running.take()?.sim.restart_noise();
        Ok(())
    }

    fn set_noise(&self, noise: Option<(u64, u64)>) -> PyResult<()> {
        self.running.take()?.sim.set_noise(noise_seed(noise)).or_raise()
    }

    fn reading<'py>(&self, py: Python<'py>, output: usize) -> PyResult<Option<Bound<'py, PyAny>>> {
        item(&self.output_names, output)?;
        self.running.take()?.sim.reading(output).map(|reading| typed_value(py, reading)).transpose()
    }

    fn readings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let readings = PyDict::new(py);
        for (output, reading) in self.running.take()?.sim.fresh_readings() {
            readings.set_item(&self.output_names[output], typed_value(py, reading)?)?;
        }
        Ok(readings)
    }

    fn reset(&self) -> PyResult<()> {
        self.running.take()?.sim.reset();
        Ok(())
    }

    fn save(&self) -> PyResult<Vec<u8>> {
        Ok(storage::to_bytes(&self.running.take()?.sim.checkpoint()))
    }

    fn restore(&self, data: &[u8]) -> PyResult<()> {
        self.running.take()?.sim.restore(storage::from_bytes(data).or_raise()?).or_raise()
    }
}
