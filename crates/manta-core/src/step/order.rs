//! The order of a step.

use super::crossings::Crossings;
use super::{Builder, Events, Truth};
use crate::subnormals::{NEGLIGIBLE, flush};

/// Records one step of `truth`, from the time t to t + dt, in which it watches for `events`.
///
/// A closed loop supplies `control`, which writes commands, and `estimate`, which feeds a filter. The truth's own
/// stages are never merged with theirs, so a flight has the same bits with them and without. What a model does not
/// use leaves no stage behind.
pub(crate) fn record_step(
    program: &mut Builder,
    truth: &Truth,
    events: &Events,
    control: impl FnOnce(&mut Builder),
    estimate: impl FnOnce(&mut Builder),
) {
    let crossings = Crossings::new(program, truth, events);
    let next = crossings.as_ref().map_or(truth.state(), |crossings| crossings.next.clone());

    control(program);
    program.end_stage();

    truth.draw_noise(program);
    program.then(|cells| truth.latch_inputs(cells));
    truth.remember_the_present(program);
    program.then(|cells| {
        let results = truth.tick(cells);
        truth.publish_readings(cells, &results);
        cells[next.clone()].copy_from_slice(&results[truth.state()]);
    });
    crossings.iter().for_each(|crossings| crossings.locate(program));
    program.then(|cells| truth.end_step(cells, next, cells[events.lasted]));
    events.catch_jumps(program, truth);
    program.when(Some(truth.is_flush_due), |program| {
        program.then(|cells| flush(&mut cells[truth.state()], NEGLIGIBLE));
    });

    estimate(program);
}
