//! A tree of moving frames, and the motion of any one of them as seen from any other.

mod follower;
mod relative;
mod tree;

pub use follower::SimFollower;
pub use relative::{Piece, Rate, RelativeMotion};
pub use tree::{Edge, FrameId, FrameTree, Route};
