"""The filter against a dense textbook one, whose Jacobians are finite differences of `Sim.tick`."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from manta import EKF, Sim
from manta.estimation import measurement_component, measurement_slot
from support import close, drone_world, slopes

DT, TOLERANCE = 0.05, 2e-7
SIGMAS = {"lift.force_noise": 0.1, "lift.torque_noise": 0.01, "imu.gyro_noise": 0.005, "imu.accel_noise": 0.05}
SIGMAS |= {"imu.gyro_bias_driver": 1e-3, "gps.position_noise": 0.02}
WORLD_SIGMAS = {f"{craft}.{name}": sigma for craft in "ab" for name, sigma in SIGMAS.items()}
N, W = 30, 3 * len(WORLD_SIGMAS)
SENSORS_OWN = np.flatnonzero(np.repeat([".lift." not in name and "driver" not in name for name in WORLD_SIGMAS], 3))
GYRO, ACCEL, FIX = (
    ("a.imu.gyro", (0.12, 0.19, 0.33)),
    ("a.imu.accel", (0.1, -0.05, 9.4)),
    ("b.gps.position", (1.2, 0, 5)),
)


class Textbook:
    """Its errors are the states and then every noise input, scaled to unit variance."""

    def __init__(self, world):
        self.sim = Sim(world)
        self.spec, self.Q = self.sim.spec, None
        self.restart(self.sim.x, 0.01 * np.eye(N))

    def restart(self, x, P):
        self.x, self.noise, self.P = x, np.zeros(W), block_diag(P, np.eye(W))

    def linearised(self, function, minus=np.subtract):
        def at(error):
            noise = (self.noise + error[N:]).reshape(-1, 3)
            draws = {name: sigma * draw for (name, sigma), draw in zip(WORLD_SIGMAS.items(), noise, strict=True)}
            return function(self.spec.boxplus_num(self.x, error[:N]), draws)

        value = at(np.zeros(N + W))
        return value, slopes(lambda error: minus(at(error), value), N + W, 1e-5)

    def tick(self, x, draws):
        return self.sim.tick(DT, **self.spec.unpack(x), **draws)

    def update(self, target, z, R=None):
        h, H = self.linearised(
            lambda x, draws: np.ravel(target(x[:, None])) if callable(target) else self.tick(x, draws)[target]
        )
        if R is not None:
            H[:, N + SENSORS_OWN] = 0
        S = H @ self.P @ H.T + (0 if R is None else R if np.ndim(R) == 2 else np.eye(len(h)) * R)
        gain, innovation = self.P @ H.T @ np.linalg.inv(S), z - h
        step, self.P = gain @ innovation, self.P - gain @ S @ gain.T
        self.x, self.noise = self.spec.boxplus_num(self.x, step[:N]), self.noise + step[N:]
        own = N + SENSORS_OWN  # Each reading has a new draw of these.
        self.noise[SENSORS_OWN] = self.P[own] = self.P[:, own] = 0
        self.P[own, own] = 1
        if self.Q is not None:
            self.restart(self.x, self.P[:N, :N])
        return innovation, S

    def predict(self, Q=None):
        Q = self.Q if Q is None else Q
        if Q is not None:
            self.restart(self.x, self.P[:N, :N])
        x, F = self.linearised(lambda x, draws: self.spec.pack(self.tick(x, draws)), self.spec.boxminus_num)
        self.restart(x, F @ self.P @ F.T if Q is None else F[:, :N] @ self.P[:N, :N] @ F[:, :N].T + Q)


class Both:
    """Makes each call on both filters, and compares them."""

    def __init__(self):
        world = drone_world("a", "b")
        self.ekf, self.textbook = EKF(world), Textbook(world)

    def update(self, target, z, R=None):
        result, (innovation, S) = self.ekf.update(target, z, R), self.textbook.update(target, z, R)
        close(result.innovation, innovation, TOLERANCE)
        close(result.S, S, TOLERANCE)
        close(result.nis, innovation @ np.linalg.solve(S, innovation), 1e-5)
        assert result.accepted is True
        self.compare()

    def predict(self, Q=None):
        self.ekf.predict(DT, Q=Q)
        self.textbook.predict(Q)
        self.compare()

    def compare(self):
        P = self.textbook.P[:N, :N]
        scale = np.sqrt(np.outer(np.diag(P), np.diag(P)))
        close(self.ekf.x, self.textbook.x, TOLERANCE)
        close(self.ekf.P / scale, P / scale, TOLERANCE)


@pytest.fixture
def both():
    return Both()


def dense(size, scale):
    root = np.random.default_rng(size).normal(size=(size, 2 * size))
    return scale * root @ root.T / (2 * size)


def test_updates_estimate_the_shared_noise_and_the_prediction_uses_it(both):
    for _ in range(2):
        for reading in (GYRO, ACCEL, FIX):
            both.update(*reading)
        both.predict()
    assert both.ekf.n_blocks == 2


@pytest.mark.parametrize("R", [0.04, (0.01, 0.02, 0.03), dense(3, 0.01)], ids=["scalar", "diagonal", "matrix"])
def test_r_replaces_only_the_unshared_noise(both, R):
    both.update(*ACCEL, R)
    both.update(*FIX, R)
    both.predict()


@pytest.mark.parametrize(
    ("Q", "blocks"), [(np.diag(np.linspace(1e-4, 1e-3, N)), 2), (dense(N, 1e-3), 1)], ids=["diagonal", "dense"]
)
def test_q_replaces_one_predictions_noise_and_drops_the_estimate_of_it(both, Q, blocks):
    both.update(*ACCEL)
    both.predict(Q)
    both.update(*FIX)
    both.predict()
    assert (both.ekf.Q, both.ekf.n_blocks) == (None, blocks)


def test_while_q_is_set_shared_noise_is_measurement_noise(both):
    for Q in (dense(N, 1e-3), None):
        both.ekf.Q = both.textbook.Q = Q
        np.testing.assert_equal(both.ekf.Q, Q)
        both.update(*ACCEL)
        both.update(*ACCEL)
        both.predict()


def test_a_function_may_span_blocks(both):
    def distance_and_height(x):
        return np.array([np.linalg.norm(x[:3] - x[16:19]), x[2, 0] * x[3, 0]])

    both.update(*ACCEL)
    both.update(distance_and_height, (1.1, 4.9), (0.01, 0.02))
    assert both.ekf.n_blocks == 1
    both.predict()
    both.update(*FIX)
    both.ekf.reset()
    assert both.ekf.n_blocks == 2


def test_a_dense_p_correlates_the_crafts(both):
    both.ekf.reset(P=dense(N, 0.01))
    both.textbook.restart(both.ekf.x, dense(N, 0.01))
    both.update(*FIX)
    both.update(*ACCEL)
    both.predict()
    assert both.ekf.n_blocks == 1


def test_ready_made_functions_read_a_slot_or_one_of_its_numbers(both):
    spec = both.ekf.spec
    assert measurement_slot(spec, "b.velocity")(np.c_[:32]).ravel().tolist() == [23, 24, 25]
    assert measurement_component(spec, "a.position", 2)(np.c_[:32]).ravel().tolist() == [2]
    both.update(measurement_slot(spec, "b.orientation"), (0.99, 0.1, 0, 0), 0.01)
    both.update(measurement_component(spec, "a.position", 2), 5.2, 0.01)
    with pytest.raises(ValueError, match="component"):
        measurement_component(spec, "a.position", 3)
