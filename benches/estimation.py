"""The attitude filters on a whole recording, against the ahrs package."""

from collections.abc import Iterator

import ahrs
import numpy as np
from scipy.spatial.transform import Rotation

from manta import Madgwick, Mahony

from .harness import Row, alternate

DT, SAMPLES, PEER_SAMPLES = 0.0035, 50_000, 1_000


def recording() -> dict[str, np.ndarray]:
    """A noisy IMU that sways about the identity, with a magnetometer. World axes are east, north, up."""
    rng, times = np.random.default_rng(0), DT * np.arange(SAMPLES + 1)
    poses = Rotation.from_rotvec(np.sin(np.outer(times, (0.7, 1.1, 0.4))))
    return {
        "gyro": (poses[:-1].inv() * poses[1:]).as_rotvec() / DT + rng.normal(0, 0.01, (SAMPLES, 3)),
        "accel": poses[1:].inv().apply((0, 0, 9.81)) + rng.normal(0, 0.05, (SAMPLES, 3)),
        "mag": poses[1:].inv().apply((0, 20, -44)) + rng.normal(0, 0.5, (SAMPLES, 3)),
    }


def rows() -> Iterator[Row]:
    log = recording()
    yield compared(Madgwick(0.12, magnetometer=True), ahrs.filters.Madgwick(gain=0.12, Dt=DT), log, north="x")
    yield compared(Mahony(0.74, 0.0012, magnetometer=True), ahrs.filters.Mahony(k_P=0.74, k_I=0.0012, Dt=DT), log, "y")


def compared(block, peer, log: dict[str, np.ndarray], north: str) -> Row:
    """`north` is the axis of the peer's world that points north."""
    peer_from_ours = Rotation.from_euler("z", {"x": -90, "y": 0}[north], degrees=True)

    def ours(count: int) -> np.ndarray:
        block.reset()
        return block.run(DT, **{name: values[:count] for name, values in log.items()})["orientation"][-1]

    def theirs(count: int) -> np.ndarray:
        q = np.roll(peer_from_ours.as_quat(), 1)
        for k in range(count):
            q = peer.updateMARG(q, log["gyro"][k], log["accel"][k], log["mag"][k])
        return np.asarray(q)

    own, other = (Rotation.from_quat(np.roll(run(PEER_SAMPLES), -1)) for run in (ours, theirs))
    assert (other.inv() * peer_from_ours * own).magnitude() < 1e-4
    times = alternate((ours, SAMPLES), (theirs, PEER_SAMPLES), rounds=11)
    name = type(block).__name__
    return Row(f"{name}.run with a magnetometer, each sample", times[0], f"ahrs.filters.{name}", times[1], 300)
