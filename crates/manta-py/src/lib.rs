//! The extension module `manta._core`: conversion, errors and releasing the GIL. It holds no numerics.
#![forbid(unsafe_code)]

mod arm;
mod assembly;
mod batch;
mod closed_loop;
mod convert;
mod ekf;
mod environment;
mod errors;
mod exclusive;
mod export;
mod fit;
mod formulas;
mod frames;
mod inputs;
mod interpolation;
mod interrupts;
mod linearization;
mod links;
mod mechanics;
mod model;
mod realtime;
mod recurrence;
mod relative;
mod sim;
mod studies;
mod tape;
mod trace;
mod urdf;

// Nothing has been tested without the GIL, so a free-threaded Python turns it on for this module.
#[pyo3::pymodule(gil_used = true)]
mod _core {
    #[pymodule_export]
    use crate::arm::Arm;
    #[pymodule_export]
    use crate::assembly::{TracedCraft, TracedWorld, aggregate_inertia};
    #[pymodule_export]
    use crate::batch::Batch;
    #[pymodule_export]
    use crate::closed_loop::{Setup, Study};
    #[pymodule_export]
    use crate::convert::numbers;
    #[pymodule_export]
    use crate::ekf::{Design, Ekf, Measurement};
    #[pymodule_export]
    use crate::environment::Environment;
    #[pymodule_export]
    use crate::errors::{FilterError, SimulationError};
    #[pymodule_export]
    use crate::export::{c_statements, c_tables, filter_tapes, sim_source, timekeeping_tape};
    #[pymodule_export]
    use crate::fit::{FitPoint, FitRecord, Likelihood, NominalRun, Predictor};
    #[pymodule_export]
    use crate::formulas::{
        norm, normalized, quaternion_matrix, quaternion_normalized, quaternion_product, sign, so3_boxminus, so3_boxplus,
    };
    #[pymodule_export]
    use crate::frames::{FrameTree, SimFollower, kinematics_tape};
    #[pymodule_export]
    use crate::interpolation::Interpolant;
    #[pymodule_export]
    use crate::linearization::{Linearization, StateRate};
    #[pymodule_export]
    use crate::links::{Link, LinkTimeout};
    #[pymodule_export]
    use crate::model::{Flow, Model};
    #[pymodule_export]
    use crate::realtime::{PacedRun, Pacer};
    #[pymodule_export]
    use crate::recurrence::{Recurrence, evaluate_rows};
    #[pymodule_export]
    use crate::relative::{RelativeMotion, matrix_quaternion};
    #[pymodule_export]
    use crate::sim::Sim;
    #[pymodule_export]
    use crate::studies::{available_threads, lane_count, uniforms};
    #[pymodule_export]
    use crate::tape::{Function, Tape};
    #[pymodule_export]
    use crate::trace::{Binary, Node, Trace, Unary, binary, select, unary};
    #[pymodule_export]
    use crate::urdf::urdf_outline;

    #[pymodule_export]
    const C_PRELUDE: &str = manta_tape::C_PRELUDE;
    #[pymodule_export]
    const MAX_TABLE_LEN: usize = manta_tape::MAX_TABLE_LEN;
    #[pymodule_export]
    const MAX_URDF_SHAPES: usize = manta_core::urdf::MAX_SHAPES;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn check_environment(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::errors::OrRaise::or_raise(manta_tape::Backend::preferred().map(drop))
    }
}
