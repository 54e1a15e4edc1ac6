//! Which messages are due to PX4, and their frames until they have been written.

use super::messages;
use crate::link::mavlink::messages::Message;
use crate::link::mavlink::{Header, write_frame};
use crate::link::telemetry::Reading;
use crate::link::{Role, Telemetry};

/// The most IMUs, magnetometers and receivers that PX4's simulator interface takes, and the most rangefinders.
const INSTANCES: u8 = 3;
const RANGEFINDERS: u8 = 4;

/// Spaces out a message that is repeated.
struct Every {
    microseconds: u64,
    next: u64,
}

impl Every {
    fn milliseconds(count: u64) -> Self {
        Self { microseconds: 1000 * count, next: 0 }
    }

    fn is_due(&mut self, stamp: u64) -> bool {
        let is_due = stamp >= self.next;
        if is_due {
            self.next = stamp.saturating_add(self.microseconds);
        }
        is_due
    }
}

pub(super) struct Outbox {
    pub header: Header,
    pub bytes: Vec<u8>,
    heartbeat: Every,
    radio: Every,
    /// For word of the sensors that have lost their fix or their echo.
    losses: Every,
    /// When optical flow was last sent.
    flow_stamp: Option<u64>,
}

impl Outbox {
    /// The frames of a few ticks, or of one with every sensor. A longer queue would only make them stale.
    const CAPACITY: usize = 1536;

    pub fn new() -> Self {
        let (header, bytes) = (Header { system: 1, component: 51, sequence: 0 }, Vec::with_capacity(Self::CAPACITY));
        let [heartbeat, radio, losses] = [1000, 20, 100].map(Every::milliseconds);
        Self { header, bytes, heartbeat, radio, losses, flow_stamp: None }
    }

    /// Adds a whole frame, or none if the peer has stopped reading.
    pub fn post(&mut self, message: &impl Message) {
        write_frame(self.header, message, &mut self.bytes);
        self.header.sequence = self.header.sequence.wrapping_add(1);
    }

    pub fn post_heartbeat(&mut self, stamp: u64) {
        if self.heartbeat.is_due(stamp) {
            self.post(&messages::heartbeat());
        }
    }

    pub fn post_radio(&mut self, stamp: u64, pulses: &[u16]) {
        if !pulses.is_empty() && self.radio.is_due(stamp) {
            self.post(&messages::rc_channels(stamp, pulses));
        }
    }

    pub fn post_sensors(&mut self, stamp: u64, is_averaged: bool, telemetry: &Telemetry) {
        let tells_losses = self.losses.is_due(stamp);
        let has_news = |reading: Reading<'_>| reading.is_fresh() || (tells_losses && reading.is_lost());
        let receivers = telemetry.all(Role::FixPosition).zip(telemetry.all(Role::FixVelocity));
        for (id, (fix, motion)) in (0..INSTANCES).zip(receivers).filter(|(_, (fix, _))| has_news(*fix)) {
            self.post(&messages::gps(stamp, id, [fix, motion], telemetry));
        }
        for (id, range) in (0..RANGEFINDERS).zip(telemetry.all(Role::Range)).filter(|(_, range)| has_news(*range)) {
            self.post(&messages::distance(stamp, id, range));
        }
        if let Some((flow, gyro)) = telemetry.first(Role::Flow).zip(telemetry.first(Role::Gyro)) {
            self.post_flow(stamp, flow, gyro, telemetry.period);
        }
        if let Some(odometry) = messages::odometry(stamp, telemetry) {
            self.post(&odometry);
        }
        for id in (1..INSTANCES).filter(|&id| messages::fields_updated(id, telemetry) != 0) {
            self.post(&messages::sensor(stamp, id, is_averaged, telemetry));
        }
        // Last, because in lockstep it sets PX4 going.
        self.post(&messages::sensor(stamp, 0, is_averaged, telemetry));
    }

    fn post_flow(&mut self, stamp: u64, flow: Reading<'_>, gyro: Reading<'_>, tick: f64) {
        if flow.is_fresh() {
            let since = self.flow_stamp.replace(stamp).map(|last| 1e-6 * (stamp - last) as f64);
            self.post(&messages::optical_flow(stamp, since.unwrap_or(flow.period().max(tick)), flow, gyro));
        } else if flow.is_lost() {
            // The first reading after a gap says nothing of the gap.
            self.flow_stamp = None;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::mavlink::messages::HilSensor;

    #[test]
    fn a_frame_has_the_bytes_that_pymavlink_gives_it() {
        let mut outbox = Outbox::new();
        outbox.post(&HilSensor {
            time_usec: 4000,
            acc: [0.0, 0.0, -9.81],
            mag: [0.2, 0.0, 0.4],
            abs_pressure: 1013.25,
            temperature: 15.0,
            fields_updated: 0x1FFF,
            ..Default::default()
        });
        let expected = "fd3e00000001336b0000a00f0000000000000000000000000000c3f51cc1000000000000000000000000cdcc4c3e\
                        00000000cdcccc3e00507d44000000000000000000007041ff1fb778";
        assert_eq!(outbox.bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>(), expected);
    }
}
