"""Made tape_version_2.pickle, which every later release must open. Do not make it again.

PYTHONPATH=tests python tests/stored/make_tape_version_2.py
"""

import pickle
from pathlib import Path

import numpy as np

from manta import Sim
from manta.ir import Table
from manta.parts import Output
from support import custom, report, world_of

SAMPLE = Path(__file__).with_name("tape_version_2.pickle")
TIMES = np.arange(12) ** 1.5 / 10
LEVELS = np.cos(TIMES)

if __name__ == "__main__":
    table = Table([TIMES], LEVELS)
    gauge = custom(lambda self, ctx: report(level=table(ctx.t)), level=Output())
    with SAMPLE.open("xb") as file:
        pickle.dump((table, Sim(world_of(gauge, fixed=True, integrator="euler"))), file, protocol=4)
