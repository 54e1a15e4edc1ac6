"""Many simulators under a controller that stays in Python."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.formats import FORMAT_VERSION, require_readable
from .._base.memory import require_room
from .._base.processors import MOST_THREADS
from .._compiler import Model, Modelled, build, spans
from ..ir import SO3Manifold
from ..world import World, builds_world

# About a twentieth of a second, after which Ctrl-C is heard.
_OPERATIONS_PER_CALL = 5e8


class BatchSim(Modelled):
    """Many simulators of one world, which step together as machine code.

    A batch is for controllers that cannot be traced, such as a neural network. Every array that it takes or gives has a
    row for each simulator. It takes a snapshot of the world, and can be copied and pickled. A call that fails leaves
    all the simulators as they were.

    Args:
        world: The world that each simulator runs.
        n: The number of simulators.
        seed: The seed of the noise. Simulator i behaves, bit for bit, as a `Sim` with `NoiseDriver(seed, run=i)`.
            Without a seed there is no noise.
        parameters: The names of the promotable parameters that `set_parameters` may change.
        threads: The number of threads that a step uses. It changes no result.

    Attributes:
        n (int): The number of simulators.
    """

    __module__ = "manta.montecarlo"

    @builds_world
    def __init__(
        self,
        world: World,
        n: int,
        *,
        seed: int | None = None,
        parameters: Iterable[str] | None = None,
        threads: int = 1,
    ) -> None:
        self.n, self._threads = checks.count(n, "n", 1), checks.count(threads, "threads", 1, MOST_THREADS)
        seed = None if seed is None else checks.count(seed, "seed")
        self._model = model = build(world, parameters)
        ports = len(model.inputs) + len(model.outputs) + len(model.noise)
        each = 2 * len(model.initial) + sum(port.size for port in model.outputs) + 4 * ports + 32
        require_room(self.n * each, f"{self.n:,} simulators", "choose a smaller n")

        self._native = _core.Batch(model.native, self.n, seed, self._threads)

    @property
    def x(self) -> Array:
        """A copy of the states, of shape (n, `spec.ambient_dim`). Assign a whole array to change them."""
        return self._native.states().reshape(self.n, self.spec.ambient_dim)

    @x.setter
    def x(self, states: object) -> None:
        self.set_x(states)

    def set_x(self, states: object, mask: object = None) -> None:
        """Replaces the states of some or all of the simulators.

        Args:
            states: A row, laid out as those of `x` are, for each simulator that is chosen.
            mask: n booleans that choose the simulators. By default all are chosen.
        """
        chosen = self._chosen(mask)
        table = self._table(states, "x", self.spec.ambient_dim, int(chosen.sum()))
        for slot in self.spec.slots:
            if isinstance(slot.manifold, SO3Manifold):
                table[:, slot._ambient] = checks.unit_quaternions(table[:, slot._ambient], f"the state {slot.name!r}")
            elif bounds := self._model.state_bounds.get(slot.name):
                bounds.warn_beyond(table[:, slot._ambient], f"the state {slot.name!r}")
        self._native.set_states(chosen, table)

    @property
    def times(self) -> Array:
        """The time of each simulator, in seconds."""
        return self._native.times()

    @property
    def diverged(self) -> NDArray[np.bool_]:
        """For each simulator, whether a step gave a state that is not finite.

        A simulator that has diverged stands at its last finite state, until it is reset or given a new state.
        """
        return self._native.diverged()

    def _table(self, values: object, what: str, width: int, rows: int | None = None) -> Array:
        table, rows = checks.finite(values, what), self.n if rows is None else rows
        if table.shape != (rows, width) and not (width == 1 and table.shape == (rows,)):
            raise ValueError(f"{what} must have the shape ({rows}, {width}), not {table.shape}")
        return table.reshape(rows, width)

    def _commands(self, u: object) -> Array | None:
        if not isinstance(u, Mapping):
            return None if u is None else self._table(u, "u", self._model.input_size)
        commands, places = self._native.commands().reshape(self.n, self._model.input_size), self._model.input_spans
        for key, values in u.items():
            name, size, _ = self._model.inputs[self._model.input_index[key]]
            commands[:, places[name]] = self._table(values, f"the input {name!r}", size)
        return commands

    def step(self, dt: float, *, u: object = None) -> None:
        """Advances every simulator by one step, without holding the GIL.

        Args:
            dt: The length of the step, in seconds.
            u: The inputs, which persist until they are set again. Give an array of shape (n, inputs) in the order of
                `input_names`, or a dict that maps an input's name to a row for each simulator.
        """
        self._model.check_step(dt)
        self._native.step(dt, 1, self._commands(u))

    def step_n(self, dt: float, n: int, *, u: object = None) -> None:
        """Advances every simulator by several steps. After Ctrl-C, all have taken the same number.

        Args:
            dt: The length of each step, in seconds.
            n: The number of steps.
            u: The inputs, as in `step`.
        """
        self._model.check_step(dt)
        count, commands = checks.count(n, "n"), self._commands(u)
        stretch = math.ceil(_OPERATIONS_PER_CALL / self.n / (self._native.operations_per_step + 100))
        for done in range(0, max(count, 1), stretch):
            self._native.step(dt, min(stretch, count - done), commands)

    def reading(self, name: str, *, preview: bool = False) -> Array:
        """Returns the latest published readings of one output, of shape (n, dim).

        Args:
            name: The name of the output, such as `"gps.position"`.
            preview: What to give for a simulator that has not stepped since its reset. If true, that is the noiseless
                reading of its present state, and otherwise it is NaN.
        """
        index = self._model.output_index[checks.instance(name, "the name of an output", str)]
        return self._native.readings(index, checks.flag(preview, "preview")).reshape(self.n, -1)

    def set_parameters(self, values: Mapping[str, object]) -> None:
        """Changes some of the parameters that were named in `parameters`.

        Args:
            values: Maps a parameter's name to a row for each simulator. For a noise level, one number for each
                simulator serves all axes.
        """
        checks.mapping(values, "parameters", "names to values")
        ports = self._model.parameters
        table, places = self._native.parameters().reshape(self.n, sum(port.size for port in ports)), spans(ports)
        for key, given in values.items():
            port = ports[self._model.parameter_index[key]]
            numbers = checks.finite(given, what := f"the parameter {port.name!r}")
            is_for_all_axes = port.is_noise_level and numbers.shape in ((self.n,), (self.n, 1))
            rows = self._table(numbers, what, 1 if is_for_all_axes else port.size)
            if port.is_quaternion:
                rows = checks.unit_quaternions(rows, what)
            else:
                port.checked(rows.min(axis=0))
                port.checked(rows.max(axis=0))
            table[:, places[port.name]] = rows
        for inertia in self._model.inertias:
            inertia.require_real({name: table[:, span] for name, span in places.items()})
        self._native.set_parameters(table)

    def reset(self, mask: object = None, *, fresh_noise: bool = False) -> None:
        """Takes some or all of the simulators back to the initial state, inputs and time. Parameters keep their values.

        Args:
            mask: n booleans that choose the simulators. By default all are chosen.
            fresh_noise: Whether each new episode has noise of its own. After its k-th fresh reset, simulator i has the
                noise of `NoiseDriver(seed, run=i + k * 2**32)`. Otherwise its noise starts again and repeats.
        """
        self._native.reset(self._chosen(mask), checks.flag(fresh_noise, "fresh_noise"))

    def _chosen(self, mask: object) -> NDArray[np.bool_]:
        try:
            chosen = np.ones(self.n, bool) if mask is None else np.array(mask)
        except ValueError:
            raise ValueError(f"mask must be {self.n} booleans, but is a nest of lists") from None
        if chosen.dtype != bool or chosen.shape != (self.n,):
            raise ValueError(f"mask must be {self.n} booleans, but is {chosen.dtype} with the shape {chosen.shape}")
        return chosen

    def __getstate__(self) -> dict[str, Any]:
        run = {"n": self.n, "threads": self._threads, "runs": self._native.save()}
        return {"version": FORMAT_VERSION, "model": self._model.store(), **run}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        require_readable(stored.get("version"), "pickled BatchSim")
        self.n, self._threads, self._model = stored["n"], stored["threads"], Model.load(stored["model"])
        self._native = _core.Batch.restored(self._model.native, stored["runs"], self._threads)

    def __repr__(self) -> str:
        return f"<BatchSim of {self._model.name!r}: {self.n:,} simulators of {self.spec.tangent_dim} states>"
