//! The states that each run draws the start of, such as a turn-on bias.

use std::ops::Range;

use manta_tape::{Real, Sym};

use super::{Builder, Channel};
use crate::model::Model;

/// Where the draws are in the memory.
#[derive(Debug, Clone)]
pub(super) struct DrawnStart {
    slots: Vec<usize>,
    /// What has been added to each number of those slots.
    offsets: Range<usize>,
}

impl DrawnStart {
    pub fn new(program: &mut Builder, model: &Model) -> Self {
        let slots = model.drawn_slots();
        Self { offsets: program.zeros(model.space.places(&slots).count()), slots }
    }

    /// Adds the draws to the state, in place of any earlier ones. So until its first step, a run can be given another
    /// seed or other σs.
    pub fn draw(&self, program: &mut Builder, model: &Model, is_noisy: bool) {
        let Some(spread) = &model.initial_spread else { return };
        let slots = self.slots.iter().map(|&slot| &model.space.slots[slot]);
        let channel = |slot: &crate::model::Port<_>| Channel {
            name: format!("start of {}", slot.name),
            sigma: 1.0,
            cells: program.zeros(slot.range.len()),
        };
        let channels: Vec<Channel> = slots.map(channel).collect();
        let normals: Vec<usize> = channels.iter().flat_map(|channel| channel.cells.clone()).collect();
        program.draw(channels.into_iter().filter(|_| is_noisy));
        program.then(|cells| {
            let sigmas: Vec<Sym> = spread.replay(&cells[..spread.input_count()]);
            for ((place, offset), normal) in model.space.places(&self.slots).zip(self.offsets.clone()).zip(normals) {
                let drawn = sigmas[place] * cells[normal];
                cells[place] = drawn.equal(cells[offset]).pick(cells[place], cells[place] - cells[offset] + drawn);
                cells[offset] = drawn;
            }
        });
    }
}
