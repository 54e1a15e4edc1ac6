"""The motion of one frame relative to another: edges, and chains of them."""

from typing import Self

import numpy as np

from .. import _core
from .._base import checks
from .._base.checks import Array
from . import _tree
from ._values import HomTran, SpatialVector, at_rest

# Which derivative the core is asked for.
VELOCITY, ACCELERATION = False, True


class FrameToFrame:
    """The motion of a frame p relative to a frame o. Every query answers for the present moment.

    The pose is the rotation R and the offset l, for which x_o = R·x_p + l. The velocity (w, v) and the acceleration (α,
    a) are in o's axes, and are the derivatives of components in those axes. Units are m, rad and s.

        dR/dt = w × R    v = dl/dt    α = dw/dt    a = dv/dt

    Args:
        oframe: The frame o, which observes.
        pframe: The frame p, which is observed. It must be in the same container.
    """

    def __init__(self, oframe: "_tree.Frame", pframe: "_tree.Frame") -> None:
        self._container = _tree.container_of(oframe, pframe)
        self._oframe, self._pframe = oframe, pframe

    @classmethod
    def create(cls, oframe: "_tree.Frame", pframe: "_tree.Frame") -> Self:
        """Makes a relation, just as calling the class does."""
        return cls(oframe, pframe)

    def oframe(self) -> "_tree.Frame":
        """Returns the frame o, which observes."""
        return self._oframe

    def pframe(self) -> "_tree.Frame":
        """Returns the frame p, which is observed."""
        return self._pframe

    def _motion(self, with_acceleration: bool = False) -> _core.RelativeMotion:
        return self._container._motion(self._oframe._id, self._pframe._id, with_acceleration)

    def _path(self) -> list[int]:
        return self._container._native.path(self._oframe._id, self._pframe._id)

    def rel_transform(self) -> HomTran:
        """Returns the pose (R, l) of p in o."""
        return HomTran._of(self._motion())

    def rel_sp_vel(self) -> SpatialVector:
        """Returns the angular and linear velocity (w, v) of p relative to o, in o's axes."""
        return SpatialVector._of(self._motion().rate(VELOCITY))

    def rel_sp_accel(self) -> SpatialVector:
        """Returns the acceleration (α, a) of p relative to o, in o's axes. a is the ordinary one of p's origin."""
        return SpatialVector._of(self._motion(ACCELERATION).rate(ACCELERATION))

    def pframe_observed_rel_sp_vel(self) -> SpatialVector:
        """Returns the velocity as p observes it, (Rᵀw, d(Rᵀl)/dt). That is minus the `rel_sp_vel` from p to o."""
        return SpatialVector._of(self._motion().velocity_seen_from_p())

    def pframe_observed_rel_sp_accel(self) -> SpatialVector:
        """Returns the derivative of (Rᵀw, Rᵀv), in p's axes.

        This is not the derivative of `pframe_observed_rel_sp_vel`, which is minus the `rel_sp_accel` from p to o.
        """
        return SpatialVector._of(self._motion(ACCELERATION).acceleration_seen_from_p())

    def oframe_deriv_rel_rates(self) -> Array:
        """Returns the six numbers (dφ/dt, v), where φ is the rotation vector of R, at most π long."""
        return np.concatenate(self._motion().coordinate_rates())

    def to_oframe_observed(self, pframe_x: object, pframe_x_dot: object) -> Array:
        """Returns the rate of change of a vector as o observes it, d(R·x)/dt, in o's axes.

        Args:
            pframe_x: The vector's components x, in p's axes.
            pframe_x_dot: The derivative of those components.
        """
        return self._motion().derivative_seen_from_o(pframe_x, pframe_x_dot)

    def to_pframe_relative_sp_vel(self, oframe_v: object) -> SpatialVector:
        """Returns the velocity of o relative to p, in p's axes, for a supposed velocity of p at its present pose.

        Args:
            oframe_v: The supposed velocity (w, v) of p relative to o, in o's axes.
        """
        return self._reversed(VELOCITY, oframe_v)

    def to_pframe_relative_sp_accel(self, oframe_a: object) -> SpatialVector:
        """Returns the acceleration of o relative to p, in p's axes, for a supposed acceleration of p.

        Args:
            oframe_a: The supposed acceleration (α, a) of p relative to o, in o's axes. The pose and the velocity are
                the present ones.
        """
        return self._reversed(ACCELERATION, oframe_a)

    def _reversed(self, rate: bool, value: object) -> SpatialVector:
        return SpatialVector._of(self._motion().with_rate(rate, value).reversed().rate(rate))

    def solve_transform(self, sub_f_to_f: "FrameToFrame", T: HomTran) -> HomTran:
        """Returns the pose that one piece of this chain needs, for the whole chain to have a wanted pose.

        Nothing is changed.

        Args:
            sub_f_to_f: The piece. If this chain runs from A through B to C, it must run from A to B or from B to C.
            T: The wanted pose of the whole chain.
        """
        target, (piece, (start, end)) = at_rest(T), self._cuts(sub_f_to_f)[0]
        other = self._container._motion(start._id, end._id, False)
        return HomTran._of(target.then(other.reversed()) if piece == "first" else target.relative_to(other))

    def solve_sp_vel(self, sub_f_to_f: "FrameToFrame", other_f_to_f: "FrameToFrame", V: object) -> SpatialVector:
        """Returns the velocity that one piece of this chain needs, for the whole chain to have a wanted velocity.

        The poses are taken as they are, so set them first. Nothing is changed.

        Args:
            sub_f_to_f: The first or the last piece, as for `solve_transform`.
            other_f_to_f: The remaining piece.
            V: The wanted velocity (w, v) of the whole chain.
        """
        return self._solve_rate(sub_f_to_f, other_f_to_f, VELOCITY, V)

    def solve_sp_accel(self, sub_f_to_f: "FrameToFrame", other_f_to_f: "FrameToFrame", A: object) -> SpatialVector:
        """Returns the acceleration that one piece of this chain needs, for the whole to have a wanted acceleration.

        The poses and the velocities are taken as they are, so set them first. Nothing is changed.

        Args:
            sub_f_to_f: The first or the last piece, as for `solve_transform`.
            other_f_to_f: The remaining piece.
            A: The wanted acceleration (α, a) of the whole chain.
        """
        return self._solve_rate(sub_f_to_f, other_f_to_f, ACCELERATION, A)

    def _solve_rate(self, sub: "FrameToFrame", other: "FrameToFrame", rate: bool, target: object) -> SpatialVector:
        cuts, given = self._cuts(sub), _ends(other, "other_f_to_f")
        for piece, rest in cuts:
            if rest == given:
                return SpatialVector._of(sub._motion().solve_rate(piece == "first", other._motion(rate), rate, target))
        start, end = (frame.name() for frame in cuts[0][1])
        raise ValueError(f"other_f_to_f must be the remaining piece, from {start!r} to {end!r}, not {other!r}")

    def _cuts(self, sub: "FrameToFrame") -> list[tuple[str, tuple["_tree.Frame", "_tree.Frame"]]]:
        """Which piece `sub` is, with the ends of the remaining one. The whole chain counts as either piece."""
        (start, end), path = _ends(sub, "sub_f_to_f"), self._path()
        cuts = [("first", (end, self._pframe))] if start is self._oframe and end._id in path else []
        cuts += [("last", (self._oframe, start))] if end is self._pframe and start._id in path else []
        if not cuts:
            raise ValueError(f"sub_f_to_f must be the first or the last piece of {self!r}, but is {sub!r}")
        return cuts

    def subchain_orientation(self, sub_f_to_f: "FrameToFrame") -> bool | None:
        """Tells whether the path of another chain lies on this chain's path, and in which direction.

        Returns:
            True for the same direction, False for the opposite one, and None if the other path leaves this one or is
                empty.
        """
        (start, end), path = _ends(sub_f_to_f, "sub_f_to_f"), self._path()
        if start is end or start._container is not self._container or start._id not in path or end._id not in path:
            return None
        return path.index(start._id) < path.index(end._id)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self._oframe.name()!r} to {self._pframe.name()!r}>"

    relTransform = rel_transform
    relSpVel = rel_sp_vel
    relSpAccel = rel_sp_accel
    pframeObservedRelSpVel = pframe_observed_rel_sp_vel
    pframeObservedRelSpAccel = pframe_observed_rel_sp_accel
    oframeDerivRelRates = oframe_deriv_rel_rates
    toOframeObserved = to_oframe_observed
    toPframeRelativeSpVel = to_pframe_relative_sp_vel
    toPframeRelativeSpAccel = to_pframe_relative_sp_accel
    solveTransform = solve_transform
    solveSpVel = solve_sp_vel
    solveSpAccel = solve_sp_accel
    subchainOrientation = subchain_orientation


def _ends(relation: FrameToFrame, what: str) -> tuple["_tree.Frame", "_tree.Frame"]:
    checks.instance(relation, what, FrameToFrame)
    return relation._oframe, relation._pframe


class EdgeFrameToFrame(FrameToFrame):
    """The base of the tree's edges. The oframe is the parent, and the pframe is the child.

    To make an edge, use `PrescribedFrameToFrame`.
    """

    _FOLLOWS_EPHEMERIS = False

    def __init__(self, oframe: "_tree.Frame", pframe: "_tree.Frame") -> None:
        if type(self) is EdgeFrameToFrame:
            raise TypeError("EdgeFrameToFrame is only a base: use PrescribedFrameToFrame")
        super().__init__(oframe, pframe)
        self._container._native.attach(oframe._id, pframe._id, self._FOLLOWS_EPHEMERIS)
        pframe._edge = self
        oframe._children.append(pframe)


class PrescribedFrameToFrame(EdgeFrameToFrame):
    """An edge that attaches a frame to a parent, and moves as you tell it to.

    It starts with no offset and no rotation, and at rest. Its pose, velocity and acceleration are three independent
    values, and nothing is integrated.

    Args:
        oframe: The parent.
        pframe: The child.

    Raises:
        ValueError: The child already has a parent, the edge would close a cycle, or the frames are in different
            containers.
    """

    def set_rel_transform(self, T: HomTran) -> None:
        """Sets the pose of the child in the parent."""
        self._container._native.set_pose(self._pframe._id, at_rest(T))

    def set_rel_sp_vel(self, V: object) -> None:
        """Sets the child's velocity (w, v), in rad/s, m/s and the parent's axes."""
        self._container._native.set_rate(self._pframe._id, VELOCITY, V)

    def set_rel_sp_accel(self, A: object) -> None:
        """Sets the child's acceleration (α, a), in rad/s², m/s² and the parent's axes."""
        self._container._native.set_rate(self._pframe._id, ACCELERATION, A)

    setRelTransform = set_rel_transform
    setRelSpVel = set_rel_sp_vel
    setRelSpAccel = set_rel_sp_accel


class ChainedFrameToFrame(FrameToFrame):
    """The relation between any two frames of a container, as `Frame.frame_to_frame` returns it.

    It follows later changes to the edges and to the time. A query raises a `ValueError` while the two frames are not
    connected.
    """

    def __init__(self, oframe: "_tree.Frame", pframe: "_tree.Frame") -> None:
        super().__init__(oframe, pframe)
        self._container._chains[id(self)] = self


class OrientedChainedFrameToFrame(ChainedFrameToFrame):
    """A chain that only runs down the tree: `pframe` must be `oframe` or descend from it."""

    def __init__(self, oframe: "_tree.Frame", pframe: "_tree.Frame") -> None:
        if not _tree.container_of(oframe, pframe).is_ancestor_of(oframe, pframe, strict=False):
            raise ValueError(f"an oriented chain needs {pframe!r} to descend from {oframe!r}; use frame_to_frame")
        super().__init__(oframe, pframe)
