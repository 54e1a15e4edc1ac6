//! Closed loops: a controller, a simulator and a filter, stepped in turn.
//!
//! [`run`] advances one live [`Sim`](crate::runtime::Sim) and its filter. For many runs, the whole loop is recorded as
//! a [`Plan`]: tapes that read and write one flat memory. A [`Study`] compiles those for four runs to a vector, and
//! spreads the vectors over threads. Lanes never mix, so a run's bits do not depend on its neighbours.

mod junction;
mod pack;
mod plan;
mod planner;
mod setup;
mod single;
mod stage;
mod study;

pub use junction::Junction;
pub use plan::{Detail, Fate, Plan};
pub use planner::{Estimator, Recipe, Varied};
pub use setup::{Controller, Recorded, Reduction, Sampling, Setup, Timing};
pub use single::{Flight, Log, run};
pub use study::{Runs, Study};
