//! The motion of every part, from that of the base and the joints.

use manta_tape::Real;

use super::{Joint, JointMotion, PartTree};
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

    /// Like [`Self::motions`], but a part that is mounted on another has its motion relative to that one.
    pub fn mounted_motions(&self, craft: &Motion<T>, joints: &[JointMotion<T>]) -> Vec<Motion<T>> {
        let mut joints = joints.iter();
        let mut moved = |joint: Joint<T>| joint.motion(joints.next().expect("each joint has a motion"));
        let outputs: Vec<_> = self.parts.iter().map(|part| part.joint.map_or(Motion::identity(), &mut moved)).collect();
        let carrier = |parent: Option<usize>| parent.map_or(craft, |parent| &outputs[parent]);
        self.parts.iter().map(|part| carrier(part.parent).then(&part.mounting())).collect()
    }
}
