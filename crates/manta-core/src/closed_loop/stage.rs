//! Records the pieces of a loop as tapes over one flat memory, whose numbers are called cells.

use std::ops::Range;

use manta_tape::{Graph, Sym, Tape};
use serde::{Deserialize, Serialize};

use crate::Result;

/// A tape that reads the whole memory, and gives new values for some of its cells.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Stage {
    pub tape: Tape,
    /// The cells that the results replace, ascending.
    pub writes: Vec<Range<usize>>,
    /// The rate in Hz at which it runs, unless it does at every step.
    pub rate: Option<f64>,
}

impl Stage {
    /// Whether a stored stage can run on a memory of so many `cells`.
    pub fn fits(&self, cells: usize) -> bool {
        self.tape.input_count() == cells
            && self.writes.iter().all(|range| range.start < range.end && range.end <= cells)
            && self.writes.iter().map(Range::len).sum::<usize>() == self.tape.output_count()
    }
}

/// Stages in the making. Neighbours of the same rate become one tape, so that what they hand on is never copied.
pub(super) struct Sequence {
    cells: usize,
    stages: Vec<Stage>,
    open: Option<Open>,
}

struct Open {
    graph: Graph,
    before: Vec<Sym>,
    after: Vec<Sym>,
    rate: Option<f64>,
}

impl Sequence {
    pub fn new(cells: usize) -> Self {
        Self { cells, stages: Vec::new(), open: None }
    }

    /// Appends what `change` does to the memory.
    pub fn then(&mut self, rate: Option<f64>, change: impl FnOnce(&mut [Sym])) -> Result<()> {
        if self.open.as_ref().is_some_and(|open| open.rate != rate) {
            self.close()?;
        }
        let Open { graph, after, .. } = self.open.get_or_insert_with(|| {
            let mut graph = Graph::default();
            let before = graph.inputs(self.cells);
            Open { graph, after: before.clone(), before, rate }
        });
        graph.record(|| change(after));
        Ok(graph.check_size()?)
    }

    /// Appends a copy of the cells `from` to those that start at `to`, unless they are the same cells.
    pub fn copy(&mut self, rate: Option<f64>, from: Range<usize>, to: usize) -> Result<()> {
        if from.start == to { Ok(()) } else { self.then(rate, |cells| cells.copy_within(from, to)) }
    }

    pub fn finish(mut self) -> Result<Vec<Stage>> {
        self.close()?;
        Ok(self.stages)
    }

    fn close(&mut self) -> Result<()> {
        let Some(Open { graph, before, after, rate }) = self.open.take() else { return Ok(()) };
        let changed: Vec<usize> = (0..self.cells).filter(|&cell| before[cell] != after[cell]).collect();
        if !changed.is_empty() {
            let results: Vec<Sym> = changed.iter().map(|&cell| after[cell]).collect();
            let writes = changed.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect();
            self.stages.push(Stage { tape: graph.tape(&before, &results)?, writes, rate });
        }
        Ok(())
    }
}
