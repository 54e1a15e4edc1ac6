"""A stored Table, and a stored simulator whose tape reads it, open and go on."""

import pickle

import numpy as np

from stored.make_tape_version_2 import LEVELS, SAMPLE, TIMES
from support import close


def test_the_sample_opens_and_reads_its_table():
    table, sim = pickle.loads(SAMPLE.read_bytes())
    times = np.arange(40) * 0.1
    close(table(times), np.interp(times, TIMES, LEVELS))
    close([sim.reading("level") for _ in times if sim.step(0.1)], np.interp(times, TIMES, LEVELS))
