//! The order of a step.

use super::{Builder, Truth};

/// Records one step of `truth`, from the time t to t + dt.
///
/// A closed loop supplies `control`, which writes commands, and `estimate`, which feeds a filter. The truth's own
/// stages are never merged with theirs, so a flight has the same bits whoever watches it.
pub(crate) fn record_step(
    program: &mut Builder,
    truth: &Truth,
    control: impl FnOnce(&mut Builder),
    estimate: impl FnOnce(&mut Builder),
) {
    control(program);
    program.end_stage();

    truth.draw_noise(program);
    program.then(|cells| truth.latch_inputs(cells));
    program.then(|cells| {
        let results = truth.tick(cells);
        truth.publish_readings(cells, &results);
        truth.take_state(cells, &results);
    });
    program.then(|cells| truth.clock.advance(cells, cells[truth.clock.dt]));
    program.end_stage();

    estimate(program);
}
