"""The model of a strapdown filter, in which the IMU tells the motion and the parts' loads are left out."""

import copy
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from .._base.blame import warn
from .._compiler import described
from .._compiler.weight import declared_weight
from ..craft import Craft
from ..ir import CraftFrame, Scalar, Vec3, Wrench
from ..ir._declare import PartUpdate, State, TickContext, WhiteNoise
from ..parts import IMU, ArticulatedJoint, CompositePart, Part
from ..parts._surroundings import specific_force
from ..world import World

_ACCELERATION = 300.0
"""The σ of the unknown acceleration, in m/s². It is so large that only the accelerometer tells the acceleration."""
_CHANGE_OF_RATE = 0.5
"""The σ of the unknown change of the angular velocity over one step, in rad/s."""
_MEMORY = 10
"""The number of steps over which the recent specific force is averaged."""


class _UnknownLoads(Part):
    """Stands for all loads on a craft's base.

    The filter holds each reading of the accelerometer for a step, and so errs by about half of what the specific force
    changes in that step. `jolt` is how far the last one was from their `recent` mean, in m/s². Half of it counts as
    further noise of the accelerometer, which covers both an impact and a lasting ramp.
    """

    push = WhiteNoise(frame=CraftFrame)
    twist = WhiteNoise(frame=CraftFrame)
    sampling = WhiteNoise(frame=CraftFrame)
    recent = State((0.0, 0.0, 0.0), "R3")
    jolt = State(0.0)

    def __init__(self, craft: Craft) -> None:
        moments = np.diag(craft.aggregate_inertials()["I_com"])
        super().__init__(
            "strapdown", push_sigma=_ACCELERATION, twist_sigma=_CHANGE_OF_RATE * moments, sampling_sigma=0.5
        )

    def sampling_error(self) -> Vec3:
        """What holding a reading gets wrong of the step's mean specific force, in m/s² and craft axes."""
        return Vec3[CraftFrame].coerce(self.sampling) * Scalar.coerce(self.jolt)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the unknown load. It scales with the mass, lest the filter think that it can weigh the craft."""
        change = ctx.R_craft_from_part @ specific_force(ctx) - self.recent
        load = Wrench(self.push * ctx.craft_mass, self.twist / ctx.dt)
        return PartUpdate(load, new_state={"recent": self.recent + change / _MEMORY, "jolt": change.norm()})


def _on_base(carrier: CompositePart) -> Iterator[Part]:
    """The parts that no joint separates from the `carrier`."""
    for part in carrier.children:
        if not isinstance(part, ArticulatedJoint):
            yield part
            if isinstance(part, CompositePart):
                yield from _on_base(part)


def strapdown_world(world: World) -> tuple[World, dict[str, dict[str, IMU]]]:
    """A copy in which each free craft with an IMU on its base has unknown loads, and those IMUs by craft and name."""
    with described(world):
        twin = copy.deepcopy(world)
    imus = {}
    for craft in (each.craft for each in twin._placements if not each.fixed):
        parts = list(_on_base(craft.root))
        if found := [part for part in parts if isinstance(part, IMU)]:
            imus[craft.name] = {f"{craft.name}.{imu.name}": imu for imu in found}
            unknown = craft.add(_UnknownLoads(craft))
            # An IMU behind a joint holds its readings too, and the filter would otherwise trust it above the others.
            for imu in (part for part in craft.parts if isinstance(part, IMU)):
                imu._sampling_error = unknown.sampling_error
            for part in parts:
                # A massive part returns its weight as its load, unless it has that added.
                part._is_unloaded = not part.contributes_inertia or bool(declared_weight(part))
    if not imus:
        raise ValueError("strapdown=True needs a craft that is not fixed, with an IMU that is not behind a joint")
    return twin, imus


def checked_rates(imus: Mapping[str, Mapping[str, IMU]], sensors: Collection[str]) -> dict[str, float]:
    """The rate of each craft's fastest gyro and accelerometer among the `sensors`, unless it reads at every step.

    It refuses `sensors` that lack either, and warns of an IMU whose readings are late.
    """
    rates = {}
    for craft, own in imus.items():
        for output in ("gyro", "accel"):
            fused = {name: imu.rate or np.inf for key, imu in own.items() if (name := f"{key}.{output}") in sensors}
            if not fused:
                wanted = f"{next(iter(own))}.{output}"
                raise ValueError(f"strapdown=True follows {craft!r} by its IMU, so sensors= needs {wanted!r}")
            if np.isfinite(rate := max(fused.values())):
                rates[max(fused, key=fused.__getitem__)] = float(rate)
        for name, imu in own.items():
            if imu._added("delay") and (f"{name}.gyro" in sensors or f"{name}.accel" in sensors):
                warn(
                    f"{name!r} has a delay, so a strapdown filter's estimate lags the motion by as much, and its σs do "
                    "not allow for that. Take the delay off the IMU, or leave out strapdown=True."
                )
    return rates


def warn_of_slow_imus(rates: Mapping[str, float], dt: float) -> None:
    """Warns if a sensor with one of these `rates` misses some steps of `dt` seconds."""
    for name, rate in rates.items():
        if rate * dt < 1 - 1e-9:
            warn(
                f"{name!r} reads at {rate:g} Hz, but the strapdown filter steps at {1 / dt:g} Hz. It knows nothing of "
                "the motion in a step without a reading, so its estimate will be poor. Leave out the IMU's rate, or "
                f"take steps of {1 / rate:g} s.",
                RuntimeWarning,
            )
            return
