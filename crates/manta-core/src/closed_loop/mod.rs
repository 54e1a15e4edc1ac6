//! Closed loops: a controller, a simulator and a filter, as one [step program](crate::step).
//!
//! A [`ClosedLoop`] runs that program on one lane, from where a live [`Sim`](crate::runtime::Sim) and its filter are.
//! A [`Plan`] holds it for many runs. A [`Study`] puts those on the lanes of vectors, and spreads the vectors over
//! threads. An [`Environment`] leaves the loop open, for a learner to close.

mod cells;
mod environment;
mod estimator;
mod junction;
mod loop_program;
mod plan;
mod setup;
mod single;
mod study;
mod version_1;
mod worker;

pub use environment::{Environment, Task, Transitions};
pub use estimator::Estimator;
pub use junction::Junction;
pub use loop_program::LoopProgram;
pub use plan::{Detail, Plan, Recipe, Varied};
pub use setup::{Controller, Recorded, Reduction, Sampling, Setup, Timing};
pub use single::{ClosedLoop, Log, Outcome, run};
pub use study::{Runs, Study};
