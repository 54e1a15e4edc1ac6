"""What the names in `vary` stand for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base import checks
from .._base.names import flattened, index_table
from .._compiler import Description, Model, promotables
from .._runtime.loop import TracedController, kinds_of
from ..control._controller import Controller
from ..estimation._spread import square_root
from ..estimation.ekf import EKF
from ..ir._declare import Bounds
from ._variation import StartError, Target, Variation

_ESTIMATOR = "estimator."


def sources_of(
    world: Description, vary: Mapping[str, Any] | None, controller: Controller | None = None, ekf: EKF | None = None
) -> dict[str, Any]:
    """The entries of `vary` by full name."""
    given = list(flattened(checks.mapping({} if vary is None else vary, "vary", "names to distributions or arrays")))
    names = [slot.name for slot in world.states + world.inputs] + [*world.parameters.names]
    if controller is not None:
        own = [*promotables(controller.name, controller)]
        own += [f"{controller.name}.{key}" for key in controller.state_declarations()]
        if shared := set(own) & set(names):
            raise ValueError(f"duplicate name {min(shared)!r}: give the controller a name that the world does not use")
        names += own

    # The filter's slots have a table of their own, so that they make no short name of the truth's ambiguous.
    def is_estimated(key: object) -> bool:
        return str(key).startswith(_ESTIMATOR) and not any(f".{name}".endswith(f".{key}") for name in names)

    kinds = world.kinds | kinds_of(controller)
    table = index_table("promotable parameter, state or input", names, kinds, world.parameters.yielding)
    sources = table.resolve_items([item for item in given if not is_estimated(item[0])], "vary")
    if estimated := [(key.removeprefix(_ESTIMATOR), source) for key, source in given if is_estimated(key)]:
        if ekf is None:
            raise ValueError(f"varying {_ESTIMATOR + estimated[0][0]!r} needs an estimator")
        slots = index_table("state of the estimator", ekf.spec._names).resolve_items(estimated, "vary")
        sources |= {_ESTIMATOR + name: source for name, source in slots.items()}
    return sources


def start_errors(ekf: EKF | None, truth: Model) -> dict[str, StartError]:
    """A draw from the filter's covariance, for each slot whose start the `truth` does not draw by itself."""
    if ekf is None:
        raise ValueError("initial_error needs an estimator")
    root, drawn = square_root(ekf.P), {truth.spec.slots[index].name for index in truth.native.drawn_slots()}
    return {_ESTIMATOR + x.name: StartError(root[:, x._tangent]) for x in ekf.spec.slots if x.name not in drawn}


def variations_of(
    sources: Mapping[str, Any],
    world: Description,
    model: Model,
    controller: TracedController | None = None,
    ekf: EKF | None = None,
    *,
    is_sobol: bool = False,
) -> list[Variation]:
    """A Variation for each of the `sources`. Under Sobol' sampling they take its dimensions in their order."""
    initial = np.array(model.initial)
    targets = [
        Target(name, "truth", span, space, initial[span], model.state_bounds.get(name, Bounds()))
        for name, _, span, space in model.entries.values()
    ]
    places = model.parameter_spans
    for port in model.parameters:
        manifold = world.parameters[port.name].manifold
        targets.append(Target(port.name, "truth", places[port.name], manifold, initial[places[port.name]], port))
    if controller is not None:
        values = np.array(controller.parameters + controller.memory)
        for name, (span, manifold, bounds) in controller.variables.items():
            targets.append(Target(name, "controller", span, manifold, values[span], bounds))
    if ekf is not None:
        for slot in ekf.spec.slots:
            span = ekf._model.spec.slot(slot.name)._ambient
            targets.insert(0, Target(_ESTIMATOR + slot.name, "estimate", span, slot.manifold, ekf.x[slot._ambient]))
    by_name, variations, dimension = {target.name: target for target in targets}, [], 0
    for name, source in sources.items():
        variations.append(Variation(by_name[name], source, dimension if is_sobol else None))
        dimension += by_name[name].manifold.tangent_dim
    return variations
