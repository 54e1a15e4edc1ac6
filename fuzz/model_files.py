"""Gives motor and DAVE-ML files with a few edits to their readers.

Usage: python fuzz/model_files.py CPU_SECONDS [MORE_SEED_FILES...]
"""

import random
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from manta import daveml
from manta.parts import SolidMotor

SEEDS = sorted((Path(__file__).parents[1] / "tests/flight/data").iterdir())
WORDS = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "1e999",
    "nan",
    "1,5",
    "1,000",
    ".",
    "",
    " ",
    "\n",
    ";",
    "\0",
    "é",
    "٣",
    "9" * 400,
]
WORDS += ["<apply/>", "<cn>1</cn>", "<ci>cl</ci>", "<minus/>", "<piecewise/>", "<otherwise/>", "&amp;", "&x;", '"', "<"]


def edited(text: str, rng: random.Random) -> bytes:
    """With a few words or elements changed, in one of several encodings, and now and then cut short."""
    pieces = re.findall(r"<\w[^<>]*/>|<(?:ci|cn|signal)>.*?</\w+>|[\w.-]+|\s+|.", text, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 5])):
        place = rng.randrange(len(pieces))
        pieces[place] = rng.choice([rng.choice(WORDS), rng.choice(pieces), pieces[place] * 2, ""])
    data = "".join(pieces).encode(rng.choice(["utf-8"] * 8 + ["utf-16", "utf-32-be"]))
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data


def trial(rng: random.Random, folder: Path, seeds: list[Path] = SEEDS) -> bool:
    """Whether the file was accepted. Any error but a short ValueError that names the file and the line is a fault."""
    seed = rng.choice(seeds)
    (file := folder / seed.name).write_bytes(edited(seed.read_text("utf-8"), rng))
    try:
        if seed.suffix == ".eng":
            assert np.isfinite(SolidMotor.from_eng("motor", file).total_impulse)
        else:
            model = daveml.read(file, check=rng.random() < 0.5)
            assert model(**dict.fromkeys(model.inputs, 0.1)).keys() >= model.outputs.keys()
    except ValueError as error:
        is_located = re.match(rf"{re.escape(str(file))}: (line \d+:|it has the motors|the XML declaration)", str(error))
        if not is_located or len(str(error)) > 600:
            raise
        return False
    return True


if __name__ == "__main__":
    count = accepted = 0
    with tempfile.TemporaryDirectory() as scratch:
        while time.process_time() < float(sys.argv[1]):
            try:
                accepted += trial(random.Random(count), Path(scratch), [*SEEDS, *map(Path, sys.argv[2:])])
            except Exception as error:
                error.add_note(f"in trial {count}")
                raise
            count += 1
    print(f"{count:,} files, of which {accepted:,} were accepted, and no fault")
