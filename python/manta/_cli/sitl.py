"""`manta sitl`: vehicles in a world of their own, each with a link to an autopilot that runs as software."""

import argparse
import math
import re
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base import checks
from .._base.tables import flat_columns
from ..fields import Disturbance, Water, Wind
from ..parts import GNSS, IMU, Magnetometer, PositionSensor
from ..planets import Site
from ..realtime import ArduPilotLink, BetaflightLink, Loop, PX4Link
from ..realtime._autopilots import PX4_HOME, AutopilotLink
from ..realtime._paced import Status
from ..sim import Sim
from ._garage import STOCK, Vehicle, fleet


class _Autopilot(NamedTuple):
    """Its first instance connects to `port`, and each further one `port_step` higher."""

    name: str
    transport: str
    port: int
    port_step: int
    rate: float
    substeps: int


_AUTOPILOTS = {
    "px4": _Autopilot("PX4", "TCP", 4560, 1, 250, 4),
    "ardupilot": _Autopilot("ArduPilot", "UDP", 9002, 10, 1200, 1),
    "betaflight": _Autopilot("Betaflight", "UDP", 9002, 0, 1000, 1),
}
_MOST_VEHICLES = 64
# In metres: between neighbours, and below the surface.
_SPACING, _DEPTH = 3.0, 2.0
# In seconds: between looks at the loop, between reports while nothing changes, and before a peer counts as silent.
_LOOK, _REPORT, _SILENCE = 0.1, 5.0, 2.0
# The share of the speed that was asked for which still counts as keeping it.
_ON_PACE = 0.98


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the options."""
    # Else argparse takes a southern site, such as -33.9,151.2,0, for an option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    add = parser.add_argument
    add("autopilot", choices=list(_AUTOPILOTS))
    add("--vehicle", default="quadcopter", metavar="NAME", help=f"{', '.join(STOCK)}, or FILE.py:FUNCTION")
    add("--site", default=",".join(map(str, PX4_HOME)), metavar="LAT,LON,ALT", help="in degrees and m (%(default)s)")
    add("--date", metavar="DATE", help="such as 2025-06-30T12:00, in UTC, for the fixes and the magnetic field")
    add("--wind", metavar="EAST,NORTH[,UP]", help="the air's velocity in m/s")
    add("--water", action="store_true", help="start under water, as the bluerov2 always does")
    add("--count", type=int, default=1, metavar="N", help="so many vehicles, each with its own autopilot")
    add("--speed", type=float, default=1.0, help="the most simulated seconds in a real one (1)")
    add("--duration", type=float, metavar="SECONDS", help="end after so much simulated time")
    add("--record", type=Path, metavar="FILE", help="write the motion and the inputs to a .csv or .npz file")
    add("--view", action="store_true", help="serve a live 3-D view, on a free port of the host")
    add("--host", default="127.0.0.1", help="the address to bind (%(default)s)")
    add("--port", type=int, help="the first vehicle's port in place of the autopilot's own, or 0 for free ones")
    add("--timeout", type=float, metavar="SECONDS", help="fail if an autopilot falls silent for so long")


def run(arguments: argparse.Namespace) -> None:
    """Serves until Ctrl-C, or for the duration."""
    # Ctrl-C may also come while the model is still being built.
    with suppress(KeyboardInterrupt):
        _serve(arguments)


def _serve(arguments: argparse.Namespace) -> None:
    autopilot = _AUTOPILOTS[arguments.autopilot]
    count = checks.count(arguments.count, "--count", 1, _MOST_VEHICLES)
    if count > 1 and not autopilot.port_step:
        raise ValueError(f"{autopilot.name} has fixed ports, so --count must be 1")
    if arguments.record:
        _check_record(arguments.record)
    site = Site(*_numbers(arguments.site, "--site", "LAT,LON,ALT", 3), date=arguments.date)
    vehicles = fleet(arguments.vehicle, count)
    sim = _simulation(site, vehicles, arguments)
    with ExitStack() as stack:
        try:
            links = [stack.enter_context(_link(each, index, arguments)) for index, each in enumerate(vehicles)]
            loop = _loop(sim, vehicles, links, arguments)
        except (TypeError, KeyError) as error:
            raise ValueError(f"--vehicle {arguments.vehicle}: {error.args[0]}") from None
        if arguments.view:
            viewer = stack.enter_context(loop.view(host=arguments.host, launch_client=False))
            print(f"Watch it at {viewer.url}")
        if arguments.record:
            stack.callback(_save, loop, arguments.record)
        try:
            with loop.start(arguments.duration):
                _introduce(vehicles, links, arguments)
                _watch(loop, [each.craft.name for each in vehicles], autopilot.name, arguments.speed)
        except KeyboardInterrupt:
            print()
        if loop.report:
            print(loop.report.summary())


def _numbers(text: str, option: str, form: str, *sizes: int) -> list[float]:
    try:
        numbers = [float(each) for each in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in sizes or not np.isfinite(numbers).all():
        raise ValueError(f"{option} must be numbers in the form {form}, not {text!r}")
    return numbers


def _simulation(site: Site, vehicles: list[Vehicle], arguments: argparse.Namespace) -> Sim:
    """The vehicles stand in a row from west to east, and face north."""
    is_submerged = arguments.water or vehicles[0].is_submerged
    surroundings: list[Disturbance] = [Water()] if is_submerged else []
    if arguments.wind is not None:
        surroundings.append(Wind(mean=[*_numbers(arguments.wind, "--wind", "EAST,NORTH[,UP]", 2, 3), 0.0][:3]))
    world = site.world(*surroundings)
    for index, vehicle in enumerate(vehicles):
        place = (_SPACING * index, 0.0, -_DEPTH if is_submerged else vehicle.height())
        world.add_craft(vehicle.craft, **site.start_at(place, yaw=math.pi / 2))
    return Sim(world, seed=0)


def _link(vehicle: Vehicle, index: int, arguments: argparse.Namespace) -> AutopilotLink:
    def named(kind: type) -> list[str]:
        return [part.name for part in vehicle.craft.parts if isinstance(part, kind)][:3]

    autopilot = _AUTOPILOTS[arguments.autopilot]
    first = autopilot.port if arguments.port is None else arguments.port
    shared: dict[str, Any] = {"motors": vehicle.motors, "craft": vehicle.craft.name, "timeout": arguments.timeout}
    shared |= {"host": arguments.host, "port": first and first + index * autopilot.port_step}
    if arguments.autopilot == "px4":
        gps = named(GNSS) or named(PositionSensor)[:1]
        return PX4Link(imu=named(IMU) or None, magnetometer=named(Magnetometer) or None, gps=gps, **shared)
    kind = ArduPilotLink if arguments.autopilot == "ardupilot" else BetaflightLink
    return kind(imu=next(iter(named(IMU)), None), **shared)


def _loop(sim: Sim, vehicles: list[Vehicle], links: list[AutopilotLink], arguments: argparse.Namespace) -> Loop:
    autopilot, slots = _AUTOPILOTS[arguments.autopilot], ("position", "orientation", "velocity", "angular_velocity")
    motion = [f"{vehicle.craft.name}.{slot}" for vehicle in vehicles for slot in slots]
    return Loop(
        sim,
        rate=autopilot.rate,
        substeps=autopilot.substeps,
        link=links,
        speed=checks.positive(arguments.speed, "--speed"),
        # Betaflight scales its clock by the gaps between our steps, so a burst of them would make that leap.
        on_overrun="skip" if arguments.autopilot == "betaflight" else "catch_up",
        record=[*motion, *sim.input_names] if arguments.record else None,
    )


def _introduce(vehicles: list[Vehicle], links: list[AutopilotLink], arguments: argparse.Namespace) -> None:
    autopilot = _AUTOPILOTS[arguments.autopilot]
    print(f"{autopilot.name}'s outputs drive these inputs:")
    for number, motors in enumerate(links[0]._motors, 1):
        print(f"  {number}  " + (", ".join(f"{x.name} from {x.low:g} to {x.high:g}" for x in motors) or "nothing"))
    for index, (vehicle, link) in enumerate(zip(vehicles, links, strict=True)):
        print(f"{vehicle.craft.name} is on {autopilot.transport} {arguments.host}:{link.port}.", end=" ")
        print(f"Start {autopilot.name} from its source folder:\n  {_command(vehicle, link, index, arguments)}")
        if isinstance(link, BetaflightLink):
            print("  If it never connects, start it again. Its sticks are pulses that you send to its UDP port 9004.")
        if link.port != (usual := autopilot.port + index * autopilot.port_step):
            print(f"  That connects to port {usual}, so point it at {link.port}.")
    print("Ctrl-C ends the simulation.", flush=True)


def _command(vehicle: Vehicle, link: AutopilotLink, index: int, arguments: argparse.Namespace) -> str:
    host = "THIS_HOST" if arguments.host in ("0.0.0.0", "::") else arguments.host
    if isinstance(link, ArduPilotLink):
        return f'Tools/autotest/sim_vehicle.py {vehicle.ardupilot} --model JSON:{host} -I {index} -A "{link.home}"'
    if isinstance(link, BetaflightLink):
        return f"obj/main/betaflight_SITL.elf {host}"
    where, is_iris = f"PX4_SIM_HOST_ADDR={host} " * (host != "127.0.0.1"), arguments.vehicle == "quadcopter"
    if is_iris and index == 0:
        return f"{where}make px4_sitl none_iris"
    return f"{where}PX4_SYS_AUTOSTART={10016 if is_iris else 'AIRFRAME'} build/px4_sitl_default/bin/px4 -i {index}"


def _watch(loop: Loop, crafts: list[str], autopilot: str, speed: float) -> None:
    """Reports whenever a peer comes or goes, and every few seconds while time passes, until the loop ends."""
    shown, wall_time, sim_time, overruns = None, time.monotonic(), 0.0, 0
    while loop.running and (status := loop._status()):
        peers, elapsed = _peers(status, crafts, autopilot), time.monotonic() - wall_time
        if peers != shown or elapsed >= _REPORT:
            now = loop.latest().time
            if peers != shown:
                print(f"{now:8.1f} s | {peers}", flush=True)
            elif now > sim_time:
                timing = _timing((now - sim_time) / elapsed, speed, status.overruns - overruns)
                print(f"{now:8.1f} s | {peers} | {timing}", flush=True)
            shown, wall_time, sim_time, overruns = peers, time.monotonic(), now, status.overruns
        time.sleep(_LOOK)


def _timing(pace: float, speed: float, missed: int) -> str:
    """A step in lockstep has no deadline of its own, so there only the pace shows a machine that is too slow."""
    verdict = "deadlines hold" if pace >= _ON_PACE * speed else f"behind the speed of {speed:g}"
    return f"{pace:.2f}× real time, " + (f"deadlines missed: {missed:,}" if missed else verdict)


def _peers(status: Status, crafts: list[str], autopilot: str) -> str:
    def state(silence: float | None) -> str:
        if silence is None:
            return f"waiting for {autopilot}"
        return f"{autopilot} {'is silent' if silence > _SILENCE else 'connected'}"

    return ", ".join(f"{craft}: {state(silence)}" for craft, silence in zip(crafts, status.silences, strict=True))


def _check_record(file: Path) -> None:
    """Fails now, and not after the flight."""
    if file.suffix not in (".csv", ".npz"):
        raise ValueError(f"--record must be a file that ends in .csv or .npz, not {str(file)!r}")
    existed = file.exists()
    file.open("ab").close()
    if not existed:
        file.unlink()


def _save(loop: Loop, file: Path) -> None:
    """Also after a run that has failed, since its record shows why."""
    if loop.report is None or (trajectory := loop.report.trajectory) is None:
        return
    columns: dict[str, Any] = {name: trajectory[name] for name in trajectory}
    if file.suffix == ".npz":
        np.savez(file, time=trajectory.times, **columns)
    else:
        table = {"time": trajectory.times} | flat_columns(columns)
        np.savetxt(file, np.column_stack(list(table.values())), "%.10g", ",", header=",".join(table), comments="")
    print(f"{file} holds the flight from {trajectory.times[0]:g} to {trajectory.times[-1]:g} s.")
