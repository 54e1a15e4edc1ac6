//! MAVLink's wire format, and the few messages of its common set that a simulator trades.

mod checksum;
mod frames;
pub(super) mod messages;

pub use checksum::crc_extra;
pub(super) use frames::{Frame, Framer, Header, write_frame};
