//! What changes while a model runs. Everything here is allocated up front, so that a step allocates nothing.

mod clock;
mod drive;
mod noise;
mod recurrence;
mod sim;

pub(crate) use drive::check_dt;
pub use drive::{Drive, Orders};
pub use noise::{NoiseSeed, NoiseStream};
pub use recurrence::{Recurrence, RecurrenceState};
pub use sim::{Sim, SimState};
