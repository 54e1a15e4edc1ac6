"""A solid rocket motor."""

import os
from typing import Any, Self

import numpy as np

from ..._base import checks
from ..._base.checks import Array
from ...ir import PartFrame, Scalar, Table, Vec3, Wrench, where
from ...ir._declare import Input, Parameter, PartUpdate, State, Switch, TickContext
from ...ir._scalar import is_traced
from .._part import CompositePart
from .._structure.mass import Mass
from .._surroundings import body_rates
from .rasp import read_motor

_NO_CUT = 1e30
_MOST_CUTS_IN_A_STEP = 6


def jet_damping(flow: Scalar, path: Vec3, spin: Vec3) -> Wrench:
    """The Coriolis load of `flow` kg/s on its straight `path` from a part's origin, in a craft that turns at `spin`."""
    sweep = spin.cross(path) * flow
    return Wrench(sweep * -2.0, -path.cross(sweep))


class SolidMotor(CompositePart):
    """A solid rocket motor, which pushes along the part's z axis as its thrust curve says.

    The part's origin is the centre of the propellant. That burns in proportion to the impulse, so the rocket's mass,
    centre of mass and inertia change with it. The thrust does not change with the air's pressure. The simulator cuts
    its steps at the corners of the curve, so they need not be short for the motor's sake.

    Args:
        thrust_curve (list): Rows of a time in s and a thrust in N. The thrust is linear between them, and zero outside
            them.
        propellant_mass (float): The mass of the propellant before the burn, in kg. By default 1. Promotable.
        propellant_moi (vector): The moments of inertia of that propellant, in kg·m². By default (0, 0, 0). Promotable.
        dry_mass: The mass of the casing in kg. The motor carries it as a `Mass` called `<name>_casing`.
        dry_moi (vector): The moments of inertia of the casing, in kg·m².
        dry_position: The z of the casing's centre, in m.
        thrust_scale (float): Multiplies the thrust. By default 1. Promotable.
        nozzle_position (float): The z of the nozzle's exit in m, which is usually negative. With it, the jet damps the
            rocket's turning. By default 0. Promotable.
        nozzle_radius (float): The radius of the nozzle's exit, in m. By default 0. Promotable.
        ignition_delay (float): The time from the ignition to the start of the curve, in s. By default 0. Promotable.

    Attributes:
        ignite (float): An input. A value above 0.5 lights the motor for good. Pass `ignite=0` for a motor that waits.
            It starts at 1.
        lit (float): A state. It is 1 once the motor has been lit.
        clock (float): A state. The time since it was lit, in s.
        corner (float): A state. The time of the curve's next corner, in s.
        total_impulse (float): The area under the curve, in N·s.
        burn_time (float): The time of the curve's end, in s.
    """

    contributes_inertia = contributes_weight = True

    propellant_mass = Parameter(1.0, manifold="R1", lower=0.0)
    propellant_moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    thrust_scale = Parameter(1.0, manifold="R1", lower=0.0)
    nozzle_position = Parameter(0.0, manifold="R1")
    nozzle_radius = Parameter(0.0, manifold="R1", lower=0.0)
    ignition_delay = Parameter(0.0, manifold="R1", lower=0.0)
    ignite = Input(1.0)
    lit = State(0.0)
    clock = State(0.0)
    corner = State(0.0)

    def __init__(
        self,
        name: str,
        *,
        thrust_curve: object,
        dry_mass: float = 0.0,
        dry_moi: object = (0.0, 0.0, 0.0),
        dry_position: float = 0.0,
        **overrides: Any,
    ) -> None:
        super().__init__(name, **overrides)
        times, thrusts = self._checked_curve(thrust_curve).T
        impulses = np.concatenate([[0.0], np.cumsum(np.diff(times) * (thrusts[1:] + thrusts[:-1]) / 2)])
        if not 0 < impulses[-1] < np.inf:
            raise ValueError(f"{self!r}: thrust_curve must have some impulse")
        self.total_impulse, self.burn_time = float(impulses[-1]), float(times[-1])
        # The impulse is quadratic between two points, but less half of time × thrust it is linear.
        self._curve = Table([times], np.column_stack([thrusts, impulses - times * thrusts / 2]))
        corners = np.unique(times)
        self._corners = Table([np.repeat(corners, 2)[1:]], np.repeat([*corners[1:], _NO_CUT], 2)[:-1])
        self.corner = overrides.get("corner", float(corners[1]))
        if checks.non_negative(dry_mass, f"{self!r}: dry_mass") or checks.vector(dry_moi, f"{self!r}: dry_moi").any():
            place = (0.0, 0.0, checks.number(dry_position, f"{self!r}: dry_position"))
            self.add(Mass(f"{name}_casing", mass=dry_mass, moi=dry_moi, transform=place))

    def _checked_curve(self, given: object) -> Array:
        """With no thrust at either end."""
        curve = checks.finite(given, f"{self!r}: thrust_curve")
        if curve.ndim != 2 or curve.shape[1] != 2 or not curve.size or (curve < 0).any() or (curve > 1e30).any():
            raise ValueError(f"{self!r}: thrust_curve must be rows of a time and a thrust, none of them negative")
        if (np.diff(curve[:, 0]) < 0).any():
            raise ValueError(f"{self!r}: the times of thrust_curve must not decrease")
        start, end = ([(0.0, 0.0)] if curve[0].any() else []), ([(curve[-1, 0], 0.0)] if curve[-1, 1] else [])
        return np.array([*start, *curve, *end])

    @classmethod
    def from_eng(
        cls, name: str, path: str | os.PathLike[str], *, designation: str | None = None, **overrides: Any
    ) -> Self:
        """Reads a motor from a file in the RASP format, with its masses and sizes.

        The propellant is taken as a cylinder of the motor's size and the casing as a tube, both centred on the part's
        origin. The file may be in UTF-8, UTF-16 or an old code page, with any line ending, and with decimal commas.

        Args:
            name: The part's name.
            path: The `.eng` file.
            designation: Which motor to take, if the file has several.
            **overrides: Keywords of the part. They replace what the file gives.

        Raises:
            ValueError: If the file is damaged or cut short. The message gives the line and the cause.
        """
        motor = read_motor(path, checks.optional(designation, "designation", str))
        radius, length = motor.diameter / 2, motor.length
        given = {"propellant_mass": motor.propellant_mass, "dry_mass": motor.total_mass - motor.propellant_mass}
        propellant, dry = (checks.non_negative(overrides.get(key, value), key) for key, value in given.items())
        across, round_about = np.array([1.0, 1.0, 0.0]) * length**2 / 12, np.array([0.5, 0.5, 1.0]) * radius**2
        shape = {"propellant_moi": propellant * (across + round_about / 2), "dry_moi": dry * (across + round_about)}
        nozzle = {"nozzle_position": -length / 2, "nozzle_radius": radius / 2}
        return cls(name, **{"thrust_curve": motor.curve, **given, **shape, **nozzle, **overrides})

    def _burning_for(self) -> Scalar:
        # A filter's doubt about the clock must not light it.
        return where(self._is_lit(), self.clock, 0.0) - Scalar.coerce(self.ignition_delay)

    def _is_lit(self) -> Scalar:
        return Scalar.coerce(self.ignite > 0.5) | Scalar.coerce(self.lit > 0.5)

    def _thrust_and_share_left(self) -> tuple[Scalar, Scalar]:
        time = self._burning_for()
        thrust, rest = self._curve(time)
        if self._curve(0.0)[0]:
            thrust = where(time > 0.0, thrust, 0.0)
        return thrust, 1.0 - (rest + 0.5 * time * thrust) / self.total_impulse

    @property
    def mass(self) -> Scalar:
        """The mass of the propellant that is left, in kg."""
        return Scalar.coerce(self.propellant_mass) * self._thrust_and_share_left()[1]

    @property
    def moi(self) -> Vec3:
        """The moments of inertia of the propellant that is left, in kg·m²."""
        return Vec3[PartFrame].coerce(self.propellant_moi) * self._thrust_and_share_left()[1]

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the thrust and the jet's damping."""
        thrust, vector, time = self._thrust_and_share_left()[0], Vec3[PartFrame], self._burning_for()
        burning = thrust / self.total_impulse
        flow, radius = burning * Scalar.coerce(self.propellant_mass), Scalar.coerce(self.nozzle_radius)
        spin = body_rates(ctx)
        # The gas takes the grain's own angular momentum with it, but leaves with that of the nozzle's disc.
        shed = vector.coerce(self.propellant_moi) * burning - vector(0.25, 0.25, 0.5) * (flow * radius * radius)
        push = Wrench(vector(0.0, 0.0, thrust * Scalar.coerce(self.thrust_scale)), vector(shed.mx * spin.mx))
        following = self._corners(time + ctx.dt / _MOST_CUTS_IN_A_STEP)
        switches = [Switch(self.corner - time, {"corner": following})]
        if is_traced(self.ignition_delay) or self.ignition_delay:
            switches.append(Switch(-time, {}))
        return PartUpdate(
            push + jet_damping(flow, vector(0.0, 0.0, self.nozzle_position), spin),
            new_state={"lit": where(ctx.dt > 0.0, self._is_lit(), self.lit)},
            derivatives={"clock": self._is_lit()},
            switches=switches,
        )
