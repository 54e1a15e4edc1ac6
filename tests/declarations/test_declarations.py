import numpy as np
import pytest

from manta import Sim
from manta.ir import (
    CraftFrame,
    FrameError,
    PartFrame,
    PlanetFrame,
    Quat,
    R3Manifold,
    Scalar,
    ScalarManifold,
    SO3Manifold,
    Vec3,
    WorldFrame,
)
from manta.parts import (
    DeclarationHost,
    GaussMarkovNoise,
    Input,
    Mass,
    Noise,
    Output,
    Parameter,
    Part,
    PartUpdate,
    State,
    WhiteNoise,
)
from support import NO_LOAD, close, custom, push, quaternion, report, world_of

SO3 = SO3Manifold(WorldFrame, PartFrame)


class Winch(Part):
    label = Parameter("spare")
    gain = Parameter(2.0, manifold="R1", lower=0, upper=10)
    length = State(1.0)
    hook = State((0, 0, 1), "R3")
    speed = Input(0.5)
    pull = Input((0, 0, 0))
    paid_out = Output()
    slip = WhiteNoise("R1", sigma=0.1)
    sway = WhiteNoise()

    def update(self, ctx):
        length = self.length + Scalar.coerce(self.gain) * self.speed * ctx.dt
        return PartUpdate(push(self.pull, CraftFrame), {"length": length}, {"paid_out": self.length + self.slip})


class BigWinch(Winch):
    gain = Parameter(5.0, manifold="R1")
    drum = State(0.0)


def test_declarations_keep_their_arguments():
    assert (Winch.gain.default, Winch.gain.lower, Winch.gain.upper, Winch.speed.default) == (2, 0, 10, 0.5)
    assert (Winch.label.manifold, Winch.length.manifold, Winch.hook.init) == (None, ScalarManifold(), (0, 0, 1))
    tagged = State((0, 0, 0), "R3", WorldFrame)
    assert (tagged.frame, tagged.manifold, Winch.slip.sigma) == (WorldFrame, R3Manifold(WorldFrame), 0.1)


def test_declarations_are_inherited_and_listed_as_written():
    part = BigWinch("w")
    assert isinstance(part, DeclarationHost)
    assert (part.gain, part.parent, part.transform, part.mount_orientation) == (5, None, (0, 0, 0), (1, 0, 0, 0))
    kinds = ("state", "input", "output", "noise", "promotable_parameter")
    assert [list(getattr(part, f"{kind}_declarations")()) for kind in kinds] == [
        ["length", "hook", "drum"],
        ["speed", "pull"],
        ["paid_out"],
        ["slip", "sway"],
        ["transform", "gain"],
    ]


def test_keywords_set_parameters_initial_values_and_sigmas():
    label = object()
    part = Winch("w", label=label, gain=3, length=4, speed=2, sway_sigma=3)
    assert part.label is label
    close(part.noise_R("slip"), 0.01)
    assert part.noise_R("sway").tolist() == (9 * np.eye(3)).tolist()
    sim = Sim(world_of(part))
    state = sim.step(0.5)["c"]
    assert (state["w.length"], state["w.hook"].tolist(), sim.reading("c.w.paid_out")) == (7, [0, 0, 1], 4)


def test_a_vector_input_takes_three_places():
    sim = Sim(world_of(Winch("w")))
    assert sim.input_names == ["c.w.speed", "c.w.pull"]
    close(sim.step(1, u=[0, 2, 4, 6])["c"]["velocity"], (1, 2, 3))


@pytest.mark.parametrize("live", [[], ["gain"]])
def test_attributes_are_symbols_during_a_trace_and_only_then(live):
    seen = {}

    class Spy(Winch):
        def update(self, ctx):
            seen.update(vars(self))
            self.scratch = ctx.t
            raise ZeroDivisionError

    part = Spy("w")
    world = world_of(part)
    before = dict(vars(part))
    with pytest.raises(ZeroDivisionError):
        Sim(world, parameters=live)
    assert vars(part) == before
    assert [type(seen[name]) for name in ("gain", "length", "speed")] == [Scalar if live else float, Scalar, Scalar]
    assert seen["hook"].frame is seen["pull"].frame is seen["sway"].frame is CraftFrame


def test_an_instance_may_choose_its_declarations():
    part = custom(lambda self, ctx: report(a=Scalar(1), b=ctx.R_craft_from_part))
    part.output_declarations = lambda: {"a": Output(), "b": Output()}
    sim = Sim(world_of(part))
    sim.step(0.1)
    assert (sim.reading("a"), sim.reading("b").tolist()) == (1, np.eye(3).tolist())


def test_a_rotation_state_is_renormalised():
    turn = quaternion((0.1, 0.2, 0.3))
    longer = {"q": Quat[WorldFrame, PartFrame](3 * turn)}
    sim = Sim(world_of(custom(lambda self, ctx: PartUpdate(NO_LOAD, longer), q=State((1, 0, 0, 0), SO3))))
    close(sim.step(0.1)["c"]["p.q"], turn)


def test_a_part_update_has_empty_dicts_for_what_is_left_out():
    update = PartUpdate(NO_LOAD)
    assert update.wrench is NO_LOAD
    assert update.new_state == update.outputs == update.rates == update.valid == {}


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: State(0.0, "SO3"), NotImplementedError, "R3"),
        (lambda: State((1, 2), "R3"), ValueError, "length-3"),
        (lambda: State((1, 0, 0, 0), SO3Manifold()), ValueError, "from_frame and to_frame"),
        (lambda: State((1, 0, 0), SO3), ValueError, "length-4"),
        (lambda: Input((1, 2)), ValueError, "length-3"),
        (lambda: Noise(), TypeError, "abstract"),
        (lambda: WhiteNoise(sigma=-1), ValueError, "sigma"),
        (lambda: GaussMarkovNoise(tau=0), ValueError, "tau"),
        (lambda: custom(Part.update, name=Parameter("x")), TypeError, "reserved"),
        (lambda: custom(Part.update, parent=State(0.0)), TypeError, "reserved"),
        (lambda: PartUpdate(), TypeError, "wrench"),
        (lambda: Winch("a.b"), ValueError, "valid identifier"),
        (lambda: Winch("w", gian=1), TypeError, "unknown parameter 'gian'.*gain.*slip_sigma"),
        (lambda: Winch("w", gain=-1), ValueError, "gain"),
        (lambda: Winch("w", gain=11), ValueError, "gain"),
        (lambda: Winch("w", gain=np.nan), ValueError, "gain"),
        (lambda: Winch("w", hook=(1, 2)), ValueError, "length-3"),
        (lambda: Winch("w", slip_sigma=-1), ValueError, "slip_sigma"),
        (lambda: Winch("w", mount_orientation=(2, 0, 0, 0)), ValueError, "mount_orientation"),
        (lambda: Winch("w").noise_R("gain"), KeyError, "gain"),
    ],
)
def test_a_bad_declaration_or_keyword_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    ("update", "error", "message"),
    [
        (Part.update, NotImplementedError, "update"),
        (lambda self, ctx: None, TypeError, "Wrench or a PartUpdate"),
        (lambda self, ctx: NO_LOAD, KeyError, "not written"),
        (lambda self, ctx: report(y=1, z=1), KeyError, "unknown output 'z'"),
        (lambda self, ctx: PartUpdate(NO_LOAD, {"w": 1}, {"y": 1}), KeyError, "unknown state 'w'"),
        (lambda self, ctx: PartUpdate(NO_LOAD, {"v": Vec3[WorldFrame](0, 0, 0)}, {"y": 1}), FrameError, "mismatch"),
        (lambda self, ctx: PartUpdate(NO_LOAD, {"v": ctx.t}, {"y": 1}), TypeError, "Vec3"),
        (lambda self, ctx: PartUpdate(NO_LOAD, outputs={"y": 1}, rates={"z": 5}), KeyError, "unknown output"),
        (lambda self, ctx: PartUpdate(NO_LOAD, outputs={"y": 1}, rates={"y": 0}), ValueError, "rate"),
        (lambda self, ctx: PartUpdate(NO_LOAD, outputs={"y": 1}, valid={"z": 1}), KeyError, "unknown output"),
        (lambda self, ctx: push((1, 0, 0), PlanetFrame), FrameError, "PlanetFrame"),
        (lambda self, ctx: ctx.position[PlanetFrame], KeyError, "PlanetFrame"),
        (
            lambda self, ctx: PartUpdate(push(ctx.acceleration[WorldFrame], WorldFrame), outputs={"y": 1}),
            ValueError,
            "'c.p'.*function of state only",
        ),
    ],
)
def test_a_bad_update_is_refused_at_build(update, error, message):
    with pytest.raises(error, match=message):
        Sim(world_of(custom(update, y=Output(), v=State((0, 0, 0), "R3"))))


def test_a_new_state_may_depend_on_an_acceleration():
    def update(self, ctx):
        return PartUpdate(push((4, 0, 0)), {"felt": ctx.acceleration[WorldFrame].x})

    assert Sim(world_of(custom(update, felt=State(0.0)))).step(0.1)["c"]["p.felt"] == 2


def test_a_plain_value_in_a_subclass_is_a_new_default():
    class Heavy(Mass):
        mass = 5.0

    assert (Heavy("a").mass, Heavy("b", mass=7.0).mass, Mass("c").mass) == (5.0, 7.0, 1.0)
    assert "mass" in Heavy("a").promotable_parameter_declarations()
