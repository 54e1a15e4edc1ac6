"""Runs a function in a child process, where a crash, a hang or a huge allocation fails one test and no more."""

import faulthandler
import multiprocessing
import os
import sys
import traceback
import warnings
from pathlib import Path

import pytest

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc, and caps the address space")
IN_FULL = os.environ.get("HARDENING") == "full"
"""Whether to do all the work, of which the suite has time for a sample."""
PATIENCE = 3000 if IN_FULL else 200
"""Seconds after which a child counts as hung. It is far beyond what any needs, on however busy a machine."""


def memory(kind):
    """This process's "VmSize" (address space) or "VmRSS" (resident memory), in bytes."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(f"{kind}:"))
    return 1024 * int(line.split()[1])


def machine_code():
    """The start and the end of each stretch of executable memory that no file backs."""
    rows = [line.split() for line in Path("/proc/self/maps").read_text().splitlines()]
    return [[int(edge, 16) for edge in row[0].split("-")] for row in rows if "x" in row[1] and len(row) == 5]


def confined(function, *arguments, megabytes=1000, method="fork"):
    """`function(*arguments)` in a child, whose address space may grow by so many `megabytes`."""
    context = multiprocessing.get_context(method)
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(theirs, function, arguments, megabytes))
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    theirs.close()
    try:
        assert ours.poll(PATIENCE), "the child hangs"
        has_returned, outcome = ours.recv()
    except EOFError:
        child.join()
        raise AssertionError(f"the child crashed with the exit code {child.exitcode}") from None
    finally:
        child.kill()
        child.join()
        ours.close()
    assert has_returned, outcome
    return outcome


def _serve(pipe, function, arguments, megabytes):
    faulthandler.enable(sys.__stderr__)
    if sys.platform == "linux":
        import resource

        cap = memory("VmSize") + megabytes * 10**6
        resource.setrlimit(resource.RLIMIT_AS, (cap, resource.getrlimit(resource.RLIMIT_AS)[1]))
    try:
        pipe.send((True, function(*arguments)))
    except BaseException:
        pipe.send((False, traceback.format_exc()))
