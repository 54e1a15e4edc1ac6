"""The REMUS 100 against trajectories of T. I. Fossen's Python Vehicle Simulator (commit c717e07, MIT licence).

The equations are from his Handbook of Marine Craft Hydrodynamics and Motion Control, 2nd ed., 2021.
"""

import numpy as np
import pytest

from manta import Sim, World
from manta.fields import FluidField, GravityField
from manta.ir import PartFrame, Vec3, WorldFrame, Wrench, atan2, cos, exp, from_euler, maximum, sin, sqrt
from manta.parts import AddedMass, Input, Lag, Mass, Part, PartUpdate, PointBuoy, State
from support import craft_of, published, rotation

RHO, MASS, MOI = 1026, 31.029385, np.array([0.1120161, 4.0277693, 4.0277693])
A = np.array([0.8389086, 29.4376366, 29.4376366, 0.0336048, 3.4262101, 3.4262101])
WHOLE = A + np.array([MASS] * 3 + [*MOI + MASS * 0.02**2 * np.array([1, 1, 0])])
# North, east and down in m, at the end of each run.
ENDS = {
    "turn": (60, (-0.8822770836, 28.48958264, 20.82708408)),
    "free_decay": (20, (7.787344193, 1.178863027, 20.05013709)),
}


class Hull(Part):
    rudder_cmd, rpm_cmd, rudder, rpm = Input(), Input(), State(0.0), State(0.0)

    def update(self, ctx):
        to_body = ctx.orientation.conjugate().apply
        velocity, spin = to_body(ctx.velocity[WorldFrame]), to_body(ctx.angular_velocity[WorldFrame])
        (u, v, w), (_, q, r), speed = velocity, spin, velocity.norm()
        rates = (exp(-3 * speed) / 20, exp(-3 * speed) / 20, 1 / 20, 0.6 * 6.2067273, 1.6 * 0.9029854, 1)
        X, Y, Z, K, M, N = (-m * rate * x for m, rate, x in zip(WHOLE, rates, (*velocity, *spin), strict=True))

        alpha, aspect, pressure = atan2(w, u), 0.19**2 / 0.2128, 0.5 * RHO * 0.2128 * speed**2
        lift = np.pi * aspect / (1 + sqrt(1 + aspect**2 / 4)) * alpha
        drag = 0.0559596 + lift**2 / (0.7 * np.pi * aspect)
        X += pressure * (lift * sin(alpha) - drag * cos(alpha))
        Z -= pressure * (drag * sin(alpha) + lift * cos(alpha))
        for x in np.linspace(-0.8, 0.8, 21):
            strip = -0.5 * RHO * 0.19 * 1.19772883 * 0.08 * abs(v + x * r) * (v + x * r)
            Y, N = Y + strip, N + x * strip
        side = -0.5 * RHO * (u * u + v * v) * 0.0133 * 0.5 * self.rudder
        X, Y, N = X + side * self.rudder, Y + side, N - 0.8 * side
        n = maximum(self.rpm / 60, 0)
        advance = 0.944 * speed / 0.14 / 0.6632
        X += 0.9 * RHO * 0.14**4 * n * (0.4566 * n + (0.1798 - 0.4566) * advance)
        K += 0.1 * RHO * 0.14**5 * n * (0.0700 * n + (0.0312 - 0.0700) * advance)

        # The published model leaves out the Munk moments and their partners in force, so they are cancelled here.
        force = Vec3[PartFrame](X + A[2] * w * q - A[1] * v * r, Y + A[0] * u * r, Z - A[0] * u * q)
        torque = Vec3[PartFrame](K, M + (A[0] - A[2]) * u * w, N + (A[1] - A[0]) * u * v)
        lags = {"rudder": Lag(self.rudder_cmd, 0.1), "rpm": Lag(self.rpm_cmd, 1.0)}
        return PartUpdate(Wrench(force, torque), derivatives=lags)


def positions(case):
    """At each 0.2 s from 0.2 s on."""
    body, buoy = Mass("body", mass=MASS, moi=MOI, transform=(0, 0, 0.02)), PointBuoy("buoy", volume=MASS / RHO)
    craft = craft_of(body, buoy, AddedMass("fluid", translational=A[:3], rotational=A[3:]), Hull("hull"))
    world = World().add_field(GravityField((0, 0, 9.81))).add_field(FluidField(RHO))
    if case == "turn":
        start = {"velocity": (1.5, 0, 0), "hull.rpm": 1000, "hull.rpm_cmd": 1400}
    else:
        turn = from_euler(0.3, 0.2, 0)
        start = {"orientation": turn, "velocity": rotation(turn) @ (1, 0.3, 0.2), "angular_velocity": (0, 0, 0.2)}
    world.add_craft(craft, position=(0, 0, 20), **start)
    sim = Sim(world)
    rudder = [np.radians(10) * (case == "turn" and k >= 50) for k in range(5 * ENDS[case][0])]
    return np.array([sim.step_n(0.02, 10, u={"rudder_cmd": each})["c"]["position"].copy() for each in rudder])


@pytest.mark.parametrize("case", ENDS)
def test_it_ends_where_the_published_model_does(case):
    assert np.linalg.norm(positions(case)[-1] - ENDS[case][1]) < 1e-3


@pytest.mark.parametrize("case", ENDS)
def test_it_follows_the_whole_published_trajectory(case):
    expected = np.loadtxt(published(f"remus/{case}.csv"), delimiter=",", skiprows=2, usecols=(1, 2, 3))
    assert np.linalg.norm(positions(case) - expected, axis=1).max() < 1e-3
