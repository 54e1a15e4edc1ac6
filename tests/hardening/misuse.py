"""Spoils one argument of a good call, and judges what happens."""

import inspect
import io
import math
import pickle
import re
import signal
import traceback
import types
import warnings
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from functools import cached_property
from pathlib import Path

import numpy as np

from hardening.good_calls import Setter
from hardening.scene import Scene
from hardening.uses import use
from manta import EKF, LQR, BatchSim, Craft, FilterError, MonteCarlo, RecurrenceBlock, Sim, SimulationError, World
from manta.fields import Wind
from manta.frames import FrameContainer
from manta.ir import Graph, Scalar, Vec3, WorldFrame
from manta.realtime import BetaflightLink, PX4Link


def traced():
    with Graph():
        return Scalar.input("x")


def endless():
    nest = []
    nest.append(nest)
    return nest


WRONG = {
    "None": lambda: None,
    "True": lambda: True,
    "text": lambda: "text",
    "no text": lambda: "",
    "odd text": lambda: "\0\ud800%s{}",
    "long text": lambda: "x" * 5000,
    "bytes": lambda: b"bytes",
    "complex": lambda: 1j,
    "object": object,
    "class": lambda: object,
    "function": lambda: lambda *arguments, **keywords: "text",
    "set": lambda: {1.0},
    "empty dict": dict,
    "unknown key": lambda: {"unknown": 1.0},
    "number as key": lambda: {1: 2.0},
    "empty list": list,
    "list of None": lambda: [None],
    "list of text": lambda: ["a", "b"],
    "ragged": lambda: [[1.0, 2.0], [3.0]],
    "list in itself": endless,
    "empty array": lambda: np.zeros(0),
    "2 numbers": lambda: np.ones(2),
    "3×3": lambda: np.ones((3, 3)),
    "2×2×2": lambda: np.ones((2, 2, 2)),
    "long array": lambda: np.ones(5000),
    "traced": traced,
    "Vec3": lambda: Vec3[WorldFrame](1, 2, 3),
}
NUMBERS = [0, -1, 2.5, 5e-324, 2**31, 10**12, 2**63, 10**400, 1e200, -1.7e308, math.nan, math.inf, -math.inf]
SPOILERS = {name: lambda good, make=make: make() for name, make in WRONG.items()}
SPOILERS |= {f"{x:.3g}" if x != 10**400 else "10**400": lambda good, x=x: x for x in NUMBERS}
SPOILERS |= {
    "all zero": lambda good: np.zeros(np.shape(good)),
    "all huge": lambda good: np.full(np.shape(good), 1.7e308),
    "last is NaN": lambda good: np.append(np.ravel(good)[:-1], math.nan).reshape(np.shape(good)),
    "last is infinite": lambda good: np.append(np.ravel(good)[:-1], math.inf).reshape(np.shape(good)),
    "one too few": lambda good: np.atleast_1d(good)[:-1],
    "one axis more": lambda good: np.asarray(good)[None],
}
OF_ARRAYS = list(SPOILERS)[-6:]

AMOUNTS_OF_WORK = {"n", "steps", "duration", "horizon", "max_iterations", "max_attempts"}
"""With a huge one of these, a call may go on for as long as it likes, provided that Ctrl-C stops it."""
REFUSALS = (ValueError, TypeError, KeyError, RuntimeError, SimulationError, FilterError, OSError)
# What Python and NumPy say when a bad value has got too far. It names neither the argument nor what is wanted.
OBSCURE = re.compile(
    "unhashable|not iterable|not subscriptable|not callable|has no len|truth value of|values to unpack|cannot unpack"
    "|unsupported operand|bad operand|not supported between|broadcast|cannot reshape|inhomogeneous|zero-size array"
    "|could not convert|cannot convert|can't convert|argument must be|argument of type|isinstance|issubclass|ufunc"
    "|converted to Python scalars|dictionary update|recursion depth|did not converge|infs or NaNs|math domain|panic"
)
PYTHON_SAYS_IT_WELL = {"10**400": OverflowError, "list in itself": RecursionError}


def is_clear(error, spoiler, function):
    """Whether `error` tells a user what is wrong."""
    if isinstance(error, PYTHON_SAYS_IT_WELL.get(spoiler, ())):
        return True
    if not isinstance(error, REFUSALS):
        return False
    # The extension names the argument in a note, and a mapping may say of a key what any dict would.
    names_the_argument = any(note.startswith("while processing") for note in getattr(error, "__notes__", ()))
    is_as_a_dict = getattr(function, "__name__", "").endswith("etitem__") and "unhashable" in str(error)
    return names_the_argument or is_as_a_dict or not OBSCURE.search(str(error))


def is_harmless(name, value):
    """Whether the call would still keep to the loopback interface and to free ports, and open no browser."""
    is_port = isinstance(value, int) and 0 < value < 2**16
    return not (
        name == "launch_client" or (name == "host" and isinstance(value, str | bytes)) or (name == "port" and is_port)
    )


def places(value, path=()):
    """The paths to `value` and into it: to each key and value of a dict, and to the items of a short list."""
    yield path, value
    if isinstance(value, dict):
        for key, item in value.items():
            yield (*path, ("key", key)), key
            yield from places(item, (*path, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value[:1] if is_numeric(value) else value):
            yield from places(item, (*path, index))


def is_numeric(value):
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(item, float) for item in value)
    return isinstance(value, np.ndarray) and value.dtype == float


def replaced(value, path, bad):
    if not path:
        return bad
    step, rest = path[0], path[1:]
    if isinstance(step, tuple):
        return {bad if key == step[1] else key: item for key, item in value.items()}
    if isinstance(value, dict):
        return value | {step: replaced(value[step], rest, bad)}
    return type(value)(replaced(item, rest, bad) if index == step else item for index, item in enumerate(value))


class Trial:
    """One good call, and the ways to spoil it. Its objects serve again for as long as calls are refused."""

    def __init__(self, make):
        self._make = make
        self._renew()
        call = self._call
        names = [*inspect.signature(call.function).parameters, *["*"] * len(call.arguments)]
        self._names = dict(enumerate(names)) | {key: key for key in call.keywords}
        self.label = f"line {make.__code__.co_firstlineno}: {getattr(call.function, '__qualname__', call.function)}"
        self.cases = [
            (path, spoiler)
            for key, argument in self._arguments.items()
            for path, good in places(argument, (key,))
            for spoiler in SPOILERS
            if self._applies(path, good, spoiler)
        ]

    def _renew(self):
        self._scene = Scene()
        self._call = self._make(self._scene)
        self._arguments = dict(enumerate(self._call.arguments)) | self._call.keywords
        self._is_spent = False

    def _applies(self, path, good, spoiler):
        if spoiler in OF_ARRAYS:
            return is_numeric(good)
        bad = SPOILERS[spoiler](good)
        return is_harmless(self._names[path[0]], bad) and (type(bad).__hash__ or not isinstance(path[-1], tuple))

    def _invoke(self, arguments):
        positional = [value for key, value in arguments.items() if isinstance(key, int)]
        return self._call.function(*positional, **{k: value for k, value in arguments.items() if isinstance(k, str)})

    def good(self):
        """Makes the call as it is in the table, so that a refusal of a spoiled one is known to be for the spoiling."""
        self._is_spent = True
        with quietly():
            made = self._invoke(self._arguments)
            # These need more before they can be used: crafts, a mass, or an autopilot's sensors.
            if not isinstance(made, World | Craft | Wind | PX4Link | BetaflightLink):
                use(made)

    def fault(self, path, spoiler):
        """What is wrong with the outcome of a spoiled call, or None."""
        if self._is_spent:
            self._renew()
        good = dict(places(self._arguments[path[0]], path[:1]))[path]
        arguments = replaced(self._arguments, path, SPOILERS[spoiler](good))
        name, owner = self._names[path[0]], owner_of(self._call.function)
        watched = [owner, self._scene.used, self._arguments]
        before, self._is_spent, stage = snapshot(watched), True, "the call"
        try:
            with quietly(), interrupted_after(0.05 if name in AMOUNTS_OF_WORK else 10.0):
                made = self._invoke(arguments)
                stage = "using the result"
                repr(made), repr(owner)
                use(made)
                return None
        except KeyboardInterrupt:
            return None if name in AMOUNTS_OF_WORK else f"{stage} does not end"
        except BaseException as error:
            if not is_clear(error, spoiler, self._call.function):
                last = traceback.extract_tb(error.__traceback__)[-1]
                where = f"{Path(last.filename).name}:{last.lineno}"
                return f"{stage} raises {type(error).__name__} at {where}: {str(error)[:150]!r}"
        if stage == "the call":
            self._is_spent = snapshot(watched) != before
            return "it is refused, but has changed something" if self._is_spent else None
        return None


def owner_of(function):
    return function.owner if isinstance(function, Setter) else getattr(function, "__self__", None)


@contextmanager
def quietly():
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        yield


@contextmanager
def interrupted_after(seconds):
    """As by Ctrl-C. A short wait is by the clock, and a long one by the processor's, which load does not shorten."""
    timer, number = (signal.ITIMER_REAL, signal.SIGALRM) if seconds < 1 else (signal.ITIMER_PROF, signal.SIGPROF)
    signal.signal(number, signal.default_int_handler)
    signal.setitimer(timer, seconds)
    try:
        yield
    finally:
        signal.setitimer(timer, 0)


def snapshot(value, seen=None):
    """All that can be told of `value`, in a form that can be compared."""
    seen = {} if seen is None else seen
    if isinstance(value, str | bytes | int | float | types.NoneType):
        return repr(value)
    if id(value) in seen:
        return seen[id(value)][0]
    seen[id(value)] = (len(seen), value)
    if isinstance(value, Sim | EKF):
        return pickle.dumps(value.checkpoint())
    if isinstance(value, LQR | MonteCarlo | RecurrenceBlock | np.ndarray) and getattr(value, "dtype", None) != "O":
        return pickle.dumps(value)
    if isinstance(value, BatchSim):
        return pickle.dumps([value.x, value.times, value._native.commands(), value._native.parameters()])
    if isinstance(value, FrameContainer):
        edges = [(edge.rel_transform(), edge.rel_sp_vel(), edge.rel_sp_accel()) for edge in plain_edges(value)]
        return repr([value.frames(), value.edge_frame_to_frames(), edges, value.get_ephemeris_time()])
    if type(value) is dict:
        return [(snapshot(key, seen), snapshot(item, seen)) for key, item in value.items()]
    if isinstance(value, list | tuple | set):
        return [snapshot(item, seen) for item in value]
    kind = type(value)
    if (
        not kind.__module__.startswith(("manta", "hardening"))
        or not hasattr(value, "__dict__")
        or isinstance(value, dict)
    ):
        return kind.__name__
    return snapshot({name: item for name, item in vars(value).items() if not is_implied(kind, name, item)}, seen)


def is_implied(kind, name, item):
    """Whether the attribute would read the same if the instance did not hold it."""
    default = getattr(kind, name, ...)
    return default is item or isinstance(default, cached_property)


def plain_edges(container):
    return [edge for edge in container.edge_frame_to_frames() if hasattr(edge, "set_rel_transform")]
