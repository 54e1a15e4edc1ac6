//! From a tree of parts and the loads on them to the next state, generic in the scalar.
//!
//! A [`PartTree`] gives each part's motion. Parts that cannot move against each other merge into the links of a
//! [`Multibody`], their [`Load`]s roll up onto those links, the articulated-body algorithm gives accelerations, and an
//! [`Integrator`] advances the state. A multibody also gives its inverse dynamics and its mass matrix.

mod forward;
mod integrator;
mod inverse;
mod joint;
mod kinematics;
mod lag;
mod mass_matrix;
mod multibody;
mod pseudo_inverse;
mod rollup;
mod tree;

pub use forward::{Base, Response, Shortfall};
pub use integrator::{Coordinates, Integrator, Rates};
pub use inverse::{BaseMotion, Efforts};
pub use joint::{Joint, JointKind, JointMotion};
pub use lag::{Lag, SHORTEST_LAG};
pub use multibody::{Link, Multibody};
pub use rollup::{Axes, Load};
pub use tree::{Part, PartTree};
