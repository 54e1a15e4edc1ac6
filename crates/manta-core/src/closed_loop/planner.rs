//! Lays out the memory of a run, and records each stage of the loop on it.

use std::ops::Range;

use manta_tape::{Operand, Real, Sym, Tape};

use super::plan::{Channel, Columns, FATE, FORMAT_VERSION, Phases};
use super::setup::is_gauge;
use super::stage::{Sequence, Stage};
use super::{Controller, Fate, Junction, Plan, Recorded, Reduction, Setup};
use crate::Result;
use crate::error::{all_finite, any_not_finite, require};
use crate::filter::{Ekf, Unrolled};
use crate::model::{Model, Port};

/// A number that each run starts with its own value of, given by its place in a vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Varied {
    /// Among the arguments of the truth's tick.
    Truth(usize),
    /// Among the controller's parameters, followed by its memory.
    Controller(usize),
    /// In the state vector of the filter's model.
    Estimate(usize),
}

/// The filter of a study.
#[derive(Debug, Clone, Copy)]
pub struct Estimator<'a> {
    /// Every run's filter starts with this one's estimate, covariance, parameters and Q.
    pub ekf: &'a Ekf,
    /// How it is fed.
    pub junction: &'a Junction,
    /// For each sensor, the NIS beyond which a reading is rejected. It may be infinite.
    pub gates: &'a [f64],
    /// Directions in the tangent space of the tracked slots, one after another, on which the NEES is taken.
    pub basis: Option<&'a [f64]>,
    /// Whether the NEES is followed by its degrees of freedom, and then by the same two of each tracked slot alone.
    pub itemised: bool,
}

/// All that a [`Plan`] is made from.
#[derive(Debug, Clone, Copy)]
pub struct Recipe<'a> {
    /// The model that is simulated.
    pub truth: &'a Model,
    /// The loop.
    pub setup: &'a Setup,
    /// The filter, if there is one.
    pub estimator: Option<Estimator<'a>>,
    /// Each takes the truth's state and t to one number.
    pub metrics: &'a [(Reduction, Tape)],
    /// What the numbers that each run is given stand for.
    pub varied: &'a [Varied],
    /// All the truth's inputs, for each step in turn. The controller's commands override them.
    pub schedule: Option<&'a [f64]>,
    /// Whether the truth has noise.
    pub noisy: bool,
}

impl Plan {
    /// Records the loop of `recipe`.
    pub fn new(recipe: Recipe<'_>) -> Result<Self> {
        let Recipe { truth, setup, estimator, metrics, schedule, .. } = recipe;
        setup.check(truth, estimator.map_or(truth, |estimator| estimator.ekf.design().model()))?;
        require!(metrics.iter().all(|metric| is_gauge(&metric.1, truth)), "a metric does not match the model");
        let scheduled = setup.timing.steps.checked_mul(truth.inputs.width() as u64);
        require!(
            schedule.is_none_or(|rows| Some(rows.len() as u64) == scheduled && all_finite(rows)),
            "the table of inputs must be finite, with a row for each step"
        );
        Planner::new(recipe)?.plan()
    }
}

/// The initial values of the cells that have been handed out.
struct Memory(Vec<f64>);

impl Memory {
    fn add(&mut self, values: impl IntoIterator<Item = f64>) -> Range<usize> {
        let start = self.0.len();
        self.0.extend(values);
        start..self.0.len()
    }

    fn zeros(&mut self, count: usize) -> Range<usize> {
        self.add(std::iter::repeat_n(0.0, count))
    }

    /// For each number of `ports`, which start at the cell `start`: that cell, or a second one if its port has a rate.
    fn buffered(&mut self, ports: &[Port<Option<f64>>], start: usize) -> Vec<usize> {
        let cells = ports.iter().flat_map(|port| match port.detail {
            Some(_) => self.add(self.0[port.shifted(start)].to_vec()),
            None => port.shifted(start),
        });
        cells.collect()
    }
}

/// The cells of a filter.
struct Filter<'a> {
    estimator: Estimator<'a>,
    unrolled: Unrolled,
    belief: Range<usize>,
    sigmas: Range<usize>,
    scores: Range<usize>,
}

struct Planner<'a> {
    recipe: Recipe<'a>,
    memory: Memory,
    /// Where the tick's arguments start.
    arguments: usize,
    /// Where the tick's readings start. Their validity flags follow them.
    readings: usize,
    /// The cell of each number of the inputs as commanded, and of the outputs as last published.
    commands: Vec<usize>,
    published: Vec<usize>,
    /// The controller's parameters, and then its memory.
    controller: Range<usize>,
    metrics: Range<usize>,
    filter: Option<Filter<'a>>,
}

impl<'a> Planner<'a> {
    fn new(recipe: Recipe<'a>) -> Result<Self> {
        let (truth, mut memory) = (recipe.truth, Memory(vec![Fate::Finished.code()]));
        let arguments = memory.add(truth.initial.iter().copied()).start;
        memory.0[arguments + truth.layout().dt] = recipe.setup.timing.dt;
        let readings = memory.zeros(truth.outputs.width() + truth.outputs.len()).start;
        let commands = memory.buffered(&truth.inputs, arguments + truth.layout().inputs.start);
        let published = memory.buffered(&truth.outputs, readings);
        let own = recipe.setup.controller.iter().flat_map(|each| each.parameters.iter().chain(&each.memory));
        let controller = memory.add(own.copied());
        let metrics = memory.add(recipe.metrics.iter().map(|metric| metric.0.start()));
        let filter = recipe.estimator.map(|estimator| Filter::new(estimator, &mut memory)).transpose()?;
        Ok(Self { recipe, memory, arguments, readings, commands, published, controller, metrics, filter })
    }

    fn plan(self) -> Result<Plan> {
        let Recipe { truth, setup, metrics, schedule, noisy, .. } = self.recipe;
        let is_drawn = |channel: &Port<f64>| noisy && channel.detail > 0.0;
        let (tick, validity) = self.tick(&truth.tick_with_noise(is_drawn)?)?;
        let phases = Phases {
            start: self.start()?,
            watch: self.watch()?,
            probe: self.probe()?,
            command: self.command()?,
            tick,
            follow: self.follow(&validity)?,
        };
        let channels = truth.noise.iter().filter(|channel| is_drawn(channel)).map(|channel| Channel {
            name: channel.name.clone(),
            sigma: channel.detail,
            cells: channel.shifted(self.arguments + truth.layout().noise.start),
        });
        let everything = Recorded {
            slots: (0..truth.space.slots.len()).collect(),
            inputs: (0..truth.inputs.len()).collect(),
            outputs: (0..truth.outputs.len()).collect(),
        };
        let (filter, estimate) = (self.filter.iter(), self.filter.iter().flat_map(Filter::estimate));
        Ok(Plan {
            version: FORMAT_VERSION,
            timing: setup.timing,
            varied: self.recipe.varied.iter().map(|&varied| self.cell_of(varied)).collect::<Result<_>>()?,
            time: self.time(),
            scheduled: schedule.map(|rows| (self.commands.clone(), rows.to_vec())).unwrap_or_default(),
            channels: channels.collect(),
            phases,
            finals: self.state().chain(estimate.clone()).collect(),
            metrics: self.metrics.clone().zip(metrics.iter().map(|metric| metric.0)).collect(),
            sampled: self.columns(&setup.recorded, filter.clone().flat_map(|filter| filter.scores.clone())),
            replayed: self.columns(&everything, estimate.chain(filter.flat_map(|filter| filter.sigmas.clone()))),
            initial: self.memory.0,
        })
    }

    fn state(&self) -> Range<usize> {
        self.arguments..self.arguments + self.recipe.truth.layout().state.end
    }

    fn time(&self) -> usize {
        self.arguments + self.recipe.truth.layout().time
    }

    fn sequence(&self) -> Sequence {
        Sequence::new(self.memory.0.len())
    }

    fn cell_of(&self, varied: Varied) -> Result<usize> {
        let layout = self.recipe.truth.layout();
        let cell = match varied {
            Varied::Truth(place) if layout.inputs.contains(&place) => Some(self.commands[place - layout.inputs.start]),
            Varied::Truth(place) => (place < layout.time).then(|| self.arguments + place),
            Varied::Controller(place) => self.controller.clone().nth(place),
            Varied::Estimate(place) => self.filter.as_ref().and_then(|filter| filter.state().nth(place)),
        };
        cell.ok_or_else(|| crate::Error::Invalid("what varies does not match the loop".to_owned()))
    }

    fn columns(&self, recorded: &Recorded, of_filter: impl Iterator<Item = usize>) -> Columns {
        let truth = self.recipe.truth;
        let slots = truth.space.places(&recorded.slots).map(|place| self.arguments + place);
        let applied = self.arguments + truth.layout().inputs.start;
        let inputs = recorded.inputs.iter().flat_map(|&input| truth.inputs[input].shifted(applied));
        let outputs = recorded.outputs.iter().flat_map(|&output| &self.published[truth.outputs[output].range.clone()]);
        Columns { before: slots.chain(of_filter).collect(), after: inputs.chain(outputs.copied()).collect() }
    }

    /// The cells that a controller reads, in the order of its tape's inputs.
    fn controller_inputs(&self) -> Vec<usize> {
        let seen = self.filter.as_ref().map_or(self.state(), Filter::state);
        seen.chain(self.published.iter().copied()).chain([self.time()]).chain(self.controller.clone()).collect()
    }

    /// Gives a controller that reads sensors something to read at the first step: their noiseless readings.
    fn start(&self) -> Result<Vec<Stage>> {
        let (truth, mut sequence, inputs) = (self.recipe.truth, self.sequence(), self.controller_inputs());
        let reads_sensors = |Controller { tape, .. }: &Controller| {
            tape.reach().extend(0..tape.output_count()).iter().any(|&input| self.published.contains(&inputs[input]))
        };
        if self.recipe.setup.controller.as_ref().is_some_and(reads_sensors) {
            sequence.then(None, |cells| {
                let (layout, mut arguments) = (truth.layout(), cells[self.arguments..self.readings].to_vec());
                arguments[layout.inputs.clone()].copy_from_slice(&gather(cells, &self.commands));
                scatter(cells, self.published.iter().copied(), &truth.tick.replay(&arguments)[layout.state.end..]);
            })?;
        }
        sequence.finish()
    }

    fn watch(&self) -> Result<Vec<Stage>> {
        let mut sequence = self.sequence();
        sequence.then(None, |cells| {
            let seen = [&cells[self.state()], &[cells[self.time()]]].concat();
            for ((reduction, tape), cell) in self.recipe.metrics.iter().zip(self.metrics.clone()) {
                cells[cell] = reduction.fold(cells[cell], tape.replay(&seen)[0]);
            }
            if let Some(stop) = &self.recipe.setup.stop {
                end_if(cells, stop.replay(&seen)[0], Fate::Stopped);
            }
        })?;
        sequence.finish()
    }

    fn probe(&self) -> Result<Vec<Stage>> {
        let mut sequence = self.sequence();
        if let Some(filter @ Filter { estimator, unrolled, belief, sigmas, scores }) = &self.filter {
            let slots = &self.recipe.truth.space.slots;
            sequence.then(None, |cells| {
                let truths: Vec<_> = (estimator.junction.slots.iter())
                    .map(|slot| slot.map(|slot| &cells[slots[slot].shifted(self.arguments)]))
                    .collect();
                let belief = &cells[belief.clone()];
                let (spreads, scored) = (unrolled.sigmas(belief), filter.score(belief, &truths));
                cells[sigmas.clone()].copy_from_slice(&spreads);
                scatter(cells, scores.clone(), &scored);
            })?;
        }
        sequence.finish()
    }

    fn command(&self) -> Result<Vec<Stage>> {
        let (truth, mut sequence) = (self.recipe.truth, self.sequence());
        if let Some(controller) = &self.recipe.setup.controller {
            sequence.then(controller.rate, |cells| {
                let results = controller.tape.replay(&gather(cells, &self.controller_inputs()));
                let commands = controller.places(truth).map(|place| self.commands[place]);
                scatter(cells, commands.chain(self.controller.clone().skip(controller.parameters.len())), &results);
                end_if(cells, any_not_finite(&results), Fate::Diverged);
            })?;
        }
        for input in truth.inputs.iter() {
            let applied = input.shifted(self.arguments + truth.layout().inputs.start);
            sequence.copy(input.detail, stretch(&self.commands, input), applied.start)?;
        }
        sequence.finish()
    }

    /// The stage of `tick`, and each output's validity flag if that never changes.
    fn tick(&self, tick: &Tape) -> Result<(Vec<Stage>, Vec<Option<f64>>)> {
        let (truth, mut sequence, mut validity) = (self.recipe.truth, self.sequence(), Vec::new());
        sequence.then(None, |cells| {
            let results = tick.replay(&cells[self.arguments..self.readings]);
            let mut checked = results[truth.layout().state.clone()].to_vec();
            for output in 0..truth.outputs.len() {
                let valid = results[truth.validity_place(output)];
                checked.extend(results[truth.reading_range(output)].iter().map(|&x| valid.pick(x, Sym::constant(0.0))));
                validity.push(valid.as_constant());
            }
            scatter(cells, self.state().chain(self.readings..), &results);
            end_if(cells, any_not_finite(&checked), Fate::Diverged);
        })?;
        Ok((sequence.finish()?, validity))
    }

    fn follow(&self, validity: &[Option<f64>]) -> Result<Vec<Stage>> {
        let (truth, mut sequence) = (self.recipe.truth, self.sequence());
        for output in truth.outputs.iter() {
            sequence.copy(output.detail, output.shifted(self.readings), stretch(&self.published, output).start)?;
        }
        let Some(Filter { estimator, unrolled, belief, .. }) = &self.filter else { return sequence.finish() };
        let (Estimator { junction, gates, .. }, design) = (estimator, estimator.ekf.design());
        let (model, layout) = (design.model(), design.model().layout());

        for &(input, followed) in &junction.inputs {
            let (own, followed) = (&model.inputs[input], stretch(&self.commands, &truth.inputs[followed]));
            sequence.copy(own.detail, followed, own.shifted(belief.start + layout.inputs.start).start)?;
        }
        sequence.then(None, |cells| {
            cells[belief.start + layout.time] = cells[self.time()];
            unrolled.renew_shared_noise(&mut cells[belief.clone()]);
        })?;
        for (index, sensor) in design.sensors().iter().enumerate().filter(|(_, sensor)| sensor.has_noise()) {
            let Some(output) = junction.sensors[index] else { continue };
            sequence.then(truth.outputs[output].detail, |cells| {
                let reading = cells[truth.outputs[output].shifted(self.readings)].to_vec();
                let valid =
                    validity[output].map_or(cells[self.readings + truth.outputs.width() + output], Sym::constant);
                let failed = unrolled.update(&mut cells[belief.clone()], sensor, &reading, valid, gates[index]);
                end_if(cells, failed, Fate::Diverged);
            })?;
        }
        sequence.then(None, |cells| {
            let failed = unrolled.predict(&mut cells[belief.clone()], self.recipe.setup.timing.dt);
            end_if(cells, failed, Fate::Diverged);
        })?;
        sequence.finish()
    }
}

impl<'a> Filter<'a> {
    fn new(estimator: Estimator<'a>, memory: &mut Memory) -> Result<Self> {
        let (Estimator { ekf, junction, gates, basis, itemised }, states) =
            (estimator, estimator.ekf.design().states());
        require!(gates.len() == junction.sensors.len(), "each of the filter's sensors needs one gate");
        require!(
            basis.is_none_or(|basis| basis.len() % states == 0 && junction.slots.iter().all(Option::is_some)),
            "a basis needs {states} rows, and a truth that has every state of the filter"
        );
        let (unrolled, belief) = Unrolled::new(ekf)?;
        let (belief, sigmas) = (memory.add(belief), memory.zeros(states));
        let scores = memory.zeros(if itemised { 2 + 2 * junction.slots.len() } else { 1 });
        Ok(Self { estimator, unrolled, belief, sigmas, scores })
    }

    /// The NEES of `belief` given the `truths` of the tracked slots, and then what [`Estimator::itemised`] adds.
    fn score(&self, belief: &[Sym], truths: &[Option<&[Sym]>]) -> Vec<Sym> {
        let whole = self.unrolled.discrepancy(belief, truths);
        let mut scores =
            vec![self.estimator.basis.map_or_else(|| whole.score(), |basis| whole.projected(basis).score())];
        if self.estimator.itemised {
            for (slot, &truth) in truths.iter().enumerate() {
                let alone = [vec![None; slot], vec![truth]].concat();
                scores.push(self.unrolled.discrepancy(belief, &alone).score());
            }
        }
        scores.iter().flat_map(|score| [score.nees, score.freedom]).collect()
    }

    /// The cells of its model's whole state vector.
    fn state(&self) -> Range<usize> {
        self.belief.start..self.belief.start + self.estimator.ekf.design().model().layout().state.end
    }

    /// The cells of the tracked slots.
    fn estimate(&self) -> Vec<usize> {
        let design = self.estimator.ekf.design();
        design.model().space.places(design.slots()).map(|place| self.belief.start + place).collect()
    }
}

/// The cells of `port`, given the cell of each number of its vector.
fn stretch<D>(cells: &[usize], port: &Port<D>) -> Range<usize> {
    cells[port.range.start]..cells[port.range.start] + port.range.len()
}

fn gather(cells: &[Sym], places: &[usize]) -> Vec<Sym> {
    places.iter().map(|&place| cells[place]).collect()
}

fn scatter(cells: &mut [Sym], places: impl Iterator<Item = usize>, values: &[Sym]) {
    places.zip(values).for_each(|(place, &value)| cells[place] = value);
}

/// Ends the run with `fate` where `condition` is not zero, unless it has met a worse one.
fn end_if(cells: &mut [Sym], condition: Sym, fate: Fate) {
    cells[FATE] = cells[FATE].max(condition.pick(Sym::constant(fate.code()), Sym::constant(0.0)));
}
