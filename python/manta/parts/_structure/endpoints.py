"""Points at which something outside a craft takes hold of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._base import checks
from ...fields import GravityField
from ...ir import CraftFrame, PartFrame, Quat, Scalar, SO3Manifold, Vec3, WorldFrame, Wrench
from ...ir._declare import Output, Parameter, PartUpdate, TickContext
from .._part import Part, RootPart

_ZERO, _UNTURNED = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)


class TetherEndpoint(Part):
    """Marks a point to which a Tether can be tied."""

    def update(self, ctx: TickContext) -> Wrench:
        """No load of its own."""
        return Wrench.zero(PartFrame)


@dataclass(frozen=True, eq=False)
class TrajectorySample:
    """A reference at one time, in world axes and in m, m/s, rad/s and m/s². None is zero, or no rotation.

    Each entry is a typed value, or numbers and Scalars.
    """

    position: Any
    orientation: Any = None
    velocity: Any = None
    angular_velocity: Any = None
    acceleration: Any = None


class LinearTrajectory:
    """From `start` (m) and `orientation` at t = 0, at a steady `velocity` (m/s) and `angular_velocity` (rad/s).

    All are in world axes.
    """

    def __init__(
        self, start: object, velocity: object, orientation: object = None, angular_velocity: object = None
    ) -> None:
        self.start = checks.vector(start, "LinearTrajectory: start")
        self.velocity = checks.vector(velocity, "LinearTrajectory: velocity")
        self.orientation = checks.unit_quaternion(_or(orientation, _UNTURNED), "LinearTrajectory: orientation")
        self.angular_velocity = checks.vector(_or(angular_velocity, _ZERO), "LinearTrajectory: angular_velocity")

    def __call__(self, t: Scalar | float) -> TrajectorySample:
        """The reference at the time `t` in s."""
        start, velocity, spin = map(Vec3[WorldFrame], (self.start, self.velocity, self.angular_velocity))
        orientation = SO3Manifold().boxplus(Quat[WorldFrame, CraftFrame](self.orientation), spin * t)
        return TrajectorySample(start + velocity * t, orientation, velocity, spin)

    def __repr__(self) -> str:
        names = ("start", "velocity", "orientation", "angular_velocity")
        return f"LinearTrajectory({', '.join(f'{name}={getattr(self, name).tolist()}' for name in names)})"


def hover(position: object, orientation: object = None) -> Callable[[Scalar | float], TrajectorySample]:
    """A trajectory that stays at `position` (m, world axes) and `orientation`."""
    return LinearTrajectory(checks.vector(position, "hover: position"), _ZERO, orientation)


def _or(value: object, default: object) -> object:
    return default if value is None else value


class TrajectoryEndpoint(Part):
    """Pulls its craft along `trajectory`, a function from the traced time to a TrajectorySample. It sits on the root.

    The force is `kp_pos`(pᵣ − p) + `kd_pos`(vᵣ − v) + `mass`(aᵣ − g), with gains in N/m, N·s/m and kg. The torque is
    `kp_att`(qᵣ ⊟ q) + `kd_att`(ωᵣ − ω), with gains in N·m/rad and N·m·s/rad. `mass` is only a feed-forward gain, and
    adds no inertia. The output `pos_error` is pᵣ − p, in m and world axes.
    """

    trajectory = Parameter(None)
    kp_pos = Parameter(40.0, manifold="R1", lower=0.0)
    kd_pos = Parameter(12.0, manifold="R1", lower=0.0)
    kp_att = Parameter(8.0, manifold="R1", lower=0.0)
    kd_att = Parameter(4.0, manifold="R1", lower=0.0)
    mass = Parameter(0.0, manifold="R1", lower=0.0)
    pos_error = Output()

    def _check_values(self) -> None:
        super()._check_values()
        if not callable(self.trajectory):
            raise ValueError(
                f"{self!r}: trajectory must be a function of time, such as hover(...), not {self.trajectory!r}"
            )
        if self.parent is not None and not isinstance(self.parent, RootPart):
            raise ValueError(f"{self!r} must sit on the craft root, not on {self.parent!r}")

    def update(self, ctx: TickContext) -> PartUpdate:
        """The pull, and the error in position."""
        sample = self.trajectory(ctx.t)
        if not isinstance(sample, TrajectorySample):
            raise TypeError(f"{self!r}: trajectory must return a TrajectorySample, not {sample!r}")
        position, velocity, spin, acceleration = (
            Vec3[WorldFrame].coerce(_or(value, _ZERO))
            for value in (sample.position, sample.velocity, sample.angular_velocity, sample.acceleration)
        )
        gravity = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
        miss, slip = position - ctx.position[WorldFrame], velocity - ctx.velocity[WorldFrame]
        turn = SO3Manifold().boxminus(_reference_orientation(sample), ctx.orientation)
        gain = Scalar.coerce
        force = miss * gain(self.kp_pos) + slip * gain(self.kd_pos) + (acceleration - gravity) * gain(self.mass)
        torque = turn * gain(self.kp_att) + (spin - ctx.angular_velocity[WorldFrame]) * gain(self.kd_att)
        return PartUpdate(Wrench(force, torque), outputs={"pos_error": miss})


def _reference_orientation(sample: TrajectorySample) -> Quat:
    """It is the endpoint's own, whether it was tagged as the craft's or as the part's."""
    given = _or(sample.orientation, _UNTURNED)
    if isinstance(given, Quat) and (given.from_frame, given.to_frame) == (WorldFrame, CraftFrame):
        given = given.mx
    return Quat[WorldFrame, PartFrame].coerce(given).normalize()
