//! Runs whatever was accepted. A call either fails and changes nothing, or leaves what can be stored.

use ciborium::Value;
use manta_core::Result;
use manta_core::closed_loop::{Detail, Plan, Runs, Study};
use manta_core::filter::{Ekf, EkfState};
use manta_core::runtime::{RecurrenceState, Sim, SimState, StepInputs};
use manta_core::storage::{from_bytes, to_bytes};
use manta_tape::Backend;

use crate::samples::{DT, SAMPLES, SEED, StoredModel, filter_of};
use crate::tapes::exact;

/// A study may be as long as it likes, but the fuzzer cannot wait for it.
const MOST_STEPS: u64 = 300;

pub fn model(stored: StoredModel) {
    let Ok(model) = stored.checked() else { return };
    let (mut sim, mut ekf) = (Sim::new(model.clone(), SEED).unwrap(), filter_of(model).ok());
    for _ in 0..3 {
        on_sim(&mut sim, |sim| sim.step(DT, StepInputs::default()));
        if let Some(ekf) = &mut ekf {
            on_filter(ekf, |ekf| ekf.step(DT, |sensor| sim.fresh_reading(sensor), StepInputs::default()));
        }
    }
}

/// The fastest back end must give the interpreter's results.
pub fn study(plan: Plan) {
    let [fastest, reference] = [None, Some(Backend::Interpreter)].map(|backend| Study::new(plan.clone(), backend));
    let (Ok(fastest), Ok(reference)) = (fastest, reference) else { return };
    if plan.timing(Detail::Study).steps > MOST_STEPS {
        return;
    }
    let runs = Runs { seed: 1, indices: &[0, 1, 2, 3, 9], varied: &[0.1, 0.02, f64::NAN, f64::MAX, 1.0] };
    for detail in [Detail::Study, Detail::Replay] {
        let results = |study: &Study| {
            let mut rows = vec![0.0; runs.indices.len() * study.row_width(detail)];
            study.run(runs, detail, 1, &mut rows, |_| true).map(|()| exact(&rows))
        };
        assert_eq!(results(&fastest), results(&reference));
    }
}

pub fn sim_checkpoint(state: SimState) {
    let mut sim = SAMPLES.sim.clone();
    on_sim(&mut sim, |sim| sim.restore(state));
    on_sim(&mut sim, |sim| sim.step(DT, StepInputs::default()));
    on_sim(&mut sim, |sim| sim.step_n(DT, 5, StepInputs::default(), || true));
}

pub fn filter_checkpoint(state: EkfState) {
    let (mut ekf, inputs) = (SAMPLES.ekf.clone(), StepInputs::default());
    let encoder = &SAMPLES.ekf.design().sensors()[0];
    on_filter(&mut ekf, |ekf| ekf.restore(state));
    // A late reading makes the stored calls again.
    on_filter(&mut ekf, |ekf| ekf.update_at(0.5 * DT, encoder, &[0.1], None, inputs).map(drop));
    on_filter(&mut ekf, |ekf| ekf.step(DT, |_| Some(&[0.1]), inputs));
}

pub fn block_checkpoint(state: RecurrenceState) {
    let mut block = SAMPLES.block.clone();
    let _ = block.restore(state);
    let before = to_bytes(block.state());
    match block.run(&[DT; 2], &[1.0; 2], None, || true) {
        Ok(_) => block.restore(block.state().clone()).expect("a block takes its own checkpoint"),
        Err(_) => assert_eq!(to_bytes(block.state()), before),
    }
}

fn on_sim(sim: &mut Sim, call: impl FnOnce(&mut Sim) -> Result<()>) {
    whole_or_nothing(sim, |sim| to_bytes(&sim.checkpoint()), |sim, bytes| sim.restore(from_bytes(bytes)?), call);
}

fn on_filter(ekf: &mut Ekf, call: impl FnOnce(&mut Ekf) -> Result<()>) {
    whole_or_nothing(ekf, |ekf| to_bytes(&ekf.checkpoint()), |ekf, bytes| ekf.restore(from_bytes(bytes)?), call);
}

fn whole_or_nothing<T>(
    subject: &mut T,
    store: fn(&T) -> Vec<u8>,
    restore: fn(&mut T, &[u8]) -> Result<()>,
    call: impl FnOnce(&mut T) -> Result<()>,
) {
    let before = store(subject);
    let outcome = call(subject);
    let after = store(subject);
    match outcome {
        // A damaged clock can overflow, and a checkpoint that is not finite may be refused.
        Ok(()) => assert!(restore(subject, &after).is_ok() || !is_finite(&from_bytes(&after).unwrap())),
        Err(error) => assert!(after == before, "a call changed the state, and failed with: {error}"),
    }
    assert!(store(subject) == after, "its own checkpoint changed it");
}

fn is_finite(value: &Value) -> bool {
    match value {
        Value::Float(number) => number.is_finite(),
        Value::Array(items) => items.iter().all(is_finite),
        Value::Map(fields) => fields.iter().all(|field| is_finite(&field.1)),
        _ => true,
    }
}
