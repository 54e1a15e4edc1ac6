//! Opens a study of format version 1, in which the clock and the rates were not yet part of the program.

use serde::Deserialize;

use super::plan::{Columns, FORMAT_VERSION};
use super::{Reduction, Timing};
use crate::Result;
use crate::error::require;
use crate::step::{self, Assignment, Builder, Channel, ClockCells, Timers};

const STATUS: usize = 0;

#[derive(Deserialize)]
struct Stage {
    #[serde(flatten)]
    assignment: Assignment,
    rate: Option<f64>,
}

#[derive(Deserialize)]
struct Phases {
    start: Vec<Stage>,
    watch: Vec<Stage>,
    probe: Vec<Stage>,
    command: Vec<Stage>,
    tick: Vec<Stage>,
    follow: Vec<Stage>,
}

#[derive(Deserialize)]
pub(super) struct Plan {
    timing: Timing,
    initial: Vec<f64>,
    varied: Vec<usize>,
    time: usize,
    scheduled: (Vec<usize>, Vec<f64>),
    channels: Vec<Channel>,
    phases: Phases,
    finals: Vec<usize>,
    metrics: Vec<(usize, Reduction)>,
    sampled: Columns,
    replayed: Columns,
}

impl Plan {
    pub fn migrate(self) -> Result<super::Plan> {
        let Self { timing, initial, varied, time, scheduled, channels, phases, finals, metrics, sampled, replayed } =
            self;
        require!(time < initial.len(), "the study is damaged");
        let mut program = Builder::default();
        program.cells(initial);
        // Its filter reads the time cell after the tick, and must still find the start of the step there.
        let (now, dt) = (program.cell(0.0), program.cell(timing.dt));
        let clock = ClockCells::new(&mut program, now, dt);
        let append = |program: &mut Builder, stages: Vec<Stage>| {
            for Stage { assignment, rate } in stages {
                let (timer, is_due) = (Timers::new(program, [rate]), rate.map(|_| program.cell(0.0)));
                if let Some(is_due) = is_due {
                    program.then(|cells| cells[is_due] = timer.poll(cells, cells[time], cells[dt])[0]);
                }
                program.when(is_due, |program| program.push(step::Stage::Assign(assignment)));
            }
        };
        program.initial[time] = 0.0;
        let phases = step::Phases {
            start: program.record(|program| append(program, phases.start)),
            watch: program.record(|program| append(program, phases.watch)),
            probe: program.record(|program| append(program, phases.probe)),
            step: program.record(|program| {
                program.draw(channels);
                append(program, phases.command);
                append(program, phases.tick);
                program.then(|cells| clock.advance(cells, cells[dt]));
                append(program, phases.follow);
                program.then(|cells| cells[time] = cells[now]);
            }),
        };
        let (version, program) = (FORMAT_VERSION, program.finish(STATUS, clock.steps, phases)?);
        Ok(super::Plan {
            version,
            timing,
            program,
            varied,
            time: now,
            scheduled,
            finals,
            metrics,
            findings: Vec::new(),
            lasted: None,
            sampled,
            replayed,
        })
    }
}
