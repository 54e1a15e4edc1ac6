//! What changes while a model runs. Everything here is allocated up front, so that a step allocates nothing.

mod arguments;
mod batch;
mod checkpoint;
mod nominal;
mod recurrence;
mod sim;

pub use arguments::{Arguments, StepInputs};
pub use batch::Batch;
pub(crate) use checkpoint::ControllerState;
pub use checkpoint::SimState;
pub use nominal::NominalRun;
pub use recurrence::{Recurrence, RecurrenceState};
pub use sim::Sim;

pub use crate::step::{NoiseSeed, uniforms};
