"""Gives the `urdf` target's corpus, and then robots with a few edits, to the public loaders.

Usage: python fuzz/urdf_loaders.py CPU_SECONDS
"""

import contextlib
import copy
import itertools
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from encodings.aliases import aliases
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from manta import Craft, ModelWarning, Sim, World
from manta.manipulator import URDFToSerialManipulator

FUZZ = Path(__file__).parent
ROBOTS = [FUZZ.parent / "tests/manipulator/data/crane.urdf", FUZZ.parent / "examples/three_link_arm.urdf"]
NUMBERS = ["0", "-0", "1", "-1", "1e30", "-1e30", "1e31", "1e-30", "1e-160", "5e-324", "1e308", "inf", "-inf", "nan"]
KINDS = ["fixed", "floating", "prismatic", "continuous", "revolute"]
NAMES = ["", "_", "1", "a.b", "a b", "root", "base_link", "base_mass", "class", "__x", "ﬁ", "fi", "²", "·", "n" * 5000]
EXTRAS = ['<mimic joint="boom"/>', '<origin quat_xyzw="0 0 0 1"/>', '<dynamics damping="1"/>', "<inertial/>"]


def edit(robot: ElementTree.Element, rng: random.Random) -> None:
    """Changes one element or attribute."""
    elements = list(robot.iter())
    element, other = rng.choice(elements), rng.choice(elements)
    key, old = rng.choice(element.items() or [("name", "")])
    match rng.randrange(12):
        case 0 if len(element):
            element.remove(rng.choice(element))
        case 1:
            element.insert(0, copy.deepcopy(other))
        case 2:
            element.insert(0, ElementTree.fromstring(rng.choice(EXTRAS)))
        case 3:
            element.attrib.pop(key, None)
        case 4:
            element.set(key, other.get(key, rng.choice(NAMES)))
        case _ if key == "type":
            element.set(key, rng.choice(KINDS))
        case _ if key in ("name", "link"):
            # Everywhere, so that the tree stays whole.
            new = rng.choice(NAMES)
            for each in elements:
                each.attrib = {name: new if value == old else value for name, value in each.items()}
        case 5:
            new = rng.choice(NUMBERS)
            element.attrib = {name: " ".join(new for _ in value.split()) for name, value in element.items()}
        case _:
            element.set(key, " ".join(rng.choice([word, *NUMBERS]) for word in old.split()))


def edited_robots(rng: random.Random) -> Iterator[bytes]:
    """Well-formed files without end, some of which declare the wrong encoding."""
    while True:
        robot = ElementTree.parse(rng.choice(ROBOTS)).getroot()
        for _ in range(rng.randint(1, 6)):
            edit(robot, rng)
        encoding = rng.choice(sorted(aliases.values())) if rng.random() < 0.1 else "utf-8"
        yield f'<?xml version="1.0" encoding="{encoding}"?>'.encode() + ElementTree.tostring(robot, "utf-8")


def use_arm(loaded: URDFToSerialManipulator) -> None:
    """Its results must be finite, unless it is singular."""
    ones = np.ones(loaded.num_dofs)
    assert np.isfinite(loaded.dynamics.forward_kinematics(ones)).all()
    assert np.isfinite(loaded.dynamics.mass_matrix(ones)).all()
    with contextlib.suppress(ValueError):
        assert np.isfinite(loaded.dynamics.forward_dynamics(ones, ones, ones)).all()


def use_craft(craft: Craft) -> None:
    """A step must be finite, or be refused."""
    world = World()
    world.add_craft(craft)
    with contextlib.suppress(ValueError, FloatingPointError):
        (sim := Sim(world)).step(1e-3)
        assert np.isfinite(sim.x).all()


def with_all_physics(file: Path) -> Craft:
    """With the file's limits, friction and collision shapes."""
    return Craft.from_urdf(file, limits=True, friction=True, contacts=True)


def check(file: Path) -> int:
    """How many loaders accept the file. A refusal must be a short ValueError that names it."""
    accepted = 0
    for load, use in ((URDFToSerialManipulator, use_arm), (Craft.from_urdf, use_craft), (with_all_physics, use_craft)):
        try:
            loaded = load(file)
        except ValueError as error:
            if not str(error).startswith(f"{file}: ") or len(str(error)) > 2000:
                raise
        else:
            use(loaded)
            accepted += 1
    return accepted


def main(seconds: float) -> int:
    """Returns how many kinds of fault were found, and keeps a file for each."""
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ModelWarning)
    corpus = (file.read_bytes() for file in FUZZ.glob("corpus/urdf/*"))
    files, accepted, faults = 0, 0, set()
    with tempfile.TemporaryDirectory() as folder:
        for data in itertools.chain(corpus, edited_robots(random.Random())):
            if time.process_time() > seconds:
                break
            (file := Path(folder) / "robot.urdf").write_bytes(data)
            files += 1
            try:
                accepted += check(file)
            except Exception as error:
                place = tuple((frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__))
                if place not in faults:
                    faults.add(place)
                    (kept := FUZZ / f"artifacts/urdf/loaders-{len(faults)}.urdf").parent.mkdir(
                        parents=True, exist_ok=True
                    )
                    kept.write_bytes(data)
                    print(kept, traceback.format_exc()[:3000], sep="\n", flush=True)
    print(f"{files:,} files, {accepted:,} loads accepted, {len(faults)} kinds of fault")
    return len(faults)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
