//! Many simulators of one model, stepped together on the lanes of vectors.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Kernel, Lanes, Scratch};

use super::clock::{Clock, Window};
use super::sim::check_results;
use super::{LANES, LaneChannel, Vectors, check_dt};
use crate::Result;
use crate::error::{all_finite, require};
use crate::model::Model;

/// What a simulator keeps besides the tick's arguments and results.
#[derive(Debug, Clone)]
struct Member {
    clock: Clock,
    steps: u64,
    diverged: bool,
    /// The inputs as last commanded. Those among the arguments are the latched ones.
    commands: Vec<f64>,
    /// One for each input, and then one for each output.
    windows: Vec<Window>,
}

/// Four simulators. The last group of a batch may have spare ones, which nothing reads.
#[derive(Debug, Clone)]
struct Group {
    members: [Member; LANES],
    arguments: Vectors,
    /// The tick's last results, in which an output that was not due keeps its held reading.
    published: Vectors,
    channels: Vec<LaneChannel>,
}

/// Simulators that each behave as a [`Sim`](super::Sim), except that one that diverges stands still and is marked.
///
/// Tables have a row for each simulator. A call that fails leaves all as they were.
#[derive(Debug, Clone)]
pub struct Batch {
    model: Arc<Model>,
    count: usize,
    kernel: Kernel,
    groups: Vec<Group>,
    results: Vectors,
    scratch: Scratch,
}

impl Batch {
    /// `count` simulators at the initial state. With a `seed`, the one at index i has the noise of run i.
    pub fn new(model: Arc<Model>, count: usize, seed: Option<u64>) -> Result<Self> {
        let tick = model.tick_with_noise(|channel| seed.is_some() && channel.detail > 0.0)?;
        let kernel = Kernel::with_lanes(&tick, Lanes::Four);
        let groups = (0..count).step_by(LANES).map(|first| Group::new(&model, first, seed)).collect();
        Ok(Self {
            results: Vectors::zeros(tick.output_count()),
            scratch: kernel.scratch(),
            model,
            count,
            kernel,
            groups,
        })
    }

    /// The model.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// What runs the tick.
    pub fn backend(&self) -> Backend {
        self.kernel.backend()
    }

    fn lanes(&self) -> impl Iterator<Item = (&Group, usize)> {
        self.groups.iter().flat_map(|group| (0..LANES).map(move |lane| (group, lane))).take(self.count)
    }

    fn members(&self) -> impl Iterator<Item = &Member> {
        self.lanes().map(|(group, lane)| &group.members[lane])
    }

    /// Each one's time in seconds.
    pub fn times(&self) -> Vec<f64> {
        self.members().map(|member| member.clock.time()).collect()
    }

    /// Whether each one has diverged.
    pub fn diverged(&self) -> Vec<bool> {
        self.members().map(|member| member.diverged).collect()
    }

    /// The table of the inputs as last commanded.
    pub fn commands(&self) -> Vec<f64> {
        self.members().flat_map(|member| member.commands.iter().copied()).collect()
    }

    /// The table of the states.
    pub fn states(&self) -> Vec<f64> {
        self.arguments(self.model.layout().state.clone())
    }

    /// The table of the live parameters.
    pub fn parameters(&self) -> Vec<f64> {
        self.arguments(self.model.layout().parameters.clone())
    }

    /// The table of the latest published readings of `output`, with NaN for one that has not yet stepped.
    pub fn readings(&self, output: usize) -> Vec<f64> {
        self.table(self.model.reading_range(output), |group| &group.published)
    }

    fn arguments(&self, places: Range<usize>) -> Vec<f64> {
        self.table(places, |group| &group.arguments)
    }

    fn table(&self, places: Range<usize>, source: impl Fn(&Group) -> &Vectors) -> Vec<f64> {
        let mut table = Vec::with_capacity(self.count * places.len());
        for (group, lane) in self.lanes() {
            table.extend(source(group)[places.clone()].iter().map(|vector| vector[lane]));
        }
        table
    }

    /// Replaces the states. One that had diverged runs again if its state has changed.
    pub fn set_states(&mut self, table: &[f64]) -> Result<()> {
        let (before, width) = (self.states(), self.model.layout().state.end);
        self.set_arguments("the states", 0..width, table)?;
        for index in 0..self.count {
            let row = index * width..(index + 1) * width;
            self.groups[index / LANES].members[index % LANES].diverged &= before[row.clone()] == table[row];
        }
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, table: &[f64]) -> Result<()> {
        self.set_arguments("the parameters", self.model.layout().parameters.clone(), table)
    }

    fn set_arguments(&mut self, what: &str, places: Range<usize>, table: &[f64]) -> Result<()> {
        self.check_table(what, places.len(), table)?;
        for (index, row) in table.chunks_exact(places.len().max(1)).enumerate() {
            set_lane(&mut self.groups[index / LANES].arguments[places.clone()], index % LANES, row);
        }
        Ok(())
    }

    fn check_table(&self, what: &str, width: usize, table: &[f64]) -> Result<()> {
        let count = self.count;
        require!(table.len() == count * width && all_finite(table), "{what} must be a finite {count}×{width} table");
        Ok(())
    }

    /// Takes the `chosen` ones back to the start of their runs. Their parameters stay.
    pub fn reset(&mut self, chosen: &[bool]) -> Result<()> {
        require!(chosen.len() == self.count, "the mask must have size {}, not {}", self.count, chosen.len());
        for index in (0..self.count).filter(|&index| chosen[index]) {
            self.groups[index / LANES].restart(&self.model, index % LANES);
        }
        Ok(())
    }

    /// Advances by `dt` seconds. The table of `commands` persists until it is given again.
    pub fn step(&mut self, dt: f64, commands: Option<&[f64]>) -> Result<()> {
        check_dt(dt)?;
        if let Some(table) = commands {
            let width = self.model.inputs.width();
            self.check_table("u", width, table)?;
            let members = self.groups.iter_mut().flat_map(|group| &mut group.members);
            members
                .zip(table.chunks_exact(width.max(1)))
                .for_each(|(member, row)| member.commands.copy_from_slice(row));
        }
        for group in &mut self.groups {
            group.prepare(&self.model, dt);
            self.kernel.run(group.arguments.numbers(), self.results.numbers_mut(), &mut self.scratch);
            group.advance(&self.model, dt, &mut self.results);
        }
        Ok(())
    }
}

impl Member {
    fn new(model: &Model) -> Self {
        let commands = model.initial[model.layout().inputs.clone()].to_vec();
        let windows = vec![Window::default(); model.inputs.len() + model.outputs.len()];
        Self { clock: Clock::default(), steps: 0, diverged: false, commands, windows }
    }

    #[inline]
    fn is_due(&mut self, window: usize, rate: Option<f64>, dt: f64) -> bool {
        rate.is_none_or(|rate| self.windows[window].poll(rate, self.clock.time(), dt))
    }
}

impl Group {
    fn new(model: &Model, first: usize, seed: Option<u64>) -> Self {
        let mut arguments = Vectors::zeros(model.initial.len());
        arguments.iter_mut().zip(&model.initial).for_each(|(vector, &value)| *vector = [value; LANES]);
        let mut published = Vectors::zeros(model.tick.output_count());
        published.fill([f64::NAN; LANES]);
        let (runs, start) = (std::array::from_fn(|lane| (first + lane) as u64), model.layout().noise.start);
        let active = model.noise.iter().filter(|channel| channel.detail > 0.0);
        let channels =
            active.filter_map(|each| Some(LaneChannel::new(seed?, runs, &each.name, each.detail, each.shifted(start))));
        Self {
            members: std::array::from_fn(|_| Member::new(model)),
            arguments,
            published,
            channels: channels.collect(),
        }
    }

    fn restart(&mut self, model: &Model, lane: usize) {
        self.members[lane] = Member::new(model);
        set_lane(&mut self.arguments[model.layout().state.clone()], lane, &model.initial);
        self.published.iter_mut().for_each(|vector| vector[lane] = f64::NAN);
    }

    /// Completes the arguments for a step of `dt`.
    fn prepare(&mut self, model: &Model, dt: f64) {
        let layout = model.layout();
        self.arguments[layout.time] = self.members.each_ref().map(|member| member.clock.time());
        self.arguments[layout.dt] = [dt; LANES];
        for (index, input) in model.inputs.iter().enumerate() {
            let latched = &mut self.arguments[input.shifted(layout.inputs.start)];
            for (lane, member) in self.members.iter_mut().enumerate() {
                if !member.diverged && member.is_due(index, input.detail, dt) {
                    set_lane(latched, lane, &member.commands[input.range.clone()]);
                }
            }
        }
        let steps = self.members.each_ref().map(|member| member.steps);
        LaneChannel::draw_all(&mut self.channels, steps, &mut self.arguments);
    }

    /// Takes over the tick's `results`, after putting back into them whatever is to be held.
    fn advance(&mut self, model: &Model, dt: f64, results: &mut Vectors) {
        let (state, is_suspect) = (model.layout().state.clone(), !all_finite(results.numbers()));
        for (lane, member) in self.members.iter_mut().enumerate() {
            if is_suspect && !member.diverged {
                let own: Vec<f64> = results.iter().map(|vector| vector[lane]).collect();
                member.diverged = check_results(model, &own, member.clock.time()).is_err();
            }
            let mut hold = |places: Range<usize>, kept: &Vectors| {
                places.for_each(|place| results[place][lane] = kept[place][lane]);
            };
            for (index, output) in model.outputs.iter().enumerate() {
                if member.diverged || !member.is_due(model.inputs.len() + index, output.detail, dt) {
                    hold(model.reading_range(index), &self.published);
                }
            }
            if member.diverged {
                hold(state.clone(), &self.arguments);
            } else {
                member.clock.advance(dt);
                member.steps = member.steps.wrapping_add(1);
            }
        }
        self.arguments[state.clone()].copy_from_slice(&results[state]);
        self.published.copy_from_slice(results);
    }
}

#[inline]
fn set_lane(vectors: &mut [[f64; LANES]], lane: usize, values: &[f64]) {
    vectors.iter_mut().zip(values).for_each(|(vector, &value)| vector[lane] = value);
}
