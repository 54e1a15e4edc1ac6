"""One bad argument gives a clear error or a usable result: no panic, crash, hang or huge allocation, and no change.

The suite tries a seeded sample of the cases. `HARDENING=full pytest -s` tries them all.
"""

import importlib
import inspect
import math
import os
import pkgutil
import random
from pathlib import Path

import pytest

import manta
from hardening.confinement import IN_FULL, confined, needs_linux
from hardening.good_calls import GOOD_CALLS, Setter, call
from hardening.misuse import Trial
from hardening.scene import Scene
from manta.parts import Mass

pytestmark = needs_linux
SHARE = 1 if IN_FULL else 0.1

# manta calls these while it traces, and users override them.
HOOKS = """update effort contribute_at_sym compute_wrenches_sym register_disturbances prepare_build synthesize settings
    surface_at_sym is_active driver_input_name initial_state_entries state_manifold resolved_signal_manifold"""
# manta makes these, or they are only bases. A TickContext's own methods take classes, and serve only inside a trace.
NOT_MADE_BY_USERS = """Checkpoint ControlContext Durations FitResult GraphServer MonteCarloResult NEESReport Snapshot
    ObservabilityReport SigmaHorizonReport SynthesizedNoise TickContext TimingReport Trajectory UpdateResult EventRecord
    AirData Geodetic LocalState Model Trim ArticulatedJoint DeclarationHost EdgeFrameToFrame FrameError Score
    Estimate Sensitivity Viewer Spinner"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def faults_of(makers):
    """How many spoiled calls were made, and an example of each fault. The file `current` tells where a crash was."""
    count, faults, chance = 0, {}, random.Random(0)
    with open("current", "w") as current:
        for trial in map(Trial, makers):
            trial.good()
            for path, spoiler in chance.sample(trial.cases, math.ceil(SHARE * len(trial.cases))):
                case, count = f"{trial.label}, with {spoiler} at {path}", count + 1
                print(case, file=current, flush=True)
                if fault := trial.fault(path, spoiler):
                    faults.setdefault((trial.label, fault.partition(": ")[0]), f"{case}: {fault}")
    return count, list(faults.values())


@pytest.mark.parametrize("group", GOOD_CALLS)
def test_a_bad_argument_is_refused_clearly_and_changes_nothing(group):
    try:
        count, faults = confined(faults_of, GOOD_CALLS[group])
    except AssertionError as error:
        error.add_note(f"The last case was {Path('current').read_text().splitlines()[-1:]}")
        raise
    print(f"\n{group}: {count:,} spoiled calls")
    assert not faults, "\n".join(faults)


def checks_too_late(craft, name):
    craft.parts[0].mass += 1
    Mass(name)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda s: call(lambda craft, name: name.upper(), s.craft, "p"), "the call raises AttributeError"),
        (lambda s: call(lambda craft, name: list(name), s.craft, "p"), "not iterable"),
        (lambda s: call(checks_too_late, s.craft, "p"), "has changed something"),
    ],
)
def test_the_judge_finds_faults(make, expected):
    assert expected in confined(Trial(make).fault, (1,), "None")


def test_a_crash_fails_the_test():
    with pytest.raises(AssertionError, match="crashed"):
        confined(os._exit, 1)


def public_callables():
    """The functions behind every public function, class, method and setter, with their names."""
    modules = [each.name for each in pkgutil.walk_packages(manta.__path__, "manta.") if "._" not in each.name]
    for module in map(importlib.import_module, ["manta", *modules]):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                yield inspect.unwrap(item), name
            elif inspect.isclass(item) and not issubclass(item, manta.ir.Frame):
                if name not in NOT_MADE_BY_USERS.split() and not inspect.isabstract(item):
                    yield item.__init__, name
                if name != "TickContext":
                    yield from methods_of(item)


def methods_of(kind):
    for name in dir(kind):
        member = inspect.getattr_static(kind, name, None)
        function = member.fset if isinstance(member, property) else getattr(member, "__func__", member)
        is_hook = name in HOOKS.split() and kind is not manta.EKF
        if not name.startswith("_") and not is_hook and not getattr(function, "__isabstractmethod__", False):
            yield function, f"{kind.__name__}.{name}"


def given_arguments():
    """For each function that the table reaches, the names of the arguments that it gives."""
    reached = {}
    for make in (make for makers in GOOD_CALLS.values() for make in makers):
        made = make(Scene())
        target = inspect.unwrap(made.function)
        names = {*inspect.signature(target).bind(*made.arguments, **made.keywords).arguments, *made.keywords}
        if isinstance(target, Setter):
            target = getattr(getattr(type(target.owner), target.name, None), "fset", None)
            names = set(inspect.signature(target).parameters) if target else set()
        function = target.__init__ if inspect.isclass(target) else getattr(target, "__func__", target)
        reached.setdefault(function, {"self", "cls"}).update(names)
    return reached


def test_the_table_gives_every_argument_of_every_public_callable():
    reached, missing = given_arguments(), set()
    for function, name in public_callables():
        if inspect.isfunction(function) and function.__module__.startswith("manta"):
            parameters = inspect.signature(function).parameters.values()
            wanted = {each.name for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)}
            missing |= {f"{name}({each})" for each in wanted - reached.get(function, {"self", "cls"})}
    # An OpticalField has no value at a point, whatever the arguments.
    assert missing == {"OpticalField.value_at_sym(point)", "OpticalField.value_at_sym(t)"}
