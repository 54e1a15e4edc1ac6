"""A battery boat with parts of its own turns onto a course, on a filter's estimate and under an LQR, in many runs.

python examples/boat.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from manta import EKF, LQR, Craft, MonteCarlo, World, parts
from manta.fields import Disturbance, FluidField, FluidState, GravityField
from manta.ir import PartFrame, Vec3, Wrench, clip, exp, from_euler, to_euler
from manta.parts import Input, Output, Parameter, Part, PartUpdate, State, WhiteNoise

MASS, WATER, DT, SPEED, COURSE = 20.0, 1000.0, 0.02, 1.5, np.radians(40)
DRAG = np.array([16.0, 60.0, 120.0])  # N·s/m along each axis, when its four corners are half wet


class FlatWater(Disturbance):
    """Still water below z = 0. It fades out over 20 cm, so that a buoy leaves it gradually."""

    field_value_shape = FluidField.value_shape

    def contribute_at_sym(self, point, t):
        return FluidState(WATER * clip(0.5 - point.z / 0.2, 0, 1), (0, 0, 0))


class Screw(Part):
    gain = Parameter(40.0, manifold="R1", lower=0.0)  # N at full throttle
    throttle = Input(0.0)
    level = State(0.0)

    def update(self, ctx):
        wanted = clip(self.throttle, -1, 1)
        wrench = Wrench(Vec3[PartFrame](self.gain * self.level, 0, 0), Vec3[PartFrame](0, 0, 0))
        return PartUpdate(wrench, new_state={"level": wanted + (self.level - wanted) * exp(-ctx.dt / 0.3)})


class Battery(Part):
    screws = Parameter(())  # a part may read the States of others
    charge = State(20.0)  # W·h

    def update(self, ctx):
        watts = 5.0 + sum(150.0 * abs(screw.level) ** 1.5 for screw in self.screws)
        return PartUpdate(Wrench.zero(PartFrame), new_state={"charge": self.charge - watts * ctx.dt / 3600})


class Compass(Part):
    heading = Output(period=2 * np.pi)
    noise = WhiteNoise("R1", sigma=0.03)

    def update(self, ctx):
        _, _, yaw = to_euler(ctx.orientation)
        return PartUpdate(Wrench.zero(PartFrame), outputs={"heading": yaw + self.noise}, rates={"heading": 10})


def lake() -> World:
    boat = Craft("boat")
    boat.add(parts.Mass("hull", mass=MASS, moi=(1.0, 3.0, 3.5)))
    for index, corner in enumerate([(0.5, 0.3, 0), (0.5, -0.3, 0), (-0.5, 0.3, 0), (-0.5, -0.3, 0)]):
        boat.add(parts.PointBuoy(f"buoy{index}", volume=MASS / WATER / 2, transform=corner))
        boat.add(parts.DragSurface(f"drag{index}", force=-DRAG / WATER / 2, transform=corner))
    screws = [boat.add(Screw(name, transform=(-0.5, y, 0))) for name, y in (("port", 0.3), ("starboard", -0.3))]
    boat.add(Battery("battery", screws=screws))
    boat.add(parts.ProcessNoise("chop", force_noise_sigma=5.0, torque_noise_sigma=1.0))
    boat.add(Compass("compass"))
    boat.add(parts.IMU("imu", gyro_noise_sigma=0.01, accel_noise_sigma=0.2))
    boat.add(parts.PositionSensor("gps", position_noise_sigma=0.3, rate=5))
    world = World().add_field(GravityField((0, 0, -9.81))).add_field(FluidField().add(FlatWater()))
    world.add_craft(boat)
    return world


def main(folder: Path) -> None:
    world, trim = lake(), DRAG[0] * SPEED / (2 * 40)
    cruise = {"orientation": from_euler(yaw=COURSE), "velocity": SPEED * np.array([np.cos(COURSE), np.sin(COURSE), 0])}
    lqr = LQR(
        world,
        x_ref=cruise | {"port.level": trim, "starboard.level": trim},
        u_ref=[trim, trim],
        Q={"position": 0, "charge": 0, "orientation": 3},  # the first two are meant to drift
        dt=DT,
    )
    study = MonteCarlo(
        world,
        dt=DT,
        duration=15.0,
        controller=lqr,
        estimator=EKF(world),
        vary={"port.gain": stats.norm(40, 1), "starboard.gain": stats.norm(40, 1), "hull.mass": stats.norm(MASS, 0.2)},
        metrics={"speed": ("final", lambda x, t: x["boat"]["velocity"].norm())},
        record=["boat.position", "orientation", "charge"],
        record_rate=10,
    )
    result = study.run(40, seed=1)
    headings = np.degrees(to_euler(result.history["orientation"])[2])
    run = study.replay(0, seed=1)
    error, bound = np.degrees(run.error("orientation")[:, 2]), np.degrees(3 * run.sigma["orientation"][:, 2])
    print(result.summary())
    print(f"The boats end on a heading of {headings[:, -1].mean():.1f} ± {headings[:, -1].std():.1f}°, for 40° asked.")
    print(f"They make {result.metrics['speed'].mean():.2f} m/s, and use {20 - result.final['charge'].mean():.2f} W·h.")

    figure = Figure(figsize=(10, 7), layout="constrained")
    (track, heading), (charge, estimate) = figure.subplots(2, 2)
    faint = {"color": "C0", "alpha": 0.3, "linewidth": 0.8}
    track.plot(*result.history["boat.position"].T[:2], **faint)
    track.set(title="40 boats, from rest to a cruise", xlabel="x (m)", ylabel="y (m)", aspect="equal")
    heading.plot(result.times, headings.T, **faint)
    heading.set(title="The turn onto 40°", xlabel="time (s)", ylabel="heading (°)")
    charge.plot(result.times, result.history["charge"][..., 0].T, **faint)
    charge.set(title="The battery", xlabel="time (s)", ylabel="charge (W·h)")
    estimate.plot(run.times, error, linewidth=0.8)
    estimate.fill_between(run.times, -bound, bound, alpha=0.15)
    estimate.set(title="One boat's filter", xlabel="time (s)", ylabel="heading error and 3σ (°)", ylim=(-3, 3))
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "boat.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
