"""A UR5 at random states: its mass matrix, inverse and forward dynamics, against Pinocchio."""

from collections.abc import Iterator
from importlib.metadata import files

import numpy as np
import pinocchio
from numpy.testing import assert_allclose

from manta.manipulator import URDFToSerialManipulator

from .harness import Row, alternate

STATES = 10_000


def rows() -> Iterator[Row]:
    file = next(str(file.locate()) for file in files("example-robot-data") if file.name == "ur5_robot.urdf")
    arm, model = URDFToSerialManipulator(file).dynamics, pinocchio.buildModelFromUrdf(file)
    arm.threads = 1
    data, batch = model.createData(), np.random.default_rng(0).uniform(-np.pi, np.pi, (3, STATES, 6))
    states = list(zip(*batch, strict=True))

    # Each loop is written out, so that neither side pays for a wrapper or for unpacking arguments.
    def mass_matrix(count: int) -> None:
        for q, _, _ in states:
            arm.mass_matrix(q)

    def crba(count: int) -> None:
        for q, _, _ in states:
            pinocchio.crba(model, data, q)

    def inverse_dynamics(count: int) -> None:
        for q, dq, ddq in states:
            arm.inverse_dynamics(q, dq, ddq)

    def rnea(count: int) -> None:
        for q, dq, ddq in states:
            pinocchio.rnea(model, data, q, dq, ddq)

    def forward_dynamics(count: int) -> None:
        for q, dq, tau in states:
            arm.forward_dynamics(q, dq, tau)

    def aba(count: int) -> None:
        for q, dq, tau in states:
            pinocchio.aba(model, data, q, dq, tau)

    for ours, theirs, arguments in [(mass_matrix, crba, 1), (inverse_dynamics, rnea, 3), (forward_dynamics, aba, 3)]:
        method, peer, columns = getattr(arm, ours.__name__), getattr(pinocchio, theirs.__name__), batch[:arguments]
        expected = np.array([peer(model, data, *state[:arguments]).copy() for state in states])
        tolerance = 1e-9 * np.abs(expected).max()
        assert_allclose([method(*state[:arguments]) for state in states], expected, rtol=0, atol=tolerance)
        assert_allclose(method(*columns), expected, rtol=0, atol=tolerance)

        single, batched, peer_time = alternate(
            (ours, STATES), (lambda _, method=method, columns=columns: method(*columns), STATES), (theirs, STATES)
        )
        work, peer_name = f"UR5: {ours.__name__}", f"pinocchio.{theirs.__name__}"
        yield Row(f"{work} from Python", single, peer_name, peer_time, 1.5, 3)
        yield Row(f"{work}, each state of a batch", batched, peer_name, peer_time, 12, 25)
