"""python -m benches [suite ...]"""

import importlib
import sys

SUITES = ["quad", "montecarlo", "estimation", "arm", "frames", "growth", "realtime"]

for suite in sys.argv[1:] or SUITES:
    if suite not in SUITES:
        sys.exit(f"There is no suite {suite!r}. Choose among: {', '.join(SUITES)}")
    for row in importlib.import_module(f"benches.{suite}").rows():
        print(row, flush=True)
