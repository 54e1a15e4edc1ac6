//! Nominal runs, and the predictions and likelihoods that a fit is made of.

use manta_core::{fit, runtime};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::convert::{Array, read};
use crate::errors::OrRaise;
use crate::interrupts::interruptibly;
use crate::model::Model;

/// A noise-free run whose commands are known beforehand.
#[pyclass(frozen, module = "manta._core")]
pub struct NominalRun(pub runtime::NominalRun);

#[pymethods]
impl NominalRun {
    /// `commands` is one row for the whole run, or a row for each step.
    #[new]
    fn new(state: &Bound<'_, PyAny>, commands: &Bound<'_, PyAny>, start: f64, dt: f64, steps: usize) -> PyResult<Self> {
        let (state, commands) = (read(state, "the state")?, read(commands, "the inputs")?);
        Ok(Self(runtime::NominalRun { state, commands, start, dt, steps }))
    }
}

/// A model's live parameters, with their derivatives by a fit's unknowns.
#[pyclass(frozen, module = "manta._core")]
pub struct FitPoint(fit::Point);

#[pymethods]
impl FitPoint {
    /// `slopes` has a row for each of the `parameters`, and a column for each of so many `unknowns`.
    #[new]
    fn new(parameters: &Bound<'_, PyAny>, slopes: &Bound<'_, PyAny>, unknowns: usize) -> PyResult<Self> {
        let (parameters, slopes) = (read(parameters, "the parameters")?, read(slopes, "their derivatives")?);
        Ok(Self(fit::Point { parameters, slopes, unknowns }))
    }
}

fn sensors(pairs: Vec<(usize, Option<usize>)>) -> Vec<fit::Sensor> {
    pairs.into_iter().map(|(output, age)| fit::Sensor { output, age }).collect()
}

/// Predicts some of a model's outputs.
#[pyclass(frozen, module = "manta._core")]
pub struct Predictor(fit::Predictor);

#[pymethods]
impl Predictor {
    /// `outputs` has the index of each, and the place among the tick's arguments of its age, if it has one.
    #[new]
    fn new(py: Python<'_>, model: &Model, outputs: Vec<(usize, Option<usize>)>) -> PyResult<Self> {
        Ok(Self(py.detach(|| fit::Predictor::new(&model.0, &sensors(outputs))).or_raise()?))
    }

    /// The readings along `run`, how they miss the `measured` ones, and the derivatives of that, all flat.
    fn predict<'py>(
        &self,
        point: &FitPoint,
        run: &NominalRun,
        measured: &Bound<'py, PyAny>,
    ) -> PyResult<[Array<'py>; 3]> {
        let (py, measured) = (measured.py(), read(measured, "the readings")?);
        let found =
            interruptibly(py, |keep_going| self.0.predict(&point.0, &run.0, &measured, keep_going))?.or_raise()?;
        Ok([found.readings, found.misses, found.slopes].map(|each| each.into_pyarray(py)))
    }

    /// How `predicted` misses `measured`, flat, and NaN where a reading is pinned.
    fn misses<'py>(
        &self,
        point: &FitPoint,
        predicted: &Bound<'py, PyAny>,
        measured: &Bound<'py, PyAny>,
    ) -> PyResult<Array<'py>> {
        let misses = self.0.misses(&point.0, &read(predicted, "the predictions")?, &read(measured, "the readings")?);
        Ok(misses.or_raise()?.into_pyarray(predicted.py()))
    }

    /// The variance of each miss at the start of `run`.
    fn variances<'py>(&self, py: Python<'py>, point: &FitPoint, run: &NominalRun) -> PyResult<Array<'py>> {
        Ok(self.0.variances(&point.0, &run.0).or_raise()?.into_pyarray(py))
    }
}

/// An unbroken stretch of a log, as a filter takes it.
#[pyclass(frozen, module = "manta._core")]
pub struct FitRecord(fit::Record);

#[pymethods]
impl FitRecord {
    /// `steps` has their times, lengths and commands. `readings` has each sensor's steps, offsets, values, σs, and
    /// whether each reading counts and whether it is ahead.
    #[new]
    fn new(steps: [Bound<'_, PyAny>; 3], readings: Vec<[Bound<'_, PyAny>; 6]>) -> PyResult<Self> {
        let [times, lengths, commands] = steps.map(|each| read(&each, "the steps"));
        let of_sensor = |arrays: [Bound<'_, PyAny>; 6]| {
            let [steps, offsets, values, sigmas, counted, ahead] = arrays.map(|each| read(&each, "the readings"));
            let steps = steps?.into_iter().map(|step| step as usize).collect();
            let [counted, ahead] = [counted?, ahead?].map(|flags| flags.into_iter().map(|flag| flag != 0.0).collect());
            Ok(fit::Readings { steps, offsets: offsets?, values: values?, sigmas: sigmas?, counted, ahead })
        };
        let readings = readings.into_iter().map(of_sensor).collect::<PyResult<_>>()?;
        Ok(Self(fit::Record { times: times?, lengths: lengths?, commands: commands?, readings }))
    }
}

/// The likelihood of a log, from the innovations of a model's filter.
#[pyclass(frozen, module = "manta._core")]
pub struct Likelihood(fit::Likelihood);

type Evaluation<'py> = (f64, Array<'py>, Array<'py>, Array<'py>, Vec<[Array<'py>; 3]>);

#[pymethods]
impl Likelihood {
    /// `outputs` is as for a `Predictor`.
    #[new]
    fn new(py: Python<'_>, model: &Model, outputs: Vec<(usize, Option<usize>)>) -> PyResult<Self> {
        Ok(Self(py.detach(|| fit::Likelihood::new(&model.0, &sensors(outputs))).or_raise()?))
    }

    /// The indices of the tracked slots.
    #[getter]
    fn slots(&self) -> Vec<usize> {
        self.0.design().slots().to_vec()
    }

    /// −log L, its gradient, the information, the estimates, and each sensor's predictions, innovations and
    /// precisions, all flat. `start` has the state, its σs and its derivatives by the unknowns, and `factors`
    /// the place of any live parameter that multiplies each σ.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        point: &FitPoint,
        start: [Bound<'py, PyAny>; 3],
        factors: Vec<Option<usize>>,
        record: &FitRecord,
    ) -> PyResult<Evaluation<'py>> {
        let [state, sigmas, slopes] = start.map(|each| read(&each, "the start"));
        let start = fit::Start { state: state?, sigmas: sigmas?, factors, slopes: slopes? };
        let found =
            interruptibly(py, |keep_going| self.0.evaluate(&point.0, &start, &record.0, keep_going))?.or_raise()?;
        let array = |numbers: Vec<f64>| numbers.into_pyarray(py);
        let innovations = found.innovations.into_iter().map(|each| [each.expected, each.values, each.precisions]);
        let innovations = innovations.map(|each| each.map(array)).collect();
        Ok((found.cost, array(found.gradient), array(found.information), array(found.states), innovations))
    }
}
