//! The derivatives of a step that switches have cut.
//!
//! The instant of a cut moves with the state and the parameters, which the tick's Jacobian does not see. By the
//! implicit function theorem it moves by −δg/ġ, where g is the value of its switch. Few steps are cut, so the dual
//! numbers here are interpreted.

use manta_tape::{Binary, Operand, Tape};

use crate::Result;
use crate::dual::Dual;
use crate::error::require;
use crate::model::{Model, Switches};
use crate::runtime::Sim;

type Number = Dual<f64>;

/// A direction that no unknown has.
const ALONG_TIME: usize = usize::MAX;

/// Takes a cut step again, on dual numbers.
#[derive(Debug, Clone)]
pub(super) struct CutStep {
    /// From the tick's arguments and a span of seconds to the state after it.
    flow: Tape,
    switches: Switches,
}

impl CutStep {
    /// It is `None` if `model` has no switches.
    pub fn new(model: &Model) -> Result<Option<Self>> {
        let Some(switches) = model.switches.clone() else { return Ok(None) };
        let count = model.layout().argument_count();
        let flow = Tape::record(count + 1, |inputs| model.advance(&inputs[..count], inputs[count]))?;
        Ok(Some(Self { flow, switches }))
    }

    /// The state after the step from `arguments`, which `sim` has just taken and cut.
    pub fn next_state(&self, sim: &Sim, arguments: &[Number]) -> Result<Vec<Number>> {
        let (model, instants) = (sim.model(), sim.cuts());
        let (layout, mut next) = (model.layout(), model.plain_tick().replay(arguments));
        let advance = |from: &[Number], origin: &Number, instant: &Number| {
            let state = self.flow.replay(&[from, &[Number::binary(Binary::Sub, instant, origin)]].concat());
            model.arguments_at(from, &state, Number::binary(Binary::Add, &arguments[layout.time], instant))
        };
        let mut cuts: Vec<f64> = instants.iter().copied().filter(|instant| !instant.is_nan()).collect();
        cuts.sort_by(f64::total_cmp);
        // A simulator keeps only the last instant of each switch, and switches that fire together make one cut.
        require!(
            cuts.len() >= sim.cut_count(),
            "a switch fires more than once in the step that ends at t = {} s, which a fit cannot follow; shorten dt",
            sim.time()
        );
        cuts.dedup();

        let (mut present, mut origin) = (arguments.to_vec(), Number::constant(0.0));
        for cut in cuts {
            let first = instants.iter().position(|&instant| instant == cut).unwrap_or(0);
            let value =
                |instant: Number| self.switches.values(&advance(&present, &origin, &instant)).swap_remove(first);
            let rate = value(Dual::variable(cut, ALONG_TIME, 1.0)).slopes().find(|slope| slope.0 == ALONG_TIME);
            // A value that has jumped across fires at a fixed instant.
            let mut instant = Number::constant(cut);
            if let Some((_, rate)) = rate.filter(|slope| slope.1 < 0.0 && cut > 0.0) {
                instant = Number::binary(Binary::Div, &value(instant), &Number::constant(-rate));
                instant.value = cut;
            }
            let before = advance(&present, &origin, &instant);
            let fired: Vec<_> = instants.iter().map(|&each| Number::constant(f64::from(each == cut))).collect();
            (present, origin) = (before.clone(), instant);
            self.switches.apply(&before, &fired, &mut present);
            self.switches.apply(&before, &fired, &mut next);
        }
        let end = advance(&present, &origin, &arguments[layout.dt]);
        model.integrated_places().into_iter().for_each(|place| next[place] = end[place].clone());
        next.truncate(layout.state.end);
        Ok(next)
    }
}
