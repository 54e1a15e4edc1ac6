//! The immutable model that simulators and filters share.

use std::sync::Arc;

use manta_core::model::{self, Description, Manifold, Ports, StateSpace, Switch, Switches};
use manta_core::storage;
use pyo3::prelude::*;

use crate::errors::{OrRaise, item};
use crate::tape::{Tape, check_count};

/// A name, a size, and a rate in Hz if it has one.
pub type RatedPort = (String, usize, Option<f64>);

/// Each switch's owner and the places that it sets, and the tape of them all.
type SwitchRecords<'py> = (Vec<(String, Vec<usize>)>, PyRef<'py, Tape>);

/// The tapes of a manifold's ⊞ and ⊟.
pub type Operations<'py> = (PyRef<'py, Tape>, PyRef<'py, Tape>);

pub fn to_manifold((plus, minus): &Operations<'_>) -> PyResult<Arc<Manifold>> {
    Manifold::new(plus.0.clone(), minus.0.clone()).map(Arc::new).or_raise()
}

/// What a tick integrates.
#[pyclass(frozen, module = "manta._core")]
pub struct Flow(pub model::Flow);

#[pymethods]
impl Flow {
    /// Reads what `to_bytes` wrote. A model checks it.
    #[staticmethod]
    fn from_bytes(data: &[u8]) -> PyResult<Self> {
        storage::from_bytes(data).map(Self).or_raise()
    }

    fn to_bytes(&self) -> Vec<u8> {
        storage::to_bytes(&self.0)
    }
}

/// A tick, with the names of what goes in and out.
#[pyclass(frozen, module = "manta._core")]
pub struct Model(pub Arc<model::Model>);

#[pymethods]
impl Model {
    /// Each slot names its manifold by its index in `manifolds`, which holds (boxplus, boxminus) pairs.
    #[new]
    #[pyo3(signature = (
        *, manifolds, slots, inputs, noise, noise_scale, parameters, outputs, periods, reading_manifolds, delays, tick,
        flow, switches, initial, initial_spread
    ))]
    #[allow(clippy::too_many_arguments, reason = "Python passes them by keyword")]
    fn new(
        manifolds: Vec<Operations<'_>>,
        slots: Vec<(String, usize)>,
        inputs: Vec<RatedPort>,
        noise: Vec<(String, usize, f64)>,
        noise_scale: Option<&Tape>,
        parameters: Vec<(String, usize)>,
        outputs: Vec<RatedPort>,
        periods: Vec<Option<f64>>,
        reading_manifolds: Vec<(usize, Operations<'_>)>,
        delays: Vec<f64>,
        tick: &Tape,
        flow: Option<&Flow>,
        switches: Option<SwitchRecords<'_>>,
        initial: Vec<f64>,
        initial_spread: Option<&Tape>,
    ) -> PyResult<Self> {
        let manifolds = manifolds.iter().map(to_manifold).collect::<PyResult<Vec<_>>>()?;
        let reading_manifolds = reading_manifolds.iter().map(|(output, tapes)| Ok((*output, to_manifold(tapes)?)));
        let slots = slots.into_iter().map(|(name, index)| Ok((name, item(&manifolds, index)?.clone())));
        let description = Description {
            space: StateSpace::new(slots.collect::<PyResult<Vec<_>>>()?).or_raise()?,
            inputs: Ports::new(inputs).or_raise()?,
            noise: Ports::new(noise).or_raise()?,
            noise_scale: noise_scale.map(|tape| tape.0.clone()),
            parameters: Ports::new(parameters.into_iter().map(|(name, size)| (name, size, ()))).or_raise()?,
            outputs: Ports::new(outputs).or_raise()?,
            periods,
            reading_manifolds: reading_manifolds.collect::<PyResult<_>>()?,
            delays,
            tick: tick.0.clone(),
            flow: flow.map(|flow| flow.0.clone()),
            switches: switches.map(|(list, tape)| Switches {
                list: list.into_iter().map(|(owner, places)| Switch { owner, places }).collect(),
                tape: tape.0.clone(),
            }),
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

    /// The place of each switch's side among the tick's arguments, with the places in the state that its value reads.
    fn sides_and_reads(&self) -> Vec<(usize, Vec<usize>)> {
        self.0.sides_and_reads().map(|(side, reads)| (side, reads.to_vec())).collect()
    }

    /// The tick, with the switches and the delays put in.
    fn tick(&self) -> Tape {
        Tape(self.0.tick.clone())
    }
}
