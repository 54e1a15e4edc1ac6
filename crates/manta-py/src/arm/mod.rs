//! A serial arm. `manta.manipulator` checks its description and documents its methods.

mod call;

use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};

use manta_core::arm::{self, ArmKernel, Frame, Function, Goal, Segment, Solver, pose_from_rows};
use manta_core::spatial::{MassProperties, SpatialVector};
use nalgebra::{Matrix3, Vector3};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::OrRaise;
use crate::interrupts::interruptibly;
use crate::tape::warn_if_interpreted;
use call::{Argument, Unanswered, call};

use Argument::Given;

type Value<'py> = Bound<'py, PyAny>;

/// A joint and its link: a name for errors, the screw, a 4×4 frame, and in that the mass, first moment and tensor.
type SegmentRecord = (String, [f64; 6], [f64; 16], f64, [f64; 3], [f64; 9]);

/// The joint coordinates, whether they reach the target, the steps taken, and the index of the start.
type SolutionRecord = (Vec<f64>, bool, u64, usize);

fn frame_named(name: &Value<'_>) -> PyResult<Frame> {
    match name.extract() {
        Ok("space") => Ok(Frame::Space),
        Ok("body") => Ok(Frame::Body),
        _ => Err(PyValueError::new_err(format!("frame must be 'space' or 'body', not {}", name.repr()?))),
    }
}

fn gravity<'a, 'py>(g: Option<&'a Value<'py>>) -> Argument<'a, 'py> {
    g.map_or(Argument::Default(&[0.0, 0.0, -9.81]), |g| Given("g", g))
}

/// The frame of the tip's wrench if there is one, and the wrench.
fn tip_load<'a, 'py>(
    wrench: Option<&'a Value<'py>>,
    frame: &Value<'_>,
) -> PyResult<(Option<Frame>, Argument<'a, 'py>)> {
    let frame = frame_named(frame)?;
    Ok(wrench.map_or((None, Argument::Default(&[])), |wrench| (Some(frame), Given("Ftip", wrench))))
}

/// A serial arm, whose functions are compiled as they are first used.
#[pyclass(frozen, module = "manta._core")]
pub struct Arm {
    arm: arm::Arm,
    joint_names: Vec<String>,
    threads: AtomicUsize,
}

impl Arm {
    #[inline]
    fn compiled(&self, py: Python<'_>, function: Function) -> PyResult<&ArmKernel> {
        if let Some(compiled) = self.arm.ready(function) {
            return Ok(compiled);
        }
        let compiled = py.detach(|| self.arm.compiled(function)).or_raise()?;
        warn_if_interpreted(py, compiled.backend())?;
        Ok(compiled)
    }

    /// Evaluates `function`, whose first argument is always `q`.
    #[inline]
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        function: Function,
        arguments: &[Argument<'_, 'py>],
    ) -> PyResult<Value<'py>> {
        let threads = NonZero::new(self.threads.load(Ordering::Relaxed));
        call(py, self.compiled(py, function)?, arguments, threads)?.map_err(|state| self.no_answer(function, &state))
    }

    #[cold]
    fn no_answer(&self, function: Function, state: &Unanswered) -> PyErr {
        let (q, place) = (&state.arguments[..self.arm.joint_count()], state.place());
        let inverts = matches!(function, Function::ForwardDynamics(_) | Function::ForwardDerivatives);
        let has_pose = q.iter().all(|x| x.abs() < 1e14);
        PyValueError::new_err(match self.arm.singular_joint(q).filter(|_| inverts && has_pose) {
            Some(joint) => format!(
                "the mass matrix is singular at thetalist = {q:?}{place}: {} moves no inertia while the joints beyond \
                 it are free",
                self.joint_names[joint]
            ),
            None => format!("the result is not finite, because an argument is too large{place}"),
        })
    }
}

#[pymethods]
impl Arm {
    #[new]
    fn new(records: Vec<SegmentRecord>, tip: [f64; 16]) -> Self {
        let segment = |(_, screw, frame, mass, first_moment, tensor): &SegmentRecord| {
            let [angular, linear] = [&screw[..3], &screw[3..]].map(Vector3::from_column_slice);
            let (first_moment, tensor) = (Vector3::from(*first_moment), Matrix3::from_row_slice(tensor));
            let inertia = MassProperties { mass: *mass, first_moment, tensor };
            Segment { screw: SpatialVector { angular, linear }, inertia, base_from_inertial: pose_from_rows(frame) }
        };
        let arm = arm::Arm::new(&records.iter().map(segment).collect::<Vec<_>>(), &pose_from_rows(&tip));
        Self { arm, joint_names: records.into_iter().map(|record| record.0).collect(), threads: AtomicUsize::new(0) }
    }

    /// Sets the most threads that a batch may use. Zero is one for each core.
    fn set_threads(&self, threads: usize) {
        self.threads.store(threads, Ordering::Relaxed);
    }

    /// The pose is the same whichever frame's screws give it, so `frame` is only checked.
    fn tip_pose<'py>(&self, q: &Value<'py>, frame: &Value<'py>) -> PyResult<Value<'py>> {
        frame_named(frame)?;
        self.evaluate(q.py(), Function::TipPose, &[Given("thetalist", q)])
    }

    fn tip_coordinates<'py>(&self, q: &Value<'py>) -> PyResult<Value<'py>> {
        self.evaluate(q.py(), Function::TipCoordinates, &[Given("thetalist", q)])
    }

    fn jacobian<'py>(&self, q: &Value<'py>, frame: &Value<'py>) -> PyResult<Value<'py>> {
        self.evaluate(q.py(), Function::Jacobian(frame_named(frame)?), &[Given("thetalist", q)])
    }

    fn tip_twist<'py>(&self, q: &Value<'py>, dq: &Value<'py>, frame: &Value<'py>) -> PyResult<Value<'py>> {
        self.evaluate(
            q.py(),
            Function::TipTwist(frame_named(frame)?),
            &[Given("thetalist", q), Given("dthetalist", dq)],
        )
    }

    fn mass_matrix<'py>(&self, q: &Value<'py>) -> PyResult<Value<'py>> {
        self.evaluate(q.py(), Function::MassMatrix, &[Given("thetalist", q)])
    }

    fn mass_matrix_slope<'py>(
        &self,
        q: &Value<'py>,
        a: &Value<'py>,
        b: &Value<'py>,
        c: &Value<'py>,
    ) -> PyResult<Value<'py>> {
        let arguments = [Given("thetalist", q), Given("a", a), Given("b", b), Given("c", c)];
        self.evaluate(q.py(), Function::MassMatrixSlope, &arguments)
    }

    fn velocity_efforts<'py>(&self, q: &Value<'py>, dq: &Value<'py>) -> PyResult<Value<'py>> {
        self.evaluate(q.py(), Function::VelocityEfforts, &[Given("thetalist", q), Given("dthetalist", dq)])
    }

    fn gravity_efforts<'py>(&self, q: &Value<'py>, g: Option<&Value<'py>>) -> PyResult<Value<'py>> {
        self.evaluate(q.py(), Function::GravityEfforts, &[Given("thetalist", q), gravity(g)])
    }

    fn inverse_dynamics<'py>(
        &self,
        q: &Value<'py>,
        dq: &Value<'py>,
        ddq: &Value<'py>,
        g: Option<&Value<'py>>,
        wrench: Option<&Value<'py>>,
        frame: &Value<'py>,
    ) -> PyResult<Value<'py>> {
        let (frame, wrench) = tip_load(wrench, frame)?;
        let arguments = [Given("thetalist", q), Given("dthetalist", dq), Given("ddthetalist", ddq), gravity(g), wrench];
        self.evaluate(q.py(), Function::InverseDynamics(frame), &arguments)
    }

    fn forward_dynamics<'py>(
        &self,
        q: &Value<'py>,
        dq: &Value<'py>,
        tau: &Value<'py>,
        g: Option<&Value<'py>>,
        wrench: Option<&Value<'py>>,
        frame: &Value<'py>,
    ) -> PyResult<Value<'py>> {
        let (frame, wrench) = tip_load(wrench, frame)?;
        let arguments = [Given("thetalist", q), Given("dthetalist", dq), Given("taulist", tau), gravity(g), wrench];
        self.evaluate(q.py(), Function::ForwardDynamics(frame), &arguments)
    }

    fn forward_derivatives<'py>(
        &self,
        q: &Value<'py>,
        dq: &Value<'py>,
        tau: &Value<'py>,
        g: Option<&Value<'py>>,
    ) -> PyResult<Value<'py>> {
        let arguments = [Given("thetalist", q), Given("dthetalist", dq), Given("taulist", tau), gravity(g)];
        self.evaluate(q.py(), Function::ForwardDerivatives, &arguments)
    }

    /// Solves each problem: a 4×4 target with its start, or with none to try so many scattered `attempts`.
    ///
    /// `goal` holds the angle and the distance by which the tip may miss, and the most steps from one start.
    fn inverse_kinematics(
        &self,
        py: Python<'_>,
        problems: Vec<([f64; 16], Option<Vec<f64>>)>,
        attempts: usize,
        limits: Vec<(f64, f64)>,
        goal: (f64, f64, u64),
    ) -> PyResult<Vec<SolutionRecord>> {
        let goal = Goal { angle: goal.0, distance: goal.1, iterations: goal.2 };
        let solutions = interruptibly(py, |keep_going| {
            let (mut solver, mut solutions) = (Solver::new(&self.arm, &limits, goal)?, Vec::new());
            for (target, start) in &problems {
                let starts = |solver: &Solver<'_>, index| {
                    (index < attempts).then(|| start.clone().unwrap_or_else(|| solver.scattered(index)))
                };
                let found = solver.solve(&pose_from_rows(target), starts, keep_going)?;
                solutions.push((found.coordinates, found.success, found.iterations, found.start));
                if !keep_going() {
                    break;
                }
            }
            manta_core::Result::Ok(solutions)
        });
        solutions?.or_raise()
    }
}
