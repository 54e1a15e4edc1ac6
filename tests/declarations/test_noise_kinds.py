import numpy as np
import pytest

from manta import EKF, Sim
from manta.ir import CraftFrame, PartFrame, R3Manifold, SO3Manifold, WorldFrame
from manta.parts import GaussMarkovNoise, Noise, Output, RandomWalkNoise, SynthesizedNoise, WhiteNoise
from support import close, custom, report, world_of


class HalvingNoise(Noise):
    """A user's kind: b⁺ = b/2 + kick."""

    kind = "halving"
    contributes_state = True

    def driver_input_name(self, name):
        return f"{name}_kick"

    def synthesize(self, *, base_name, name, dt, default_frame, owner):
        manifold = self.resolved_signal_manifold(default_frame=default_frame)
        state, kick = manifold.ir_input(base_name), manifold.ir_input(self.driver_input_name(base_name))
        return SynthesizedNoise(state, (base_name, state / 2 + kick))


def probe(noise):
    return custom(lambda self, ctx: report(y=self.b), b=noise, y=Output())


PHI = np.exp(-0.04 / 0.5)
RECURSIVE = [
    (RandomWalkNoise("R1", sigma=3), "b_driver", 1, 0.2),
    (GaussMarkovNoise("R1", sigma=3, tau=0.5), "b_driver", PHI, np.sqrt(1 - PHI**2)),
    (HalvingNoise("R1", sigma=3), "b_kick", 0.5, 1),
]


@pytest.mark.parametrize(("noise", "driver", "decay", "gain"), RECURSIVE)
def test_a_channel_with_a_state_follows_its_recursion_in_simulator_and_filter(noise, driver, decay, gain):
    world = world_of(probe(noise))
    sim, ekf = Sim(world, seed=0), EKF(world)
    assert sim.state["c"]["p.b"] == 0
    following = sim.tick(0.04, **{"p.b": 2.0, driver: 5.0})
    close([following["c.p.y"], following["c.p.b"]], [2, 2 * decay + 5 * gain])

    path = np.array([sim.step(0.04)["c"]["p.b"] for _ in range(3000)])
    assert np.std(path[1:] - decay * path[:-1]) == pytest.approx(3 * gain, rel=0.05)
    ekf.predict(0.04)
    close(ekf.sigma("b") ** 2, 0.01 * decay**2 + (3 * gain) ** 2)


@pytest.mark.parametrize("noise", [RandomWalkNoise(), GaussMarkovNoise(tau=1)])
def test_a_channel_without_sigma_reads_zero_and_adds_nothing(noise):
    part = probe(noise)
    sim = Sim(world_of(part), seed=0)
    sim.step(0.1)
    assert (sim.spec.tangent_dim, sim.reading("y").tolist()) == (12, [0, 0, 0])
    assert (noise.is_active(part, "b"), noise.initial_state_entries("b", part)) == (False, {})


@pytest.mark.parametrize(
    ("noise", "kind", "has_state", "entries"),
    [
        (WhiteNoise(sigma=1), "white", False, ["b"]),
        (RandomWalkNoise(sigma=1), "random_walk", True, ["b", "b_driver"]),
        (GaussMarkovNoise(sigma=1, tau=1), "gauss_markov", True, ["b", "b_driver"]),
    ],
)
def test_a_channel_describes_itself(noise, kind, has_state, entries):
    part, space = probe(noise), R3Manifold(CraftFrame)
    assert (noise.kind, noise.contributes_state, noise.is_active(part, "b"), part.b_sigma) == (kind, has_state, True, 1)
    assert noise.resolved_signal_manifold(default_frame=CraftFrame) == space
    assert noise.state_manifold(default_frame=CraftFrame) == (space if has_state else None)
    assert noise.driver_input_name("b") == entries[-1]
    assert {k: v.tolist() for k, v in noise.initial_state_entries("b", part).items()} == {k: [0, 0, 0] for k in entries}


def test_tau_is_a_keyword():
    part = type(probe(GaussMarkovNoise("R1", sigma=1, tau=9)))("p", b_tau=0.5)
    close(Sim(world_of(part)).tick(0.04, b=1)["c.p.b"], PHI)


@pytest.mark.parametrize("kind", [WhiteNoise, RandomWalkNoise])
def test_additive_noise_on_a_curved_manifold_is_refused(kind):
    with pytest.raises(ValueError, match=r"\bb\b.*vector space"):
        Sim(world_of(probe(kind(SO3Manifold(WorldFrame, PartFrame), sigma=1))))
