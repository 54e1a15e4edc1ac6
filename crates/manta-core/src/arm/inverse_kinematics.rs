//! Inverse kinematics by damped least squares, inside the joint limits.

use std::f64::consts::PI;

use manta_tape::Scratch;
use nalgebra::{Matrix6, Vector6};

use super::{Arm, ArmKernel, Frame, Function, pose_from_rows};
use crate::Result;
use crate::dynamics::JointKind;
use crate::error::require;
use crate::spatial::{Pose, Quaternion};

/// The damping at the start of a descent, as a multiple of the squared error.
const FIRST_DAMPING: f64 = 0.1;
/// Keeps the equations regular at a singular pose.
const LEAST_DAMPING: f64 = 1e-14;
/// A descent is stuck if so many steps take less than a twentieth off the squared error.
const PATIENCE: u64 = 12;
/// The first nudge out of a dead end, as a fraction of the way to a scattered pose. Each further one is twice that.
const FIRST_NUDGE: f64 = 1.0 / 32.0;

/// When a search has succeeded, and when it gives up.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Goal {
    /// The angle in rad by which the tip may miss. From π up, its orientation is left free.
    pub angle: f64,
    /// The distance in m by which the tip may miss.
    pub distance: f64,
    /// The most steps from one start.
    pub iterations: u64,
}

/// The outcome of a search.
#[derive(Debug, Clone, PartialEq)]
pub struct Solution {
    /// The joint coordinates that came nearest. They are inside the limits.
    pub coordinates: Vec<f64>,
    /// Whether they reach the goal.
    pub success: bool,
    /// How many steps were tried, from all starts.
    pub iterations: u64,
    /// The index of the start that led to them.
    pub start: usize,
}

/// How the tip misses its target at some joint coordinates.
#[derive(Clone)]
struct Trial {
    coordinates: Vec<f64>,
    /// The weighted turn and shift to the target, in the tip's axes.
    error: Vector6<f64>,
    cost: f64,
    success: bool,
}

impl Trial {
    /// Equally good poses are no improvement, so that a search that fails stays near its start.
    fn improves_on(&self, other: &Self) -> bool {
        self.success || self.cost < 0.999 * other.cost
    }
}

/// Searches for joint coordinates that put an arm's tip at a target.
pub struct Solver<'a> {
    tip_pose: &'a ArmKernel,
    jacobian: &'a ArmKernel,
    limits: &'a [(f64, f64)],
    goal: Goal,
    /// For each joint, the range in which to scatter, and the stride through it.
    scatter: Vec<(f64, f64, f64)>,
    /// Counts distances in arm's lengths, so that the size of an arm does not matter.
    weights: Vector6<f64>,
    results: Vec<f64>,
    scratch: Scratch,
}

impl<'a> Solver<'a> {
    /// `limits` holds the lowest and highest coordinate of each joint. They may be infinite.
    pub fn new(arm: &'a Arm, limits: &'a [(f64, f64)], goal: Goal) -> Result<Self> {
        let links = &arm.chain.multibody.links;
        let is_range = |&(low, high): &(f64, f64)| low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY;
        require!(limits.len() == links.len() && limits.iter().all(is_range), "each joint needs a low and a high limit");
        let length = Some(arm.chain.length()).filter(|&length| length > 1e-6).unwrap_or(1.0);
        // Strides that are powers of this generalised golden ratio fill a box evenly.
        let ratio = (0..40).fold(2.0_f64, |x, _| (1.0 + x).powf(1.0 / (links.len() + 1) as f64));
        let scatter = links.iter().zip(limits).zip(1..).map(|((link, &(low, high)), power)| {
            let reach = if link.joint.kind == JointKind::Revolute { PI } else { length };
            let low = low.max(high.min(reach) - 2.0 * reach);
            (low, high.min(low + 2.0 * reach), ratio.powi(-power))
        });
        let turning = f64::from(goal.angle < PI);
        Ok(Self {
            tip_pose: arm.compiled(Function::TipPose)?,
            jacobian: arm.compiled(Function::Jacobian(Frame::Body))?,
            limits,
            goal,
            scatter: scatter.collect(),
            weights: Vector6::from_fn(|row, _| if row < 3 { turning } else { 1.0 / length }),
            results: Vec::new(),
            scratch: Scratch::default(),
        })
    }

    /// The `index`th of an endless series of poses that spreads evenly inside the limits. The first is in the middle.
    pub fn scattered(&self, index: usize) -> Vec<f64> {
        let place = |&(low, high, stride): &(f64, f64, f64)| low + (high - low) * (0.5 + index as f64 * stride).fract();
        self.scatter.iter().map(place).collect()
    }

    /// Searches from each of `starts` in turn until one succeeds, or until `keep_going` returns false.
    pub fn solve(
        &mut self,
        target: &Pose<f64>,
        starts: impl Fn(&Self, usize) -> Option<Vec<f64>>,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Result<Solution> {
        let (mut best, mut iterations, mut nudges) = (None::<(usize, Trial)>, 0, 0);
        for index in 0.. {
            let Some(start) = starts(self, index) else { break };
            require!(start.len() == self.limits.len(), "a start needs one coordinate for each joint");
            let mut left = self.goal.iterations;
            let found = self.search(target, start, &mut left, &mut nudges, keep_going);
            iterations += self.goal.iterations - left;
            let is_done = found.success || !keep_going();
            if best.as_ref().is_none_or(|(_, best)| found.improves_on(best)) {
                best = Some((index, found));
            }
            if is_done {
                break;
            }
        }
        let (start, found) = best.ok_or_else(|| crate::Error::Invalid("a search needs a start".into()))?;
        Ok(Solution { coordinates: found.coordinates, success: found.success, iterations, start })
    }

    /// Descends from `start`, and from ever further away whenever that ends at a limit or in a local minimum.
    fn search(
        &mut self,
        target: &Pose<f64>,
        start: Vec<f64>,
        left: &mut u64,
        nudges: &mut usize,
        keep_going: &mut dyn FnMut() -> bool,
    ) -> Trial {
        let (mut best, mut nudge) = (self.descend(target, start, left), FIRST_NUDGE);
        while !best.success && *left > 0 && keep_going() {
            *nudges += 1;
            let ends = best.coordinates.iter().zip(self.scattered(*nudges));
            let found = self.descend(target, ends.map(|(from, to)| from + nudge * (to - from)).collect(), left);
            nudge = (2.0 * nudge).min(1.0);
            if found.improves_on(&best) {
                best = found;
            }
        }
        best
    }

    /// Levenberg–Marquardt steps until it succeeds, is stuck or has none `left`.
    fn descend(&mut self, target: &Pose<f64>, start: Vec<f64>, left: &mut u64) -> Trial {
        let (mut current, mut damping) = (self.trial(target, start), FIRST_DAMPING);
        loop {
            let earlier = current.cost;
            for _ in 0..PATIENCE {
                if current.success || *left == 0 {
                    return current;
                }
                *left -= 1;
                let stepped = self.step(&current, damping * current.cost + LEAST_DAMPING);
                let next = self.trial(target, stepped);
                if next.success || next.cost < current.cost {
                    (current, damping) = (next, damping / 2.0);
                } else {
                    damping *= 8.0;
                }
            }
            if current.cost >= 0.95 * earlier {
                return current;
            }
        }
    }

    /// The coordinates after one step. A joint that would push against its limit is left out, so the others make up.
    fn step(&mut self, from: &Trial, damping: f64) -> Vec<f64> {
        let n = self.limits.len();
        self.jacobian.run(&from.coordinates, &mut self.results, &mut self.scratch);
        let column = |joint| Vector6::from_fn(|row, _| self.weights[row] * self.results[row * n + joint]);
        let mut columns: Vec<_> = (0..n).map(column).collect();
        loop {
            let normal =
                columns.iter().fold(Matrix6::identity() * damping, |sum, column| sum + column * column.transpose());
            let pull = normal.cholesky().map_or(Vector6::zeros(), |factor| factor.solve(&from.error));
            let is_blocked = |&joint: &usize| {
                let (change, now, (low, high)) =
                    (columns[joint].dot(&pull), from.coordinates[joint], self.limits[joint]);
                (change < 0.0 && now <= low) || (change > 0.0 && now >= high)
            };
            match (0..n).find(is_blocked) {
                Some(joint) => columns[joint] = Vector6::zeros(),
                None => {
                    return from
                        .coordinates
                        .iter()
                        .zip(&columns)
                        .map(|(now, column)| now + column.dot(&pull))
                        .collect();
                }
            }
        }
    }

    fn trial(&mut self, target: &Pose<f64>, mut coordinates: Vec<f64>) -> Trial {
        coordinates.iter_mut().zip(self.limits).for_each(|(x, &(low, high))| *x = x.clamp(low, high));
        self.tip_pose.run(&coordinates, &mut self.results, &mut self.scratch);
        let tip = pose_from_rows(&self.results);
        let turn = Quaternion::from_matrix(tip.rotation.tr_mul(&target.rotation)).log();
        let shift = tip.rotation.tr_mul(&(target.translation - tip.translation));
        let error = Vector6::from_iterator(turn.iter().chain(&shift).copied()).component_mul(&self.weights);
        let success = turn.norm() <= self.goal.angle && shift.norm() <= self.goal.distance;
        // A NaN counts as infinitely far.
        Trial { coordinates, error, cost: error.norm_squared().min(f64::INFINITY), success }
    }
}
