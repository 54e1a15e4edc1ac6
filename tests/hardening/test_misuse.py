"""One bad argument gives a clear error or a usable result: no panic, crash, hang or huge allocation, and no change."""

import importlib
import inspect
import pkgutil

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import manta
from hardening.confinement import confined, needs_linux
from hardening.good_calls import GOOD_CALLS, Setter, call
from hardening.misuse import Trial, quietly
from hardening.scene import Scene
from hardening.uses import use

pytestmark = needs_linux

# manta calls these while it traces, and users override them.
HOOKS = """update effort contribute_at_sym compute_wrenches_sym register_disturbances prepare_build synthesize settings
    is_active driver_input_name initial_state_entries state_manifold resolved_signal_manifold"""
# manta makes these, or they are only bases. A TickContext's own methods take classes, and serve only inside a trace.
NOT_MADE_BY_USERS = """Checkpoint ControlContext Durations FitResult GraphServer MonteCarloResult NEESReport Snapshot
    ObservabilityReport SigmaHorizonReport SynthesizedNoise TickContext TimingReport Trajectory UpdateResult
    ArticulatedJoint DeclarationHost EdgeFrameToFrame FrameError"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check_a_sample(makers):
    trials = [Trial(make) for make in makers]
    for trial in trials:
        with quietly():
            made = trial.good()
            if not isinstance(made, manta.World | manta.Craft | manta.fields.Wind | manta.realtime.PX4Link):
                use(made)

    @settings(max_examples=120, phases=[Phase.generate])
    @given(st.sampled_from([(trial, *case) for trial in trials for case in trial.cases]))
    def check(case):
        trial, path, spoiler = case
        assert (fault := trial.fault(path, spoiler)) is None, f"{trial.label}, with {spoiler} at {path}: {fault}"

    check()


@pytest.mark.parametrize("group", GOOD_CALLS)
def test_a_bad_argument_is_refused_clearly_and_changes_nothing(group):
    confined(check_a_sample, GOOD_CALLS[group])


def crude(value):
    return value.size


class Careless:
    def set(self, value):
        self.value = value
        float(value)


Careless.__module__ = "hardening"


@pytest.mark.parametrize(
    ("function", "spoiler", "expected"),
    [(crude, "None", "AttributeError"), (sum, "None", "not iterable"), (Careless().set, "complex", "")],
)
def test_the_judge_finds_faults(function, spoiler, expected):
    assert expected in Trial(lambda s: call(function, 1.0)).fault((0,), spoiler)


def public_callables():
    """The functions behind every public function, class, method and setter, with their names."""
    modules = [each.name for each in pkgutil.walk_packages(manta.__path__, "manta.") if "._" not in each.name]
    for module in map(importlib.import_module, ["manta", *modules]):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                yield item, name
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
    assert not missing - {"OpticalField.value_at_sym(point)", "OpticalField.value_at_sym(t)"}
