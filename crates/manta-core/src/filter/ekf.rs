//! The filter as its users see it: every call checks its arguments, and either happens whole or not at all.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use manta_tape::Backend;
use serde::{Deserialize, Serialize};

use super::covariance::{Covariance, StoredBlock};
use super::estimate::{Estimate, Terms, Verdict, Workspace};
use super::gate::{GateRecord, Streak};
use super::history::{Call, History, StoredSegment};
use super::partition::{DisjointSets, correlated};
use super::robust::RobustKernels;
use super::{Body, Design, Measurement};
use crate::Result;
use crate::error::{all_finite, require};
use crate::runtime::{Arguments, StepInputs};
use crate::step::check_dt;

/// The variance of a state when a filter starts, unless the model says how widely that start is spread.
const INITIAL_VARIANCE: f64 = 0.01;

/// How a reading compared with its prediction.
#[derive(Debug, Clone, PartialEq)]
pub struct Innovation<'a> {
    /// The reading less its prediction.
    pub residual: Cow<'a, [f64]>,
    /// The residual's expected covariance S, row by row.
    pub covariance: Cow<'a, [f64]>,
    /// The normalised innovation squared. It is NaN for a reading that is pinned at an end of its range.
    pub nis: f64,
    /// Whether the reading passed its gate, and was fused.
    pub accepted: bool,
}

/// Everything that a filter has to remember to go on bit for bit.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct EkfState {
    #[serde(rename = "drive")]
    arguments: Arguments,
    blocks: Vec<StoredBlock>,
    process_noise: Option<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rejected: Vec<u64>,
    /// Each gate's count of lock-outs and its streak, unless all are zero.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    lockouts: Vec<(u64, Streak)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    history: Vec<StoredSegment>,
}

/// A filter at one moment, without its history.
#[derive(Debug, Clone)]
pub(super) struct Snapshot {
    pub estimate: Estimate,
    pub process_noise: Option<Vec<f64>>,
}

impl Snapshot {
    pub fn to_stored(&self) -> EkfState {
        let Self { estimate: Estimate { arguments, covariance, gates }, process_noise } = self;
        let (arguments, process_noise) = (arguments.clone(), process_noise.clone());
        let (rejected, mut lockouts): (_, Vec<_>) = gates.iter().map(|x| (x.rejected, (x.lockouts, x.streak))).unzip();
        if lockouts.iter().all(|each| *each == Default::default()) {
            lockouts.clear();
        }
        EkfState { arguments, blocks: covariance.to_stored(), process_noise, rejected, lockouts, history: Vec::new() }
    }

    /// Checks that `state` fits `filter`.
    pub fn from_stored(filter: &Ekf, state: EkfState) -> Result<Self> {
        let (EkfState { arguments, blocks, process_noise, rejected, lockouts, .. }, design) = (state, &filter.design);
        let fits = arguments.fits(design.model()) && rejected.len() == filter.gates.len();
        require!(fits, "the checkpoint does not fit this filter");
        process_noise.as_ref().map(|matrix| check_matrix("Q", matrix, design.states())).transpose()?;
        let covariance = Covariance::from_stored(design, &blocks)?;
        let records = rejected.into_iter().zip(lockouts.into_iter().chain(std::iter::repeat_with(Default::default)));
        let gates = records.map(|(rejected, (lockouts, streak))| GateRecord { rejected, lockouts, streak }).collect();
        Ok(Self { estimate: Estimate { arguments, covariance, gates }, process_noise })
    }
}

/// A running filter. Matrices are passed row by row, and only their lower triangles are read.
#[derive(Debug, Clone)]
pub struct Ekf {
    pub(super) design: Arc<Design>,
    pub(super) estimate: Estimate,
    backup: Estimate,
    /// Replaces the automatic Q.
    pub(super) process_noise: Option<Vec<f64>>,
    pub(super) workspace: Workspace,
    /// For each sensor, the NIS beyond which its readings are rejected. It is empty in a filter without gates.
    gates: Vec<Option<f64>>,
    /// For how many seconds a gate must reject every reading to have locked its sensor out.
    pub(super) timeout: f64,
    pub(super) robust: Option<RobustKernels>,
    pub(super) history: Option<History>,
}

impl Ekf {
    /// A filter at the model's initial state. P is diagonal: 0.01, or the variance at which a start is drawn.
    pub fn new(design: Arc<Design>) -> Result<Self> {
        let variances = initial_variances(&design, &design.model().initial, INITIAL_VARIANCE);
        let covariance = Covariance::new(&design, design.links.clone(), diagonal(&variances))?;
        let mut workspace = Workspace::default();
        workspace.fit(&design, &covariance.partition);
        let estimate = Estimate { arguments: Arguments::new(design.model()), covariance, gates: Vec::new() };
        let backup = estimate.clone();
        let (gates, timeout) = (Vec::new(), f64::INFINITY);
        Ok(Self {
            design,
            estimate,
            backup,
            process_noise: None,
            workspace,
            gates,
            timeout,
            robust: None,
            history: None,
        })
    }

    /// The same filter, but it rejects a reading whose normalised innovation squared is beyond its sensor's gate.
    ///
    /// A gate that has rejected every reading for `timeout` seconds has locked its sensor out.
    pub fn with_gates(mut self, gates: Vec<Option<f64>>, timeout: f64) -> Result<Self> {
        require!(timeout > 0.0, "a gate's timeout must be positive");
        require!(gates.len() == self.design.sensors.len(), "there must be one gate for each sensor");
        require!(gates.iter().flatten().all(|&gate| gate > 0.0), "a gate must be positive");
        self.gates = if gates.iter().any(Option::is_some) { gates } else { Vec::new() };
        (self.estimate.gates, self.timeout) = (vec![GateRecord::default(); self.gates.len()], timeout);
        self.robust = None;
        self.backup = self.estimate.clone();
        self.restart_history();
        Ok(self)
    }

    /// The same filter, but with the [robust](super::robust) update for these `bodies`. Its gates must be set first.
    pub fn made_robust(mut self, bodies: Vec<Body>) -> Result<Self> {
        require!(bodies.iter().all(|body| body.fits(&self.design)), "the crafts do not match the filter");
        let (design, mut kernels) = (&self.design, RobustKernels::new(&self.design, bodies.into()));
        for (index, sensor) in design.sensors.iter().enumerate().filter(|(_, sensor)| sensor.has_noise()) {
            let has_gate = self.gates.get(index).is_some_and(Option::is_some);
            kernels.prepare(design, &self.estimate.covariance.partition, sensor, has_gate)?;
        }
        self.robust = Some(kernels);
        Ok(self)
    }

    /// Goes on with a `design` that differs from its own only in the noise that it shares.
    pub(super) fn adopt(&mut self, design: Arc<Design>) -> Result<()> {
        if !Arc::ptr_eq(&design, &self.design) {
            let dropped = self.design.errors.shared.iter().filter(|place| !design.errors.shared.contains(place));
            dropped.for_each(|&place| self.estimate.arguments.values[place] = 0.0);
            self.estimate.covariance = self.estimate.covariance.carried(&self.design, &design)?;
            self.workspace.fit(&design, &self.estimate.covariance.partition);
            self.robust.iter_mut().for_each(|robust| robust.adopt(&design));
            self.design = design;
        }
        Ok(())
    }

    /// How often the gate of the sensor at `index` has locked it out. A robust filter has let it back in each time.
    pub fn lockouts(&self, index: usize) -> u64 {
        self.estimate.gates.get(index).map_or(0, |gate| gate.lockouts)
    }

    /// How many readings of the sensor at `index` its gate has rejected.
    pub fn rejected(&self, index: usize) -> u64 {
        self.estimate.gates.get(index).map_or(0, |gate| gate.rejected)
    }

    /// What it was derived as.
    pub fn design(&self) -> &Arc<Design> {
        &self.design
    }

    /// What runs its tapes.
    pub fn backend(&self) -> Backend {
        self.design.motion.backend()
    }

    /// The clock, the estimate of the model's whole state vector, the commands and the parameters.
    pub fn arguments(&self) -> &Arguments {
        &self.estimate.arguments
    }

    /// The estimate of the model's whole state vector.
    pub fn state(&self) -> &[f64] {
        self.estimate.arguments.state(self.design.model())
    }

    /// The covariance of two directions of the tracked slots' tangent space.
    pub fn covariance(&self, row: usize, column: usize) -> f64 {
        self.estimate.covariance.get(row, column)
    }

    /// The covariance of some neighbouring `directions`, row by row.
    pub fn covariance_block(&self, directions: Range<usize>) -> impl Iterator<Item = f64> {
        directions.clone().flat_map(move |row| directions.clone().map(move |column| self.covariance(row, column)))
    }

    /// For each direction, the variance at which its start is drawn with the present parameters, or else `otherwise`.
    pub fn initial_variances(&self, otherwise: f64) -> Vec<f64> {
        initial_variances(&self.design, &self.estimate.arguments.values, otherwise)
    }

    /// How many independent groups of states there are.
    pub fn block_count(&self) -> usize {
        self.estimate.covariance.matrices.len()
    }

    /// The matrix that replaces the automatic Q, if there is one.
    pub fn process_noise(&self) -> Option<&[f64]> {
        self.process_noise.as_deref()
    }

    /// Replaces the automatic Q, or brings it back. Meanwhile, shared noise counts as plain measurement noise.
    pub fn set_process_noise(&mut self, matrix: Option<Vec<f64>>) -> Result<()> {
        if let Some(matrix) = &matrix {
            self.admit_process_noise(matrix)?;
            self.estimate.forget_shared_noise(&self.design);
        }
        self.remember(|| Call::SetProcessNoise(matrix.clone()));
        self.process_noise = matrix;
        Ok(())
    }

    /// Replaces the live parameters.
    pub fn set_parameters(&mut self, values: &[f64]) -> Result<()> {
        self.estimate.arguments.set_parameters(self.design.model(), values)?;
        self.remember(|| Call::SetParameters(values.to_vec()));
        Ok(())
    }

    /// Takes the next readings to begin a step of `dt` seconds, and not one as long as the last. Only the σ of a
    /// density depends on that.
    pub fn expect_step(&mut self, dt: f64) -> Result<()> {
        check_dt(dt)?;
        if self.set_step(dt) {
            self.remember(|| Call::ExpectStep(dt));
        }
        Ok(())
    }

    /// [`Self::expect_step`], unchecked and not remembered. Tells whether it has changed anything.
    #[inline]
    pub(super) fn set_step(&mut self, dt: f64) -> bool {
        let errors = &self.design.errors;
        errors.has_density && std::mem::replace(&mut self.estimate.arguments.values[errors.model.layout().dt], dt) != dt
    }

    /// Replaces the estimate of the model's whole state vector, the covariance, or both. The history starts again.
    pub fn assign(&mut self, state: Option<&[f64]>, covariance: Option<&[f64]>) -> Result<()> {
        let states = self.design.states();
        state.map(|state| self.design.model().space.slots.check("the state", state)).transpose()?;
        if let Some(matrix) = covariance {
            check_matrix("P", matrix, states)?;
            let links = linked(self.design.links.clone(), matrix, states);
            self.replace_covariance(links, |row, column| matrix[row * states + column])?;
        }
        if let Some(state) = state {
            let values = &mut self.estimate.arguments.values;
            self.design.model().stale_sides(values, state).into_iter().for_each(|side| values[side] = 0.0);
            values[..state.len()].copy_from_slice(state);
        }
        self.estimate.forget_shared_noise(&self.design);
        self.restart_history();
        Ok(())
    }

    /// Goes back to the start. The parameters and Q stay.
    pub fn reset(&mut self) -> Result<()> {
        let variances = self.initial_variances(INITIAL_VARIANCE);
        self.replace_covariance(self.design.links.clone(), diagonal(&variances))?;
        self.estimate.arguments = self.arguments().restarted(self.design.model());
        self.estimate.gates.fill(GateRecord::default());
        self.restart_history();
        Ok(())
    }

    /// All that [`Self::restore`] needs.
    pub fn checkpoint(&self) -> EkfState {
        let history = self.history.as_ref().map_or_else(Vec::new, History::to_stored);
        EkfState { history, ..self.snapshot().to_stored() }
    }

    /// Goes on from `state`, which must come from a filter of the same design.
    pub fn restore(&mut self, mut state: EkfState) -> Result<()> {
        let segments = std::mem::take(&mut state.history);
        let history = self.history.as_ref().map(|history| history.restored(self, segments)).transpose()?;
        self.go_to(Snapshot::from_stored(self, state)?);
        self.history = history;
        Ok(())
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot { estimate: self.estimate.clone(), process_noise: self.process_noise.clone() }
    }

    /// Leaves the history as it is.
    pub(super) fn go_to(&mut self, Snapshot { estimate, process_noise }: Snapshot) {
        self.workspace.fit(&self.design, &estimate.covariance.partition);
        (self.estimate, self.process_noise) = (estimate, process_noise);
    }

    /// Advances by `dt` seconds. `process_noise` replaces Q this once, and drops the shared noise's estimate.
    pub fn predict(&mut self, dt: f64, inputs: StepInputs<'_>, process_noise: Option<&[f64]>) -> Result<()> {
        check_dt(dt)?;
        let start = inputs.time.unwrap_or(self.arguments().time());
        self.transaction(inputs, |filter| {
            process_noise.map(|matrix| filter.admit_process_noise(matrix)).transpose()?;
            filter.advance(dt, process_noise)
        })?;
        self.remember_inputs(inputs);
        self.remember(|| Call::Predict { start, dt, process_noise: process_noise.map(<[f64]>::to_vec) });
        Ok(())
    }

    /// Fuses one `reading` of `measurement`, which must come from this filter's design. `noise` replaces its own R.
    pub fn update(
        &mut self,
        measurement: &Measurement,
        reading: &[f64],
        noise: Option<&[f64]>,
        inputs: StepInputs<'_>,
    ) -> Result<Innovation<'_>> {
        match noise {
            Some(matrix) => check_matrix("R", matrix, measurement.rows())?,
            None => {
                let name = measurement.name();
                require!(measurement.has_noise(), "'{name}' has no active noise channel: give it a σ, or pass R");
            }
        }
        self.workspace.fit_measurement(measurement);
        let columns = &measurement.pattern.columns;
        let Verdict { nis, accepted, .. } = if self.estimate.covariance.partition.separates(columns) {
            self.transaction(inputs, |filter| {
                let mut links = filter.estimate.covariance.partition.links.clone();
                links.join_all(columns.iter().copied());
                filter.estimate.regroup(&filter.design, links, &mut filter.workspace)?;
                filter.fuse(measurement, reading, noise)
            })?
        } else {
            // A failed update has not touched the covariance, so the other blocks need not be copied.
            self.backup.arguments.copy_from(&self.estimate.arguments);
            self.estimate.arguments.apply(self.design.model(), inputs)?;
            self.fuse(measurement, reading, noise)
                .inspect_err(|_| self.estimate.arguments.copy_from(&self.backup.arguments))?
        };
        self.remember_inputs(inputs);
        self.remember(|| Call::update(measurement, reading, noise));
        let gain = &self.workspace.gain;
        Ok(Innovation {
            residual: gain.innovation[..].into(),
            covariance: gain.innovation_covariance[..].into(),
            nis,
            accepted,
        })
    }

    /// Fuses `reading(index)` of each sensor that has noise, in order, and then advances by `dt` seconds.
    pub fn step<'a>(
        &mut self,
        dt: f64,
        reading: impl Fn(usize) -> Option<&'a [f64]>,
        inputs: StepInputs<'_>,
    ) -> Result<()> {
        check_dt(dt)?;
        let design = Arc::clone(&self.design);
        let fused = || design.sensors.iter().enumerate().filter(|(_, sensor)| sensor.has_noise());
        let start = inputs.time.unwrap_or(self.arguments().time());
        let is_new_step = self.transaction(inputs, |filter| {
            let is_new_step = filter.set_step(dt);
            for (index, sensor) in fused() {
                reading(index).map(|reading| filter.fuse(sensor, reading, None)).transpose()?;
            }
            filter.advance(dt, None).map(|()| is_new_step)
        })?;
        if self.history.is_some() {
            self.remember_inputs(inputs);
            if is_new_step {
                self.remember(|| Call::ExpectStep(dt));
            }
            for (sensor, reading) in fused().filter_map(|(index, sensor)| Some((sensor, reading(index)?))) {
                self.remember(|| Call::update(sensor, reading, None));
            }
            self.remember(|| Call::Predict { start, dt, process_noise: None });
        }
        Ok(())
    }

    fn transaction<R>(&mut self, inputs: StepInputs<'_>, body: impl FnOnce(&mut Self) -> Result<R>) -> Result<R> {
        self.backup.copy_from(&self.estimate);
        self.estimate.arguments.apply(self.design.model(), inputs)?;
        body(self).inspect_err(|_| self.estimate.copy_from(&self.backup))
    }

    pub(super) fn fuse(
        &mut self,
        measurement: &Measurement,
        reading: &[f64],
        noise: Option<&[f64]>,
    ) -> Result<Verdict> {
        crate::model::check_numbers("the reading", measurement.name(), measurement.size(), reading)?;
        let (model, arguments) = (self.design.model(), &mut self.estimate.arguments);
        arguments.prepare(model, arguments.values[model.layout().dt]);
        let (time, gate) = (arguments.time(), measurement.sensor().and_then(|at| Some((at, (*self.gates.get(at)?)?))));
        let is_overdue =
            gate.is_some_and(|(at, _)| self.estimate.gates[at].streak.is_overdue(time, self.timeout) != 0.0);
        let terms = Terms { noise, gate: gate.map(|(_, limit)| limit), is_overdue };
        let Self { design, estimate, workspace, .. } = self;
        let verdict = match &mut self.robust {
            Some(robust) => robust.update(design, estimate, (measurement, reading), terms, &mut workspace.gain)?,
            None => estimate.update(measurement, reading, terms, workspace)?,
        };
        if let Some((index, _)) = gate.filter(|_| !verdict.nis.is_nan()) {
            estimate.gates[index].note(verdict, is_overdue, time);
        }
        if self.process_noise.is_some() {
            self.estimate.forget_shared_noise(&self.design);
        }
        Ok(verdict)
    }

    fn advance(&mut self, dt: f64, process_noise: Option<&[f64]>) -> Result<()> {
        self.estimate.arguments.prepare(self.design.model(), dt);
        self.estimate.predict(&self.design, process_noise.or(self.process_noise.as_deref()), &mut self.workspace)
    }

    /// Checks a Q, and merges the blocks that it correlates.
    fn admit_process_noise(&mut self, matrix: &[f64]) -> Result<()> {
        let (states, partition) = (self.design.states(), &self.estimate.covariance.partition);
        check_matrix("Q", matrix, states)?;
        if correlated(states, |row, column| matrix[row * states + column]).any(|pair| partition.separates(&pair)) {
            let links = linked(partition.links.clone(), matrix, states);
            self.estimate.regroup(&self.design, links, &mut self.workspace)?;
        }
        Ok(())
    }

    fn replace_covariance(&mut self, links: DisjointSets, entry: impl Fn(usize, usize) -> f64) -> Result<()> {
        let links = self.process_noise.iter().fold(links, |links, matrix| linked(links, matrix, self.design.states()));
        self.estimate.covariance = Covariance::new(&self.design, links, entry)?;
        self.workspace.fit(&self.design, &self.estimate.covariance.partition);
        self.backup.copy_from(&self.estimate);
        Ok(())
    }
}

fn initial_variances(design: &Design, arguments: &[f64], otherwise: f64) -> Vec<f64> {
    let (model, mut variances) = (design.model(), vec![otherwise; design.states()]);
    if let Some(tape) = &model.initial_spread {
        let (spreads, drawn) = (tape.replay(arguments), model.drawn_slots());
        for (slot, tangent) in model.space.tangent_ranges(design.slots()).filter(|(slot, _)| drawn.contains(slot)) {
            let spreads = &spreads[model.space.slots[slot].range.clone()];
            variances[tangent].iter_mut().zip(spreads).for_each(|(variance, spread)| *variance = spread * spread);
        }
    }
    variances
}

fn diagonal(entries: &[f64]) -> impl Fn(usize, usize) -> f64 {
    |row, column| if row == column { entries[row] } else { 0.0 }
}

fn check_matrix(name: &str, matrix: &[f64], size: usize) -> Result<()> {
    require!(matrix.len() == size * size && all_finite(matrix), "{name} must be a finite {size}×{size} matrix");
    Ok(())
}

fn linked(mut links: DisjointSets, matrix: &[f64], states: usize) -> DisjointSets {
    links.join_correlated(states, |row, column| matrix[row * states + column]);
    links
}
