//! Joins a filter to a truth by name, since the two may be built on different worlds.

use std::collections::HashMap;

use crate::Result;
use crate::error::require;
use crate::filter::Design;
use crate::model::{Model, Ports};

/// The truth's counterparts of a filter's inputs, sensors and slots. What has none is left alone.
#[derive(Debug, Clone)]
pub struct Junction {
    /// Each input of the filter that follows one of the truth, with that one.
    inputs: Vec<(usize, usize)>,
    /// For each sensor, the truth's output that feeds it.
    pub(super) sensors: Vec<Option<usize>>,
    /// For each tracked slot, the truth's.
    pub(super) slots: Vec<Option<usize>>,
}

impl Junction {
    /// `inputs` are the indices of the filter's inputs that can be set.
    pub fn new(truth: &Model, design: &Design, inputs: &[usize]) -> Result<Self> {
        let model = design.model();
        require!(inputs.iter().all(|&input| input < model.inputs.len()), "the inputs do not match the filter");
        let followed = counterparts(&truth.inputs, inputs.iter().map(|&input| sized(&model.inputs, input)))?;
        let sensors = counterparts(&truth.outputs, design.sensors().iter().map(|each| (each.name(), each.size())))?;
        let slots =
            counterparts(&truth.space.slots, design.slots().iter().map(|&slot| sized(&model.space.slots, slot)))?;
        require!(
            slots.iter().any(Option::is_some),
            "the estimator and the truth are joined by name, but the truth has none of the estimator's states, such as '{}'",
            model.space.slots[design.slots()[0]].name
        );
        require!(
            sensors.is_empty() || sensors.iter().any(Option::is_some),
            "the estimator and the truth are joined by name, but the truth has none of the estimator's sensors, such as '{}'",
            design.sensors()[0].name()
        );
        let inputs = inputs.iter().zip(followed).filter_map(|(&own, theirs)| Some((own, theirs?))).collect();
        Ok(Self { inputs, sensors, slots })
    }

    /// Copies the commands that were `given` to the `truth` to the filter's, for the inputs that follow them.
    pub(super) fn pass_commands<T: Copy>(&self, truth: &Model, given: &[T], filter: &Model, commands: &mut [T]) {
        for &(own, followed) in &self.inputs {
            commands[filter.inputs[own].range.clone()].copy_from_slice(&given[truth.inputs[followed].range.clone()]);
        }
    }
}

fn sized<D>(ports: &Ports<D>, index: usize) -> (&str, usize) {
    (&ports[index].name, ports[index].range.len())
}

/// The index among `ports` of each name, whose size must agree.
fn counterparts<'a, D>(ports: &Ports<D>, wanted: impl Iterator<Item = (&'a str, usize)>) -> Result<Vec<Option<usize>>> {
    let index_of: HashMap<&str, usize> = ports.iter().map(|port| &port.name[..]).zip(0..).collect();
    let find = |(name, size)| {
        let found = index_of.get(name).copied();
        let theirs = found.map_or(size, |index| ports[index].range.len());
        require!(theirs == size, "'{name}' has size {theirs} in the truth, but {size} in the estimator");
        Ok(found)
    };
    wanted.map(find).collect()
}
