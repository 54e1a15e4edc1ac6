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
    """`n` simulators of a snapshot of `world`, stepped together as machine code. Tables have a row for each.

    It is for controllers that cannot be traced, such as a neural network. The one at index i behaves as a Sim with
    `NoiseDriver(seed, run=i)`; without a `seed` there is no noise. `parameters` names the promotable parameters that
    `set_parameters` may change. A step uses so many `threads`, which changes no result. A call that fails leaves all as
    they were.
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
        """A copy of the states, as (n, ambient_dim). Editing it changes nothing until it is assigned to `x`."""
        return self._native.states().reshape(self.n, self.spec.ambient_dim)

    @x.setter
    def x(self, states: object) -> None:
        self.set_x(states)

    def set_x(self, states: object, mask: object = None) -> None:
        """Replaces the states of all, or of those where the boolean `mask` is true, with a row for each of those."""
        chosen = self._chosen(mask)
        table = self._table(states, "x", self.spec.ambient_dim, int(chosen.sum()))
        for slot in self.spec.slots:
            if isinstance(slot.manifold, SO3Manifold):
                table[:, slot._ambient] = checks.unit_quaternions(table[:, slot._ambient], f"the state {slot.name!r}")
        self._native.set_states(chosen, table)

    @property
    def times(self) -> Array:
        """Each one's clock, in seconds."""
        return self._native.times()

    @property
    def diverged(self) -> NDArray[np.bool_]:
        """Which ones have diverged. They stand at their last finite state, until they are reset or given another."""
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
        """Advances by `dt` seconds, without the GIL.

        `u` sets inputs, which persist: an (n, inputs) array, or a dict from names to a row for each simulator.
        """
        self._model.check_step(dt)
        self._native.step(dt, 1, self._commands(u))

    def step_n(self, dt: float, n: int, *, u: object = None) -> None:
        """Takes `n` steps of `dt` seconds, with `u` as in `step`. After Ctrl-C all have taken the same number."""
        self._model.check_step(dt)
        count, commands = checks.count(n, "n"), self._commands(u)
        stretch = math.ceil(_OPERATIONS_PER_CALL / self.n / (self._native.operations_per_step + 100))
        for done in range(0, max(count, 1), stretch):
            self._native.step(dt, min(stretch, count - done), commands)

    def reading(self, name: str, *, preview: bool = False) -> Array:
        """The latest published readings of one output, as (n, dim).

        One that has not stepped since its reset has NaN, or with `preview` the noiseless reading of its present state.
        """
        index = self._model.output_index[checks.instance(name, "the name of an output", str)]
        return self._native.readings(index, checks.flag(preview, "preview")).reshape(self.n, -1)

    def set_parameters(self, values: Mapping[str, object]) -> None:
        """Changes some of the live parameters, each to a row for each simulator."""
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
        """Takes all, or those where the boolean `mask` is true, back to the initial state, inputs and time.

        As in a Sim, their parameters keep their values and their noise starts again. With `fresh_noise`, the one at
        index i gets that of run i + k·2³² instead, where k counts its fresh resets.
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
