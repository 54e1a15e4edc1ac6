//! The filter of a study: its cells, and its stages.

use std::ops::Range;

use manta_tape::{Real, Sym};

use super::Junction;
use crate::Result;
use crate::error::require;
use crate::filter::{Ekf, Measurement, Unrolled};
use crate::step::{Builder, Status, TOLERANCE, Timers, Truth, scatter};

/// The filter of a study.
#[derive(Debug, Clone, Copy)]
pub struct Estimator<'a> {
    /// Every run's filter starts with this one's estimate, covariance, parameters and Q.
    pub ekf: &'a Ekf,
    /// How it is fed.
    pub junction: &'a Junction,
    /// For each sensor, the NIS beyond which a reading is rejected. It may be infinite.
    pub gates: &'a [f64],
    /// Directions in the tangent space of the tracked slots, one after another, on which the NEES is taken.
    pub basis: Option<&'a [f64]>,
    /// Whether the NEES is followed by its degrees of freedom, and then by the same two of each tracked slot alone.
    pub itemised: bool,
}

/// Where an [`Estimator`] is in the memory.
pub(super) struct FilterCells<'a> {
    estimator: Estimator<'a>,
    unrolled: Unrolled,
    belief: Range<usize>,
    input_timers: Timers,
    /// The cells that tell whether a robust update takes its narrow or its wide form.
    forms: Option<[usize; 2]>,
    pub sigmas: Range<usize>,
    pub scores: Range<usize>,
}

impl<'a> FilterCells<'a> {
    pub fn new(program: &mut Builder, estimator: Estimator<'a>) -> Result<Self> {
        let (Estimator { ekf, junction, gates, basis, itemised }, design) = (estimator, estimator.ekf.design());
        let states = design.states();
        require!(gates.len() == junction.sensors.len(), "each of the filter's sensors needs one gate");
        require!(
            basis.is_none_or(|basis| basis.len() % states == 0 && junction.slots.iter().all(Option::is_some)),
            "a basis needs {states} rows, and a truth that has every state of the filter"
        );
        let (unrolled, mut belief) = Unrolled::new(ekf, gates)?;
        belief[design.model().layout().time] = 0.0;
        let has_forms = design.sensors().iter().zip(gates).any(|(sensor, &gate)| unrolled.may_be_wide(sensor, gate));
        Ok(Self {
            forms: has_forms.then(|| [program.cell(0.0), program.cell(0.0)]),
            estimator,
            unrolled,
            belief: program.cells(belief),
            input_timers: Timers::of_ports(program, &design.model().inputs),
            sigmas: program.zeros(states),
            scores: program.zeros(if itemised { 2 + 2 * junction.slots.len() } else { 1 }),
        })
    }

    /// The cells of its model's whole state vector.
    pub fn state(&self) -> Range<usize> {
        self.belief.start..self.belief.start + self.estimator.ekf.design().model().layout().state.end
    }

    /// The cells of the tracked slots.
    pub fn estimate(&self) -> Vec<usize> {
        let design = self.estimator.ekf.design();
        design.model().space.places(design.slots()).map(|place| self.belief.start + place).collect()
    }

    /// Fuses what the step of `truth` has published, and predicts over it: `dt` seconds, unless the cell `lasted`
    /// is not the truth's dt.
    pub fn follow(&self, program: &mut Builder, truth: &Truth, dt: f64, lasted: usize) {
        let (Self { unrolled, belief, .. }, Estimator { ekf, junction, gates, .. }) = (self, self.estimator);
        let (model, layout) = (ekf.design().model(), ekf.design().model().layout());
        let (time, applied) = (belief.start + layout.time, belief.start + layout.inputs.start);
        program.then(|cells| {
            let mut commands = cells[applied..][..model.inputs.width()].to_vec();
            junction.pass_commands(&truth.model, &cells[truth.commands.clone()], model, &mut commands);
            self.input_timers.sample(cells, (cells[time], cells[truth.clock.dt]), &model.inputs, &commands, applied);
            unrolled.renew_shared_noise(&mut cells[belief.clone()]);
        });

        let sensors = ekf.design().sensors().iter().zip(&junction.sensors).zip(gates);
        let fused =
            sensors.filter_map(|((sensor, &output), &gate)| sensor.has_noise().then_some((sensor, output?, gate)));
        let fused: Vec<_> = fused.collect();
        let are_fresh_together = |a: usize, b: usize| {
            truth.is_always_valid(a)
                && truth.is_always_valid(b)
                && truth.model.outputs[a].detail == truth.model.outputs[b].detail
        };
        for group in fused.chunk_by(|a, b| are_fresh_together(a.1, b.1)) {
            program.when(truth.freshness(group[0].1), |program| {
                group.iter().for_each(|&(sensor, output, gate)| self.fuse(program, truth, sensor, output, gate));
            });
        }

        program.then(|cells| {
            let span = match lasted == truth.clock.dt {
                true => Sym::Constant(dt),
                false => cells[lasted].max(Sym::Constant(TOLERANCE * dt)),
            };
            let failed = unrolled.predict(&mut cells[belief.clone()], span);
            Status::Diverged.set_if(failed, &mut cells[truth.status]);
            cells[time] = cells[truth.clock.time];
        });
        program
            .when(Some(truth.is_flush_due), |program| program.then(|cells| unrolled.flush(&mut cells[belief.clone()])));
    }

    /// Fuses the truth's `output`. The wide form of a robust update runs only while some lane needs it.
    fn fuse(&self, program: &mut Builder, truth: &Truth, sensor: &Measurement, output: usize, gate: f64) {
        let Self { unrolled, belief, forms, .. } = self;
        let update = |program: &mut Builder, is_wide: bool| {
            program.then(|cells| {
                let reading = cells[truth.reading(output)].to_vec();
                let failed = unrolled.update(&mut cells[belief.clone()], sensor, &reading, gate, is_wide);
                Status::Diverged.set_if(failed, &mut cells[truth.status]);
            });
        };
        let Some([narrow, wide]) = forms.filter(|_| unrolled.may_be_wide(sensor, gate)) else {
            return update(program, false);
        };
        program.then(|cells| {
            cells[wide] = unrolled.is_wide(&cells[belief.clone()], sensor, &cells[truth.reading(output)], gate);
            cells[narrow] = cells[wide].equal(Sym::Constant(0.0));
        });
        program.when(Some(narrow), |program| update(program, false));
        program.when(Some(wide), |program| update(program, true));
    }

    /// Writes the standard deviations, the NEES, and what [`Estimator::itemised`] adds.
    pub fn probe(&self, cells: &mut [Sym], truth: &Truth) {
        let (slots, belief) = (&truth.model.space.slots, &cells[self.belief.clone()]);
        let truths =
            self.estimator.junction.slots.iter().map(|slot| slot.map(|slot| &cells[slots[slot].range.clone()]));
        let truths: Vec<_> = truths.collect();
        let whole = self.unrolled.discrepancy(belief, &truths);
        let mut scores =
            vec![self.estimator.basis.map_or_else(|| whole.score(), |basis| whole.projected(basis).score())];
        if self.estimator.itemised {
            for (slot, &truth) in truths.iter().enumerate() {
                let alone = [vec![None; slot], vec![truth]].concat();
                scores.push(self.unrolled.discrepancy(belief, &alone).score());
            }
        }
        let mut found = self.unrolled.sigmas(belief);
        found.extend(scores.iter().flat_map(|score| [score.nees, score.freedom]));
        scatter(cells, self.sigmas.clone().chain(self.scores.clone()), &found);
    }
}
