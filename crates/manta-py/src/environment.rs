//! Episodes for a learner.

use manta_core::closed_loop::{self, Sampling, Task, Timing, Transitions, Varied};
use manta_core::runtime::NoiseSeed;
use numpy::{PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2};
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::exclusive::Exclusive;
use crate::model::Model;
use crate::tape::{Tape, warn_if_interpreted};

/// Episodes of one model, side by side.
#[pyclass(frozen, module = "manta._core")]
pub struct Environment(Exclusive<closed_loop::Environment>);

#[pymethods]
impl Environment {
    /// `timing` is the step, the steps of an episode, and those of an action. The `tapes` are the observation, the
    /// reward and the condition for ending. `varied` holds places among the tick's arguments.
    #[new]
    #[pyo3(signature = (model, count, *, timing, actions, tapes, varied, noisy, threads))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        model: &Bound<'_, Model>,
        count: usize,
        timing: (f64, u64, u64),
        actions: Vec<(usize, f64, f64)>,
        tapes: [PyRef<'_, Tape>; 3],
        varied: Vec<usize>,
        noisy: bool,
        threads: usize,
    ) -> PyResult<Self> {
        let ((dt, steps, steps_per_action), [observation, reward, terminated]) =
            (timing, tapes.map(|tape| tape.0.clone()));
        let (timing, varied) =
            (Timing { dt, steps, sampling: Sampling::EndOnly }, varied.into_iter().map(Varied::Truth).collect());
        let task = Task { timing, steps_per_action, actions, observation, reward, terminated, varied, noisy };
        let (py, model) = (model.py(), model.get().0.clone());
        let environment = py.detach(|| closed_loop::Environment::new(model, task, count, threads)).or_raise()?;
        warn_if_interpreted(py, environment.backend())?;
        Ok(Self(Exclusive::new(environment)))
    }

    fn end_all(&self, seed: u64, run: u64) -> PyResult<()> {
        self.0.take()?.end_all(NoiseSeed { seed, run });
        Ok(())
    }

    /// The first of the episodes that the next step begins, and the one after the last.
    fn next_episodes(&self) -> PyResult<(u64, u64)> {
        let episodes = self.0.take()?.next_episodes();
        Ok((episodes.start, episodes.end))
    }

    /// `flags` has three rows: terminated, truncated and diverged.
    fn step(
        &self,
        actions: PyReadonlyArray2<'_, f64>,
        varied: PyReadonlyArray2<'_, f64>,
        mut observations: PyReadwriteArray2<'_, f32>,
        mut rewards: PyReadwriteArray1<'_, f64>,
        mut flags: PyReadwriteArray2<'_, bool>,
    ) -> PyResult<()> {
        let (py, environment) = (actions.py(), &mut *self.0.take()?);
        let (observations, rewards, mut flags) =
            (observations.as_slice_mut()?, rewards.as_slice_mut()?, flags.as_slice_mut()?);
        let [terminated, truncated, diverged] =
            [(); 3].map(|()| flags.split_off_mut(..rewards.len()).unwrap_or_default());
        let found = Transitions { observations, rewards, terminated, truncated, diverged };
        let (actions, varied) = (actions.as_slice()?, varied.as_slice()?);
        py.detach(|| environment.step(actions, varied, found)).or_raise()
    }
}
