//! The motion of every part, from that of the base and the joints.

use manta_tape::Real;

use super::{JointMotion, PartTree};
use crate::spatial::Motion;

impl<T: Real> PartTree<T> {
    /// Each part's motion relative to a reference frame, given the craft frame's motion relative to it.
    ///
    /// # Panics
    /// If there are fewer `joints` than the tree has.
    pub fn motions(&self, craft: &Motion<T>, joints: &[JointMotion<T>]) -> Vec<Motion<T>> {
        let (mut own, mut outputs) = (Vec::new(), Vec::<Motion<T>>::new());
        let mut joints = joints.iter();
        for part in &self.parts {
            let motion = part.parent.map_or(craft, |parent| &outputs[parent]).then(&part.mounting());
            own.push(motion);
            outputs.push(
                part.joint.map_or(motion, |joint| {
                    motion.then(&joint.motion(joints.next().expect("each joint has a motion")))
                }),
            );
        }
        own
    }
}
