"""The model of a strapdown filter, in which the IMU tells the motion and the parts' loads are left out."""

import copy
from collections.abc import Collection, Iterator

import numpy as np

from .._compiler import described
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


def strapdown_world(world: World) -> tuple[World, dict[str, list[str]]]:
    """A copy in which each free craft with an IMU on its base has unknown loads, and those IMUs by craft."""
    with described(world):
        twin = copy.deepcopy(world)
    imus = {}
    for craft in (each.craft for each in twin._placements if not each.fixed):
        parts = list(_on_base(craft.root))
        if found := [part for part in parts if isinstance(part, IMU)]:
            imus[craft.name] = [f"{craft.name}.{imu.name}" for imu in found]
            unknown = craft.add(_UnknownLoads(craft))
            for imu in found:
                imu._sampling_error = unknown.sampling_error
            for part in parts:
                # A massive part's load is its weight.
                part._is_unloaded = not part.contributes_inertia
    if not imus:
        raise ValueError("strapdown=True needs a craft that is not fixed, with an IMU that is not behind a joint")
    return twin, imus


def require_imus(imus: dict[str, list[str]], sensors: Collection[str]) -> None:
    """Refuses `sensors` that lack the gyro or the accelerometer of a craft that navigates by them."""
    for craft, names in imus.items():
        for output in ("gyro", "accel"):
            if not any(f"{name}.{output}" in sensors for name in names):
                raise ValueError(
                    f"strapdown=True follows {craft!r} by its IMU, so sensors= needs '{names[0]}.{output}'"
                )
