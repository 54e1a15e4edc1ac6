"""How efforts at an arm's joints and its motion go together."""

from itertools import accumulate
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._base import checks
from .._base.blame import warn
from .._base.checks import Array
from . import _description
from ._kinematics import SerialManipulator


class ManipulatorDynamics(SerialManipulator):
    """A SerialManipulator with mass.

    `Glist` holds each link's 6×6 spatial inertia in a frame on that link: usually diag(Ixx, Iyy, Izz, m, m, m) at its
    centre of mass. `Mlist_per_link` holds those frames' 4×4 poses in the base, with every joint at zero.

    Gravity `g` is in m/s² and base axes, and defaults to (0, 0, −9.81). `Ftip` is the wrench that the tip exerts on its
    surroundings, in `frame`.
    """

    __module__ = "manta.manipulator"

    _FIXED = (*SerialManipulator._FIXED, "Glist", "Mlist_per_link")

    def __init__(
        self,
        M_list: ArrayLike,
        omega_list: ArrayLike | None,
        r_list: ArrayLike | None,
        b_list: ArrayLike | None,
        S_list: ArrayLike | None,
        B_list: ArrayLike | None,
        Glist: ArrayLike,
        Mlist_per_link: ArrayLike | None = None,
    ) -> None:
        self.Glist = checks.finite(Glist, "Glist")
        self.Mlist_per_link = None if Mlist_per_link is None else checks.finite(Mlist_per_link, "Mlist_per_link")
        super().__init__(M_list, omega_list, r_list, b_list, S_list, B_list, self.Glist)
        if Mlist_per_link is None:
            message = "without Mlist_per_link every link's inertia is put at the tip; give the poses of their frames"
            warn(message, DeprecationWarning)

    @classmethod
    def from_modern_robotics(cls, Mlist: ArrayLike, Glist: ArrayLike, Slist: ArrayLike) -> Self:
        """An arm as Lynch and Park's Modern Robotics gives it.

        `Mlist` holds n + 1 poses: each link's inertial frame in the one before, and last the tip in the last link's.
        """
        steps, screws = _description.poses(Mlist, "Mlist"), _description.six_rows(Slist, "Slist")
        if steps.shape != (screws.shape[1] + 1, 4, 4):
            raise ValueError(
                f"Mlist must hold {screws.shape[1] + 1} poses, the tip's last, but has shape {steps.shape}"
            )
        frames = np.array(list(accumulate(steps, np.matmul)))
        return cls(frames[-1], screws[:3], None, None, screws, None, Glist, frames[:-1])

    def _checked_links(self) -> list[tuple[Array, float, Array, Array]]:
        inertias, given = _description.inertias(self.Glist, self._count), self.Mlist_per_link
        if given is not None and given.shape != (self._count, 4, 4):
            raise ValueError(f"Mlist_per_link must hold {self._count} poses of 4×4, but has shape {given.shape}")
        frames = [self._tip] * self._count if given is None else _description.poses(given, "Mlist_per_link")
        return [(frame, *inertia) for frame, inertia in zip(frames, inertias, strict=True)]

    def _build(self) -> None:
        for array in (self.Glist, self.Mlist_per_link):
            if array is not None:
                array.flags.writeable = False
        super()._build()

    def mass_matrix(self, thetalist: ArrayLike) -> Array:
        """The symmetric n×n matrix M that maps joint accelerations to efforts."""
        return self._native.mass_matrix(thetalist)

    def partial_derivative(self, i: int, j: int, k: int, thetalist: ArrayLike) -> float | Array:
        """∂Mᵢⱼ/∂qₖ, exact: a float, or one for each state of a batch. Joints count from 0."""
        i, j, k = (checks.count(index, "i, j and k", 0, self._count - 1) for index in (i, j, k))
        units = np.zeros((3, self._count))
        units[(0, 1, 2), (min(i, j), max(i, j), k)] = 1.0
        slope = self._native.mass_matrix_slope(thetalist, *units)
        return float(slope[0]) if slope.ndim == 1 else slope[:, 0]

    def velocity_quadratic_forces(self, thetalist: ArrayLike, dthetalist: ArrayLike) -> Array:
        """The Coriolis and centripetal efforts c."""
        return self._native.velocity_efforts(thetalist, dthetalist)

    def gravity_forces(self, thetalist: ArrayLike, g: ArrayLike | None = None) -> Array:
        """The efforts that hold the arm still against gravity."""
        return self._native.gravity_efforts(thetalist, g)

    def inverse_dynamics(
        self,
        thetalist: ArrayLike,
        dthetalist: ArrayLike,
        ddthetalist: ArrayLike,
        g: ArrayLike | None = None,
        Ftip: ArrayLike | None = None,
        *,
        frame: str = "space",
    ) -> Array:
        """The efforts M·ddq + c + gravity + JᵀFtip that give the joints these accelerations."""
        return self._native.inverse_dynamics(thetalist, dthetalist, ddthetalist, g, Ftip, frame)

    def forward_dynamics(
        self,
        thetalist: ArrayLike,
        dthetalist: ArrayLike,
        taulist: ArrayLike,
        g: ArrayLike | None = None,
        Ftip: ArrayLike | None = None,
        *,
        frame: str = "space",
    ) -> Array:
        """The joint accelerations under the efforts `taulist`. A singular mass matrix is a ValueError."""
        return self._native.forward_dynamics(thetalist, dthetalist, taulist, g, Ftip, frame)

    def forward_dynamics_derivatives(
        self, thetalist: ArrayLike, dthetalist: ArrayLike, taulist: ArrayLike, g: ArrayLike | None = None
    ) -> tuple[Array, Array, Array]:
        """The exact n×n derivatives (∂ddq/∂q, ∂ddq/∂dq, ∂ddq/∂tau), with a row for each acceleration."""
        stacked, n = self._native.forward_derivatives(thetalist, dthetalist, taulist, g), self._count
        return stacked[..., :n, :], stacked[..., n : 2 * n, :], stacked[..., 2 * n :, :]
