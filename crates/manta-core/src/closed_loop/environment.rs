//! Many episodes side by side, for a learner that chooses the commands. One that has ended starts again by itself.

use std::ops::Range;
use std::sync::Arc;

use manta_tape::{Backend, Lanes, Real, Sym, Tape};

use super::plan::cell_of;
use super::recording::LoopCells;
use super::setup::takes_state;
use super::{Recorded, Setup, Timing, Varied};
use crate::Result;
use crate::error::{any_not_finite, check_table, require};
use crate::model::Model;
use crate::step::{Executable, Mask, Memory, NoiseSeed, Phases, Truth, Workspace, gather, record_step};
use crate::threads::share_among;
use crate::vectors::with_lane_count;

/// What is to be learnt. Each tape takes what a gauge of a [`Setup`] does.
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
    /// Whether its state, its observation or its reward was not finite.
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
    /// Which members begin a new episode in the next step.
    have_ended: Vec<bool>,
    next_episode: NoiseSeed,
}

/// All that the members have in common.
#[derive(Debug)]
struct Rules {
    task: Task,
    truth: Truth,
    executable: Executable,
    varied: Vec<usize>,
    observation: Range<usize>,
    /// The cells of the reward, and of whether it is terminated, truncated and diverged.
    verdicts: [usize; 4],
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
        let setup = Setup {
            timing: task.timing,
            controller: None,
            stop: None,
            events: Vec::new(),
            recorded: Recorded::default(),
        };
        let (mut program, loop_cells) = LoopCells::new(model, &setup, task.noisy);
        let (truth, gauged) = (&loop_cells.truth, loop_cells.gauged(&loop_cells.context(loop_cells.truth.state())));
        let (observation, verdicts) =
            (program.zeros(task.observation.output_count()), [0.0; 4].map(|x| program.cell(x)));
        let start = program.record(|program| {
            truth.start(program);
            if tapes.iter().any(|tape| loop_cells.reads_sensors(tape, &gauged)) {
                program.then(|cells| truth.preview_readings(cells));
            }
        });
        let watch = program.record(|program| {
            program.then(|cells| {
                let gauged = gather(cells, gauged);
                let found = tapes.map(|tape| tape.replay(&gauged[..tape.input_count()])).concat();
                let (seen, verdict) = found.split_at(observation.len());
                let (zero, status, steps) = (Sym::Constant(0.0), cells[truth.status], cells[truth.clock.steps]);
                let has_diverged = status + any_not_finite(&found);
                let is_late = Sym::Constant(task.timing.steps as f64 - 0.5).less(steps);
                let judged = [verdict[0], has_diverged.pick(has_diverged, verdict[1]), is_late, has_diverged];
                cells[observation.clone()].copy_from_slice(seen);
                for (cell, value) in verdicts.into_iter().zip(judged) {
                    // One that has only just begun is not judged.
                    cells[cell] = (steps + status).pick(value, zero);
                }
            });
        });
        let step = program.record(|program| record_step(program, truth, &loop_cells.events, |_| {}, |_| {}));
        let program = truth.finish(program, Phases { start, watch, probe: Vec::new(), step })?;
        let executable = Executable::new(&program, Lanes::widest(), None)?;
        let varied = task.varied.iter().map(|&varied| cell_of(varied, &loop_cells, None)).collect::<Result<_>>()?;
        let memories = vec![executable.memory(); count.div_ceil(executable.lanes.count())];
        Ok(Self {
            workspaces: vec![executable.workspace(); threads.min(memories.len()).max(1)],
            rules: Rules { task, truth: loop_cells.truth, executable, varied, observation, verdicts },
            memories,
            have_ended: vec![true; count],
            next_episode: NoiseSeed { seed: 0, run: 0 },
        })
    }

    /// What runs the step.
    pub fn backend(&self) -> Backend {
        self.rules.executable.backend
    }

    /// Ends every episode. The next step begins new ones, from that one on.
    pub fn end_all(&mut self, next_episode: NoiseSeed) {
        self.have_ended.fill(true);
        self.next_episode = next_episode;
    }

    /// The numbers of the episodes that the next step begins.
    pub fn next_episodes(&self) -> Range<u64> {
        self.next_episode.run..self.next_episode.run + count_true(&self.have_ended) as u64
    }

    /// Gives each member its row of `actions`. One whose episode has ended begins the next instead, with the next row
    /// of `varied`, and has no reward.
    pub fn step(&mut self, actions: &[f64], mut varied: &[f64], mut found: Transitions<'_>) -> Result<()> {
        let (count, beginning) = (self.have_ended.len(), count_true(&self.have_ended));
        let Self { rules, memories, workspaces, have_ended, next_episode } = self;
        let (lanes, width, action_len) =
            (rules.executable.lanes.count(), rules.observation.len(), rules.task.actions.len());
        check_table("the actions", actions, count, action_len)?;
        check_table("what varies", varied, beginning, rules.varied.len())?;
        let lens = [found.rewards.len(), found.terminated.len(), found.truncated.len(), found.diverged.len()];
        require!(found.observations.len() == count * width && lens == [count; 4], "the results have no room");

        let share = memories.len().div_ceil(workspaces.len()).max(1);
        let shares = memories.chunks_mut(share).zip(workspaces).zip(have_ended.chunks_mut(share * lanes)).enumerate();
        let shares = shares.map(|(index, ((memories, workspace), have_ended))| {
            let (first, beginning) = (*next_episode, count_true(have_ended));
            next_episode.run += beginning as u64;
            let share = Share {
                actions: &actions[index * share * lanes * action_len..],
                varied: varied.split_off(..beginning * rules.varied.len()).unwrap_or_default(),
                found: found.split_off(have_ended.len(), width),
                next_episode: first,
                workspace,
            };
            (share, memories, have_ended)
        });
        share_among(shares, |(mut share, memories, have_ended)| {
            for (memory, have_ended) in memories.iter_mut().zip(have_ended.chunks_mut(lanes)) {
                with_lane_count!(rules.executable.lanes, |L| share.step::<L>(rules, memory, have_ended));
            }
        });
        Ok(())
    }
}

fn count_true(flags: &[bool]) -> usize {
    flags.iter().map(|&flag| usize::from(flag)).sum()
}

/// What is left of one thread's part of a step.
struct Share<'a> {
    actions: &'a [f64],
    varied: &'a [f64],
    found: Transitions<'a>,
    next_episode: NoiseSeed,
    workspace: &'a mut Workspace,
}

impl Share<'_> {
    /// Steps the members in one `memory`.
    fn step<const L: usize>(&mut self, rules: &Rules, memory: &mut Memory, have_ended: &mut [bool]) {
        let Rules { task, truth, executable, varied, observation, verdicts } = rules;
        let (phases, members) = (&executable.phases, have_ended.len().min(L));
        let (all, beginning) = (Mask::of(L, |_| true), Mask::of(L, |lane| lane < members && have_ended[lane]));
        let actions = self.actions.split_off(..members * task.actions.len()).unwrap_or_default();
        for (column, &(place, low, high)) in task.actions.iter().enumerate() {
            let vector = &mut memory.cells.as_chunks_mut::<L>().0[truth.commands.start + place];
            for (lane, cell) in vector.iter_mut().enumerate() {
                *cell = actions.get(lane * task.actions.len() + column).map_or(low, |action| action.clamp(low, high));
            }
        }
        // Stepping a lane that is about to start again costs less than leaving it out.
        (0..task.steps_per_action)
            .fold(all, |running, _| executable.run(&phases.step, memory, self.workspace, running));
        if beginning != Mask::NONE {
            executable.restart_lanes(memory, beginning);
            for lane in beginning.lanes() {
                memory.set(varied.iter().copied(), lane, self.varied.split_off(..varied.len()).unwrap_or_default());
                executable.seed(memory, lane, self.next_episode);
                self.next_episode.run += 1;
            }
            executable.run(&phases.start, memory, self.workspace, beginning);
        }
        executable.run(&phases.watch, memory, self.workspace, all);

        let (found, cells) = (self.found.split_off(members, observation.len()), memory.cells.as_chunks::<L>().0);
        for (column, vector) in cells[observation.clone()].iter().enumerate() {
            for (lane, &number) in vector.iter().enumerate() {
                if let Some(target) = found.observations.get_mut(lane * observation.len() + column) {
                    *target = number as f32;
                }
            }
        }
        let is_set = |cell: usize| cells[cell].map(|flag| flag != 0.0);
        let (terminated, truncated) = (is_set(verdicts[1]), is_set(verdicts[2]));
        fill(found.rewards, cells[verdicts[0]]);
        fill(found.terminated, terminated);
        fill(found.truncated, truncated);
        fill(found.diverged, is_set(verdicts[3]));
        fill(have_ended, std::array::from_fn::<_, L, _>(|lane| terminated[lane] | truncated[lane]));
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
