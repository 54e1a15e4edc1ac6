//! Stepping allocates nothing.

use std::sync::Arc;

use ciborium::cbor;
use manta_core::filter::{Design, Ekf, Selection};
use manta_core::model::{Description, Manifold, Model, Ports, StateSpace, Switch, Switches};
use manta_core::runtime::{NoiseSeed, Sim, StepInputs};
use manta_tape::{Real, Sym, Tape};

/// Two pendulums, each with a rated command, a rated sensor, and an accelerometer that shares its process noise.
/// A switch kicks the first as it turns back, and the second has a delayed encoder.
fn pendulums() -> Arc<Model> {
    let line = [Tape::record(2, |x| vec![x[0] + x[1]]), Tape::record(2, |x| vec![x[0] - x[1]])].map(Result::unwrap);
    let line = Arc::new(Manifold::new(line[0].clone(), line[1].clone()).unwrap());
    let names = |items: &'static [&str]| {
        ["a", "b"].into_iter().flat_map(move |owner| items.iter().map(move |item| format!("{owner}.{item}")))
    };
    let tick = Tape::record(15, |x| {
        let (dt, mut results) = (x[14], [Vec::new(), Vec::new()]);
        for k in 0..2 {
            let (angle, rate, noise) = (x[2 * k], x[2 * k + 1], &x[6 + 3 * k..]);
            let acceleration = x[4 + k] - angle.sin() + noise[0];
            results[0].extend([angle + dt * rate, rate + dt * acceleration]);
            results[1].extend([angle + noise[1], acceleration + noise[2]]);
        }
        [results.concat(), vec![dt; 4]].concat()
    });
    let zero = Sym::Constant(0.0);
    let accelerations =
        Tape::record(15, |x| (0..2).flat_map(|k| [zero, x[4 + k] - x[2 * k].sin() + x[6 + 3 * k]]).collect()).unwrap();
    let laws = Tape::record(15, |_| Vec::new()).unwrap();
    let flow = cbor!({
        "integrator" => "Euler", "coordinates" => {"linear" => [(0, 1), (2, 3)], "attitudes" => []}, "continuous" => [],
        "accelerations" => accelerations, "velocities" => [], "laws" => laws,
    });
    let kick = Tape::record(15, |x| vec![x[1], x[1] - Sym::Constant(1e-4)]).unwrap();
    let description = Description {
        space: StateSpace::new(names(&["angle", "rate"]).map(|name| (name, line.clone()))).unwrap(),
        inputs: Ports::new(names(&["torque"]).map(|name| (name, 1, Some(50.0)))).unwrap(),
        noise: Ports::new(names(&["push", "angle_noise", "accel_noise"]).map(|name| (name, 1, 0.1))).unwrap(),
        parameters: Ports::new([]).unwrap(),
        outputs: Ports::new(names(&["encoder", "accel"]).zip([Some(30.0), None].repeat(2)).map(|(n, r)| (n, 1, r)))
            .unwrap(),
        reading_manifolds: Vec::new(),
        periods: vec![Some(std::f64::consts::TAU), None, None, None],
        tick: tick.unwrap(),
        flow: flow.unwrap().deserialized().unwrap(),
        switches: Some(Switches { list: vec![Switch { owner: "a".into(), places: vec![1] }], tape: kick }),
        delays: vec![0.0, 0.0, 0.035, 0.0],
        initial: vec![0.1; 15],
        noise_scale: None,
        initial_spread: None,
    };
    Arc::new(Model::new(description).unwrap())
}

#[test]
fn a_noisy_simulator_and_its_filter_step_without_allocating() {
    let model = pendulums();
    let mut sim = Sim::new(model.clone(), Some(NoiseSeed { seed: 1, run: 0 })).unwrap();
    let selection = Selection { slots: vec![0, 1, 2, 3], sensors: vec![0, 1, 2, 3], owners: vec![0, 0, 1, 1] };
    let design = Arc::new(Design::new(model, &selection).unwrap());
    let mut ekf = Ekf::new(design.clone()).unwrap();
    assert_eq!(ekf.block_count(), 2);

    let inputs = StepInputs { time: None, commands: Some(&[0.2, -0.1]) };
    let allocations = allocation_counter::measure(|| {
        for _ in 0..1000 {
            sim.step(0.01, inputs).unwrap();
            let reading = |sensor| sim.fresh_readings().find(|fresh| fresh.0 == sensor).map(|fresh| fresh.1);
            ekf.step(0.01, reading, inputs).unwrap();
        }
        ekf.update(&design.sensors()[0], &sim.state()[..1], Some(&[0.01]), inputs).unwrap();
        ekf.predict(0.01, inputs, None).unwrap();
        sim.step_n(0.01, 1, inputs, || true).unwrap();
    });
    assert_eq!(allocations.count_total, 0);
    let error = ekf.state()[0] - sim.state()[0];
    assert!(error.abs() < 4.0 * ekf.covariance(0, 0).sqrt() && ekf.covariance(0, 0) < 1e-3);
}
