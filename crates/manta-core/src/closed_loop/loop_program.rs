//! The program of a closed loop that is run once, which is kept in case the next run is like it.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::Lanes;

use super::cells::LoopCells;
use super::{Recorded, Sampling, Setup, Timing};
use crate::Result;
use crate::filter::Ekf;
use crate::runtime::Sim;
use crate::step::{Builder, Executable, Stage};

/// All that the program depends on, besides the model.
#[derive(Debug, PartialEq)]
pub(super) struct Source {
    setup: Setup,
    is_noisy: bool,
    is_first_step: bool,
    /// The length of the filter's state vector, if there is a filter.
    estimate_len: Option<usize>,
}

impl Source {
    pub fn new(setup: &Setup, sim: &Sim, ekf: Option<&Ekf>) -> Self {
        let timing = Timing { dt: setup.timing.dt, steps: 0, sampling: Sampling::EndOnly };
        Self {
            setup: Setup { timing, recorded: Recorded::default(), ..setup.clone() },
            is_noisy: sim.noise().is_some(),
            is_first_step: !sim.has_stepped(),
            estimate_len: ekf.map(|ekf| ekf.state().len()),
        }
    }
}

/// A closed loop as machine code for one lane. Compiling it costs as much as thousands of steps.
#[derive(Debug)]
pub struct LoopProgram {
    pub(super) source: Source,
    pub(super) cells: LoopCells,
    /// The cells in which the controller sees the filter's state.
    pub(super) shown: Range<usize>,
    pub(super) executable: Arc<Executable>,
}

impl LoopProgram {
    pub(super) fn new(source: Source, sim: &Sim) -> Result<Self> {
        let Source { ref setup, is_noisy, is_first_step, estimate_len } = source;
        let (mut program, cells) =
            LoopCells::new(sim.model().clone(), setup.timing.dt, setup.controller.as_ref(), &setup.events, is_noisy);
        let shown = estimate_len.map_or(cells.truth.state(), |len| program.zeros(len));
        let follow = |program: &mut Builder| estimate_len.iter().for_each(|_| program.push(Stage::Filter));
        let phases = cells.phases(&mut program, setup, is_first_step, shown.clone(), &[], follow);
        let executable = Executable::new(&cells.truth.finish(program, phases)?, Lanes::One, None)?.into();
        Ok(Self { source, cells, shown, executable })
    }
}
