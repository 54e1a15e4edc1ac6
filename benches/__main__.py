"""python -m benches [suite ...]

With no suite it runs them all, and draws the chart of the manual in out/speed.png.
"""

import importlib
import sys
from pathlib import Path

from .chart import draw
from .harness import Row

SUITES = [
    "quad",
    "engine",
    "montecarlo",
    "lanes",
    "learning",
    "estimation",
    "logs",
    "arm",
    "legged",
    "flight",
    "vehicles",
    "frames",
    "tables",
    "growth",
    "realtime",
]

chosen, rows = sys.argv[1:], []
for suite in set(chosen) - set(SUITES):
    sys.exit(f"There is no suite {suite!r}. Choose among: {', '.join(SUITES)}")
for suite in chosen or SUITES:
    for row in importlib.import_module(f"benches.{suite}").rows():
        print(row, flush=True)
        rows.append(row)
if not chosen:
    draw([row for row in rows if isinstance(row, Row) and row.goal], Path("out/speed.png"))
