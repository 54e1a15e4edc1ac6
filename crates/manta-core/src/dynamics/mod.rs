//! From a tree of parts and the loads on them to the next state, generic in the scalar.
//!
//! A [`PartTree`] gives each part's motion. Parts that cannot move against each other merge into the links of a
//! [`Multibody`], their [`Load`]s roll up onto those links, [`solve`] gives accelerations by the articulated-body
//! algorithm, and an [`Integrator`] advances the state. A multibody also gives its inverse dynamics and its mass
//! matrix.

mod contact;
mod forcing;
mod forward;
mod implicit;
mod integrator;
mod inverse;
mod joint;
mod joint_law;
mod kinematics;
mod lag;
mod mass_matrix;
mod mobility;
mod multibody;
mod pseudo_inverse;
mod rollup;
mod solver;
mod tree;
mod weld;

pub use contact::{Contact, Friction};
pub use forward::{Base, Response, Shortfall};
pub use integrator::{Coordinates, Integrator, Rates};
pub use inverse::{BaseMotion, Efforts};
pub use joint::{Joint, JointKind, JointMotion};
pub use joint_law::JointLaw;
pub use lag::{Lag, SHORTEST_LAG};
pub use multibody::{Link, Multibody};
pub use rollup::{Axes, Instant, Load, Loading};
pub use solver::solve;
pub use tree::{Part, PartTree};
pub use weld::{Anchor, Weld};
