"""Runs every part's, disturbance's and coupling's code once, and collects what it does."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from .. import _core
from .._base import checks
from .._base.blame import blaming, user_line
from ..couplings import Coupling, Weld
from ..craft._placement import Placement
from ..fields import Disturbance, GravityField
from ..ir import CraftFrame, FrameError, Manifold, PartFrame, Scalar, StateSpec, WorldFrame, Wrench
from ..ir._declare import PartUpdate, StateUpdate, TickContext
from ..ir._declare.context import Scene
from ..ir._value import Number, Value, flatten
from ..parts import ArticulatedJoint, Part
from .description import Description
from .manifolds import frame_names
from .mechanics import (
    JointRecord,
    WeldRecord,
    contact_record,
    inertia_numbers,
    joint_record,
    weld_record,
    welded_masses,
)
from .step_limits import Spring, trace_springs
from .symbols import Symbols
from .weight import OwnLoad, declared_weight, own_load, weight_of

_AXES = {WorldFrame: "world", CraftFrame: "craft", PartFrame: "part"}


@dataclass(frozen=True)
class Reading:
    """What a part wrote to an output."""

    numbers: list[Number]
    valid: Number
    frames: list[str | None]
    periods: list[float | None]
    manifold: Manifold | None
    delay: float


class Tracer:
    """Traces a world whose hosts all show their symbols. `state` holds the numbers of the slots of `spec`."""

    def __init__(self, world: Description, symbols: Symbols, spec: StateSpec, state: list[Number]) -> None:
        self._world, self._symbols, self._spec = world, symbols, spec
        self._contexts: dict[int, TickContext] = {}
        self.readings: dict[str, Reading] = {}
        self.rates: dict[str, float] = {}
        # For each output that is named `accel`: gravity there, and its part's orientation.
        self.accelerometers: dict[str, list[Number]] = {}
        self.loads: list[tuple[str, list[Number]]] = []
        self.own_loads: list[OwnLoad] = []
        self.crafts: list[_core.TracedCraft] = []
        self.welds: list[WeldRecord] = []
        self.springs: list[tuple[object, list[Spring]]] = []
        scene = Scene(symbols.t, symbols.dt, world.fields, world.planets)
        for placement in world.placements:
            self.crafts.append(placement.trace(symbols.graph._trace, spec, state))
            self._contexts |= placement.contexts(self.crafts[-1], scene)

    def run(self) -> None:
        """Calls all of the users' code."""
        disturbances = [each for field in self._world.fields for each in field.disturbances]
        with ExitStack() as stack:
            for rider in (each for each in disturbances if each._source_part is not None):
                if id(rider._source_part) not in self._contexts:
                    raise ValueError(
                        f"{rider!r} rides on {rider.source_craft!r}, which is not in this world; "
                        "give each world its own fields"
                    )
                stack.enter_context(rider._showing({"_traced_source": self._contexts[id(rider._source_part)]}))
            self._share_masses()
            self._trace_hosts(disturbances)
            self.springs = trace_springs(self._world, self._contexts)

    def _share_masses(self) -> None:
        welds = [each for each in self._world.couplings if isinstance(each, Weld) and each.craft_a is not each.craft_b]
        roots = {craft: self._contexts[id(craft.root)] for each in welds for craft in (each.craft_a, each.craft_b)}
        for craft, mass in welded_masses(welds, {craft: root.craft_mass for craft, root in roots.items()}).items():
            roots[craft]._craft.set_welded_mass(mass._numbers[0])

    def _trace_hosts(self, disturbances: list[Disturbance]) -> None:
        initial = {slot.name: slot.initial for slot in self._world.states}
        for placement, traced in zip(self._world.placements, self.crafts, strict=True):
            laws: list[JointRecord] = []
            for part in placement.craft.parts:
                with blaming(name := f"{placement.craft.name}.{part.name}"):
                    self._trace_part(name, part, placement)
                    if isinstance(part, ArticulatedJoint):
                        start = initial[f"{name}.{part._COORDINATE}"].item()
                        laws.append(joint_record(part, self._contexts[id(part)], start))
                        self.loads.append((name, [laws[-1].effort]))
            traced.set_joint_laws(laws)
        for coupling in self._world.couplings:
            with blaming(str(coupling.name)):
                self._trace_coupling(coupling)
        for disturbance in disturbances:
            with blaming(name := str(disturbance.name)):
                self._trace_disturbance(name, disturbance)

    def _trace_disturbance(self, name: str, disturbance: Disturbance) -> None:
        result = disturbance.update(self._symbols.t, self._symbols.dt) or {}
        if isinstance(result, PartUpdate) or not isinstance(result, Mapping | StateUpdate):
            raise TypeError(
                f"{disturbance!r}: update must return a dict of next values or a manta.fields.StateUpdate, "
                f"not {type(result).__name__}"
            )
        update = result if isinstance(result, StateUpdate) else StateUpdate(result)
        self._symbols.write_update(name, disturbance, update, self._spec)

    def _trace_part(self, name: str, part: Part, placement: Placement) -> None:
        result = part.update(ctx := self._contexts[id(part)])
        if not isinstance(result, Wrench | PartUpdate):
            raise TypeError(f"{part!r}: update must return a Wrench or a PartUpdate, not {type(result).__name__}")
        update = PartUpdate(result) if isinstance(result, Wrench) else result
        if isinstance(part, ArticulatedJoint) and {*update.new_state, *update.derivatives} & {part._COORDINATE, "rate"}:
            raise ValueError(
                f"{part!r}: a joint's own motion is integrated, and cannot be written; override effort(ctx)"
            )
        if not part._is_unloaded:
            self._add_load(name, part, update.wrench)
            self._add_implicit_loads(name, ctx, update)
        if load := own_load(placement, ctx, self._contexts[id(placement.craft.root)], update.wrench):
            self.own_loads.append(load)
        if part.contributes_inertia and declared_weight(part):
            self._add_load(name, part, weight_of(ctx))
        self._symbols.write_update(name, part, update, self._spec)
        self._take_outputs(name, part, update)
        if (reading := self.readings.get(f"{name}.accel")) and len(reading.numbers) == 3:
            gravity = ctx.field(GravityField).value_at_sym(ctx.position[WorldFrame], ctx.t)
            self.accelerometers[f"{name}.accel"] = [*gravity._numbers, *ctx.orientation._numbers]

    def _add_implicit_loads(self, name: str, ctx: TickContext, update: PartUpdate) -> None:
        if update.added_inertia is not None:
            numbers = inertia_numbers(update.added_inertia, f"{ctx._part!r}: added_inertia")
            ctx._craft.add_inertia(ctx._index, numbers)
            self.loads.append((name, numbers))
        for record in map(contact_record, update.contacts):
            ctx._craft.add_contact(ctx._index, record)
            self.loads.append((name, record.numbers()))

    def _take_outputs(self, name: str, part: Part, update: PartUpdate) -> None:
        outputs = list(part.output_declarations())
        for key in (*update.outputs, *update.valid, *update.delays):
            if key not in outputs:
                raise KeyError(f"{part!r} wrote the unknown output {key!r}; it declares {outputs}")
        for key in outputs:
            if key not in update.outputs:
                raise KeyError(f"{part!r}: the output {key!r} was not written")
            # The core asks whether the flag differs from zero, which a NaN does.
            valid = (abs(Scalar.coerce(update.valid.get(key, 1.0))) > 0.0)._numbers[0]
            value = update.outputs[key]
            frames = frame_names(value._tags if isinstance(value, Value) else ())
            numbers = flatten(value)[0]
            declared, what = part.output_declarations()[key], f"{part!r}: the output {key!r}"
            periods, manifold = declared._periods_of(len(numbers), what), declared._manifold_of(value, what)
            delay = update.delays.get(key)
            delay = 0.0 if delay is None else checks.non_negative(delay, f"{part!r}: the delay of {key}")
            self.readings[f"{name}.{key}"] = Reading(numbers, valid, frames, periods, manifold, delay)
        for key, rate in update.rates.items():
            if key not in outputs and key not in part.input_declarations():
                raise KeyError(f"{part!r} gave a rate to the unknown output or input {key!r}")
            if rate is not None:
                self.rates[f"{name}.{key}"] = checks.positive(rate, f"{part!r}: the rate of {key}")

    def _trace_coupling(self, coupling: Coupling) -> None:
        parts = (coupling.part_a or coupling.craft_a.root, coupling.part_b or coupling.craft_b.root)
        wrenches = coupling.compute_wrenches_sym(*(self._contexts[id(part)] for part in parts))
        if not (isinstance(wrenches, tuple | list) and [type(wrench) for wrench in wrenches] == [Wrench, Wrench]):
            raise TypeError(f"{coupling!r}: compute_wrenches_sym must return two Wrenches")
        for part, wrench in zip(parts, wrenches, strict=True):
            self._add_load(str(coupling.name), part, wrench)
        if isinstance(coupling, Weld):
            contexts = [self._contexts[id(part)] for part in parts]
            ends = [(self.crafts.index(ctx._craft), ctx._index) for ctx in contexts]
            self.welds.append(weld_record(coupling, ends, contexts[0]))
            self._symbols.write_update(str(coupling.name), coupling, coupling._update(*contexts), self._spec)

    def _add_load(self, name: str, part: Part, wrench: Wrench) -> None:
        if wrench.frame not in _AXES:
            expected = "PartFrame, CraftFrame or WorldFrame"
            raise FrameError(f"the wrench of {name!r}", expected=expected, got=wrench.frame, source=user_line())
        ctx, force, torque = self._contexts[id(part)], wrench.force._numbers, wrench.torque._numbers
        ctx._craft.add_load(ctx._index, _AXES[wrench.frame], force, torque)
        self.loads.append((name, [*force, *torque]))
