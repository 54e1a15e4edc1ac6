//! Serial arms on a fixed base. Each [`Function`] of an [`Arm`] is recorded from the algorithms in
//! [`dynamics`](crate::dynamics) and compiled when it is first used.

mod chain;
mod compiled;
mod function;
mod inverse_kinematics;

use std::sync::OnceLock;

use nalgebra::{Matrix3, Vector3};

use crate::Result;
use crate::spatial::Pose;
use chain::Chain;
pub use chain::{Frame, Segment};
pub use compiled::{ArmKernel, Column};
pub use function::{Function, Shape};
pub use inverse_kinematics::{Goal, Solution, Solver};

/// A serial arm. It never changes, so threads may share it.
#[derive(Debug)]
pub struct Arm {
    chain: Chain<f64>,
    compiled: [OnceLock<Result<ArmKernel>>; Function::COUNT],
}

impl Arm {
    /// `segments` runs from the base outward, and `base_from_tip` is the tip's frame with every joint at zero.
    pub fn new(segments: &[Segment], base_from_tip: &Pose<f64>) -> Self {
        Self { chain: Chain::new(segments, base_from_tip), compiled: Default::default() }
    }

    /// How many joints it has.
    pub fn joint_count(&self) -> usize {
        self.chain.multibody.links.len()
    }

    /// `function`, if it has been compiled already.
    #[inline]
    pub fn ready(&self, function: Function) -> Option<&ArmKernel> {
        self.compiled[function.index()].get()?.as_ref().ok()
    }

    /// `function` as machine code. It fails if the tape would be too long.
    pub fn compiled(&self, function: Function) -> Result<&ArmKernel> {
        let n = self.joint_count();
        let compile =
            || Ok(ArmKernel::new(function.record(&self.chain)?, function.argument_sizes(n), function.shape(n)));
        self.compiled[function.index()].get_or_init(compile).as_ref().map_err(Clone::clone)
    }

    /// The joint that makes the mass matrix singular at `coordinates`, if one does.
    pub fn singular_joint(&self, coordinates: &[f64]) -> Option<usize> {
        function::singular_joint(&self.chain, coordinates)
    }
}

/// The pose of a 4×4 matrix that is given row by row.
pub fn pose_from_rows(numbers: &[f64]) -> Pose<f64> {
    let rotation = Matrix3::from_fn(|row, column| numbers[4 * row + column]);
    Pose { rotation, translation: Vector3::from_fn(|row, _| numbers[4 * row + 3]) }
}
