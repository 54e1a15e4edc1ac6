//! What PX4's frames mean: its controls, its losses, and who sets the pace.

use std::time::{Duration, Instant};

use crate::link::channels::Command;
use crate::link::mavlink::messages::{HilActuatorControls, Message};
use crate::link::mavlink::{Frame, Framer};
use crate::link::{Channels, Counts};

/// The flag by which PX4 asks for lockstep.
const LOCKSTEP: u64 = 1;
/// How long PX4 is given to answer what was sent before lockstep began.
const SETTLING_TIME: Duration = Duration::from_millis(100);

/// Who says when the next tick is.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Pace {
    /// The clock. PX4 cannot boot without readings, so they flow freely until it asks for lockstep.
    #[default]
    Clock,
    /// Nobody, until PX4 has caught up or this instant has come. Else it would stay a few ticks behind for good.
    Settling(Instant),
    /// PX4, whose controls have not come yet.
    Awaited,
    /// PX4, whose controls have come.
    Answered,
}

/// Reads the bytes of one connection to PX4.
#[derive(Default)]
pub struct Px4Decoder {
    framer: Framer,
    pub(super) peer: Peer,
}

/// What is known of one connection's peer.
#[derive(Default)]
pub(super) struct Peer {
    pub pace: Pace,
    /// The sender and the sequence number of its last frame.
    last_frame: Option<((u8, u8), u8)>,
    /// When its last controls came, with their sequence number and time stamp.
    pub last_controls: Option<(Instant, (u8, u64))>,
}

impl Px4Decoder {
    /// Where to read more bytes into. It is never empty.
    pub fn room(&mut self) -> &mut [u8] {
        self.framer.room()
    }

    /// Takes in `count` bytes of the room. Returns the number of the system that gave a sign of life, if one did.
    ///
    /// `stamp` is the time in µs of the last readings that were sent, or `None` where there can be no lockstep.
    pub fn take(
        &mut self,
        count: usize,
        now: Instant,
        stamp: Option<u64>,
        channels: &mut Channels<'_>,
        counts: &mut Counts,
    ) -> Option<u8> {
        let mut alive = None;
        let garbage = self.framer.take(count, |frame| {
            if self.peer.hear(frame, now, stamp, channels, counts) {
                alive = Some(frame.sender.0);
            }
        });
        counts.malformed += garbage;
        alive
    }
}

impl Peer {
    /// Whether it is in lockstep, or has spoken and may yet ask to be.
    pub fn may_keep_lockstep(&self) -> bool {
        self.pace != Pace::Clock || (self.last_frame.is_some() && self.last_controls.is_none())
    }

    /// Tells whether the frame is a sign of life.
    fn hear(
        &mut self,
        frame: Frame<'_>,
        now: Instant,
        stamp: Option<u64>,
        channels: &mut Channels<'_>,
        counts: &mut Counts,
    ) -> bool {
        if let Some((sender, last)) = self.last_frame.replace((frame.sender, frame.sequence)) {
            // A jump of more than half the range is one backward, as after a reboot.
            let lost = frame.sequence.wrapping_sub(last).wrapping_sub(1);
            counts.dropped += if sender == frame.sender && lost < 128 { lost.into() } else { 0 };
        }
        if frame.message != HilActuatorControls::ID {
            counts.received += 1;
            // Once controls have flowed, nothing else excuses their absence.
            return self.last_controls.is_none();
        }
        let message = HilActuatorControls::read(frame.payload);
        let identity = (frame.sequence, message.time_usec);
        if self.last_controls.is_some_and(|last| last.1 == identity) {
            counts.dropped += 1;
            return false;
        }
        self.last_controls = Some((now, identity));
        let values = message.controls.into_iter().map(|level| Command::limited(level, -1.0));
        if channels.admit(values.clone()) {
            channels.set(values);
            counts.received += 1;
        } else {
            // It still counts as an answer, because PX4 sends no other until it has had the next readings.
            counts.malformed += 1;
        }

        let asks = message.flags & LOCKSTEP != 0;
        self.pace = match (self.pace, stamp.filter(|_| asks)) {
            (_, None) => Pace::Clock,
            (Pace::Clock | Pace::Settling(_), Some(stamp)) if message.time_usec < stamp => {
                Pace::Settling(now + SETTLING_TIME)
            }
            _ => Pace::Answered,
        };
        true
    }
}
