//! What changes while a model runs. Everything here is allocated up front, so that a step allocates nothing.

mod batch;
mod clock;
mod course;
mod drive;
mod lane_noise;
mod noise;
mod recurrence;
mod sim;
mod vectors;

pub use batch::Batch;
pub(crate) use clock::Window;
pub use course::Course;
pub(crate) use drive::check_dt;
pub use drive::{Drive, Orders};
pub(crate) use lane_noise::LaneChannel;
pub use noise::{NoiseSeed, NoiseStream};
pub use recurrence::{Recurrence, RecurrenceState};
pub(crate) use sim::ControllerState;
pub use sim::{Sim, SimState};
pub(crate) use vectors::{LANES, Vectors, prefetch, vectorized};
