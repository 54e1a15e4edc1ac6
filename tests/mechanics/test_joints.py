import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manta import LQR, ModelWarning, Sim, World
from manta.fields import GravityField
from manta.parts import Mass, Motor, Parameter, PrismaticJoint, RevoluteJoint
from mechanics.ground import G, advance
from support import close, craft_of


def rod(mass=1.0, length=0.5, kind=RevoluteJoint, gravity=G, integrator="rk4", **options):
    """Level at the angle zero, from which its weight turns it toward positive angles."""
    joint = kind("j", **{"axis": (0, 1, 0)} | options)
    moment = mass * length**2 / 12
    joint.add(Mass("rod", mass=mass, moi=(moment / 100, moment, moment), transform=(length / 2, 0, 0)))
    world = World(integrator=integrator).add_field(GravityField((0, 0, -gravity)))
    world.add_craft(craft_of(joint), fixed=True)
    return world


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize("dt", [0.001, 0.01])
def test_a_light_rod_creeps_against_heavy_damping(dt, integrator):
    end = advance(Sim(rod(0.02, 0.04, damping=0.1, integrator=integrator)), 1, dt)
    assert end["j.angle"] == pytest.approx(0.0392, abs=1e-4 if dt == 0.001 else 5e-4)


def test_a_spring_and_damper_that_the_step_resolves_keep_the_fourth_order():
    sim = Sim(rod(gravity=0, damping=0.5, spring_stiffness=30, spring_rest=0.2, armature=1 / 6, angle=1.2))
    decay, frequency = 0.5 / (2 * 0.25), np.sqrt(30 / 0.25 - 1)
    exact = 0.2 + np.exp(-decay) * (np.cos(frequency) + decay / frequency * np.sin(frequency))
    errors = [sim.reset() or abs(advance(sim, 1, dt)["j.angle"] - exact) for dt in (0.005, 0.0025)]
    assert errors[0] / errors[1] == pytest.approx(16, rel=0.1)


@pytest.mark.parametrize("integrator", ["rk4", "euler"])
@pytest.mark.parametrize("dt", [0.001, 0.01])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_rod_falls_onto_its_stop_and_stays(sign, dt, integrator):
    sim = Sim(rod(limits=(-0.5, 0.5), gravity=sign * G, integrator=integrator))
    angles = sign * sim.run(2, dt=dt)["angle"]
    # It arrives at 5.3 rad/s, and goes on for less than a step.
    assert angles.max() < 0.5 + 5.3 * dt
    close(angles[-1], 0.5, 1e-4)


def test_a_stop_lets_go_and_may_be_on_one_side_only():
    sim = Sim(rod(limits=(None, 0.0), mode="saturating", stall_torque=10))
    close(advance(sim, 1, 0.002)["j.angle"], 0, 1e-4)
    free = Sim(rod(mode="saturating", stall_torque=10))
    close(*(advance(each, 0.5, 0.002, u={"torque_cmd": -4})["j.angle"] for each in (sim, free)), 2e-3)


@pytest.mark.parametrize("dt", [0.001, 0.01])
def test_dry_friction_sticks_and_then_slips_by_coulombs_law(dt):
    options = {"kind": PrismaticJoint, "mode": "saturating", "stall_force": 99, "dry_friction": 3, "armature": 1}
    sim = Sim(rod(**options))
    close(advance(sim, 60, dt, u={"force_cmd": 2.99})["j.displacement"], 0, 1e-5)
    assert advance(sim, 1, dt, u={"force_cmd": -4})["j.rate"] == pytest.approx(-0.5, rel=1e-3)
    end = advance(sim, 1, dt, u={"force_cmd": 0})
    close([end["j.rate"], end["j.displacement"]], [0, -0.25 - 0.25 / 3], 1e-3)


def test_friction_and_armature_agree_with_mujoco():
    import mujoco

    model = mujoco.MjModel.from_xml_string("""
        <mujoco><option timestep="0.0005" integrator="RK4"/>
          <default><joint axis="0 1 0" solimpfriction="0.9999 0.9999 0.001" solreffriction="0.002 1"/></default>
          <worldbody><body><joint frictionloss="0.8" armature="0.05"/>
            <inertial pos="0.25 0 0" mass="1" diaginertia="0.02 0.02 0.02"/>
            <body pos="0.5 0 0"><joint frictionloss="0.3" armature="0.02"/>
              <inertial pos="0.25 0 0" mass="1" diaginertia="0.02 0.02 0.02"/>
        </body></body></worldbody></mujoco>""")
    upper = RevoluteJoint("upper", axis=(0, 1, 0), dry_friction=0.8, armature=0.05)
    lower = upper.add(RevoluteJoint("lower", axis=(0, 1, 0), dry_friction=0.3, armature=0.02, transform=(0.5, 0, 0)))
    for joint in (upper, lower):
        joint.add(Mass(f"{joint.name}_mass", moi=(0.02, 0.02, 0.02), transform=(0.25, 0, 0)))
    world = World().add_field(GravityField((0, 0, -G)))
    world.add_craft(craft_of(upper), fixed=True)
    sim, data = Sim(world), mujoco.MjData(model)
    for _ in range(20):
        mujoco.mj_step(model, data, 1000)
        end = advance(sim, 0.5, 0.0005)
        # MuJoCo's own angles move by 1.5 mrad between steps of 2 ms and 1 ms.
        np.testing.assert_allclose([end["upper.angle"], end["lower.angle"]], data.qpos, rtol=0, atol=2e-3)
    close([end["upper.rate"], end["lower.rate"]], 0, 1e-6)


@pytest.mark.parametrize("mass", [1e-6, 1.0])
def test_a_position_servo_holds_a_load_with_the_droop_of_its_gain(mass):
    sim = Sim(rod(mass, mode="position", kp=200, kd=8, stall_torque=5, position_cmd=0.3))
    angle = advance(sim, 3, 0.01)["j.angle"]
    close(200 * (angle - 0.3), mass * G * 0.25 * np.cos(angle), 1e-6)
    assert sim.input_names == ["c.j.position_cmd", "c.j.torque_cmd"]


def test_a_stiff_velocity_servo_spins_up_at_its_stall_torque():
    sim = Sim(rod(gravity=0, mode="velocity", kd=1e4, stall_torque=2))
    assert advance(sim, 1, 0.002, u={"velocity_cmd": 48})["j.rate"] == pytest.approx(24, rel=2e-3)
    close(advance(sim, 1.2, 0.002)["j.rate"], 48, 1e-9)


def test_a_motor_follows_its_first_order_response():
    options = {"gear_ratio": 20, "torque_constant": 0.03, "resistance": 2, "rotor_inertia": 1e-4, "voltage": 12}
    sim = Sim(rod(kind=Motor, gravity=0, **options))
    time_constant = (1 / 12 + 400 * 1e-4) * 2 / 0.6**2
    close(advance(sim, 1, 0.005)["j.rate"], 12 / 0.6 * (1 - np.exp(-1 / time_constant)), 1e-9)
    assert sim.input_names == ["c.j.voltage"]


@settings(max_examples=25)
@given(seed=st.integers(0, 2**32), integrator=st.sampled_from(["rk4", "euler"]), fixed=st.booleans())
def test_a_chain_with_links_of_any_lightness_is_stable(seed, integrator, fixed):
    rng, craft = np.random.default_rng(seed), craft_of(Mass("base", moi=(0.01, 0.01, 0.01)))
    link = craft.root
    for k in range(4):
        mass, (damping, stiffness, friction) = 10 ** rng.uniform(-6, 0), 10 ** rng.uniform((-1, 0, -3), (2, 5, 0))
        law = {"damping": damping, "spring_stiffness": stiffness, "dry_friction": friction * rng.integers(2)}
        start = {"axis": rng.normal(size=3), "transform": (0.1, 0, 0), "angle": rng.uniform(-0.1, 0.1)}
        link = link.add(RevoluteJoint(f"j{k}", limits=(-0.5, 0.5), **law, **start))
        link.add(Mass(f"m{k}", mass=mass, moi=[mass * 1e-3] * 3, transform=(0.05, 0, 0)))
    world = World(integrator=integrator).add_field(GravityField((0, 0, -G)))
    world.add_craft(craft, fixed=fixed)
    flight = Sim(world).run(3, dt=0.01)
    assert max(np.abs(flight[f"j{k}.angle"]).max() for k in range(4)) < 0.55
    assert max(np.abs(flight[f"j{k}.rate"]).max() for k in range(4)) < 30


def test_a_subclass_keeps_its_own_meaning_of_a_new_name():
    class Sprung(RevoluteJoint):
        spring_stiffness = Parameter(3.0, manifold="R1")
        limits = "soft"

        def effort(self, ctx):
            return super().effort(ctx) - self.spring_stiffness * self.angle

    close(*(advance(Sim(rod(**each)), 1, 0.002)["j.angle"] for each in ({"kind": Sprung}, {"spring_stiffness": 3})))


@pytest.mark.parametrize(
    ("options", "error", "match"),
    [
        ({"limits": (1, -1)}, ValueError, "from low to high"),
        ({"limits": (1, 2, 3)}, ValueError, "a pair"),
        ({"limits": (np.nan, 1)}, ValueError, "limits"),
        ({"position_cmd": 1.0}, TypeError, "needs mode='position'"),
        ({"dry_friction": -1}, ValueError, "dry_friction"),
    ],
)
def test_bad_settings_are_refused(options, error, match):
    with pytest.raises(error, match=match):
        RevoluteJoint("j", **options)


def test_a_stop_holds_a_light_link_against_a_heavy_load():
    servo = rod(0.005, 0.02, limits=(-0.5, 0.5), mode="position", position_cmd=1)
    close(advance(Sim(servo), 1, 0.002)["j.angle"], 0.5, 1e-4)

    craft = link = craft_of()
    for name, mass in (("a", 1e-3), ("b", 100)):
        link = link.add(PrismaticJoint(name, limits=(-0.1, 0.1)))
        link.add(Mass(f"{name}_mass", mass=mass))
    world = World().add_field(GravityField((0, 0, -G)))
    world.add_craft(craft, fixed=True)
    end = advance(Sim(world), 2, 0.002)
    close([end["a.displacement"], end["b.displacement"]], -0.1, 1e-4)


def test_an_effort_that_replaces_the_stock_one_is_taken_as_it_is():
    class Own(RevoluteJoint):
        def effort(self, ctx):
            return 1e-3 * self.damping

    close(advance(Sim(rod(kind=Own, gravity=0, damping=500)), 1, 0.01)["j.rate"], 0.5 * 12)


def test_a_regulator_warns_that_dry_friction_locks_its_model():
    world = rod(gravity=0, mode="saturating", dry_friction=1e-4)
    with pytest.warns(ModelWarning, match="dry_friction"):
        LQR(world, x_ref={}, dt=0.01)
