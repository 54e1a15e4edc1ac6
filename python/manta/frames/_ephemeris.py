"""All calls into SPICE. Nothing is cached, so kernels take effect at once, however they were loaded or unloaded."""

import codecs
import errno
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base.checks import Array
from .._base.optional import require

DEFAULT_FRAME = 999999
_BARYCENTRES = range(10)
_METRES_PER_KM = 1e3
_STEP = 1.0
# Only a binary kernel has zeros in so many of its first bytes.
_FIRST_RECORD = 1024
_DATA, _TEXT = rb"\begindata", rb"\begintext"
_NO_TURN, _ZERO = (1.0, 0.0, 0.0, 0.0), np.zeros(3)

# SPICE keeps its kernels and its errors in globals.
_LOCK = threading.Lock()
if hasattr(os, "register_at_fork"):
    # A fork waits for the call in progress, so that the child gets those globals whole.
    os.register_at_fork(before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release)

# The pose and the velocity that SPICE gives for a time.
_Sample = tuple[_core.RelativeMotion, Array]


class Site(NamedTuple):
    """The NAIF ids of the body at a frame's origin, and of the frame that gives its axes."""

    body: int
    frame: int


SOLAR_SYSTEM_BARYCENTRE = Site(0, DEFAULT_FRAME)


@contextmanager
def _toolkit() -> Iterator[Any]:
    spice = require("spiceypy", "spice")
    with _LOCK, spice.found_check():
        yield spice


def _reason(error: Exception) -> str:
    return " ".join(f"{getattr(error, 'short', '')} {getattr(error, 'long', '')}".split()) or str(error)


def load_kernel(path: str) -> None:
    """Adds a kernel to those of the process."""
    with _toolkit() as spice:
        if not os.path.isfile(path):
            raise FileNotFoundError(errno.ENOENT, "there is no such SPICE kernel", path)
        if fault := _fault_of_text(path):
            raise ValueError(f"SPICE would silently skip data in the kernel {path!r}: {fault}")
        try:
            spice.furnsh(path)
        except spice.SpiceyError as error:
            raise ValueError(f"SPICE cannot load the kernel {path!r}: {_reason(error)}") from None


def _fault_of_text(path: str) -> str | None:
    """What an editor may have done to a text kernel that hides its data from SPICE."""
    with open(path, "rb") as file:
        start = file.read(_FIRST_RECORD)
        if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            return "it is saved as UTF-16; save it as ASCII"
        if b"\0" in start:
            return None
        *lines, unfinished = (line.strip() for line in (start + file.read()).replace(b"\r", b"\n").split(b"\n"))
    if lines and lines[0].startswith(codecs.BOM_UTF8) and lines[0].removeprefix(codecs.BOM_UTF8).strip() == _DATA:
        return "a byte-order mark hides its first \\begindata; save it as ASCII"
    markers = [line for line in lines if line in (_DATA, _TEXT)]
    if markers[-1:] == [_DATA] and unfinished not in (b"", _TEXT):
        return "its last line has no line ending; add one"
    return None


def name_of(site: Site) -> str:
    """The body's name, and the frame's unless it is the default. A number stands in for one that is unknown."""
    with _toolkit() as spice:
        body = str(spice.bodc2s(site.body))
        return body if site.frame == DEFAULT_FRAME else f"{body}/{_axes_of(spice, site)}"


def _axes_of(spice: Any, site: Site) -> str:
    if site.frame != DEFAULT_FRAME:
        return str(spice.frmnam(site.frame) or site.frame)
    if site.body not in _BARYCENTRES:
        with suppress(spice.NotFoundError):
            return str(spice.cidfrm(site.body)[1])
    return "J2000"


def look_up(observer: Site, target: Site, time: float, with_acceleration: bool) -> _core.RelativeMotion:
    """The geometric motion of `target` relative to `observer` at `time`, straight from one body to the other."""
    with _toolkit() as spice:

        def axes(site: Site) -> _core.RelativeMotion:
            name = _axes_of(spice, site)
            return _motion(spice, lambda at: _turn(spice.sxform(name, "J2000", at)), time, with_acceleration)

        def translation(at: float) -> _Sample:
            state = spice.spkgeo(target.body, at, "J2000", observer.body)[0] * _METRES_PER_KM
            return _core.RelativeMotion(_NO_TURN, state[:3]), np.concatenate((_ZERO, state[3:]))

        try:
            return _motion(spice, translation, time, with_acceleration).then(axes(target)).relative_to(axes(observer))
        except spice.SpiceyError as error:
            reason = _reason(error)
        seen, seer = (f"{spice.bodc2s(x.body)} (body {x.body}, frame {_axes_of(spice, x)})" for x in (target, observer))
        raise ValueError(
            f"SPICE has no data for {seen} relative to {seer} at ephemeris time {time!r} ({spice.etcal(time)} TDB). "
            f"Load a kernel that covers it with SpiceFrame.load_naif_kernel. {reason}"
        )


def _turn(state_transform: Array) -> _Sample:
    rotation = state_transform[:3, :3]
    spin = state_transform[3:, :3] @ rotation.T
    velocity = np.array((spin[2, 1], spin[0, 2], spin[1, 0], 0.0, 0.0, 0.0))
    return _core.RelativeMotion(_core.matrix_quaternion(rotation), _ZERO), velocity


def _motion(
    spice: Any, sample: Callable[[float], _Sample], time: float, with_acceleration: bool
) -> _core.RelativeMotion:
    pose, velocity = sample(time)
    motion = pose.with_rate(False, velocity)
    if not with_acceleration:
        return motion
    # SPICE has no accelerations. The difference is central, or one-sided where the coverage ends.
    slopes = []
    for step in (-_STEP, _STEP):
        try:
            slopes.append((sample(time + step)[1] - velocity) / step)
        except spice.SpiceyError:
            if step > 0 and not slopes:
                raise
    return motion.with_rate(True, sum(slopes) / len(slopes))
