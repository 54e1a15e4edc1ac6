"""What a built model keeps of its planets and parts, so that `manta.frames.from_sim` can follow them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from .. import _core
from .._geo import Planet
from ..craft import Craft


class Kinematics:
    """Each frame's name and the number of its parent, where 0 is the world and 1 is the first of `frames`.

    The tape may be given as a function that records it. Few runs need it, so a build leaves that until first use.
    """

    def __init__(self, frames: list[tuple[str, int]], tape: _core.Tape | Callable[[], _core.Tape]) -> None:
        self.frames, self._tape = frames, tape

    @classmethod
    def of(cls, planets: Sequence[Planet], crafts: Iterable[Craft], traced: _core.TracedWorld) -> "Kinematics":
        """A snapshot of the world that was just traced."""
        frames = [(planet.name, 0) for planet in planets]
        for craft in crafts:
            frames.append((craft.name, 0))
            number_of = {id(craft.root): len(frames)}
            for part in craft.parts:
                frames.append((f"{craft.name}.{part.name}", number_of[id(part.parent)]))
                number_of[id(part)] = len(frames)
        spins = [(planet.center.tolist(), planet.omega_vec_world().tolist()) for planet in planets]
        return cls(frames, partial(_core.kinematics_tape, traced, spins))

    @property
    def tape(self) -> _core.Tape:
        """From the tick's arguments to the motion of each frame relative to its parent."""
        tape = self._tape
        if not isinstance(tape, _core.Tape):
            tape = self._tape = tape()
        return tape

    def store(self) -> dict[str, Any]:
        """As built-in types only."""
        return {"frames": self.frames, "tape": self.tape.to_bytes()}

    @classmethod
    def load(cls, stored: Mapping[str, Any]) -> "Kinematics":
        """The inverse of `store`."""
        return cls(list(stored["frames"]), _core.Tape.from_bytes(stored["tape"]))
