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
    """A serial arm with mass, which has dynamics as well as kinematics.

    The dynamics have no joint damping or friction. A misalignment below 2e-11 rad counts as none, since files give π/2
    to about that precision. Pass None for the geometric arguments that you do not use.

    Args:
        M_list: The tip's 4×4 pose in the base, with every joint at zero.
        omega_list: The joints' axes, as for `SerialManipulator`.
        r_list: A point on each axis in the base frame, as for `SerialManipulator`.
        b_list: A point on each axis in the tip frame, as for `SerialManipulator`.
        S_list: The 6×n screws in the base frame, as for `SerialManipulator`.
        B_list: The 6×n screws in the tip frame, as for `SerialManipulator`.
        Glist: Each link's 6×6 spatial inertia, in a frame on that link. Usually the frame is at the centre of mass, and
            the inertia is diag(Ixx, Iyy, Izz, m, m, m), in kg·m² and kg.
        Mlist_per_link: The 4×4 pose of each of those frames in the base, with every joint at zero. Leaving it out is
            deprecated, and puts every frame at the tip.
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
        """Makes an arm from the lists that Lynch and Park's book *Modern Robotics* uses.

        Args:
            Mlist: n + 1 poses of 4×4, with every joint at zero. Each is a link's inertial frame relative to the one
                before, and the last is the tip relative to the last link's.
            Glist: Each link's 6×6 spatial inertia in its inertial frame.
            Slist: The screws in the base frame, as a 6×n array.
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
        """Returns the symmetric n×n matrix M that maps joint accelerations to efforts.

        Args:
            thetalist: The joint coordinates, in rad or m.
        """
        return self._native.mass_matrix(thetalist)

    def partial_derivative(self, i: int, j: int, k: int, thetalist: ArrayLike) -> float | Array:
        """Returns the exact derivative ∂Mᵢⱼ/∂qₖ of the mass matrix, as a float or as one for each state of a batch.

        Args:
            i: The row of the mass matrix, counted from 0.
            j: Its column.
            k: The joint whose coordinate changes.
            thetalist: The joint coordinates q, in rad or m.
        """
        i, j, k = (checks.count(index, "i, j and k", 0, self._count - 1) for index in (i, j, k))
        units = np.zeros((3, self._count))
        units[(0, 1, 2), (min(i, j), max(i, j), k)] = 1.0
        slope = self._native.mass_matrix_slope(thetalist, *units)
        return float(slope[0]) if slope.ndim == 1 else slope[:, 0]

    def velocity_quadratic_forces(self, thetalist: ArrayLike, dthetalist: ArrayLike) -> Array:
        """Returns the Coriolis and centripetal efforts c, in N·m or N.

        Args:
            thetalist: The joint coordinates, in rad or m.
            dthetalist: The joint rates, in rad/s or m/s.
        """
        return self._native.velocity_efforts(thetalist, dthetalist)

    def gravity_forces(self, thetalist: ArrayLike, g: ArrayLike | None = None) -> Array:
        """Returns the efforts that hold the arm still against gravity, in N·m or N.

        Args:
            thetalist: The joint coordinates, in rad or m.
            g: Gravity, in m/s² and base axes. By default it is (0, 0, −9.81).
        """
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
        """Returns the efforts that give the joints some accelerations. They are M·ddq + c + gravity + Jᵀ·Ftip.

        Args:
            thetalist: The joint coordinates, in rad or m.
            dthetalist: The joint rates, in rad/s or m/s.
            ddthetalist: The joint accelerations ddq, in rad/s² or m/s².
            g: Gravity, in m/s² and base axes. By default it is (0, 0, −9.81).
            Ftip: The wrench (moment, force) that the tip exerts on its surroundings, in N·m and N. By default it is
                zero.
            frame: The frame of `Ftip`. With `"space"`, its moment is about the base's origin. With `"body"`, it is in
                the tip frame, as in *Modern Robotics*.
        """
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
        """Returns the joint accelerations under some efforts, in rad/s² or m/s².

        Args:
            thetalist: The joint coordinates, in rad or m.
            dthetalist: The joint rates, in rad/s or m/s.
            taulist: The efforts, in N·m or N.
            g: Gravity, in m/s² and base axes. By default it is (0, 0, −9.81).
            Ftip: The wrench that the tip exerts on its surroundings, as for `inverse_dynamics`.
            frame: The frame of `Ftip`, `"space"` or `"body"`.

        Raises:
            ValueError: The mass matrix is singular. The message names the joint.
        """
        return self._native.forward_dynamics(thetalist, dthetalist, taulist, g, Ftip, frame)

    def forward_dynamics_derivatives(
        self, thetalist: ArrayLike, dthetalist: ArrayLike, taulist: ArrayLike, g: ArrayLike | None = None
    ) -> tuple[Array, Array, Array]:
        """Returns the exact derivatives of the joint accelerations ddq.

        Args:
            thetalist: The joint coordinates q, in rad or m.
            dthetalist: The joint rates dq, in rad/s or m/s.
            taulist: The efforts tau, in N·m or N.
            g: Gravity, in m/s² and base axes. By default it is (0, 0, −9.81).

        Returns:
            The n×n matrices (∂ddq/∂q, ∂ddq/∂dq, ∂ddq/∂tau), each with a row for each acceleration.
        """
        stacked, n = self._native.forward_derivatives(thetalist, dthetalist, taulist, g), self._count
        return stacked[..., :n, :], stacked[..., n : 2 * n, :], stacked[..., 2 * n :, :]
