//! The tree itself. Nothing here recurses, and a query touches only the frames on its path.

use super::RelativeMotion;
use crate::error::require;
use crate::spatial::Motion;
use crate::{Error, Result};

/// A frame's number. Frames are numbered from 0, the root, in the order in which they were added.
pub type FrameId = usize;

/// How a frame moves relative to its parent.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Edge {
    /// As it was last set.
    Stored(RelativeMotion<f64>),
    /// As an ephemeris says at the time of a query. Only the root's children have such edges.
    Ephemeris,
}

#[derive(Debug, Clone)]
struct Node {
    name: String,
    /// The frame itself while it is not attached.
    parent: FrameId,
    edge: Edge,
    /// Two frames are connected if they are in the same group.
    group: usize,
    /// One more than the parent's. Only differences within a group mean anything.
    level: isize,
}

/// Frames, each with at most one parent. Those that are not yet connected to the root form trees of their own.
#[derive(Debug, Clone)]
pub struct FrameTree {
    nodes: Vec<Node>,
    groups: Vec<Vec<FrameId>>,
}

impl FrameTree {
    /// The frame that a tree starts with. It never gets a parent.
    pub const ROOT: FrameId = 0;

    /// A tree that holds only its root.
    pub fn new(root_name: String) -> Self {
        let mut tree = Self { nodes: Vec::new(), groups: Vec::new() };
        tree.add(root_name);
        tree
    }

    /// Adds a frame that is not attached. Its name serves only in errors.
    pub fn add(&mut self, name: String) -> FrameId {
        let frame = self.nodes.len();
        let edge = Edge::Stored(RelativeMotion::identity());
        self.nodes.push(Node { name, parent: frame, edge, group: frame, level: 0 });
        self.groups.push(vec![frame]);
        frame
    }

    /// Hangs `child`, with all that is below it, from `parent`.
    pub fn attach(&mut self, parent: FrameId, child: FrameId, edge: Edge) -> Result<()> {
        let (above, below) = (self.node(parent)?, self.node(child)?);
        let refusal = |reason: &str| format!("cannot attach '{}' under '{}': {reason}", below.name, above.name);
        let present = &self.nodes[below.parent].name;
        require!(below.parent == child, "{}", refusal(&format!("it already has the parent '{present}'")));
        require!(above.group != below.group, "{}", refusal("that would make a cycle"));
        require!(child != Self::ROOT, "{}", refusal("the root cannot have a parent"));
        require!(edge != Edge::Ephemeris || parent == Self::ROOT, "{}", refusal("an ephemeris hangs from the root"));

        // Renumbering the smaller side costs O(n log n) in all, in whichever order a tree is put together.
        let shift = above.level + 1 - below.level;
        let (moved, kept, shift) = if self.groups[below.group].len() <= self.groups[above.group].len() {
            (below.group, above.group, shift)
        } else {
            (above.group, below.group, -shift)
        };
        for frame in std::mem::take(&mut self.groups[moved]) {
            self.nodes[frame].group = kept;
            self.nodes[frame].level += shift;
            self.groups[kept].push(frame);
        }
        (self.nodes[child].parent, self.nodes[child].edge) = (parent, edge);
        Ok(())
    }

    /// The stored motion of `frame` relative to its parent.
    pub fn motion_mut(&mut self, frame: FrameId) -> Result<&mut RelativeMotion<f64>> {
        match self.nodes.get_mut(frame) {
            Some(Node { edge: Edge::Stored(motion), .. }) => Ok(motion),
            _ => Err(Error::Invalid(format!("frame {frame} has no stored motion"))),
        }
    }

    /// Whether `upper` is `lower` or lies above it.
    pub fn is_ancestor(&self, upper: FrameId, mut lower: FrameId) -> Result<bool> {
        let (top, bottom) = (self.node(upper)?, self.node(lower)?);
        while top.group == bottom.group && self.nodes[lower].level > top.level {
            lower = self.nodes[lower].parent;
        }
        Ok(lower == upper)
    }

    /// The nearest common ancestor.
    pub fn ancestor(&self, mut a: FrameId, mut b: FrameId) -> Result<FrameId> {
        let (first, second) = (self.node(a)?, self.node(b)?);
        require!(
            first.group == second.group,
            "the frames '{}' and '{}' are not connected; attach them with an edge",
            first.name,
            second.name
        );
        while a != b {
            let deeper = if self.nodes[a].level >= self.nodes[b].level { &mut a } else { &mut b };
            *deeper = self.nodes[*deeper].parent;
        }
        Ok(a)
    }

    /// The frames from `o` to `p`, both included.
    pub fn path(&self, o: FrameId, p: FrameId) -> Result<Vec<FrameId>> {
        let ancestor = self.ancestor(o, p)?;
        let down: Vec<_> = self.climb(p, ancestor).collect();
        Ok(self.climb(o, ancestor).chain([ancestor]).chain(down.into_iter().rev()).collect())
    }

    /// All that the tree knows of the motion of `p` relative to `o`.
    pub fn route(&self, o: FrameId, p: FrameId) -> Result<Route> {
        let ancestor = self.ancestor(o, p)?;
        Ok(Route { o: self.branch(o, ancestor), p: self.branch(p, ancestor) })
    }

    fn branch(&self, end: FrameId, ancestor: FrameId) -> Option<Branch> {
        self.climb(end, ancestor).fold(None, |below: Option<Branch>, top| {
            let tail = below.map(|below| match below.edge {
                Edge::Stored(edge) => below.extend(edge.motion()),
                Edge::Ephemeris => unreachable!("only the root, which has no parent, is above an ephemeris"),
            });
            Some(Branch { top, edge: self.nodes[top].edge, tail })
        })
    }

    /// `frame` and those above it, up to but without its `ancestor`.
    fn climb(&self, frame: FrameId, ancestor: FrameId) -> impl Iterator<Item = FrameId> {
        std::iter::successors(Some(frame), |&frame| Some(self.nodes[frame].parent))
            .take_while(move |&frame| frame != ancestor)
    }

    fn node(&self, frame: FrameId) -> Result<&Node> {
        self.nodes.get(frame).ok_or_else(|| Error::Invalid(format!("there is no frame {frame}")))
    }
}

/// One side of a path, from the common ancestor down to one of the ends.
#[derive(Debug, Clone, Copy)]
struct Branch {
    /// The ancestor's child.
    top: FrameId,
    /// From the ancestor to `top`.
    edge: Edge,
    /// From `top` to the end, unless `top` is the end.
    tail: Option<Motion<f64>>,
}

impl Branch {
    /// The motion of the end, given that of `top`.
    fn extend(&self, top: Motion<f64>) -> Motion<f64> {
        self.tail.map_or(top, |tail| top.then(&tail))
    }
}

/// The way from a frame o to a frame p. It does not borrow the tree, so an ephemeris may take its time.
#[derive(Debug, Clone, Copy)]
pub struct Route {
    o: Option<Branch>,
    p: Option<Branch>,
}

impl Route {
    /// The motion of p relative to o.
    ///
    /// `ephemeris(observer, target)` relates two frames with [`Edge::Ephemeris`], or the root and one such frame.
    pub fn motion<E>(
        &self,
        ephemeris: impl Fn(FrameId, FrameId) -> std::result::Result<RelativeMotion<f64>, E>,
    ) -> std::result::Result<RelativeMotion<f64>, E> {
        let from_ancestor = |branch: Option<Branch>| match branch {
            None => Ok(RelativeMotion::identity()),
            Some(Branch { edge: Edge::Stored(motion), .. }) => Ok(motion),
            Some(Branch { top, .. }) => ephemeris(FrameTree::ROOT, top),
        };
        // The two tops are related first. They may be far from the ancestor, and would swallow a short tail.
        let across = match (self.o, self.p) {
            // A single edge gives back the very bits that it was given.
            (None, None | Some(Branch { tail: None, .. })) => return from_ancestor(self.p),
            (Some(o), Some(p)) if [o.edge, p.edge] == [Edge::Ephemeris; 2] => ephemeris(o.top, p.top)?.motion(),
            (o, p) => from_ancestor(p)?.motion().relative_to(&from_ancestor(o)?.motion()),
        };
        let to_p = self.p.map_or(across, |p| p.extend(across));
        let whole = self.o.and_then(|o| o.tail).map_or(to_p, |tail| to_p.relative_to(&tail));
        Ok(Motion { orientation: whole.orientation.normalized(), ..whole }.into())
    }
}
