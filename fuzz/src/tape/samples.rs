//! One small sample of each thing that is stored, with every optional field in use.

use std::sync::{Arc, LazyLock};

use ciborium::cbor;
use manta_core::Result;
use manta_core::closed_loop::{
    Controller, Estimator, Junction, Plan, Recipe, Recorded, Reduction, Sampling, Setup, Timing, Varied,
};
use manta_core::filter::{Design, Ekf, Selection};
use manta_core::model::{Description, Flow, Manifold, Model, Ports, StateSpace, Switch, Switches};
use manta_core::runtime::{NoiseSeed, Recurrence, Sim, StepInputs};
use manta_core::step::Event;
use manta_tape::{Real, Sym, Tape};
use serde::{Deserialize, Serialize};

pub const DT: f64 = 0.01;
pub const SEED: Option<NoiseSeed> = Some(NoiseSeed { seed: 1, run: 0 });

pub static SAMPLES: LazyLock<Samples> = LazyLock::new(|| Samples::new().unwrap());

pub struct Samples {
    pub model: StoredModel,
    pub plan: Plan,
    pub sim: Sim,
    pub ekf: Ekf,
    pub block: Recurrence,
}

/// What a pickle holds of a model. Python hands these pieces to the core one by one.
#[derive(Clone, Serialize, Deserialize)]
pub struct StoredModel {
    slots: Vec<(String, Tape, Tape)>,
    inputs: Vec<(String, usize, Option<f64>)>,
    noise: Vec<(String, usize, f64)>,
    parameters: Vec<(String, usize, ())>,
    outputs: Vec<(String, usize, Option<f64>)>,
    periods: Vec<Option<f64>>,
    delays: Vec<f64>,
    tick: Tape,
    flow: Option<Flow>,
    switches: Option<Switches>,
    noise_scale: Option<Tape>,
    initial_spread: Option<Tape>,
    initial: Vec<f64>,
}

impl StoredModel {
    pub fn checked(self) -> Result<Arc<Model>> {
        let slots = self.slots.into_iter().map(|(name, plus, minus)| Ok((name, Manifold::new(plus, minus)?.into())));
        let description = Description {
            space: StateSpace::new(slots.collect::<Result<Vec<_>>>()?)?,
            inputs: Ports::new(self.inputs)?,
            noise: Ports::new(self.noise)?,
            parameters: Ports::new(self.parameters)?,
            outputs: Ports::new(self.outputs)?,
            periods: self.periods,
            reading_manifolds: Vec::new(),
            tick: self.tick,
            initial: self.initial,
            delays: self.delays,
            flow: self.flow,
            switches: self.switches,
            noise_scale: self.noise_scale,
            initial_spread: self.initial_spread,
        };
        Model::new(description).map(Arc::new)
    }

    /// A pendulum with a rated command and sensor, a delayed sensor that shares its process noise, and a state on its
    /// own, whose start is drawn and which a switch resets.
    fn pendulum() -> Result<Self> {
        let (plus, minus) = (Tape::record(2, |x| vec![x[0] + x[1]])?, Tape::record(2, |x| vec![x[0] - x[1]])?);
        let tick = Tape::record(11, |x| {
            let &[angle, rate, heat, torque, push, misread, jitter, _, gravity, _, dt] = x else { unreachable!() };
            let acceleration = torque + push - gravity * angle.sin();
            let state = [angle + dt * rate, rate + dt * acceleration, heat - dt * heat];
            [&state[..], &[angle + misread, acceleration + jitter], &[dt; 2]].concat()
        })?;
        let zero = Sym::Constant(0.0);
        let accelerations = Tape::record(11, |x| vec![zero, x[3] + x[4] - x[8] * x[0].sin(), zero])?;
        let laws = Tape::record(11, |x| vec![-x[2]])?;
        let heat = cbor!({"places" => (2..3), "manifold" => null, "is_lag" => false}).unwrap();
        let flow = cbor!({
            "integrator" => "Rk4", "coordinates" => {"linear" => [(0, 1)], "attitudes" => []}, "continuous" => [heat],
            "accelerations" => accelerations, "velocities" => [], "laws" => laws,
        });
        let reset = Switch { owner: "heater".into(), places: vec![2] };
        Ok(Self {
            delays: vec![0.0, 1.5 * DT],
            flow: flow.unwrap().deserialized().unwrap(),
            switches: Some(Switches {
                list: vec![reset],
                tape: Tape::record(11, |x| vec![Sym::Constant(1.5 * DT) - x[9], x[0]])?,
            }),
            noise_scale: Some(Tape::record(11, |x| vec![x[8], x[10], x[8]])?),
            initial_spread: Some(Tape::record(11, |x| vec![zero, zero, x[8]])?),
            slots: ["angle", "rate", "heat"].map(|name| (name.into(), plus.clone(), minus.clone())).into(),
            inputs: vec![("torque".into(), 1, Some(50.0))],
            noise: ["push", "misread", "jitter"].map(|name| (name.into(), 1, 0.1)).into(),
            parameters: vec![("gravity".into(), 1, ())],
            outputs: vec![("encoder".into(), 1, Some(30.0)), ("accelerometer".into(), 1, None)],
            periods: vec![Some(std::f64::consts::TAU), None],
            tick,
            initial: vec![0.1; 11],
        })
    }
}

/// A filter of all slots and outputs, with gates and a history.
pub fn filter_of(model: Arc<Model>) -> Result<Ekf> {
    let (slots, sensors): (Vec<_>, _) = ((0..model.space.slots.len()).collect(), model.outputs.len());
    let selection = Selection { owners: slots.clone(), slots, sensors: (0..sensors).collect() };
    Ekf::new(Design::new(model, &selection)?.into())?.with_gates(vec![Some(100.0); sensors], 3.0)?.with_history(1.0)
}

impl Samples {
    fn new() -> Result<Self> {
        let stored = StoredModel::pendulum()?;
        let model = stored.clone().checked()?;
        let (mut sim, mut ekf) = (Sim::new(model.clone(), SEED)?, filter_of(model.clone())?);
        let plan = plan(&model, &ekf)?;

        let inputs = StepInputs { time: None, commands: Some(&[0.2]) };
        for _ in 0..2 {
            sim.step(DT, inputs)?;
            ekf.step(DT, |sensor| sim.fresh_reading(sensor), inputs)?;
        }
        let sum = ekf.design().measurement("sum".into(), &Tape::record(3, |x| vec![x[0] + x[1]])?, None)?;
        ekf.update(&sum, &[0.2], Some(&[0.01]), inputs)?;
        ekf.set_parameters(&[0.3])?;
        ekf.set_process_noise(Some(vec![1e-3, 0.0, 0.0, 0.0, 1e-3, 0.0, 0.0, 0.0, 1e-3]))?;
        ekf.predict(DT, inputs, None)?;

        let integral = Tape::record(4, |x| vec![x[0] + x[1] * x[2], x[3]])?;
        let ports = |names: &[&str]| Ports::new(names.iter().map(|&name| (name.into(), 1, ())));
        let block = Recurrence::new(&integral, ports(&["error"])?, ports(&["sum", "time"])?, vec![0.0])?;
        Ok(Self { model: stored, plan, sim, ekf, block })
    }
}

fn plan(truth: &Arc<Model>, ekf: &Ekf) -> Result<Plan> {
    let tape = Tape::record(8, |x| vec![x[7] - x[6] * x[1], x[7] - x[0]])?;
    let (parameters, memory, identity) = (vec![2.0], vec![0.0], String::new());
    let setup = Setup {
        timing: Timing { dt: DT, steps: 6, sampling: Sampling::Rate(40.0) },
        controller: Some(Controller { tape, inputs: vec![0], parameters, memory, rate: Some(50.0), identity }),
        events: vec![Event {
            tape: Tape::record(4, |x| vec![x[3] - Sym::Constant(0.045)])?,
            direction: 1,
            is_terminal: true,
        }],
        stop: Some(Tape::record(4, |x| vec![x[2].less(x[3])])?),
        recorded: Recorded { slots: vec![0], inputs: vec![0], outputs: vec![0] },
    };
    let junction = &Junction::new(truth, ekf.design(), &[0])?;
    Plan::new(Recipe {
        truth,
        setup: &setup,
        estimator: Some(Estimator { ekf, junction, gates: &[100.0; 2], basis: None, itemised: true }),
        metrics: &[(Reduction::Rms, Tape::record(4, |x| vec![x[0]])?)],
        varied: &[Varied::Truth(2)],
        schedule: Some(&[0.1; 6]),
        noisy: true,
    })
}
