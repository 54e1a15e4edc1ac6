"""python -m validation [folder for the figure]

Prints the tables of docs/validation.md, and draws its figure. MANTA_DATA must name the folder of the published data.
"""

import os
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from . import marine, multirotors, nesc, rockets, satellite


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2g}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def check_cases(folder: Path, panel) -> None:
    row(
        "Case",
        "From the median (m)",
        "NASA's range (m)",
        "Beyond it (m)",
        "From the median (°)",
        "Beyond the range (°)",
    )
    cases, found = [*nesc.SIMPLE, *nesc.F16, "17"], []
    for case in cases:
        errors = nesc.errors(folder, case, nesc.fly(folder, case))
        found.append([x.max() for x in (errors.metres, errors.metres_of_range, errors.metres_beyond)])
        row(case.lstrip("0").replace("p", "."), *found[-1], errors.degrees.max(), errors.degrees_beyond.max())
    labels, (ours, ranges, _) = [case.lstrip("0").replace("p", ".") for case in cases], np.transpose(found)
    panel.bar(labels, ranges, color="0.82", label="the range of NASA's simulations")
    panel.plot(labels, ours, "o", label="manta, from their median")
    panel.set(title="NASA's check cases", xlabel="case", ylabel="largest distance (m)", yscale="log", ylim=(1e-7, 1e3))
    panel.tick_params("x", labelrotation=90)


def apogees(folder: Path, panel) -> None:
    row("Rocket", "manta (m)", "RocketPy (m)", "Measured (m)", "manta's error", "RocketPy's error")
    for name, (theirs, measured) in rockets.APOGEES.items():
        flight, peer = rockets.fly(folder / name), np.loadtxt(folder / name / "rocketpy.csv", delimiter=",", skiprows=1)
        errors = [f"{x / measured - 1:+.2%}" if measured else "" for x in (rockets.apogee(flight), theirs)]
        row(name, f"{rockets.apogee(flight):.1f}", f"{theirs:.1f}", f"{measured or ''}", *errors)
        end = flight.events["apogee"].time
        (line,) = panel.plot(flight.times[flight.times < end], flight["position"][flight.times < end, 2], label=name)
        panel.plot(*peer[peer[:, 0] < end][::6, [0, 3]].T, "k.", markersize=3)
        panel.plot(end, measured or np.nan, "*", color=line.get_color(), markersize=11)
    panel.set(title="Rockets: dots are RocketPy, and stars the altimeter", xlabel="time (s)", ylabel="height (m)")


def vehicles(panel, attitude_panel) -> None:
    def show(label: str, errors: np.ndarray) -> None:
        row(label, f"{errors.max():.2g} m")
        panel.semilogy(np.linspace(0, 1, len(errors))[1:], errors[1:], label=label)

    for name in multirotors.HOVER:
        show(f"{name}, RotorPy, 3 s", np.linalg.norm(multirotors.ours(name) - multirotors.rotorpy(name), axis=1))
    steps = [np.linalg.norm((marine.ours(axis) - marine.scipy(axis))[:, :3], axis=1) for axis in marine.AXES]
    show("BlueROV2, SciPy, 10 s", np.max(steps, axis=0))
    show("harmonics, brahe, a day", satellite.day_with_harmonics()[1])
    flight = satellite.ours(0.1)
    for dt in (0.1, 0.02, 0.005):
        metres, degrees = satellite.errors(flight, satellite.basilisk(dt))
        row(f"CubeSat, Basilisk at {dt} s", f"{metres.max():.2g} m", f"{degrees.max():.2g}°")
        attitude_panel.semilogy(flight.times[1:], degrees[1:], label=f"Basilisk in steps of {dt} s")
    show("CubeSat, Basilisk, an orbit", metres)
    panel.set(title="Distance from each peer", xlabel="share of the run", ylabel="m")
    attitude_panel.set(title="A CubeSat's attitude, from Basilisk's", xlabel="time (s)", ylabel="degrees")


if "MANTA_DATA" not in os.environ:
    sys.exit(
        "Set MANTA_DATA to the folder that holds nesc/ and rockets/. docs/validation.md says where they are published."
    )
data, figure = Path(os.environ["MANTA_DATA"]), Figure(figsize=(12, 8), layout="constrained")
panels = figure.subplots(2, 2).ravel()
check_cases(data / "nesc", panels[0])
apogees(data / "rockets", panels[1])
vehicles(*panels[2:])
for each in panels:
    each.legend(fontsize="small")
(out := Path(sys.argv[1] if len(sys.argv) > 1 else "out")).mkdir(parents=True, exist_ok=True)
figure.savefig(out / "validation.png", dpi=90)
