"""The steps of a build."""

import itertools
from collections.abc import Iterable, Sequence
from contextlib import ExitStack

import numpy as np

from .. import _core
from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from .._view import sketch_of
from ..ir import Graph, StateSpec
from ..ir._declare import Slot
from ..ir._value import Number
from ..parts import Mass
from ..world import INTEGRATORS, World
from .description import Description, described
from .inertia import LiveInertia
from .kinematics import Kinematics
from .model import LiveParameter, Model, RatedPort
from .noise import NoiseLevels
from .step_limits import step_limits
from .survey import Survey
from .symbols import Symbols
from .tracer import Tracer
from .weight import check_weights

_DT_BEFORE_ANY_STEP = 0.01


def build(world: World, parameters: Iterable[str] | None = None, integrator: str | None = None) -> Model:
    """A snapshot of `world`, in which the named promotable `parameters` stay live."""
    with described(world) as description:
        return build_described(description, parameters, integrator)


def build_described(
    world: Description,
    parameters: Iterable[str] | None,
    integrator: str | None = None,
    as_states: Iterable[str] = (),
    spare: Iterable[str] = (),
) -> Model:
    """`build`, for a caller that has more to ask of the description.

    The promotable parameters named in `as_states` become the last slots of the state, and are held there.
    `spare` names further live parameters, of one number each, which no part reads.
    """
    integrator = checks.choice(world.integrator if integrator is None else integrator, "integrator", INTEGRATORS)
    chosen = [] if parameters is None else [world.parameters[name] for name in world.parameters.resolve_all(parameters)]
    held = [world.parameters[name].as_state() for name in as_states]
    if both := {each.name for each in chosen} & {slot.name for slot in held}:
        raise ValueError(f"{min(both)!r} cannot be both a live parameter and an estimated one")
    live = dict(each.promoted() for each in chosen)
    live |= {LiveParameter(name, 1, None, None, is_quaternion=False): np.zeros(1) for name in spare}
    return _trace(world.with_live(chosen), live, held, integrator)


def _trace(world: Description, live: dict[LiveParameter, Array], held: list[Slot], integrator: str) -> Model:
    slots, inputs, hosts, levels = [*world.states, *held], world.inputs, world.hosts, NoiseLevels(world.noise, live)
    noise = levels.ports()
    spec = StateSpec.from_layout((slot.name, slot.manifold) for slot in slots)
    values = [
        {slot.name: slot.initial for slot in slots},
        {slot.name: slot.initial for slot in inputs},
        {port.name: np.zeros(port.size) for port in noise},
        {port.name: value for port, value in live.items()},
    ]
    with Graph(world.name) as graph, ExitStack() as stack:
        symbols = Symbols(graph)
        for owner, host in hosts:
            stack.enter_context(
                host._showing(symbols.declare(owner, host, {*values[3], *(slot.name for slot in held)}))
            )
        arguments = [
            [x for name, value in group.items() for x in symbols.numbers(name, value.size)] for group in values
        ]
        tracer = Tracer(world, symbols, spec, arguments[0])
        tracer.run()

    results = [x for slot in spec.slots for x in symbols.next_numbers(slot.name, slot.ambient_dim)]
    results += [x for reading in tracer.readings.values() for x in reading.numbers]
    results += [reading.valid for reading in tracer.readings.values()]
    times = symbols.t._numbers + symbols.dt._numbers
    arguments.insert(3, graph._trace.inputs(len(switches := symbols.switches)))
    traced = _core.TracedWorld(graph._trace, arguments, times, tracer.crafts, tracer.welds, symbols.continuous, results)
    _refuse_loads_that_need_accelerations(traced, tracer)

    def vector(groups: list[dict[str, Array]]) -> list[float]:
        numbers = [[x for value in group.values() for x in value.tolist()] for group in groups]
        return [*itertools.chain(*numbers[:3]), *[0.0] * len(switches), *numbers[3], 0.0, _DT_BEFORE_ANY_STEP]

    def tape_of(numbers: Sequence[Number]) -> _core.Tape:
        return graph._trace.tape([*itertools.chain(*arguments), *times], numbers)

    def at_start(numbers: Sequence[Number]) -> Array:
        return np.array(tape_of(numbers).replay(initial))

    initial = vector(values)
    sigmas = {each.name: np.full(each.size, each.sigma or each.density) for each in world.noise}
    tick, flow, findings = traced.tick(integrator, vector([values[0], values[1], sigmas, values[3]]))
    for finding in findings:
        _warn_of_missing_inertia(world, *finding)
    if tracer.own_loads:
        tape = tape_of([x for load in tracer.own_loads for x in load.numbers])
        check_weights(tracer.own_loads, tape, world.placements, spec, initial)
    switching = [*(each.value for each in switches), *(x for each in switches for x in each.numbers)]
    model = Model(
        name=world.name,
        crafts=[each.craft.name for each in world.placements],
        spec=spec,
        inputs=[RatedPort(slot.name, slot.initial.size, tracer.rates.get(slot.name)) for slot in inputs],
        noise=noise,
        parameters=list(live),
        outputs=[RatedPort(name, len(each.numbers), tracer.rates.get(name)) for name, each in tracer.readings.items()],
        output_frames={name: each.frames for name, each in tracer.readings.items()},
        periods=[period for each in tracer.readings.values() for period in each.periods],
        reading_manifolds={name: each.manifold for name, each in tracer.readings.items() if each.manifold},
        delays=[each.delay for each in tracer.readings.values()],
        tick=tick,
        flow=flow,
        switches=[(each.owner, each.places) for each in switches],
        switching=traced.function(flow, switching) if switches else None,
        initial=initial,
        sketch=sketch_of(world.name, world.placements, world.states, world.fields, world.planets, world.couplings),
        survey=Survey.of(world.planets, hosts),
        accelerometers=tuple(tracer.accelerometers),
        levelling=tape_of([*itertools.chain(*tracer.accelerometers.values())]) if tracer.accelerometers else None,
        kinematics=Kinematics.of(world.planets, (each.craft for each in world.placements), traced),
        step_limits=tuple(step_limits(tracer.springs, at_start, integrator)),
        lags=tuple(symbols.lags),
        state_bounds={slot.name: slot.bounds for slot in world.states if any(slot.bounds)},
        inertias=tuple(
            LiveInertia(owner, np.ravel(host.moi).tolist(), np.ravel(host.products).tolist())
            for owner, host in hosts
            if isinstance(host, Mass) and values[3].keys() & {f"{owner}.moi", f"{owner}.products"}
        ),
    )
    return levels.complete(model)


def _refuse_loads_that_need_accelerations(traced: _core.TracedWorld, tracer: Tracer) -> None:
    if traced.depend_on_acceleration([x for _, numbers in tracer.loads for x in numbers]):
        name = next(name for name, numbers in tracer.loads if traced.depend_on_acceleration(numbers))
        raise ValueError(
            f"the load of {name!r} depends on an acceleration, but a wrench must be a function of state only, since "
            "accelerations follow from the loads. For a load that opposes the acceleration, use an AddedMass, or "
            "give a PartUpdate an added_inertia."
        )


def _warn_of_missing_inertia(world: Description, index: int, kind: str, joint: int | None) -> None:
    placement = world.placements[index]
    if joint is not None:
        part = placement.joints[joint]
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
