//! The accelerations of all crafts, with their contacts, stops, friction and welds.
//!
//! Contacts, stops and friction are not linear in the accelerations. Each pass makes them linear about the last pass's
//! result, and runs the articulated-body algorithm. A craft without them takes one pass.

use manta_tape::Real;

use super::contact::Contacts;
use super::implicit::horizon;
use super::joint_law::Joints;
use super::weld::Welds;
use super::{Instant, JointLaw, Response, Weld};

/// A tape cannot loop until it converges. The first pass finds what touches, the second how hard it presses, and the
/// third applies the friction of that. What is left over shows in the velocities, and is mended in the next step.
const PASSES: usize = 3;

/// The response of each of the `crafts` in steps of `dt` seconds, with its base's linear acceleration in world axes.
///
/// # Panics
/// If a weld names a craft or a part that is not there.
pub fn solve<T: Real>(crafts: &[Instant<'_, T>], welds: &[Weld<T>], dt: T) -> Vec<Response<T>> {
    let horizon = horizon(dt);
    let is_welded = |index: usize| welds.iter().flat_map(Weld::parts).any(|(craft, _)| craft == index);
    let is_rough = |index: usize| {
        let loading = crafts[index].loading;
        !loading.contacts.is_empty() || loading.joints.iter().any(JointLaw::is_rough)
    };
    let a_welded_one_is_rough = welds.iter().flat_map(Weld::parts).any(|(craft, _)| is_rough(craft));
    let repeats = |index: usize| is_rough(index) || (a_welded_one_is_rough && is_welded(index));

    let mut problems: Vec<_> = (crafts.iter().enumerate())
        .map(|(index, craft)| {
            let (mut smooth, free_fall) = craft.roll_up(!is_rough(index) && !is_welded(index));
            let joints = Joints::new(craft, &mut smooth, dt, horizon);
            (smooth, free_fall, joints, Contacts::new(craft, horizon))
        })
        .collect();
    let (welds, mut responses) = (Welds::new(welds, crafts, horizon), vec![None; crafts.len()]);
    for pass in 0..PASSES {
        let mut forcings: Vec<_> = (problems.iter_mut().zip(&responses).enumerate())
            .map(|(index, ((smooth, _, joints, contacts), last))| {
                let mut forcing = (pass == 0 || repeats(index)).then(|| smooth.clone())?;
                joints.add_to(&mut forcing, last.as_ref());
                contacts.add_to(&mut forcing, last.as_ref());
                Some(forcing)
            })
            .collect();
        if pass == 0 || a_welded_one_is_rough {
            welds.add_to(crafts, &mut forcings);
        }
        for ((response, craft), forcing) in responses.iter_mut().zip(crafts).zip(forcings) {
            *response = forcing.map(|forcing| craft.respond(&forcing)).or(response.take());
        }
    }
    let solved = responses.into_iter().flatten().zip(crafts).zip(problems);
    solved.map(|((response, craft), (_, free_fall, ..))| craft.finish(response, free_fall)).collect()
}
