"""Random trees whose edges move by closed forms, and finite differences to check them with."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from manta.frames import Frame, FrameContainer, HomTran, PrescribedFrameToFrame, SpatialVector

STEP = 2e-3


def transform(rotation, vec):
    return HomTran(np.roll(rotation.as_quat(), 1), vec)


def random_transform(rng):
    return transform(Rotation.from_quat(rng.normal(size=4)), rng.normal(size=3))


def hang(name, parent, vec=(0, 0, 0), q=(1, 0, 0, 0)):
    frame = Frame(name, parent.container())
    PrescribedFrameToFrame(parent, frame).set_rel_transform(HomTran(q, vec))
    return frame


def derivative(function, t=0.0, step=STEP):
    """Of fourth order."""
    return (8 * (function(t + step) - function(t - step)) - function(t + 2 * step) + function(t - 2 * step)) / (
        12 * step
    )


def vee(matrix):
    return np.array([matrix[2, 1], matrix[0, 2], matrix[1, 0]])


def velocity_of(pose, t=0.0, step=STEP):
    """(w, v), from the 4×4 matrix `pose(t)` alone."""
    slope = derivative(pose, t, step)
    return np.concatenate([vee(slope[:3, :3] @ pose(t)[:3, :3].T), slope[:3, 3]])


class Trajectory:
    """Two turns about fixed axes, one on top of the other, and a curved path."""

    def __init__(self, rng):
        self.start = Rotation.from_quat(rng.normal(size=4))
        self.outer, self.inner, self.offset, self.drift, self.sway = rng.uniform(-1, 1, size=(5, 3))

    def at(self, t):
        outer = Rotation.from_rotvec(self.outer * (t + t * t / 2))
        rotation = outer * Rotation.from_rotvec(self.inner * (t - t * t / 2)) * self.start
        inner_axis = outer.apply(self.inner)
        outer_rate, inner_rate = self.outer * (1 + t), inner_axis * (1 - t)
        return (
            transform(rotation, self.offset + self.drift * t + self.sway * np.cos(t)),
            SpatialVector(outer_rate + inner_rate, self.drift - self.sway * np.sin(t)),
            SpatialVector(self.outer - inner_axis + np.cross(outer_rate, inner_rate), -self.sway * np.cos(t)),
        )


@dataclass
class MovingTree:
    """The same tree at each time that is asked for. Frame k > 0 hangs from `parents[k - 1]`."""

    parents: list[int]
    seed: int

    def __post_init__(self):
        self.rng = np.random.default_rng(self.seed)
        self._trajectories = [Trajectory(self.rng) for _ in self.parents]
        # Edges are added in any order, so that whole subtrees get attached too.
        self._order, self._snapshots = self.rng.permutation(len(self.parents)), {}

    def frames(self, t=0.0):
        key = round(t, 12)
        if key not in self._snapshots:
            container = FrameContainer("f0")
            frames = [container.root(), *(Frame(f"f{k + 1}", container) for k in range(len(self.parents)))]
            for k in self._order:
                edge = PrescribedFrameToFrame(frames[self.parents[k]], frames[k + 1])
                pose, velocity, acceleration = self._trajectories[k].at(t)
                edge.set_rel_sp_accel(acceleration)
                edge.set_rel_sp_vel(velocity)
                edge.set_rel_transform(pose)
            self._snapshots[key] = frames
        return self._snapshots[key]

    def chain(self, o, p, t=0.0):
        return self.frames(t)[o].frame_to_frame(self.frames(t)[p])

    def pose(self, o, p):
        return lambda t: self.chain(o, p, t).rel_transform().matrix()

    def lineage(self, frame):
        return [frame, *self.lineage(self.parents[frame - 1])] if frame else [0]

    def path(self, o, p):
        up, down = self.lineage(o), self.lineage(p)
        ancestor = next(frame for frame in up if frame in down)
        return up[: up.index(ancestor) + 1] + down[: down.index(ancestor)][::-1]


@st.composite
def trees_with_frames(draw, count):
    """A tree, and the numbers of `count` of its frames. The first two differ."""
    size = draw(st.integers(3, 9))
    parents = [draw(st.integers(max(0, k - 2), k)) for k in range(size - 1)]
    ends = draw(st.permutations(range(size)))[:2]
    others = [draw(st.integers(0, size - 1)) for _ in range(count - 2)]
    return MovingTree(parents, draw(st.integers(0, 2**32))), *ends, *others
