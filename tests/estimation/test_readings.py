"""Readings that are not plain vectors: orientations, points of a user's manifold, and those that saturate."""

import pickle

import numpy as np
import pytest

from exported import compiled, needs_gcc
from manta import EKF, MonteCarlo, Sim, TargetCpp
from manta.estimation import measurement_slot
from manta.ir import FrameError, PartFrame, SO3Manifold, WorldFrame, clip, cos, floor, interp, minimum, sin, where
from manta.parts import Output, Parameter, ProcessNoise, WhiteNoise
from support import Circle, close, custom, quaternion, report, rotation, world_of

DT = 0.01
ROTATIONS = SO3Manifold(WorldFrame, PartFrame)


def tracked(sign=lambda ctx: 1.0):
    """A tumbling body with a star tracker, which gives its quaternion the `sign`."""

    def update(self, ctx):
        read = ROTATIONS.boxplus(ctx.orientation, self.noise)
        return report(attitude=read.mx * sign(ctx))

    tracker = custom(update, attitude=Output(manifold=ROTATIONS), noise=WhiteNoise(frame=WorldFrame, sigma=0.01))
    start = {"orientation": quaternion((1, -2, 0.5)), "angular_velocity": (0.3, 0.2, 0.5)}
    return world_of(tracker, ProcessNoise("gusts", torque_noise_sigma=0.1), **start)


def flipping(ctx):
    return where(cos(np.pi * ctx.t / DT) > 0, 1.0, -1.0).mx


def test_a_residual_on_a_manifold_is_a_tangent_vector():
    ekf, turn = pickle.loads(pickle.dumps(EKF(tracked()))), np.array([0.03, -0.02, 0.1])
    before = rotation(ekf.x[3:7])
    result = ekf.update("attitude", -ROTATIONS.boxplus_num(ekf.x[3:7], turn))
    close(result.innovation, turn)
    close(result.S, (0.01 + 0.01**2) * np.eye(3))
    close(rotation(ekf.x[3:7]), rotation(quaternion(turn / 1.01)) @ before)
    assert ekf.update("attitude", ekf.x[3:7], R=(1, 2, 3)).S.shape == (3, 3)


def test_the_sign_of_a_quaternion_changes_nothing_in_a_run_a_replay_or_a_study():
    plain, flipped = tracked(), tracked(flipping)
    flight = Sim(plain, seed=1).run(1.0, dt=DT, estimator=EKF(plain), record="all")
    other = Sim(flipped, seed=1).run(1.0, dt=DT, estimator=EKF(plain), record="all")
    close(other["attitude"][1], -flight["attitude"][1])
    close(other.estimate["orientation"], flight.estimate["orientation"])
    assert np.abs(flight.error("orientation")[20:]).max() < 0.015
    study = MonteCarlo(flipped, dt=DT, duration=1.0, estimator=EKF(plain)).replay(0, seed=1)
    close(study.estimate["orientation"], flight.estimate["orientation"], 1e-9)
    assert 2.3 < EKF(plain).run(other.readings()).nis["attitude"].mean() < 3.7


def test_a_users_manifold_serves_too():
    def update(self, ctx):
        angle = ctx.position[WorldFrame].x + self.noise
        return report(phase=np.vstack([cos(angle).mx, sin(angle).mx]))

    dial = custom(update, phase=Output(manifold=Circle()), noise=WhiteNoise("R1", sigma=0.1))
    ekf = pickle.loads(pickle.dumps(EKF(world_of(dial, position=(3.1, 0, 0)))))
    close(ekf.update("phase", (np.cos(3.3), np.sin(3.3))).innovation, [0.2])
    close(ekf.x[0], 3.2)


def pose(x):
    return x[0:7]


@pytest.mark.parametrize("target", ["slot", "pose", "output"])
def test_four_plain_numbers_keep_their_r_and_take_either_sign(target):
    world = world_of(custom(lambda self, ctx: report(q=ctx.orientation), q=Output()))
    found = []
    for sign in (1, -1):
        ekf, z = EKF(world, history=1.0), sign * quaternion((0.01, 0, 0))
        slot = measurement_slot(ekf.spec, "orientation")
        function, z = {"slot": (slot, z), "pose": (pose, np.r_[0, 0, 0, z]), "output": ("q", z)}[target]
        # The vector part is half the angle, so a variance of 0.0025 on it matches P = 0.01.
        close(ekf.update(function, z, R=0.0025).S[-3:, -3:], 0.005 * np.eye(3))
        found.append(pickle.loads(pickle.dumps(ekf)).x)
    close(found[0], found[1])
    close(found[0][3:7], quaternion((0.005, 0, 0)), 1e-7)


@pytest.mark.parametrize(
    ("declare", "error", "match"),
    [
        (lambda: Output(manifold=Circle()), ValueError, "has size 4, but a point of its manifold has 2"),
        (lambda: Output(manifold=SO3Manifold(PartFrame, WorldFrame)), FrameError, "the output 'q'"),
        (lambda: Output(manifold=ROTATIONS, period=1.0), ValueError, "not both"),
        (lambda: Output(manifold=3), TypeError, "a manifold must be"),
    ],
)
def test_a_reading_that_does_not_fit_its_manifold_is_refused(declare, error, match):
    with pytest.raises(error, match=match):
        Sim(world_of(custom(lambda self, ctx: report(q=ctx.orientation), q=declare())))


CLIPS = {
    "clip": lambda x, limit: clip(x, -limit, limit),
    "one end": minimum,
    "where": lambda x, limit: where(x > limit, limit, where(x >= -limit, x, -limit)),
    "in other units": lambda x, limit: 1 - 4 * clip((1 - x) / 4, (1 - limit) / 4, 50.0),
}


def gauge(saturate, **start):
    """A body with a gauge of its x that reads up to 16."""

    def update(self, ctx):
        return report(x=saturate(ctx.position[WorldFrame].x + self.noise, self.limit))

    limit = Parameter(16.0, manifold="R1")
    return world_of(custom(update, x=Output(), limit=limit, noise=WhiteNoise("R1", sigma=0.1)), **start)


@pytest.mark.parametrize("form", CLIPS)
@pytest.mark.parametrize(("believed", "read"), [(20.0, 16.0), (15.0, 16.0), (15.0, 16.01), (20.0, 15.0)])
def test_a_pinned_reading_is_passed_over(form, believed, read):
    ekf = EKF(gauge(CLIPS[form], position=(believed, 0, 0)), gates=1e6)
    x, P, result = ekf.x, ekf.P, ekf.update("x", read)
    assert not result.accepted
    assert np.isnan(result.nis)
    assert ekf.rejected["x"] == 0
    assert np.array_equal(ekf.x, x)
    assert np.array_equal(ekf.P, P)


@pytest.mark.parametrize("form", CLIPS)
def test_a_reading_within_a_live_range_is_fused(form):
    ekf = EKF(gauge(CLIPS[form], position=(15, 0, 0)), parameters=["limit"])
    assert not ekf.update("x", 16.0).accepted
    ekf.set_parameters({"limit": 16.01})
    assert ekf.update("x", 16.0).accepted
    close(ekf.x[0], 15.5)


def test_a_flat_prediction_is_passed_over_however_it_was_clipped():
    ekf = EKF(gauge(lambda x, limit: interp(x, (-16, 16), (-16, 16)), position=(20, 0, 0)))
    assert not ekf.update("x", 16.0).accepted


def test_a_reading_that_is_rounded_after_its_clip_is_pinned_at_the_rounded_end():
    ekf = EKF(gauge(lambda x, limit: 3 * floor(clip(x, -limit, limit) / 3), position=(10, 0, 0)))
    assert [ekf.update("x", z, R=1).accepted for z in (12, 15, -18)] == [True, False, False]


def test_runs_replays_and_studies_pass_over_the_same_readings():
    world = gauge(CLIPS["clip"], position=(14, 0, 0), velocity=(4, 0, 0))
    flight = Sim(world, seed=1).run(1.0, dt=DT, estimator=EKF(world), record="all")
    pinned = np.count_nonzero(flight.readings()["x"][1] == 16)
    assert pinned > 40
    assert np.abs(flight.error("position")[-1, 0]) < 3 * flight.sigma["position"][-1, 0] < 0.3
    study = MonteCarlo(world, dt=DT, duration=1.0, estimator=EKF(world)).replay(0, seed=1)
    close(study.estimate["position"], flight.estimate["position"], 1e-9)
    close(study.sigma["position"], flight.sigma["position"], 1e-9)
    replay = EKF(world).run(flight.readings())
    assert pinned <= replay.skipped["x"] == 100 - len(replay.nis["x"]) < pinned + 5


@needs_gcc
def test_an_export_takes_either_sign_and_passes_over_pinned_readings(tmp_path):
    tracker, meter = EKF(tracked(), track={"c": 2}), EKF(gauge(CLIPS["clip"], position=(15, 0, 0)), track={"c": 1})
    TargetCpp(tracker, tmp_path, class_name="Tracker")
    TargetCpp(meter, tmp_path, class_name="Meter")
    program = """
        Tracker a; Meter b;
        if (!a.update_c_p_attitude(take<std::array<double, 4>>()) || !b.update_c_p_x(16.0)) return 1;
        give(a.state.c_orientation, b.state.c_position[0]);
        b.update_c_p_x(15.5);
        give(b.state.c_position[0]);
    """
    z = quaternion((1.1, -2, 0.5))
    tracker.update("attitude", z)
    close(compiled(tmp_path, program)(-z), [*tracker.state_dict()["c"]["orientation"], 15.0, 15.25])
