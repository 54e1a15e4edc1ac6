//! The immutable model that simulators and filters share.

use std::sync::Arc;

use manta_core::model::{self, Description, Manifold, Ports, StateSpace};
use pyo3::prelude::*;

use crate::errors::{OrRaise, item};
use crate::tape::{Tape, check_count};

/// A name, a size, and a rate in Hz if it has one.
pub type RatedPort = (String, usize, Option<f64>);

/// A tick, with the names of what goes in and out.
#[pyclass(frozen, module = "manta._core")]
pub struct Model(pub Arc<model::Model>);

#[pymethods]
impl Model {
    /// Each slot names its manifold by its index in `manifolds`, which holds (boxplus, boxminus) pairs.
    #[new]
    #[pyo3(signature = (*, manifolds, slots, inputs, noise, noise_scale, parameters, outputs, periods, tick, initial, initial_spread))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        manifolds: Vec<(PyRef<'_, Tape>, PyRef<'_, Tape>)>,
        slots: Vec<(String, usize)>,
        inputs: Vec<RatedPort>,
        noise: Vec<(String, usize, f64)>,
        noise_scale: Option<&Tape>,
        parameters: Vec<(String, usize)>,
        outputs: Vec<RatedPort>,
        periods: Vec<Option<f64>>,
        tick: &Tape,
        initial: Vec<f64>,
        initial_spread: Option<&Tape>,
    ) -> PyResult<Self> {
        let manifolds =
            manifolds.iter().map(|(plus, minus)| Manifold::new(plus.0.clone(), minus.0.clone()).map(Arc::new));
        let manifolds = manifolds.collect::<Result<Vec<_>, _>>().or_raise()?;
        let slots = slots.into_iter().map(|(name, index)| Ok((name, item(&manifolds, index)?.clone())));
        let description = Description {
            space: StateSpace::new(slots.collect::<PyResult<Vec<_>>>()?).or_raise()?,
            inputs: Ports::new(inputs).or_raise()?,
            noise: Ports::new(noise).or_raise()?,
            noise_scale: noise_scale.map(|tape| tape.0.clone()),
            parameters: Ports::new(parameters.into_iter().map(|(name, size)| (name, size, ()))).or_raise()?,
            outputs: Ports::new(outputs).or_raise()?,
            periods,
            tick: tick.0.clone(),
            initial,
            initial_spread: initial_spread.map(|tape| tape.0.clone()),
        };
        Ok(Self(Arc::new(model::Model::new(description).or_raise()?)))
    }

    /// The standard deviation of each number of the noise, at the tick's `arguments`.
    fn noise_sigmas(&self, arguments: Vec<f64>) -> PyResult<Vec<f64>> {
        check_count(self.0.layout().argument_count(), arguments.len())?;
        Ok(self.0.with_sigmas(&arguments)[self.0.layout().noise.clone()].to_vec())
    }

    /// Whether the σ of any noise depends on dt.
    fn has_density(&self) -> bool {
        self.0.has_density(self.0.layout().noise.clone())
    }

    /// The indices of the slots whose start a noisy run draws.
    fn drawn_slots(&self) -> Vec<usize> {
        self.0.drawn_slots()
    }
}
