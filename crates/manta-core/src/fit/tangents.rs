//! Carries a vector through compiled steps, together with its derivative by each unknown of a fit.
//!
//! A step is differentiated along a single direction, and the vector lanes give each unknown its own. The values are
//! then computed again in every lane, at no extra cost.

use manta_tape::{Kernel, Lanes, Operand, Scratch, Sym, Tape};

use crate::Result;
use crate::dual::Dual;

/// A step that changes the vector in the light of some data, and reports some numbers.
#[derive(Debug, Clone)]
pub(super) struct Step {
    /// From the vector and the data to the vector and the report.
    plain: Kernel,
    /// The same with lanes, in which each vector is followed by its tangent, and so is each number of the report.
    differentiated: Kernel,
}

impl Step {
    /// Records `change`. `varies` tells for each place of the vector whether the unknowns can move it.
    pub fn new(varies: &[bool], data: usize, change: impl FnOnce(&mut [Sym], &[Sym]) -> Vec<Sym>) -> Result<Self> {
        let len = varies.len();
        let plain = Tape::record(len + data, |inputs| {
            let mut vector = inputs[..len].to_vec();
            let reported = change(&mut vector, &inputs[len..]);
            [vector, reported].concat()
        })?;
        let differentiated = Tape::record(2 * len + data, |inputs| {
            let seed = |place: usize| match varies[place] {
                true => Dual::variable(inputs[place], 0, inputs[len + place]),
                false => Dual::fixed(inputs[place]),
            };
            let duals: Vec<_> = (0..len).map(seed).chain(inputs[2 * len..].iter().copied().map(Dual::fixed)).collect();
            let results = plain.replay(&duals);
            let tangent = |number: &Dual<Sym>| number.slopes().next().map_or(Sym::constant(0.0), |slope| slope.1);
            let (vector, reported) = results.split_at(len);
            let pairs = reported.iter().flat_map(|number| [number.value, tangent(number)]);
            vector.iter().map(|number| number.value).chain(vector.iter().map(tangent)).chain(pairs).collect()
        })?;
        Ok(Self { plain: Kernel::new(&plain), differentiated: Kernel::with_lanes(&differentiated, Lanes::widest()) })
    }

    fn kernel(&self, has_slopes: bool) -> &Kernel {
        if has_slopes { &self.differentiated } else { &self.plain }
    }
}

/// A vector and its derivatives.
pub(super) struct Tangents {
    len: usize,
    lanes: usize,
    /// 2 if each number has a tangent, and 1 if there are no unknowns.
    copies: usize,
    /// For each group of as many unknowns as there are lanes, what the last step gave.
    groups: Vec<Vec<f64>>,
    spare: Vec<f64>,
    scratch: Scratch,
}

impl Tangents {
    /// `vector`, with a row of `slopes` for each of its numbers, and with room to run the `steps`.
    pub fn new<'a>(vector: &[f64], slopes: &[f64], steps: impl Iterator<Item = &'a Step>) -> Self {
        let (len, unknowns) = (vector.len(), slopes.len() / vector.len());
        let (lanes, copies) = if unknowns > 0 { (Lanes::widest().count(), 2) } else { (1, 1) };
        let (mut scratch, mut room) = (Scratch::default(), 0);
        for kernel in steps.map(|step| step.kernel(unknowns > 0)) {
            scratch.fit(kernel);
            room = room.max(kernel.input_len()).max(kernel.output_len());
        }
        let groups = vec![vec![0.0; room]; unknowns.div_ceil(lanes).max(1)];
        let mut tangents = Self { len, lanes, copies, groups, spare: vec![0.0; room], scratch };
        tangents.set(0, vector);
        for (index, &slope) in slopes.iter().enumerate() {
            let (place, unknown) = (index / unknowns, index % unknowns);
            tangents.groups[unknown / lanes][(len + place) * lanes + unknown % lanes] = slope;
        }
        tangents
    }

    /// Writes `values` from the place `start` on.
    pub fn set(&mut self, start: usize, values: &[f64]) {
        for group in &mut self.groups {
            let numbers = group[start * self.lanes..].chunks_exact_mut(self.lanes);
            numbers.zip(values).for_each(|(lanes, &value)| lanes.fill(value));
        }
    }

    /// The number at `place`.
    pub fn get(&self, place: usize) -> f64 {
        self.groups[0][place * self.lanes]
    }

    /// Runs `step` on `data`, which is given in pieces.
    pub fn run(&mut self, step: &Step, data: &[&[f64]]) {
        let mut start = self.copies * self.len;
        for piece in data {
            self.set(start, piece);
            start += piece.len();
        }
        for group in &mut self.groups {
            step.kernel(self.copies > 1).run(group, &mut self.spare, &mut self.scratch);
            std::mem::swap(group, &mut self.spare);
        }
    }

    /// The number that the last step reported at `index`.
    pub fn reported(&self, index: usize) -> f64 {
        self.get(self.copies * (self.len + index))
    }

    /// Writes that number's derivative by each unknown to `slopes`.
    pub fn reported_slopes(&self, index: usize, slopes: &mut [f64]) {
        let start = (2 * (self.len + index) + 1) * self.lanes;
        for (slopes, group) in slopes.chunks_mut(self.lanes).zip(&self.groups) {
            slopes.copy_from_slice(&group[start..][..slopes.len()]);
        }
    }
}
