"""Detumbles a CubeSat with its magnetorquers, and then points it with its wheels, on a star tracker's estimate.

python examples/cubesat.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import EKF, Controller, Sim, World, vehicles
from manta.fields import Ephemeris, LightField, Sunlight
from manta.ir import CraftFrame, PartFrame, Vec3, sign, where
from manta.parts import Parameter, State
from manta.planets import Earth, Orbit

DETUMBLING, POINTING, DT = 3000.0, 300.0, 0.25


class BDot(Controller):
    """A dipole against the change of the field that the magnetometer reads takes the spin away."""

    gain = Parameter(1e5)  # A·m² for each T/s
    last = State((0.0, 0.0, 0.0), "R3", PartFrame)

    def update(self, x, ctx):
        field = ctx.readings["compass.B"]
        change = (field - self.last) * where(ctx.t > 0, 1 / ctx.dt, 0)
        return {"torquer.dipole": (change * -self.gain).mx}, {"last": field}


def point(x, t):
    """Turns the craft's axes onto the world's. A wheel's motor turns the bus the other way."""
    q, spin, inertia = x["cubesat"]["orientation"], x["cubesat"]["angular_velocity"], (0.033, 0.033, 0.007)
    wanted = Vec3[CraftFrame](q.vx, q.vy, q.vz) * (0.05 * sign(q.w)) + spin * 0.3
    torques = {f"wheel_{axis}.torque_cmd": moment * x for axis, moment, x in zip("xyz", inertia, wanted, strict=True)}
    return torques | {"torquer.dipole": (0, 0, 0)}


def main(folder: Path) -> None:
    world = World().add_planet(Earth.wgs84()).add_field(LightField().add(Sunlight(Ephemeris("2025-06-01"))))
    orbit = Orbit(Earth.R_EQ + 500e3, inclination=np.radians(97.4))
    world.add_craft(vehicles.cubesat(), **orbit.start(), angular_velocity=np.radians((4, -3, 5)))
    sim = Sim(world, seed=1)
    tumbling = sim.run(DETUMBLING, dt=DT, controller=BDot(), record_rate=0.2)
    rates = np.degrees(np.linalg.norm(tumbling["angular_velocity"], axis=1))
    print(f"The magnetorquers bring its spin from {rates[0]:.1f}°/s down to {rates[-1]:.2f}°/s.")

    # The filter starts from one fix and one look at the stars.
    ekf, read = EKF(world), sim.outputs()["cubesat"]
    first = {"position": read["gnss.position"], "orientation": read["tracker.orientation"]}
    first["velocity"] = read["gnss.velocity"] + world.planets[0].ground_velocity(first["position"])
    ekf.reset(
        {"cubesat": first}, sigma={"position": 1e4, "velocity": 10.0, "orientation": 0.01, "angular_velocity": 0.01}
    )
    ekf.predict(DT, t=sim.time - DT)
    pointing = sim.run(POINTING, dt=DT, controller=point, estimator=ekf, record_rate=1)
    errors = np.degrees(2 * np.arcsin(np.linalg.norm(pointing["orientation"][:, 1:], axis=1)))
    print(f"The wheels then point it to within {errors[-60:].max():.3f}°.")

    figure = Figure(figsize=(10, 4), layout="constrained")
    spin, aim = figure.subplots(1, 2)
    spin.plot(tumbling.times, rates)
    spin.set(title="Detumbling with magnetorquers", xlabel="time (s)", ylabel="spin (°/s)")
    aim.semilogy(pointing.times, errors, label="from the target")
    aim.semilogy(
        pointing.times, np.degrees(np.linalg.norm(pointing.error("orientation"), axis=1)), label="of the estimate"
    )
    aim.set(title="Pointing with wheels", xlabel="time (s)", ylabel="error (°)")
    aim.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "cubesat.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
