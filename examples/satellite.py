"""Stops a tumbling satellite in low orbit with three reaction wheels, which end up holding its angular momentum.

python examples/satellite.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from manta import Craft, Sim, World
from manta.ir import CraftFrame, Quat, WorldFrame
from manta.parts import Mass, RevoluteJoint
from manta.planets import Earth

BUS_MOI, WHEEL_MOI = np.array([0.30, 0.35, 0.20]), 2e-4


def satellite() -> Craft:
    craft = Craft("sat")
    # With no torque from outside, the angular momentum must stay as it is.
    craft.add(Mass("bus", mass=12.0, moi=BUS_MOI, gravity_gradient=False))
    for name, axis in zip("xyz", np.eye(3), strict=True):
        wheel = craft.add(RevoluteJoint(f"wheel_{name}", axis=axis, mode="saturating", stall_torque=0.004))
        wheel.add(Mass(f"rotor_{name}", mass=0.15, moi=WHEEL_MOI * (1 + axis) / 2, gravity_gradient=False))
    return craft


def main(folder: Path) -> None:
    radius, craft = Earth.R_EQ + 500e3, satellite()
    world = World().add_planet(Earth(rotation_rate=Earth.SIDEREAL, include_j2=True))
    velocity = np.sqrt(Earth.MU / radius) * np.array([0, 0.6, 0.8])
    tumble = {"orientation": (0.5, 0.5, -0.5, 0.5), "angular_velocity": (0.10, -0.06, 0.12)}
    world.add_craft(craft, position=(radius, 0, 0), velocity=velocity, **tumble)
    sim, inertia, rows = Sim(world), craft.aggregate_inertials()["I_com"], []
    for _ in range(1000):
        state = sim.state["sat"]
        q, spin, wheels = state["orientation"], state["angular_velocity"], [state[f"wheel_{k}.rate"] for k in "xyz"]
        turn = np.asarray(Quat[WorldFrame, CraftFrame](q).to_rotmat())
        momentum = turn @ (inertia @ spin + WHEEL_MOI * np.array(wheels))
        rows.append((sim.time, 2 * np.degrees(np.arctan2(np.linalg.norm(q[1:]), abs(q[0]))), *wheels, *momentum))
        # A wheel's motor turns the bus the other way.
        sim.step_n(0.02, 5, u=0.02 * np.sign(q[0]) * q[1:] + 0.1 * spin)
    times, errors, wheels, momenta = np.split(np.array(rows), [1, 2, 5], axis=1)
    drift = np.abs(momenta - momenta[0]).max() / np.linalg.norm(momenta[0])
    print(f"It points to within {errors[-1, 0]:.4f}°, and its angular momentum held to {drift:.1e} of its size.")

    figure = Figure(figsize=(9, 6), layout="constrained")
    pointing, speeds = figure.subplots(2, sharex=True)
    pointing.semilogy(times, errors)
    pointing.set(title="Detumbling with reaction wheels", ylabel="pointing error (°)")
    speeds.plot(times, wheels * 60 / (2 * np.pi), label=list("xyz"))
    speeds.set(xlabel="time (s)", ylabel="wheel speed (rpm)")
    speeds.legend()
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "satellite.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
