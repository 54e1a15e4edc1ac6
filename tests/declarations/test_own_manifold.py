import numpy as np

from manta import EKF, Sim
from manta.estimation import measurement_slot
from manta.ir import Manifold, atan2
from manta.parts import Output, Parameter, Part, PartUpdate, State, WhiteNoise
from support import NO_LOAD, Circle, close, custom, report, world_of


class Dial(Part):
    needle = State((1.0, 0.0), Circle())
    jitter = WhiteNoise("R1", sigma=0.2)
    misread = WhiteNoise("R1", sigma=0.1)
    angle = Output()

    def update(self, ctx):
        turned = Circle().boxplus(self.needle, 2 * ctx.dt + self.jitter)
        angle = atan2(self.needle[1, 0], self.needle[0, 0]) + self.misread
        return PartUpdate(NO_LOAD, {"needle": turned}, {"angle": angle})


def test_a_state_on_it_is_simulated_and_linearised():
    sim = Sim(world_of(Dial("dial")))
    close(sim.step_n(0.1, 10)["c"]["dial.needle"], (np.cos(2), np.sin(2)))
    close(sim.linearize(0.1)[0][12], np.eye(13)[12])


def test_a_state_on_it_is_estimated_in_its_tangent_space():
    ekf = EKF(world_of(Dial("dial")))
    ekf.step(0.1, {"angle": 0.6})
    close(ekf.state_dict()["c"]["dial.needle"], (np.cos(0.5), np.sin(0.5)))
    close(ekf.sigma("needle") ** 2, 0.005 + 0.04)


def test_a_parameter_on_it_can_be_live():
    aim = Parameter((1.0, 0.0), manifold=Circle())
    sim = Sim(world_of(custom(lambda self, ctx: report(y=self.aim), aim=aim, y=Output())), parameters=["aim"])
    sim.set_parameters({"aim": (0, 1)})
    assert sim.tick(0.1)["c.p.y"].tolist() == [0, 1]


class Scaled(Manifold):
    """Not a dataclass of its own, so all its instances compare equal."""

    kind, ambient_dim, tangent_dim, storage_shape = "scaled", 1, 1, (1,)

    def __init__(self, unit):
        self.unit = unit

    def boxplus_sym(self, x_mx, delta_mx):
        return x_mx + self.unit * delta_mx

    def boxminus_sym(self, a_mx, b_mx):
        return (a_mx - b_mx) / self.unit


def test_two_instances_of_one_class_keep_their_own_operations():
    ekf = EKF(world_of(custom(lambda self, ctx: NO_LOAD, a=State(0.0, Scaled(1)), b=State(0.0, Scaled(10)))))
    close([ekf.update(measurement_slot(ekf.spec, name), 0, R=1).S.item() for name in "ab"], [1.01, 2])
