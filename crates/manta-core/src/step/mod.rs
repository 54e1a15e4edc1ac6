//! What happens in a step, stated once and as data.
//!
//! ```text
//!  tick, controller, filter ─► order::record_step ─► Program ─┬─► one lane   Sim, closed loops
//!                                                             ├─► n lanes    batches, studies
//!                                                             └─► C text     exports
//! ```
//!
//! A [`Program`] is a list of stages over one flat memory, whose numbers are called *cells*. Start at `order.rs`. The
//! executor and the C emitter know nothing of physics, rates or clocks.

mod builder;
mod c;
mod clock;
mod crossings;
mod delay;
mod events;
mod executor;
mod noise;
mod order;
mod program;
mod rates;
mod start;
mod truth;

pub(crate) use builder::{Builder, any, gather, scatter};
pub use c::{SimSource, timekeeping_tape};
pub(crate) use clock::{Clock, RateTimer, check_dt};
pub(crate) use crossings::{Cuts, TOLERANCE};
pub use events::Event;
pub(crate) use events::Events;
pub(crate) use executor::{Executable, Mask, Memory, Share, Workspace, shares};
pub use noise::{NoiseSeed, uniforms};
pub(crate) use order::record_step;
pub use program::Status;
pub(crate) use program::{Assignment, Channel, Phases, Program, Row, Stage};
pub(crate) use rates::{ClockCells, Timers};
pub(crate) use truth::Truth;
