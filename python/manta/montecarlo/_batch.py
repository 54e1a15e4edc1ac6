"""Many simulators under a controller that stays in Python."""

from collections.abc import Iterable, Mapping
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.memory import require_room
from .._compiler import Modelled, build, spans
from ..ir import SO3Manifold
from ..world import World, builds_world


class BatchSim(Modelled):
    """`n` simulators of a snapshot of `world`, stepped together as machine code. Tables have a row for each.

    It is for controllers that cannot be traced, such as a neural network. The one at index i behaves as a Sim with
    `NoiseDriver(seed, run=i)`; without a `seed` there is no noise. `parameters` names the promotable parameters that
    `set_parameters` may change. A call that fails leaves all as they were.
    """

    @builds_world
    def __init__(
        self, world: World, n: int, *, seed: int | None = None, parameters: Iterable[str] | None = None
    ) -> None:
        self.n = checks.count(n, "n", 1)
        seed = None if seed is None else checks.count(seed, "seed")
        self._model = model = build(world, parameters)
        ports = len(model.inputs) + len(model.outputs) + len(model.noise)
        each = 2 * len(model.initial) + sum(port.size for port in model.outputs) + 4 * ports + 32
        require_room(self.n * each, f"{self.n:,} simulators", "choose a smaller n")

        self._native = _core.Batch(model.native, self.n, seed)

    @property
    def x(self) -> Array:
        """A copy of the states, as (n, ambient_dim). Editing it changes nothing until it is assigned to `x`."""
        return self._native.states().reshape(self.n, self.spec.ambient_dim)

    @x.setter
    def x(self, states: object) -> None:
        table = self._table(states, "x", self.spec.ambient_dim)
        for slot in self.spec.slots:
            if isinstance(slot.manifold, SO3Manifold):
                table[:, slot._ambient] = checks.unit_quaternions(table[:, slot._ambient], f"the state {slot.name!r}")
        self._native.set_states(table)

    @property
    def times(self) -> Array:
        """Each one's clock, in seconds."""
        return self._native.times()

    @property
    def diverged(self) -> NDArray[np.bool_]:
        """Which ones have diverged. They stand at their last finite state, until they are reset or given another."""
        return self._native.diverged()

    def _table(self, values: object, what: str, width: int) -> Array:
        table = checks.finite(values, what)
        if table.shape != (self.n, width) and not (width == 1 and table.shape == (self.n,)):
            raise ValueError(f"{what} must have the shape ({self.n}, {width}), not {table.shape}")
        return table.reshape(self.n, width)

    def step(self, dt: float, *, u: object = None) -> None:
        """Advances by `dt` seconds, without the GIL.

        `u` sets inputs, which persist: an (n, inputs) array, or a dict from names to a row for each simulator.
        """
        self._model.check_step(dt)
        if isinstance(u, Mapping):
            commands, places = self._native.commands().reshape(self.n, self._model.input_size), self._model.input_spans
            for key, values in u.items():
                name, size, _ = self._model.inputs[self._model.input_index[key]]
                commands[:, places[name]] = self._table(values, f"the input {name!r}", size)
            self._native.step(dt, commands)
        else:
            self._native.step(dt, None if u is None else self._table(u, "u", self._model.input_size))

    def reading(self, name: str) -> Array:
        """The latest published readings of one output, as (n, dim). They are NaN for one that has not yet stepped."""
        index = self._model.output_index[checks.instance(name, "the name of an output", str)]
        return self._native.readings(index).reshape(self.n, -1)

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

    def reset(self, mask: object = None) -> None:
        """Takes all, or those where the boolean `mask` is true, back to the initial state, inputs and time.

        As in a Sim, their noise starts again and their parameters keep their values.
        """
        try:
            chosen = np.ones(self.n, bool) if mask is None else np.array(mask)
        except ValueError:
            raise ValueError(f"mask must be {self.n} booleans, but is a nest of lists") from None
        if chosen.dtype != bool or chosen.shape != (self.n,):
            raise ValueError(f"mask must be {self.n} booleans, but is {chosen.dtype} with the shape {chosen.shape}")
        self._native.reset(chosen)

    def __reduce__(self) -> NoReturn:
        raise TypeError("a BatchSim cannot be copied or pickled; make another, and assign its x")

    def __repr__(self) -> str:
        return f"<BatchSim of {self._model.name!r}: {self.n:,} simulators of {self.spec.tangent_dim} states>"
