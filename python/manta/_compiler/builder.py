"""The steps of a build."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._base.names import NameTable
from ..craft._context import joints_of
from ..ir import Graph, StateSpec
from ..ir._declare import TRACING, DeclarationHost, Parameter
from ..ir.manifold import _point
from ..parts import Mass
from ..parts._part import MAX_PARTS
from ..world import INTEGRATORS, World
from .inertia import LiveInertia
from .kinematics import Kinematics
from .model import LiveParameter, Model, NoisePort, RatedPort
from .symbols import Symbols
from .tracer import Tracer

_DT_BEFORE_ANY_STEP = 0.01


def build(world: World, parameters: Iterable[str] | None = None, integrator: str | None = None) -> Model:
    """A snapshot of `world`, in which the named promotable `parameters` stay live."""
    require_world(world)
    integrator = checks.choice(world.integrator if integrator is None else integrator, "integrator", INTEGRATORS)
    with TRACING:
        _check(world.finalize())
        return _trace(world, _live_parameters(world, parameters), integrator)


def require_world(world: object) -> None:
    """Refuses anything else, which is most often a bare Craft."""
    checks.instance(world, "world", World, "a Craft goes into one with add_craft")


def _check(world: World) -> None:
    if sum(len(craft.parts) for craft in world.crafts) > MAX_PARTS:
        raise ValueError(f"the world {world.name!r} has more than the limit of {MAX_PARTS:,} parts")
    names = Counter([craft.name for craft in world.crafts] + [name for name, _ in world._hosts()])
    for name, uses in names.items():
        if uses > 1:
            raise ValueError(
                f"duplicate name {name!r}: crafts, disturbances, couplings and a craft's parts must differ"
            )
    for _, host in world._hosts():
        host._check_values()
    for placement in world._placements:
        craft = placement.craft
        for part in craft.parts:
            missing: list[type] = [field for field in part.requires_fields if world.get_field(field) is None]
            if part.requires_planet and not any(isinstance(planet, part.requires_planet) for planet in world.planets):
                missing.append(part.requires_planet)
            if missing:
                raise ValueError(f"{part!r} of {craft!r} requires the {missing[0].__name__} that the world lacks")
        if not placement.fixed and not craft.total_mass > 0:
            raise ValueError(f"the total mass of {craft!r} must be positive, but is {craft.total_mass}; add a Mass")


def promotable_parameters(world: World) -> NameTable[tuple[DeclarationHost, Parameter]]:
    """Each promotable parameter's host and declaration, by full name."""
    declared = ((name, host, host.promotable_parameter_declarations()) for name, host in world._hosts())
    entries = (
        (f"{name}.{key}", (host, each)) for name, host, parameters in declared for key, each in parameters.items()
    )
    return NameTable("promotable parameter", entries)


def declared_kinds(world: World) -> dict[str, str]:
    """What each of the world's names is, for the error when it is given in place of another kind."""
    kinds = {f"{owner}.{name}": kind for owner, host in world._hosts() for name, kind in host._kinds().items()}
    return kinds | {slot.name: "a state" for slot in world._slots()}


def _live_parameters(world: World, keys: Iterable[str] | None) -> dict[LiveParameter, Array]:
    """The chosen parameters, with their present values."""
    if keys is None:
        return {}
    table = promotable_parameters(world)
    table.others = declared_kinds(world)
    return dict(promoted(name, *table[name]) for name in table.resolve_all(keys))


def promoted(name: str, host: DeclarationHost, declared: Parameter) -> tuple[LiveParameter, Array]:
    """The promotable parameter of `host` that has the full name `name`, and its present value."""
    assert declared.manifold is not None
    value = _point(declared.manifold, getattr(host, name.rpartition(".")[2], declared.default), name)
    lower, upper = (None if x is None else tuple(np.ravel(x).tolist()) for x in (declared.lower, declared.upper))
    return LiveParameter(name, value.size, lower, upper, declared.manifold.kind == "quat"), value


def _trace(world: World, live: dict[LiveParameter, Array], integrator: str) -> Model:
    slots, inputs, hosts = world._slots(), world._inputs(), list(world._hosts())
    spec = StateSpec.from_layout((slot.name, slot.manifold) for slot in slots)
    noise = [
        NoisePort(f"{owner}.{name}", size, sigma) for owner, host in hosts for name, size, sigma in host._noise_inputs()
    ]
    values = [
        {slot.name: slot.initial for slot in slots},
        {slot.name: slot.initial for slot in inputs},
        {port.name: np.zeros(port.size) for port in noise},
        {port.name: value for port, value in live.items()},
    ]
    with Graph(world.name) as graph, ExitStack() as stack:
        symbols = Symbols(graph)
        for owner, host in hosts:
            stack.enter_context(host._showing(symbols.declare(owner, host, values[3])))
        arguments = [
            [x for name, value in group.items() for x in symbols.numbers(name, value.size)] for group in values
        ]
        tracer = Tracer(world, symbols, spec, arguments[0])
        tracer.run()

    results = [x for slot in spec.slots for x in symbols.next_numbers(slot.name, slot.ambient_dim)]
    results += [x for reading in tracer.readings.values() for x in reading.numbers]
    results += [reading.valid for reading in tracer.readings.values()]
    times = symbols.t._numbers + symbols.dt._numbers
    traced = _core.TracedWorld(graph._trace, arguments, times, tracer.crafts, results)
    _refuse_loads_that_need_accelerations(traced, tracer)

    def vector(groups: list[dict[str, Array]]) -> list[float]:
        return [x for group in groups for value in group.values() for x in value.tolist()] + [0.0, _DT_BEFORE_ANY_STEP]

    sigmas = {port.name: np.full(port.size, port.sigma) for port in noise}
    tick, findings = traced.tick(integrator, vector([values[0], values[1], sigmas, values[3]]))
    for finding in findings:
        _warn_of_missing_inertia(world, *finding)
    return Model(
        name=world.name,
        crafts=[craft.name for craft in world.crafts],
        spec=spec,
        inputs=[RatedPort(slot.name, slot.initial.size, tracer.rates.get(slot.name)) for slot in inputs],
        noise=noise,
        parameters=list(live),
        outputs=[RatedPort(name, len(each.numbers), tracer.rates.get(name)) for name, each in tracer.readings.items()],
        output_frames={name: each.frames for name, each in tracer.readings.items()},
        periods=[period for each in tracer.readings.values() for period in each.periods],
        tick=tick,
        initial=vector(values),
        kinematics=Kinematics.of(world, traced),
        inertias=tuple(
            LiveInertia(owner, np.ravel(host.moi).tolist(), np.ravel(host.products).tolist())
            for owner, host in hosts
            if isinstance(host, Mass) and values[3].keys() & {f"{owner}.moi", f"{owner}.products"}
        ),
    )


def _refuse_loads_that_need_accelerations(traced: _core.TracedWorld, tracer: Tracer) -> None:
    if traced.depend_on_acceleration([x for _, numbers in tracer.loads for x in numbers]):
        name = next(name for name, numbers in tracer.loads if traced.depend_on_acceleration(numbers))
        raise ValueError(
            f"the load of {name!r} depends on an acceleration, but a wrench must be a function of state only, since "
            "accelerations follow from the loads. Keep the acceleration in a State, and use it one tick later."
        )


def _warn_of_missing_inertia(world: World, index: int, kind: str, joint: int | None) -> None:
    placement = world._placements[index]
    if joint is not None:
        part = joints_of(placement)[joint]
        warn(f"{part!r} of {placement.craft!r} moves no inertia, so it holds its rate, and its torque or force is lost")
    elif kind == "singular":
        warn(
            f"{placement.craft!r} has a singular mass matrix, which is regularised: along a direction with no inertia "
            "it keeps its rate. Give the Mass on its root a moi."
        )
    else:
        warn(
            f"{placement.craft!r} has no inertia about an axis on which a torque acts, so that torque is lost; "
            "give a Mass a moi"
        )
