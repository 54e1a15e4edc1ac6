"""Describes each kind of object that can be exported, as it is now."""

from collections.abc import Iterable, Sequence
from functools import partial

from .. import _core
from .._compiler import Model
from ..control import LQR, RecurrenceBlock
from ..estimation import EKF
from ..ir import StateSpec
from ..ir._value import Number, column, numbers_of
from ..sim import Sim
from .description import PREFIX, Export, Kernel, Struct

_Numbers = list[Number]
_TIMES = {"t": None, "dt": None}
_GOOD_TIMES = ["isfinite(t)", "isfinite(dt)", "dt > 0.0"]


def describe(source: object) -> Export:
    """What the C and the C++ for `source` hold."""
    if isinstance(source, Sim):
        return _simulator(source)
    if isinstance(source, EKF):
        return _filter(source)
    if isinstance(source, LQR):
        return _regulator(source)
    if isinstance(source, RecurrenceBlock):
        return _block(source)
    raise TypeError(f"TargetCpp takes a Sim, an EKF, an LQR or a RecurrenceBlock, not {source!r}")


def _state(spec: StateSpec, values: Iterable[float]) -> Struct:
    return Struct.of("State", ((slot.name, slot.ambient_dim, None) for slot in spec.slots), values)


def _parameters(model: Model, values: Iterable[float]) -> Struct:
    return Struct.of("Parameters", ((port.name, port.size, None) for port in model.parameters), values)


def _finite(**sizes: int) -> list[str]:
    return [f"all_finite({name}, {size})" for name, size in sizes.items()]


def _simulator(sim: Sim) -> Export:
    model, state = sim._model, _state(sim.spec, sim.x)
    commands = sim._native.values(state.size, state.size + model.input_size)
    inputs = Struct.of("Inputs", model.inputs, commands)
    outputs, parameters = Struct.of("Outputs", model.outputs), _parameters(model, sim._native.parameters())
    statements, tapes, memory, cells = _core.sim_source(model.native)
    given = {"state": state.size, "inputs": inputs.size, "parameters": parameters.size}
    found = {"next_state": state.size, "outputs": outputs.size}
    flags = len(outputs.members)

    def copies(template: str, **arrays: str) -> str:
        lines = (template.format(array, f"next_memory + {cells[key][0]}") for key, array in arrays.items())
        return "".join(f"    copy({line}, {cells[key][1]});\n" for line, key in zip(lines, arrays, strict=True))

    # As in Python, a change of state from outside is no crossing.
    forget_sides = "".join(
        f"    if (state[{place}] != memory[{place}]) next_memory[{side}] = 0.0;\n"
        for side, reads in model.native.sides_and_reads()
        for place in reads
    )
    advance = Kernel(
        "advance",
        "Advances by dt seconds, without noise, and applies the rates. The clock is the time, and a number that\n"
        "starts as 0. The outputs are the latest readings, and fresh tells for each whether it is new and valid.",
        {**given, "memory": len(memory), "clock": 2, "dt": None},
        {**found, "fresh": flags, "next_memory": len(memory), "next_clock": 2},
        f"    copy(memory, next_memory, {len(memory)});\n{forget_sides}"
        + copies("{0}, {1}", **{key: key for key in given}, time="clock", remainder="clock + 1", dt="&dt")
        + f"    {{\n    double *const cells = next_memory;\n{statements}    }}\n"
        + copies("{1}, {0}", state="next_state", outputs="outputs", fresh="fresh", time="next_clock")
        + copies("{1}, {0}", remainder="next_clock + 1"),
        ["isfinite(clock[0])", *_GOOD_TIMES[1:], *_finite(inputs=inputs.size)],
        tapes=tapes,
    )
    step = Kernel(
        "step",
        "The first step of a run that starts at the time t. The outputs describe the state before the step, and valid\n"
        "has a number for each, which is 0 while that reading means nothing.",
        {**given, **_TIMES},
        {**found, "valid": flags},
        f"    double memory[{len(memory)}], next_memory[{len(memory)}], clock[2] = {{t, 0.0}}, next_clock[2];\n"
        f"    {PREFIX}_initial_memory(memory);\n",
        [f"{PREFIX}_advance({', '.join([*given, 'memory, clock, dt', *found])}, valid, next_memory, next_clock)"],
    )
    kernels = [advance, step]
    return Export("sim", f"{model.name}_sim", state, inputs, outputs, kernels, parameters, memory, time=sim.time)


def _timekeeping(inputs: Sequence[tuple[str, int, float | None]]) -> tuple[Kernel, list[float]]:
    """The kernel that keeps the clock and latches the `inputs` as a simulator does, and the latches at the start."""
    tape, initial = _core.timekeeping_tape(inputs)
    latches = initial[2:]
    kernel = Kernel(
        "keep_time",
        "Advances the clock, which is the time and a number that starts as 0, by dt seconds. The next latches start\n"
        "with the inputs that this step applies, given their rates.",
        {"clock": 2, "latches": len(latches), "inputs": sum(size for _, size, _ in inputs), "dt": None},
        {"next_clock": 2, "next_latches": len(latches)},
        lambda clock, latches, inputs, dt: tape.replay([*clock, *latches, *inputs, *dt]),
    )
    return kernel, latches


class _Belief:
    """What a filter's tapes work on: the tick's arguments, and then the covariance.

    `places` tells where each parameter of a kernel is in it. What none of them covers is a constant.
    """

    def __init__(self, ekf: EKF, numbers: list[float]) -> None:
        model, dt = ekf._model, len(ekf._model.initial) - 1

        def places(names: Iterable[str]) -> list[int]:
            return [place for name in names for place in range(len(numbers))[model.entries[name].span]]

        # The switches' sides follow the noise.
        noise = model.spec.ambient_dim + model.input_size
        sides = noise + sum(port.size for port in model.noise)
        self.places = {
            "state": places(ekf.spec._names),
            "memory": [*range(noise, sides + len(model.switches)), *range(dt + 1, len(numbers))],
            "inputs": places(ekf.input_names),
            "parameters": [place for span in model.parameter_spans.values() for place in range(span.start, span.stop)],
            "t": [dt - 1],
            "dt": [dt],
        }
        self.initial = {name: [numbers[place] for place in each] for name, each in self.places.items()}
        self._numbers = numbers

    def replay(self, tape: _core.Tape, reading: Sequence[Number] = (), **given: _Numbers) -> _Numbers:
        known = {place: x for name in given for place, x in zip(self.places[name], given[name], strict=True)}
        return tape.replay([*(known.get(place, x) for place, x in enumerate(self._numbers)), *reading])

    def step(self, name: str, comment: str, tape: _core.Tape, **more: int) -> Kernel:
        """The kernel of a prediction, or of an update, which takes one `more` array."""

        def body(**given: _Numbers) -> _Numbers:
            *following, failed = self.replay(tape, **given)
            return [*(following[place] for place in self.places["state"] + self.places["memory"]), failed]

        sizes = {key: len(places) for key, places in self.places.items()}
        gives = {"next_state": sizes["state"], "next_memory": sizes["memory"]}
        checks = [*_GOOD_TIMES, *_finite(inputs=sizes["inputs"], **more, **gives)]
        return Kernel(name, comment, {**sizes, **_TIMES, **more}, gives, body, checks, can_fail=True)


def _filter(ekf: EKF) -> Export:
    model = ekf._model
    numbers, predict, updates, covariance = _core.filter_tapes(ekf._native, ekf._gate_limits())
    belief, tangent = _Belief(ekf, numbers), ekf.spec.tangent_dim
    fused = {name: tape for name, tape in zip(ekf.sensors, updates, strict=True) if tape}
    outputs = Struct.of("Outputs", ((name, model.outputs[model.output_index[name]].size, None) for name in fused))

    kernels = [belief.step("predict", "Advances by dt seconds from the time t.", predict)]
    for member, tape in zip(outputs.members, fused.values(), strict=True):
        comment = "Fuses a reading that was taken at the time t. dt is the last prediction's."
        kernels.append(belief.step(f"update_{member.name}", comment, tape, reading=len(member.initial)))
    unpack = Kernel(
        "covariance",
        "The covariance of the state's error, row by row.",
        {"memory": len(belief.places["memory"])},
        {"covariance": tangent**2},
        partial(belief.replay, covariance),
    )
    live = [model.inputs[model.input_index[name]] for name in ekf.input_names]
    keep_time, latches = _timekeeping(live)
    return Export(
        "ekf",
        f"{model.name}_ekf",
        _state(ekf.spec, belief.initial["state"]),
        Struct.of("Inputs", live, belief.initial["inputs"]),
        outputs,
        [*kernels, unpack, keep_time],
        _parameters(model, belief.initial["parameters"]),
        memory=belief.initial["memory"],
        latches=latches,
        time=ekf.time,
        dt=belief.initial["dt"][0],
        tangent_size=tangent,
    )


def _regulator(lqr: LQR) -> Export:
    model, state = lqr._model, _state(lqr.spec, lqr.x_ref)
    inputs = Struct.of("Inputs", model.inputs, lqr.u_ref)
    control = Kernel(
        "control",
        "The commands for a state.",
        {"state": state.size},
        {"inputs": inputs.size},
        lambda state: numbers_of(lqr._law(column(state)), "the commands", inputs.size),
    )
    return Export("lqr", f"{model.name}_lqr", state, inputs, Struct("Outputs", []), [control])


def _block(block: RecurrenceBlock) -> Export:
    state = _state(block.spec, block._native.state())
    inputs, outputs = (
        Struct.of(struct, ((name, size, None) for name, size in sizes.items()))
        for struct, sizes in (("Inputs", block.inputs), ("Outputs", block.outputs))
    )
    gives = {"next_state": state.size, "outputs": outputs.size}
    step = Kernel(
        "step",
        "Takes in one sample that lasts dt seconds from the time t.",
        {"state": state.size, "inputs": inputs.size, **_TIMES},
        gives,
        lambda state, inputs, t, dt: block._tape.replay([*state, *inputs, *dt, *t]),
        [*_GOOD_TIMES, *_finite(inputs=inputs.size, **gives)],
    )
    return Export("block", block.name, state, inputs, outputs, [step, _timekeeping([])[0]], time=block.time)
