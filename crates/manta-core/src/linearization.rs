//! A model's rate of change and its linear models.
//!
//! All of them come from the tick. A rate is the tick's derivative by dt at dt = 0, which is exact for what is
//! integrated, and also covers a state that a part advances itself. So the continuous A and B are the limits of
//! (F − I)/dt and B/dt.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Graph, Kernel, Operand, Real, Sym, Tape};

use crate::dual::{Dual, jacobian, seeded};
use crate::dynamics::SHORTEST_LAG;
use crate::error::{all_finite, require};
use crate::model::Model;
use crate::pattern::{Pattern, terms};
use crate::{Error, Result};

/// A relative change this small, in a step of no length, is taken for rounding error.
const NEGLIGIBLE_JUMP: f64 = 1e-9;

/// The most operations, by [`jacobian_size`], that are worth compiling. Compiling costs as much as ten to a hundred
/// evaluations on dual numbers, and here it takes about a second.
const MOST_COMPILED: usize = 500_000;

/// Numbers in tangent space, and the slots that have no rate because they change even in a step of no length.
///
/// The rows of those slots are zero.
pub type WithJumps<T> = (T, Vec<usize>);

/// The rate of change of a model's state.
#[derive(Debug)]
pub struct StateRate {
    model: Arc<Model>,
    /// Gives next ⊟ present at dt = 0, and then its derivative by dt.
    kernel: Kernel,
}

impl StateRate {
    /// Differentiates and compiles `model`.
    pub fn new(model: Arc<Model>) -> Result<Self> {
        let change = at_zero_step(&model, |arguments, other| {
            model.space.boxminus(&all_slots(&model), &model.tick.replay(arguments), other)
        })?;
        let from_itself = |arguments: &[Sym]| change.replay(&arguments.repeat(2));
        Ok(Self { kernel: Kernel::new(&Tape::record(model.layout().argument_count(), from_itself)?), model })
    }

    /// The back end that compiled it.
    pub fn backend(&self) -> Backend {
        self.kernel.backend()
    }

    /// The rate at the tick's `arguments`, whose noise and dt are not read.
    pub fn at(&self, arguments: &[f64]) -> Result<WithJumps<Vec<f64>>> {
        check_count(&self.model, arguments)?;
        let mut jump = self.kernel.evaluate(arguments);
        let (mut rate, mut jumps) = (jump.split_off(jump.len() / 2), Vec::new());
        for (slot, rows) in self.model.space.tangent_ranges(&all_slots(&self.model)) {
            let port = &self.model.space.slots[slot];
            let size = arguments[port.range.clone()].iter().fold(1.0, |size, x| x.abs().max(size));
            if !jump[rows.clone()].iter().all(|jump| jump.abs() <= NEGLIGIBLE_JUMP * size) {
                rate[rows.clone()].fill(0.0);
                jumps.push(slot);
            }
            if !rate[rows].iter().all(is_finite_rate) {
                return Err(not_finite(&self.model, &port.name, arguments));
            }
        }
        Ok((rate, jumps))
    }
}

/// A dense matrix.
#[derive(Debug, Clone, PartialEq)]
pub struct Matrix {
    /// How many rows and columns it has.
    pub shape: [usize; 2],
    /// Row by row.
    pub entries: Vec<f64>,
}

/// The matrices A, B, C and D of a model, in tangent space: either of a step, or in continuous time.
#[derive(Debug)]
pub struct Linearization {
    model: Arc<Model>,
    outputs: Vec<usize>,
    /// The rows of each slot in A, and then of each output in C.
    blocks: Vec<Range<usize>>,
    /// How many rows A and C have.
    heights: [usize; 2],
    /// In continuous time: what [`at_zero_step`] makes of the gap between two states after a step, and the readings.
    gap: Option<Tape>,
    /// The pattern of [`Self::rows`], and the code that gives its entries.
    compiled: Option<(Pattern, Kernel)>,
}

impl Linearization {
    /// That of `model`, with C and D for the readings of its `outputs`. It runs on dual numbers until it is compiled.
    pub fn new(model: Arc<Model>, outputs: &[usize], is_continuous: bool) -> Result<Self> {
        require!(outputs.iter().all(|&output| output < model.outputs.len()), "the model has no such output");
        let slots = all_slots(&model);
        let mut blocks: Vec<_> = model.space.tangent_ranges(&slots).map(|(_, rows)| rows).collect();
        let mut readings = 0;
        for &output in outputs {
            blocks.push(readings..readings + model.outputs[output].range.len());
            readings += model.outputs[output].range.len();
        }
        let gap = |arguments: &[Sym], other: &[Sym]| {
            let (results, others) = (model.tick.replay(arguments), model.tick.replay(other));
            with_readings(&model, outputs, model.space.boxminus(&slots, &results, &others), &results)
        };
        let gap = is_continuous.then(|| at_zero_step(&model, gap)).transpose()?;
        let heights = [model.space.tangent_dim(&slots), readings];
        Ok(Self { model, outputs: outputs.to_vec(), blocks, heights, gap, compiled: None })
    }

    /// Makes it machine code, unless that would take long. It gives the back end if it did.
    pub fn compile(&mut self) -> Result<Option<Backend>> {
        if jacobian_size(&self.model) <= MOST_COMPILED {
            let mut graph = Graph::default();
            let arguments = graph.inputs(self.model.layout().argument_count());
            let (pattern, entries) = graph.record(|| self.rows(&arguments));
            let kernel = Kernel::new(&graph.staged_tape(&arguments, &entries, &pattern.by_column(&entries, 0))?);
            self.compiled = Some((pattern, kernel));
        }
        Ok(self.compiled.as_ref().map(|(_, kernel)| kernel.backend()))
    }

    /// A, B, C and D at the tick's `arguments`, whose noise is not read.
    pub fn at(&self, arguments: &[f64]) -> Result<WithJumps<[Matrix; 4]>> {
        check_count(&self.model, arguments)?;
        match &self.compiled {
            Some((pattern, kernel)) => self.unpack(pattern, &kernel.evaluate(arguments), arguments),
            None => {
                let (pattern, entries) = self.rows(arguments);
                self.unpack(&pattern, &entries, arguments)
            }
        }
    }

    /// The sparse matrix [F B; C D]. In continuous time it is that at dt = 0, with [A B] below it.
    fn rows<T: Real>(&self, arguments: &[T]) -> (Pattern, Vec<T>) {
        let (model, slots) = (&self.model, all_slots(&self.model));
        let mut perturbed = model.perturbed(arguments, &slots, model.layout().inputs.clone());
        let mut rows = if let Some(gap) = &self.gap {
            let nominal: Vec<_> = perturbed.iter().map(|argument| Dual::fixed(argument.value)).collect();
            perturbed.extend(nominal);
            gap.replay(&perturbed)
        } else {
            let results = model.tick.replay(&perturbed);
            with_readings(model, &self.outputs, model.departure(&slots, &results), &results)
        };
        rows.truncate(2 * self.heights[0] + self.heights[1]);
        Pattern::of(&rows, usize::MAX)
    }

    /// The dense matrices, from the `pattern` and the `entries` of [`Self::rows`] at `arguments`.
    fn unpack(&self, pattern: &Pattern, entries: &[f64], arguments: &[f64]) -> Result<WithJumps<[Matrix; 4]>> {
        let (model, [states, readings], mut jumps) = (&self.model, self.heights, Vec::new());
        let (slots, inputs) = (&model.space.slots, model.inputs.width());
        let mut pairs = self.heights.map(|rows| {
            [states, inputs].map(|columns| Matrix { shape: [rows, columns], entries: vec![0.0; rows * columns] })
        });
        let row = |index| terms(entries, &pattern.columns, pattern.entries(index));
        let is_of_identity = |index| {
            row(index).any(|(_, column)| column == index)
                && row(index).all(|(entry, column)| (entry - f64::from(column == index)).abs() <= NEGLIGIBLE_JUMP)
        };
        for (block, rows) in self.blocks.iter().enumerate() {
            let (name, [left, right], first) = match (block.checked_sub(slots.len()), &self.gap) {
                (Some(output), _) => (&model.outputs[self.outputs[output]].name, &mut pairs[1], states),
                (None, None) => (&slots[block].name, &mut pairs[0], 0),
                (None, Some(_)) if rows.clone().all(is_of_identity) => {
                    (&slots[block].name, &mut pairs[0], states + readings)
                }
                (None, Some(_)) => {
                    jumps.push(block);
                    continue;
                }
            };
            let is_rate = self.gap.is_some() && block < slots.len();
            for index in rows.clone() {
                let own = &entries[pattern.entries(first + index)];
                if !(if is_rate { own.iter().all(is_finite_rate) } else { all_finite(own) }) {
                    return Err(not_finite(model, name, arguments));
                }
                let (left, right) = (&mut left.entries[index * states..], &mut right.entries[index * inputs..]);
                for (entry, column) in row(first + index) {
                    *if column < states { &mut left[column] } else { &mut right[column - states] } = entry;
                }
            }
        }
        let [[a, b], [c, d]] = pairs;
        Ok(([a, b, c, d], jumps))
    }
}

fn all_slots(model: &Model) -> Vec<usize> {
    (0..model.space.slots.len()).collect()
}

/// `rows`, followed by the readings of the `outputs` among the tick's `results`.
fn with_readings<T: Clone>(model: &Model, outputs: &[usize], mut rows: Vec<T>, results: &[T]) -> Vec<T> {
    outputs.iter().for_each(|&output| rows.extend_from_slice(&results[model.reading_range(output)]));
    rows
}

/// Roughly how many operations the tick's Jacobian has: its own, times the most arguments that a slot depends on.
fn jacobian_size(model: &Model) -> usize {
    let widths = model.space.slots.iter().map(|slot| model.tick.reach().extend(slot.range.clone()).len());
    model.tick.operation_count().saturating_mul(widths.max().unwrap_or(0))
}

/// The results of `function` without noise at dt = 0, followed by their derivatives by dt there.
///
/// Both it and the tape take two sets of the tick's arguments. With dt a constant, the integrator's stages fold.
fn at_zero_step(model: &Model, function: impl Fn(&[Sym], &[Sym]) -> Vec<Sym>) -> Result<Tape> {
    let (layout, zero) = (model.layout(), Sym::constant(0.0));
    let count = 2 * layout.argument_count();
    // The noise goes first, since its gain may have no slope at dt = 0.
    let quiet = Tape::record(count, |inputs| {
        let [first, second] = [0, count / 2].map(|start| {
            let mut arguments = inputs[start..][..count / 2].to_vec();
            arguments[layout.noise.clone()].fill(zero);
            arguments[layout.dt] = inputs[layout.dt];
            arguments
        });
        function(&first, &second)
    })?;
    Ok(Tape::record(count, |inputs| {
        let mut inputs = inputs.to_vec();
        inputs[layout.dt] = zero;
        let results = quiet.replay(&seeded(&inputs, layout.dt..layout.dt + 1, |_| Sym::constant(1.0)));
        results.iter().map(|result| result.value).chain(jacobian(&results, 1)).collect()
    })?)
}

fn check_count(model: &Model, arguments: &[f64]) -> Result<()> {
    let count = model.layout().argument_count();
    require!(arguments.len() == count, "the model takes {count} arguments, not {}", arguments.len());
    Ok(())
}

/// A lag with a time constant of zero has an infinite rate, which comes out as a vast one.
fn is_finite_rate(rate: &f64) -> bool {
    rate.abs() < SHORTEST_LAG.sqrt().recip()
}

fn not_finite(model: &Model, name: &str, arguments: &[f64]) -> Error {
    Error::Simulation(format!("the derivative of '{name}' is not finite at t = {} s", arguments[model.layout().time]))
}
