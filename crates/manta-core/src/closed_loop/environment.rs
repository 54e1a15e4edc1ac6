//! Many episodes side by side, for a learner that chooses the commands. One that has ended starts again by itself.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Kernel, Lanes, ONE, Real, Sym, Tape, ZERO};

use super::cells::LoopCells;
use super::plan::cell_of;
use super::setup::takes_state;
use super::{Timing, Varied};
use crate::Result;
use crate::error::{any_not_finite, check_table, require};
use crate::model::Model;
use crate::step::{Executable, Mask, Memory, NoiseSeed, Phases, Share, Truth, Workspace, gather, record_step, shares};
use crate::threads::share_among;
use crate::vectors::{vectorized, with_lane_count};

/// What is to be learnt. Each tape takes what a gauge of a [`Setup`](super::Setup) does.
#[derive(Debug, Clone)]
pub struct Task {
    /// The step, and how many steps an episode may have.
    pub timing: Timing,
    /// For how many steps an action holds.
    pub steps_per_action: u64,
    /// For each number of an action, its place among the inputs and the bounds to which it is clipped.
    pub actions: Vec<(usize, f64, f64)>,
    /// What the learner sees.
    pub observation: Tape,
    /// The reward for the action that led to a state.
    pub reward: Tape,
    /// Not zero where an episode ends.
    pub terminated: Tape,
    /// What the numbers that each episode is given stand for.
    pub varied: Vec<Varied>,
    /// Whether there is noise.
    pub noisy: bool,
}

impl Task {
    /// Records the reward, whether it is terminated, truncated and diverged, and the observation.
    fn judge(&self, truth: &Truth, cells: &[Sym], gauged: &[Sym]) -> Vec<Sym> {
        let [seen, reward, is_over] =
            [&self.observation, &self.reward, &self.terminated].map(|tape| tape.replay(&gauged[..tape.input_count()]));
        let (fits, steps) = (|x: Sym| x.abs().less(Sym::Constant(f32::MAX.into())), cells[truth.clock.steps]);
        let is_seen = seen.iter().fold(ONE, |all, &number| all * fits(number));
        // One that has only just begun is not judged, unless it cannot even be observed.
        let [reward, is_over] = [reward[0], is_over[0]].map(|each| steps.pick(each, ZERO));
        let has_diverged = cells[truth.status] + any_not_finite(&[reward, is_over]) + (ONE - is_seen);
        let is_late = Sym::Constant(self.timing.steps as f64 - 0.5).less(steps);
        let verdicts = [has_diverged.pick(ZERO, reward), has_diverged.pick(ONE, is_over), is_late, has_diverged];
        verdicts.into_iter().chain(seen.into_iter().map(|number| fits(number).pick(number, ZERO))).collect()
    }
}

/// What a step found, with a row for each member.
#[derive(Debug)]
pub struct Transitions<'a> {
    /// The observations.
    pub observations: &'a mut [f32],
    /// The rewards.
    pub rewards: &'a mut [f64],
    /// Whether the task has ended it, or it has diverged.
    pub terminated: &'a mut [bool],
    /// Whether its time is up.
    pub truncated: &'a mut [bool],
    /// Whether its state, its observation or its reward was not finite. Its reward is then zero, and so is each such
    /// number of its observation.
    pub diverged: &'a mut [bool],
}

impl<'a> Transitions<'a> {
    /// Takes the first so many rows off.
    fn split_off(&mut self, rows: usize, width: usize) -> Self {
        fn front<'b, T>(all: &mut &'b mut [T], len: usize) -> &'b mut [T] {
            all.split_off_mut(..len).unwrap_or_default()
        }
        Self {
            observations: front(&mut self.observations, rows * width),
            rewards: front(&mut self.rewards, rows),
            terminated: front(&mut self.terminated, rows),
            truncated: front(&mut self.truncated, rows),
            diverged: front(&mut self.diverged, rows),
        }
    }
}

/// Episodes are numbered as they begin, member by member. Episode k has the noise of run k.
#[derive(Debug)]
pub struct Environment {
    rules: Rules,
    memories: Vec<Memory>,
    /// One for each thread.
    workspaces: Vec<Workspace>,
    count: usize,
    /// For each memory, the members that begin a new episode in the next step.
    have_ended: Vec<Mask>,
    next_episode: NoiseSeed,
}

/// All that the members have in common.
#[derive(Debug)]
struct Rules {
    task: Task,
    truth: Truth,
    executable: Executable,
    varied: Vec<usize>,
    /// From the cells to the reward, whether it is terminated, truncated and diverged, and the observation.
    judge: Kernel,
}

impl Environment {
    /// `count` members, none of which has begun.
    pub fn new(model: Arc<Model>, task: Task, count: usize, threads: usize) -> Result<Self> {
        let tapes = [&task.observation, &task.reward, &task.terminated];
        require!(
            tapes.iter().all(|tape| takes_state(tape, &model, model.layout().state.end))
                && tapes[1..].iter().all(|tape| tape.output_count() == 1)
                && task.actions.iter().all(|&(place, low, high)| place < model.inputs.width() && low <= high),
            "the task does not match its model"
        );
        task.timing.check()?;
        let (mut program, loop_cells) = LoopCells::new(model, task.timing.dt, None, &[], task.noisy);
        let (truth, gauged) = (&loop_cells.truth, loop_cells.gauged(&loop_cells.context(loop_cells.truth.state())));
        let start = program.record(|program| {
            truth.start(program);
            if tapes.iter().any(|tape| loop_cells.reads_sensors(tape, &gauged)) {
                program.then(|cells| truth.preview_readings(cells));
            }
        });
        let step = program.record(|program| record_step(program, truth, &loop_cells.events, |_| {}, |_| {}));
        let program = truth.finish(program, Phases { start, watch: Vec::new(), probe: Vec::new(), step })?;
        let executable = Executable::new(&program, Lanes::widest(), None)?;
        let judge = Tape::record(program.initial.len(), |cells| task.judge(truth, cells, &gather(cells, gauged)))?;
        let (judge, mut workspace) = (Kernel::with_lanes(&judge, executable.lanes), executable.workspace());
        workspace.fit(&judge);
        let varied = task.varied.iter().map(|&varied| cell_of(varied, &loop_cells, None)).collect::<Result<_>>()?;
        let memories = vec![executable.memory(); count.div_ceil(executable.lanes.count())];
        let (have_ended, next_episode) = (vec![Mask::NONE; memories.len()], NoiseSeed { seed: 0, run: 0 });
        let mut environment = Self {
            workspaces: vec![workspace; threads.min(memories.len()).max(1)],
            rules: Rules { task, truth: loop_cells.truth, executable, varied, judge },
            memories,
            count,
            have_ended,
            next_episode,
        };
        environment.end_all(next_episode);
        Ok(environment)
    }

    /// What runs the step.
    pub fn backend(&self) -> Backend {
        self.rules.executable.backend
    }

    /// Ends every episode. The next step begins new ones, from that one on.
    pub fn end_all(&mut self, next_episode: NoiseSeed) {
        let lanes = self.rules.executable.lanes.count();
        for (index, have_ended) in self.have_ended.iter_mut().enumerate() {
            *have_ended = Mask::of(lanes, |lane| index * lanes + lane < self.count);
        }
        self.next_episode = next_episode;
    }

    /// The numbers of the episodes that the next step begins.
    pub fn next_episodes(&self) -> Range<u64> {
        self.next_episode.run..self.next_episode.run + members(&self.have_ended) as u64
    }

    /// Gives each member its row of `actions`. One whose episode has ended begins the next instead, with the next row
    /// of `varied`, and has no reward.
    pub fn step(&mut self, actions: &[f64], mut varied: &[f64], mut found: Transitions<'_>) -> Result<()> {
        let (count, mut have_ended) = (self.count, &mut self.have_ended[..]);
        let Self { rules, memories, workspaces, next_episode, .. } = self;
        let (width, action_len) = (rules.task.observation.output_count(), rules.task.actions.len());
        check_table("the actions", actions, count, action_len)?;
        check_table("what varies", varied, members(have_ended), rules.varied.len())?;
        let lens = [found.rewards.len(), found.terminated.len(), found.truncated.len(), found.diverged.len()];
        require!(found.observations.len() == count * width && lens == [count; 4], "the results have no room");

        let parts = shares(memories, workspaces, count).map(|share| {
            let have_ended = have_ended.split_off_mut(..share.memories.len()).unwrap_or_default();
            let (first, beginning) = (*next_episode, members(have_ended));
            next_episode.run += beginning as u64;
            let part = Part {
                actions: &actions[share.runs.start * action_len..share.runs.end * action_len],
                varied: varied.split_off(..beginning * rules.varied.len()).unwrap_or_default(),
                found: found.split_off(share.runs.len(), width),
                next_episode: first,
            };
            (part, share, have_ended)
        });
        share_among(parts, |(part, share, have_ended)| {
            with_lane_count!(rules.executable.lanes, |L| vectorized::<L, _>(
                #[inline(always)]
                || part.step::<L>(rules, share, have_ended)
            ));
        });
        Ok(())
    }
}

#[inline]
fn members(masks: &[Mask]) -> usize {
    masks.iter().map(|mask| mask.count()).sum()
}

/// One thread's rows of what a step takes and gives.
struct Part<'a> {
    actions: &'a [f64],
    varied: &'a [f64],
    found: Transitions<'a>,
    next_episode: NoiseSeed,
}

impl Part<'_> {
    #[inline(always)]
    fn step<const L: usize>(mut self, rules: &Rules, share: Share<'_>, have_ended: &mut [Mask]) {
        let (Rules { task, executable, .. }, all) = (rules, Mask::of(L, |_| true));
        for (index, (memory, have_ended)) in share.memories.iter_mut().zip(have_ended).enumerate() {
            self.act::<L>(rules, memory, index * L);
            // Stepping a lane that is about to start again costs less than leaving it out.
            let mut running = all;
            for _ in 0..task.steps_per_action {
                running = executable.run(&executable.phases.step, memory, share.workspace, running);
            }
            if *have_ended != Mask::NONE {
                self.begin(rules, memory, share.workspace, *have_ended);
            }
            let results = share.workspace.evaluate(&rules.judge, memory).as_chunks::<L>().0;
            *have_ended = self.report(&results[..4 + task.observation.output_count()], index * L);
        }
    }

    /// Commands the lanes of `memory` with the rows from the `first` on.
    #[inline(always)]
    fn act<const L: usize>(&self, Rules { task, truth, .. }: &Rules, memory: &mut Memory, first: usize) {
        let (width, cells) = (task.actions.len(), memory.cells.as_chunks_mut::<L>().0);
        for (column, &(place, low, high)) in task.actions.iter().enumerate() {
            let rows = &self.actions[first * width + column..];
            let mut given = [0.0; L];
            for (lane, action) in given.iter_mut().enumerate() {
                *action = rows.get(lane * width).copied().unwrap_or(0.0);
            }
            for (cell, action) in cells[truth.commands.start + place].iter_mut().zip(given) {
                *cell = if action < low { low } else { action };
                *cell = if *cell > high { high } else { *cell };
            }
        }
    }

    /// Begins the next episodes on the `lanes`.
    #[inline(never)]
    fn begin(&mut self, rules: &Rules, memory: &mut Memory, workspace: &mut Workspace, lanes: Mask) {
        let Rules { executable, varied, .. } = rules;
        executable.restart_lanes(memory, lanes);
        for lane in lanes.lanes() {
            memory.set(varied.iter().copied(), lane, self.varied.split_off(..varied.len()).unwrap_or_default());
            executable.seed(memory, lane, self.next_episode);
            self.next_episode.run += 1;
        }
        executable.run(&executable.phases.start, memory, workspace, lanes);
    }

    /// Writes the `results` of the judge to the rows from the `first` on, and returns the members that have ended.
    #[inline(always)]
    fn report<const L: usize>(&mut self, results: &[[f64; L]], first: usize) -> Mask {
        let Some(([rewards, terminated, truncated, diverged], seen)) = results.split_first_chunk() else {
            unreachable!("the judge gives four verdicts")
        };
        let (members, found) = (L.min(self.found.rewards.len() - first), &mut self.found);
        let (rows, width) = (&mut found.observations[first * seen.len()..], seen.len());
        let (fours, rest) = seen.as_chunks::<4>();
        for (index, columns) in fours.iter().enumerate() {
            write_columns(columns, &mut rows[4 * index..], width);
        }
        for (index, column) in rest.iter().enumerate() {
            write_columns(&[*column], &mut rows[4 * fours.len() + index..], width);
        }
        fill(&mut found.rewards[first..], *rewards);
        let mut flags = [[false; L]; 3];
        for (flags, numbers) in flags.iter_mut().zip([terminated, truncated, diverged]) {
            (0..L).for_each(|lane| flags[lane] = numbers[lane] != 0.0);
        }
        fill(&mut found.terminated[first..], flags[0]);
        fill(&mut found.truncated[first..], flags[1]);
        fill(&mut found.diverged[first..], flags[2]);
        Mask::of(L, |lane| (flags[0][lane] | flags[1][lane]) & (lane < members))
    }
}

/// Writes the lanes of `N` columns to the start of as many `rows` of that `width` as there are. With four, the compiler
/// transposes in registers.
#[inline(always)]
fn write_columns<const L: usize, const N: usize>(columns: &[[f64; L]; N], rows: &mut [f32], width: usize) {
    let mut turned = [[0.0; N]; L];
    for (column, vector) in columns.iter().enumerate() {
        (0..L).for_each(|lane| turned[lane][column] = vector[lane] as f32);
    }
    for (lane, numbers) in turned.iter().enumerate() {
        let Some(row) = rows.get_mut(lane * width..).and_then(<[f32]>::first_chunk_mut) else { return };
        *row = *numbers;
    }
}

/// Copies as many of the `lanes` as `target` has room for. All but the last memory's fit, and need no loop.
#[inline(always)]
fn fill<T: Copy, const L: usize>(target: &mut [T], lanes: [T; L]) {
    if let Some(whole) = target.first_chunk_mut::<L>() {
        *whole = lanes;
    } else {
        target.copy_from_slice(&lanes[..target.len()]);
    }
}
