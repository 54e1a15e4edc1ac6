"""A model's rate of change and its linear models, each compiled on first use."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable, listed
from ..ir import StateSpec


class Derivatives:
    """Those of the `native` model, whose state has the layout `spec`. `outputs` gives each output's size."""

    def __init__(self, native: _core.Model, spec: StateSpec, outputs: NameTable[int]) -> None:
        self._native, self._spec, self._outputs = native, spec, outputs
        self._with_outputs: dict[tuple[bool, tuple[int, ...]], _core.Linearization] = {}

    @cached_property
    def rate(self) -> _core.StateRate:
        """Gives the state's rate."""
        return _core.StateRate(self._native)

    @cached_property
    def discrete(self) -> _core.Linearization:
        """Gives F and B."""
        return _core.Linearization(self._native, is_continuous=False, is_reused=True)

    @cached_property
    def continuous(self) -> _core.Linearization:
        """Gives A and B."""
        return _core.Linearization(self._native, is_continuous=True, is_reused=True)

    def state_space(
        self, sim: _core.Sim, dt: float | None, outputs: str | Iterable[str]
    ) -> tuple[tuple[Array, ...], list[int]]:
        """A, B, C and D where `sim` is, and the slots that have no rate. `outputs` may name states too."""
        keys = [outputs] if isinstance(outputs, str) else checks.listing(outputs, "outputs", "names")
        names = [self._outputs.find(key) or self._spec._table.find(key) or self._outputs.resolve(key) for key in keys]
        readings = tuple(self._outputs.names.index(name) for name in names if name in self._outputs.names)
        if (key := (dt is None, readings)) not in self._with_outputs:
            self._with_outputs[key] = _core.Linearization(
                self._native, readings, is_continuous=dt is None, is_reused=True
            )
        (A, B, C, D), jumps = self._with_outputs[key].of(sim, dt)
        if len(readings) < len(names):
            C, D = self._with_states(names, C, D)
        return (A, B, C, D), jumps

    def _with_states(self, names: list[str], C: Array, D: Array) -> tuple[Array, Array]:
        """The readings' C and D, with rows put in for the states among `names`."""
        states, rows, blocks = C.shape[1], np.hstack([C, D]), []
        for name in names:
            if name in self._outputs.names:
                block, rows = np.split(rows, [self._outputs[name]])
            else:
                slot = self._spec.slot(name)
                block = np.eye(slot.tangent_dim, rows.shape[1], slot.tangent_offset)
            blocks.append(block)
        both = np.vstack(blocks)
        return both[:, :states].copy(), both[:, states:].copy()

    def warn_of_jumps(self, slots: Sequence[int]) -> None:
        """Says that the `slots` have no rate."""
        names = listed([self._spec.slots[slot].name for slot in slots])
        warn(
            f"there is no rate for {names}, which new_state changes even in a step of no length, so it counts as held. "
            "Name it in derivatives=, or use linearize(dt)."
        )
