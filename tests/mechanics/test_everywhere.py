"""One world with each kind of mechanics, in a filter, in studies and in exported C."""

import pickle
import platform

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from exported import compiled, needs_gcc
from manta import EKF, MonteCarlo, Sim, TargetCpp, _core
from manta.couplings import Weld
from manta.parts import AddedMass, Mass, RevoluteJoint
from mechanics.ground import lander, placed, slope
from support import close, craft_of, slopes

DT, STEPS = 0.005, 120


def world():
    """It lands sliding, its boom falls onto a stop, and it drops its payload."""
    boom = RevoluteJoint("boom", axis=(0, 1, 0), limits=(-0.2, 0.2), dry_friction=0.01, damping=0.01, armature=1e-4)
    boom.add(Mass("tip", mass=0.1, moi=(1e-4, 1e-4, 1e-4), transform=(0.1, 0, 0)))
    craft = lander(1.5, 3, boom, AddedMass("air", translational=(0.1, 0.2, 0.3)))
    result = placed(slope(10, "euler"), craft, gap=0.02, tilt=(0.05, 0, 0), velocity=(1, 0.5, 0))
    payload = result.add_craft(craft_of(Mass("body", mass=0.2, moi=(1e-3,) * 3), name="load"), position=(0, 0, 0.1))
    result.add_coupling(Weld(craft, payload, release_when=lambda a, b: 0.5012 - a.t, name="weld"))
    return result


@pytest.fixture(scope="module")
def end():
    sim = Sim(world())
    state = sim.step_n(DT, STEPS)
    assert (state["weld"]["attached"], round(state["c"]["boom.angle"], 3)) == (0, 0.2)
    return sim.x


@pytest.mark.parametrize("backend", ["avx2", "cranelift", "interpreter"])
def test_a_study_has_the_same_bits(end, backend):
    if backend == "avx2" and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("AVX2 needs x86-64")
    study = MonteCarlo(world(), dt=DT, duration=DT * STEPS, noise=False)
    study._native = _core.Study.from_bytes(study._native.to_bytes(), backend)
    assert_array_equal(np.hstack([np.ravel(each[1]) for each in study.run(2, seed=0).final.values()]), end)


def test_a_pickle_goes_on_with_the_same_bits(end):
    sim = Sim(world())
    sim.step_n(DT, 30)
    (twin := pickle.loads(pickle.dumps(sim))).step_n(DT, STEPS - 30)
    assert_array_equal(twin.x, end)


@needs_gcc
def test_exported_c_has_the_same_bits(end, tmp_path):
    TargetCpp(Sim(world()), tmp_path)
    body = f"world_sim sim; for (int k = 0; k < {STEPS}; ++k) if (!sim.step({DT})) return 1; give(sim.state);"
    assert_array_equal(compiled(tmp_path, body)(), end)


def test_jacobians_are_exact_in_flight_and_in_a_slide_and_a_filter_follows():
    sim, ekf = Sim(world()), EKF(world())
    for steps in (3, 22):
        for _ in range(steps):
            sim.step(DT)
            ekf.predict(DT)
        spec, x = sim.spec, sim.x

        def following(offset, spec=spec, x=x):
            return spec.pack(sim.tick(DT, sim.time, **spec.unpack(spec.boxplus_num(x, offset))))

        centre = following(np.zeros(spec.tangent_dim))
        expected = slopes(lambda d, s=spec, c=centre, f=following: s.boxminus_num(f(d), c), spec.tangent_dim, 1e-8)
        close(sim.linearize(DT)[0], expected, 1e-3)
        close(ekf.x, x, 1e-6)
        assert np.isfinite(ekf.P).all()
