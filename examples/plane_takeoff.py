"""Trims a small plane, designs an LQR on that, and flies it from a take-off on its wheels up through turbulence.

python examples/plane_takeoff.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import LQR, Controller, Sim, World, trim, vehicles
from manta.fields import Turbulence
from manta.ir import Vec3, WorldFrame, clip, to_euler, where
from manta.parts import State
from manta.planets import Site

SITE, DT = Site(47.4, 8.5, 400), 0.01
HEIGHT, CRUISE, ROTATE = 40.0, 15.0, 12.0


def cruise_regulator() -> LQR:
    calm = SITE.world()
    calm.add_craft(vehicles.plane(wheels=False), position=(0, 0, HEIGHT), velocity=(CRUISE, 0, 0))
    trimmed = trim(calm)
    throttle, pitch = trimmed.values["throttle"], np.degrees(trimmed.values["pitch"])
    print(f"It cruises at {throttle:.0%} throttle, pitched up by {pitch:.1f}°.")
    # The distance flown has no weight.
    Q = {
        "position": (0, 0.01, 0.03),
        "velocity": 0.1,
        "orientation": 3.0,
        "angular_velocity": 0.05,
        "propeller.speed": 0,
    }
    R = {"throttle": 10.0, "aileron.command": 10.0, "elevator.command": 20.0, "rudder.command": 30.0}
    return LQR(trimmed.world, x_ref={}, Q=Q, R=R, dt=DT)


class Pilot(Controller):
    """It steers down the runway at full throttle. From the speed of rotation on, the regulator flies."""

    flying = State(0.0)

    def __init__(self, regulator: LQR) -> None:
        super().__init__()
        self.regulator = regulator

    def update(self, x, ctx):
        plane = x["plane"]
        east, north, up = plane["position"]
        # The regulator is linear, so it is told of at most 5 m of the way to go, which makes a steady climb.
        near = Vec3[WorldFrame](east, clip(north, -5, 5), HEIGHT + clip(up - HEIGHT, -5, 5))
        in_the_air = self.regulator.control({"plane": {**plane, "position": near}})
        commands = {name: where(self.flying, value, float("throttle" in name)) for name, value in in_the_air.items()}
        commands["nose.steering"] = clip(-0.5 * to_euler(plane["orientation"])[2] - 0.03 * north, -0.2, 0.2)
        return commands, {"flying": self.flying | (plane["velocity"].x > ROTATE)}


def runway() -> World:
    world = SITE.world(Turbulence("light"))
    world.add_craft(vehicles.plane(), position=(0, 0, 0.18))
    return world


def main(folder: Path) -> None:
    flight = Sim(runway(), seed=1).run(60, dt=DT, controller=Pilot(cruise_regulator()), record="all", record_rate=20)
    east, north, up = flight["plane.position"].T
    settled = flight.times > 40
    print(f"It lifts off after {east[np.argmax(up > 0.3)]:.0f} m.")
    print(f"From 40 s on, it stays within {np.hypot(north, up - HEIGHT)[settled].max():.1f} m of its line.")

    figure = Figure(figsize=(9, 6), layout="constrained")
    path, controls = figure.subplots(2, sharex=True)
    path.plot(east, up, label="height")
    path.plot(east, north, label="to the left")
    path.set(title="A take-off into light turbulence", ylabel="m")
    for name in ("aileron", "elevator", "rudder"):
        controls.plot(east, np.degrees(flight[f"{name}.deflection"]), linewidth=0.8, label=name)
    controls.set(xlabel="distance (m)", ylabel="deflection (°)")
    for panel in (path, controls):
        panel.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "plane_takeoff.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
