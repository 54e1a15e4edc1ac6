"""A drone takes up a slack line, lifts a crate off the ground and carries it 10 m, where it swings.

python examples/slung_load.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import Craft, Sim, World
from manta.couplings import Tether
from manta.fields import CollisionField, FluidField, GravityField
from manta.ir import Scalar, clip
from manta.parts import ContactPoint, Drag, Mass, TetherEndpoint, TrajectoryEndpoint, TrajectorySample

LINE = 2.0


def route(t: Scalar) -> TrajectorySample:
    """Up from 1 m to 5 m, and then across. It is traced once, so it uses `clip` and not `if`."""
    climb, cross = clip(t / 4, 0, 1), clip((t - 5) / 5, 0, 1)
    position = (10 * cross**2 * (3 - 2 * cross), 0, 1 + 4 * climb**2 * (3 - 2 * climb))
    return TrajectorySample(position, velocity=(12 * cross * (1 - cross), 0, 6 * climb * (1 - climb)))


def main(folder: Path) -> None:
    drone, crate = Craft("drone"), Craft("crate")
    drone.add(Mass("body", mass=2.0, moi=(0.05, 0.05, 0.08)))
    drone.add(TrajectoryEndpoint("pilot", trajectory=route, mass=2.0))
    drone.add(TetherEndpoint("hook", transform=(0, 0, -0.1)))
    crate.add(Mass("body", mass=0.8))
    crate.add(Drag("drag", area=0.1, drag_coefficient=1.0))
    crate.add(ContactPoint("base"))
    crate.add(TetherEndpoint("eye"))

    world = World().add_field(GravityField((0, 0, -9.81))).add_field(FluidField(1.225))
    world.add_field(CollisionField().add_half_space())
    world.add_craft(drone, position=(0, 0, 1))
    world.add_craft(crate)
    world.add_coupling(Tether(drone, "hook", crate, "eye", stiffness=800.0, damping=15.0, rest_length=LINE))
    sim, rows = Sim(world), []
    for _ in range(500):
        state = sim.step_n(0.002, 20)
        rows.append((state["drone"]["position"], state["crate"]["position"]))
    times, (above, below) = 0.04 * np.arange(1, 501), np.array(rows).swapaxes(0, 1)
    swing = np.degrees(np.arctan2(below[:, 0] - above[:, 0], above[:, 2] - below[:, 2]))
    print(
        f"The crate lifts off at {times[np.argmax(below[:, 2] > 0)]:.1f} s, and swings up to {abs(swing).max():.0f}°."
    )

    figure = Figure(figsize=(9, 7), layout="constrained")
    side, angle = figure.subplots(2, height_ratios=(2, 1))
    side.plot(*(np.array([above[::10, k], below[::10, k]]) for k in (0, 2)), color="0.8", linewidth=0.8)
    side.plot(above[:, 0], above[:, 2], label="drone")
    side.plot(below[:, 0], below[:, 2], label="crate")
    side.set(title="A slung load from the side", xlabel="x (m)", ylabel="height (m)", aspect="equal")
    side.legend()
    angle.plot(times, swing)
    angle.set(xlabel="time (s)", ylabel="swing (°)")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "slung_load.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
