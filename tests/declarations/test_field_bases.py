import numpy as np
import pytest

from manta import EKF, Sim
from manta.fields import (
    Disturbance,
    Field,
    FluidField,
    FluidState,
    GravityField,
    MagField,
    UniformFluid,
    UniformGravity,
    UniformMag,
)
from manta.ir import Scalar, Vec3, WorldFrame
from manta.parts import DragSurface, Output, Parameter, PositionSensor, State
from support import G, close, custom, report, world_of

HERE = Vec3[WorldFrame](1, 2, 3)


class Temperature(Field):
    value_shape = Scalar


class Warming(Disturbance):
    field_value_shape = Scalar
    lapse = Parameter(2.0, manifold="R1")
    level = State(10.0)

    def contribute_at_sym(self, point, t):
        return self.level - Scalar.coerce(self.lapse) * point.z + t

    def update(self, t, dt):
        return {"level": self.level + 3 * dt}


class Breeze(Disturbance):
    field_value_shape = FluidField.value_shape
    flow = State((0, 0, 0), "R3")

    def contribute_at_sym(self, point, t):
        return FluidState(0, self.flow)


def test_a_field_is_the_sum_of_its_disturbances():
    gravity = GravityField(g=G).add_uniform((1, 0, 0)).add(UniformGravity((0, 2, 0), name="tide"))
    close(gravity.value_at_sym(HERE, 0), (1, 2, -9.81))
    assert [each.name for each in gravity.disturbances] == ["UniformGravity_0", "UniformGravity_1", "tide"]
    assert gravity.disturbances[2].g_vec == (0, 2, 0)
    close(MagField(B=(1, 0, 0)).add_uniform((0, 0, 3)).value_at_sym(HERE, 0), (1, 0, 3))
    fluid = FluidField(density=1, velocity=(1, 0, 0)).add_uniform(2, (0, 4, 0)).value_at_sym(HERE, 0)
    close([float(fluid.density), *np.asarray(fluid.velocity), float(fluid.pressure)], [3, 1, 4, 0, 0])
    close(Temperature().add(Warming()).add(Warming(level=1)).value_at_sym(HERE, 0.5), 0)


def test_an_empty_field_is_zero():
    close([np.asarray(field().value_at_sym(HERE, 0)) for field in (GravityField, MagField)], 0)
    assert float(FluidField().value_at_sym(HERE, 0).density) == float(Temperature().value_at_sym(HERE, 0)) == 0


def test_a_users_field_has_states_and_live_parameters():
    def update(self, ctx):
        assert (ctx.has_field(Temperature), ctx.has_field(MagField), ctx.field(MagField).disturbances) == (
            True,
            False,
            (),
        )
        return report(y=ctx.field(Temperature).value_at_sym(ctx.position[WorldFrame], ctx.t))

    world = world_of(custom(update, y=Output()), fields=[Temperature().add(Warming("sun"))], position=(0, 0, 1))
    sim = Sim(world, parameters=["sun.lapse"])
    sim.set_parameters({"lapse": 4})
    sim.step_n(1, 2)
    assert (sim.spec.slots[-1].name, sim.state["sun"]["level"], sim.reading("y")) == ("sun.level", 16, 13 - 4 + 1)


def test_a_filter_estimates_a_wind():
    parts = DragSurface("drag", force=(-2, -2, -2)), PositionSensor("gps", position_noise_sigma=0.01)
    world = world_of(*parts, fields=[FluidField(1.0).add(Breeze("wind"))])
    sim, ekf = Sim(world, seed=1), EKF(world)
    sim.state["wind"]["flow"] = (0.2, -0.1, 0.05)
    for _ in range(1000):
        sim.step(0.01)
        ekf.step(0.01, sim.readings())
    close(ekf.state_dict()["wind"]["flow"], (0.2, -0.1, 0.05), 2e-3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: GravityField().add(UniformFluid(1)), TypeError, "shape"),
        (lambda: GravityField().add(G), TypeError, "Disturbance"),
        (lambda: Temperature().add(Warming("a")).add(Warming("a")), ValueError, "duplicate"),
        (lambda: Sim(world_of(fields=[Temperature().add(Warming("c"))])), ValueError, "duplicate name 'c'"),
        (lambda: Warming("a b"), ValueError, "valid identifier"),
        (lambda: Warming(lapes=1), TypeError, "unknown parameter"),
        (lambda: UniformGravity((0, 1)), ValueError, "length-3"),
        (lambda: UniformMag((0, 1, np.inf)), ValueError, "finite"),
        (lambda: UniformFluid(-1), ValueError, "density"),
    ],
)
def test_misuse_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        call()
