//! A program as C99, which gives the same bits as the executor.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Sym, Tape};

use super::program::MOST_REPEATS;
use super::{Builder, ClockCells, Stage, Status, Timers, Truth};
use crate::Result;
use crate::model::{Model, Ports};

/// A noiseless simulator as C, and where its caller finds things in the array `cells`.
#[derive(Debug, Clone)]
pub struct SimSource {
    /// Statements that take a step in `cells`. They return 0 if it diverges, and else run to their end.
    pub statements: String,
    /// The tapes among them.
    pub tapes: Vec<Tape>,
    /// The cells at the start of a run.
    pub initial: Vec<f64>,
    /// The cells of each thing that the caller reads or writes.
    pub cells: Vec<(&'static str, Range<usize>)>,
}

impl SimSource {
    /// Records the step of `model`.
    pub fn new(model: Arc<Model>) -> Result<Self> {
        let (program, truth) = Truth::open_loop(model, false)?;
        let one = |cell: usize| cell..cell + 1;
        let cells = vec![
            ("state", truth.state()),
            ("inputs", truth.commands.clone()),
            ("parameters", truth.model.layout().parameters.clone()),
            ("time", one(truth.clock.time)),
            ("remainder", one(truth.clock.remainder)),
            ("dt", one(truth.clock.dt)),
            ("outputs", truth.readings.clone()),
            ("fresh", truth.fresh.clone()),
        ];
        let mut source = Self { statements: String::new(), tapes: Vec::new(), initial: program.initial, cells };
        source.write(program.phases.step, program.status).expect("writing to memory cannot fail");
        Ok(source)
    }

    fn write(&mut self, stages: Vec<Stage>, status: usize) -> std::fmt::Result {
        for stage in stages {
            let text = &mut self.statements;
            match stage {
                Stage::Assign(assignment) => {
                    let elements = |array: &str, len| (0..len).map(|at| format!("{array}[{at}]")).collect::<Vec<_>>();
                    let (tape, count) = (&assignment.tape, assignment.tape.output_count());
                    writeln!(text, "    {{\n    double results[{count}];")?;
                    text.push_str(&tape.to_c(&elements("cells", tape.input_count()), &elements("results", count)));
                    if let Some(result) = assignment.cells().position(|cell| cell == status) {
                        writeln!(text, "    if (results[{result}] >= {:?}) return 0;", Status::Diverged.code())?;
                    }
                    for (result, cell) in assignment.cells().enumerate() {
                        writeln!(text, "    cells[{cell}] = results[{result}];")?;
                    }
                    self.tapes.push(assignment.tape);
                }
                Stage::When(cell, body) => {
                    writeln!(text, "    if (cells[{cell}] != 0.0) {{")?;
                    self.write(body, status)?;
                }
                Stage::While(cell, body) => {
                    writeln!(text, "    for (long turn = 0; cells[{cell}] != 0.0; ++turn) {{")?;
                    writeln!(text, "    if (turn == {MOST_REPEATS}) return 0;")?;
                    self.write(body, status)?;
                }
                Stage::Store(ref row) | Stage::Fetch(ref row) => {
                    let (index, last, len) = (format!("cells[{}]", row.index), row.last_index(), row.cells.len());
                    writeln!(
                        text,
                        "    {{\n    const long row = {index} > {last} ? {last} : {index} > 0 ? (long){index} : 0;"
                    )?;
                    let mut sides = [format!("{}", row.cells.start), format!("{} + row * {len}", row.table.start)];
                    sides.rotate_left(usize::from(matches!(stage, Stage::Fetch(_))));
                    writeln!(
                        text,
                        "    for (int k = 0; k < {len}; ++k) cells[{} + k] = cells[{} + k];",
                        sides[1], sides[0]
                    )?;
                }
                Stage::Draw(_) | Stage::Filter => unreachable!("a noiseless open loop has neither"),
            }
            self.statements.push_str("    }\n");
        }
        Ok(())
    }
}

/// What an exported filter or block needs to keep time and to latch its `inputs` as a simulator does.
///
/// The tape takes some numbers of its own, the commands and dt, to those numbers after the step. They start with the
/// time, what the time lacks, and the inputs that the step applies. The vector is those numbers at the start.
pub fn timekeeping_tape(inputs: &Ports<Option<f64>>) -> Result<(Tape, Vec<f64>)> {
    let mut program = Builder::default();
    let (time, remainder, applied) = (program.cell(0.0), program.cell(0.0), program.zeros(inputs.width()));
    let (timers, len) = (Timers::of_ports(&mut program, inputs), program.initial.len());
    let tape = Tape::record(len + inputs.width() + 1, |given| {
        let (mut cells, dt) = ([given, &[Sym::Constant(0.0)]].concat(), given.len() - 1);
        timers.sample(&mut cells, (given[time], given[dt]), inputs, &given[len..], applied.start);
        ClockCells { time, dt, remainder, steps: dt + 1 }.advance(&mut cells, given[dt]);
        cells[..len].to_vec()
    })?;
    Ok((tape, program.initial))
}
