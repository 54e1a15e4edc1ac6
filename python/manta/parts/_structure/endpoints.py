"""Points at which something outside a craft takes hold of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._base import checks
from ...ir import CraftFrame, PartFrame, Quat, Scalar, SO3Manifold, Vec3, WorldFrame, Wrench
from ...ir._declare import Output, Parameter, PartUpdate, TickContext
from .._part import Part, RootPart
from .._surroundings import gravity

_ZERO, _UNTURNED = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0, 0.0)


class TetherEndpoint(Part):
    """A point to which a `Tether` can be tied. It has no load of its own, and takes the keywords of a `Part`."""

    def update(self, ctx: TickContext) -> Wrench:
        """Returns no load of its own."""
        return Wrench.zero(PartFrame)


@dataclass(frozen=True, eq=False)
class TrajectorySample:
    """Where a craft should be at one time, and how it should move. All vectors are in world axes.

    Each entry may be plain numbers or traced values. None stands for zero, or for no rotation.

    Args:
        position (vector): The position in m.
        orientation (quaternion): The rotation that takes craft axes to world axes.
        velocity (vector): The velocity in m/s.
        angular_velocity (vector): The angular velocity in rad/s.
        acceleration (vector): The acceleration in m/s².
    """

    position: Any
    orientation: Any = None
    velocity: Any = None
    angular_velocity: Any = None
    acceleration: Any = None


class LinearTrajectory:
    """A reference that moves and turns at steady rates. Call it with a time to get a `TrajectorySample`.

    All vectors are in world axes.

    Args:
        start (vector): The position at t = 0, in m.
        velocity (vector): The velocity in m/s.
        orientation (quaternion): The orientation at t = 0. By default it is not turned.
        angular_velocity (vector): The angular velocity in rad/s. By default it is zero.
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
    """Makes a reference that stays in one place.

    Args:
        position (vector): The place, in m and world axes.
        orientation (quaternion): The orientation to hold. By default it is not turned.

    Returns:
        A function from the time to a `TrajectorySample`.
    """
    return LinearTrajectory(checks.vector(position, "hover: position"), _ZERO, orientation)


def _or(value: object, default: object) -> object:
    return default if value is None else value


class TrajectoryEndpoint(Part):
    """Pulls its craft along a reference, as an ideal autopilot would. It must be mounted on the craft itself.

    It serves for targets, and for testing sensors and filters on a craft that has no actuators yet. With the subscript
    r for the reference, and q ⊟ q′ for the rotation vector between two orientations, its load in world axes is:

        force  = kp_pos·(pᵣ − p) + kd_pos·(vᵣ − v) + mass·(aᵣ − g)
        torque = kp_att·(qᵣ ⊟ q) + kd_att·(ωᵣ − ω)

    Args:
        trajectory (Callable): A function from the traced time in s to a `TrajectorySample`, such as `hover(...)` or a
            `LinearTrajectory`. Required.
        kp_pos (float): The gain on the position, in N/m. By default 40. Promotable.
        kd_pos (float): The gain on the velocity, in N·s/m. By default 12. Promotable.
        kp_att (float): The gain on the attitude, in N·m/rad. By default 8. Promotable.
        kd_att (float): The gain on the angular velocity, in N·m·s/rad. By default 4. Promotable.
        mass (float): A feed-forward gain in kg, usually the craft's mass. It adds no inertia. By default 0. Promotable.

    Attributes:
        pos_error (vector): An output. The reference's position less the part's, in m and world axes.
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
        """Returns the pull, and the error in position."""
        sample = self.trajectory(ctx.t)
        if not isinstance(sample, TrajectorySample):
            raise TypeError(f"{self!r}: trajectory must return a TrajectorySample, not {sample!r}")
        position, velocity, spin, acceleration = (
            Vec3[WorldFrame].coerce(_or(value, _ZERO))
            for value in (sample.position, sample.velocity, sample.angular_velocity, sample.acceleration)
        )
        miss, slip = position - ctx.position[WorldFrame], velocity - ctx.velocity[WorldFrame]
        turn = SO3Manifold().boxminus(_reference_orientation(sample), ctx.orientation)
        gain = Scalar.coerce
        force = miss * gain(self.kp_pos) + slip * gain(self.kd_pos) + (acceleration - gravity(ctx)) * gain(self.mass)
        torque = turn * gain(self.kp_att) + (spin - ctx.angular_velocity[WorldFrame]) * gain(self.kd_att)
        return PartUpdate(Wrench(force, torque), outputs={"pos_error": miss})


def _reference_orientation(sample: TrajectorySample) -> Quat:
    """It is the endpoint's own, whether it was tagged as the craft's or as the part's."""
    given = _or(sample.orientation, _UNTURNED)
    if isinstance(given, Quat) and (given.from_frame, given.to_frame) == (WorldFrame, CraftFrame):
        given = given.mx
    return Quat[WorldFrame, PartFrame].coerce(given).normalize()
