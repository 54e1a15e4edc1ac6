"""A launch rail."""

import numpy as np

from ...ir import PartFrame, Scalar, Vec3, WorldFrame, Wrench, maximum, minimum, where
from ...ir._declare import Parameter, PartUpdate, State, Switch, TickContext
from .._part import Part
from .._surroundings import datum, ground_velocity

_HELD, _SLIDING, _FREE = 0.0, 1.0, 2.0
# The rail is an inertia of so many times the craft's mass, in kg and in kg·m², in each direction that it blocks.
_HEAVINESS = 1e8
# A rocket that has slid back at this speed in m/s is held again, and stops within about this time in s.
_SLIPPING, _STOPPING = 1e-3, 1.0


class Rail(Part):
    """A launch rail, which holds its craft's first attitude and lets it slide along the part's z axis.

    The craft rests until the other loads lift it, and it never slides backward. The rail has no friction, and on a
    planet it turns with the ground. It acts as an inertia of 10⁸ times the craft's mass in each direction that it
    blocks, so it is stable at any step. Keep each `ContactPoint` clear of the ground while the craft is on the rail,
    since a filter cannot take both at once.

    Args:
        length (float): The distance in m over which both rail buttons are guided. By default 3. Promotable.

    Attributes:
        stage (float): A state. It is 0 while the craft rests on the rail, 1 while it slides, and 2 once it is free.
        travel (float): A state. How far the craft has slid, in m.
    """

    length = Parameter(3.0, manifold="R1", lower=0.0)
    stage = State(_HELD)
    travel = State(0.0)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the constraint, and the step to the next stage."""
        is_held, is_on = self.stage < _HELD + 0.5, self.stage < _SLIDING + 0.5
        to_part, velocity = ctx.orientation.conjugate().apply, ground_velocity(ctx)
        speed, heavy = to_part(velocity).z, _HEAVINESS * ctx.craft_mass
        across, along = where(is_on, heavy, 0.0), where(is_held, heavy, 0.0)
        # That of the rail's own point under the craft, with the Coriolis term of the sliding.
        carried = to_part(datum(ctx)._spin().cross(ctx.velocity[WorldFrame] + velocity))
        resting = carried.z - speed / _STOPPING
        push = Vec3[PartFrame](carried.x * across, carried.y * across, resting * along)

        # While it is held, the little that the rail gives shows which way the other loads pull.
        gaining = to_part(ctx.acceleration[WorldFrame]).z - resting
        # A filter's estimate of the speed may be negative under full thrust, which must not hold the craft again.
        forward = maximum(speed + _SLIPPING, gaining * _STOPPING)
        ahead = Scalar.coerce(self.length) - self.travel
        value = where(is_held, _SLIPPING - gaining * _HEAVINESS, where(is_on, minimum(ahead, forward), 1.0))
        following = where(is_held, _SLIDING, where(ahead <= forward, _FREE, _HELD))
        return PartUpdate(
            Wrench(push, Vec3[PartFrame](0.0, 0.0, 0.0)),
            new_state={"stage": where(value <= 0.0, following, self.stage)},
            derivatives={"travel": where(is_on, speed, 0.0)},
            switches=[Switch(value, {"stage": following})],
            added_inertia=np.diag(np.array([across, across, along, across, across, across], object)),
        )
