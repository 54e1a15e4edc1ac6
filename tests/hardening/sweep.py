"""Tries every spoiled call, of which test_misuse.py draws a sample. It takes some minutes.

    PYTHONPATH=tests python -m hardening.sweep [group ...]
"""

import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from hardening.confinement import confined
from hardening.good_calls import GOOD_CALLS
from hardening.misuse import Trial


def faults_of(make):
    trial, found = Trial(make), defaultdict(list)
    with open("current", "w") as current:
        for path, spoiler in trial.cases:
            print(f"{trial.label}, with {spoiler} at {path}", file=current, flush=True)
            if fault := trial.fault(path, spoiler):
                found[fault].append(f"{spoiler} at {path}")
    return len(trial.cases), [f"{trial.label}: {fault} ({len(each)}, as {each[0]})" for fault, each in found.items()]


def main(groups):
    total, is_clean = 0, True
    for make in (make for group in groups for make in GOOD_CALLS[group]):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            try:
                count, faults = confined(faults_of, make)
            except AssertionError as error:
                last = Path("current").read_text().splitlines()[-1:] if Path("current").exists() else []
                count, faults = 0, [f"{error}, after {last}"]
            os.chdir(Path(folder).parent)
        total, is_clean = total + count, is_clean and not faults
        print(*faults, sep="\n", end="\n" * bool(faults), flush=True)
    print(f"{total:,} spoiled calls")
    return 0 if is_clean else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or GOOD_CALLS))
