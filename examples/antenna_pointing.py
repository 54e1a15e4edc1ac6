"""Keeps the antenna of a tumbling satellite on a ground station through one pass, and plots what that takes.

python examples/antenna_pointing.py [folder for the plot]
"""

import sys
from pathlib import Path

import numpy as np

from manta import Craft, Sim, World
from manta.frames import Frame, HomTran, PrescribedFrameToFrame, SpatialVector, from_sim
from manta.parts import Mass
from manta.planets import Earth

ALTITUDE, INCLINATION = 550e3, np.radians(60)
LATITUDE, LONGITUDE, LOWEST_ELEVATION = np.radians(35), np.radians(29), np.radians(5)
CARRIER, SPEED_OF_LIGHT = 2.2e9, 299_792_458.0
UP = np.array([0.0, 0.0, 1.0])


def orbiting_satellite() -> Sim:
    satellite = Craft("satellite")
    satellite.add(Mass("bus", mass=120.0, moi=(14.0, 17.0, 21.0)))
    satellite.add(Mass("mast", mass=3.0, transform=(0.4, 0.0, 0.9)))
    world = World().add_planet(Earth.wgs84())
    radius = Earth.R_EQ + ALTITUDE
    velocity = np.sqrt(Earth.MU / radius) * np.array([0, np.cos(INCLINATION), np.sin(INCLINATION)])
    world.add_craft(satellite, position=(radius, 0, 0), velocity=velocity, angular_velocity=(0.004, -0.002, 0.006))
    return Sim(world)


def facing(direction: np.ndarray) -> np.ndarray:
    """The quaternion of the shortest turn that takes z to `direction`."""
    q = np.array([np.linalg.norm(direction) + direction @ UP, *np.cross(UP, direction)])
    return q / np.linalg.norm(q)


def point(gimbal: PrescribedFrameToFrame, station: Frame, before: HomTran) -> HomTran:
    """Swings the antenna's z axis onto the station without a twist, and gives it the rate that keeps it there.

    `before` is the antenna's last pose relative to the station. The new one is returned.
    """
    link, to_mast = station.frame_to_frame(gimbal.pframe()), station.frame_to_frame(gimbal.oframe())
    place, velocity = to_mast.rel_transform().vec, to_mast.rel_sp_vel().v
    # The goal is stated where that is easy, at the station. The tree works out what it means for the gimbal.
    carried = HomTran(before.q, place)
    goal = carried * HomTran(facing(carried.inverse().vec))
    gimbal.set_rel_transform(link.solve_transform(gimbal, goal))
    sweep = np.cross(place, velocity) / (place @ place)
    gimbal.set_rel_sp_vel(link.solve_sp_vel(gimbal, to_mast, SpatialVector(sweep, velocity)))
    return goal


def main(folder: Path) -> None:
    sim = orbiting_satellite()
    frames = from_sim(sim)
    (earth,), (mast,) = frames.lookup_frame("earth"), frames.lookup_frame("satellite.mast")
    station, antenna = Frame("station", frames), Frame("antenna", frames)
    zenith = np.array([*(np.cos(LATITUDE) * np.array([np.cos(LONGITUDE), np.sin(LONGITUDE)])), np.sin(LATITUDE)])
    PrescribedFrameToFrame(earth, station).set_rel_transform(HomTran(facing(zenith), Earth.R_EQ * zenith))
    gimbal = PrescribedFrameToFrame(mast, antenna)
    frames.root().dump_frame_tree()

    sky, aim, pose, log = station.frame_to_frame(mast), antenna.frame_to_frame(station), HomTran(), []
    while sim.time < 1200:
        sim.step(1.0)
        place = sky.rel_transform().vec
        if (elevation := np.arcsin(place[2] / np.linalg.norm(place))) > LOWEST_ELEVATION:
            pose = point(gimbal, station, pose)
            # Seen from the antenna, the station should lie on the z axis and move only along it.
            (*off_axis, distance), (*drift, range_rate) = aim.rel_transform().vec, aim.rel_sp_vel().v
            errors = np.hypot(*off_axis) / distance, np.hypot(*drift) / distance
            log.append([sim.time, elevation, range_rate, *errors, *gimbal.rel_sp_vel().w])

    times, elevations, range_rates, misses, drifts, *rates = np.array(log).T
    doppler, rates = -CARRIER * range_rates / SPEED_OF_LIGHT, np.degrees(rates).T
    print(f"The pass lasts {times[-1] - times[0]:.0f} s, and rises to {np.degrees(elevations.max()):.0f}°.")
    print(f"The gimbal turns at up to {np.linalg.norm(rates, axis=1).max():.2f}°/s.")
    print(f"The station stays within {misses.max():.0e} rad of the beam, and drifts {drifts.max():.0e} rad/s at most.")
    panels = {"elevation (°)": np.degrees(elevations), "Doppler shift (kHz)": doppler / 1e3, "gimbal rate (°/s)": rates}
    plot(times, panels, folder / "antenna_pointing.png")


def plot(times: np.ndarray, panels: dict[str, np.ndarray], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 7), layout="constrained")
    for axes, (label, values) in zip(figure.subplots(len(panels), sharex=True), panels.items(), strict=True):
        axes.plot(times, values)
        axes.set_ylabel(label)
    axes.legend([f"about the mast's {axis}" for axis in "xyz"])
    axes.set_xlabel("time (s)")
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=110)
    print(f"Saved {file}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
