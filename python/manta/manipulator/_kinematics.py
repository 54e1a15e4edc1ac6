"""Where an arm's tip is, and how to bring it somewhere."""

import operator
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import checks
from .._base.checks import Array
from .._base.formats import FIRST_VERSION, require_readable
from . import _description


class SerialManipulator:
    """The kinematics of n joints in a row, on a fixed base.

    Describe the arm with every joint at zero. Give `M_list`, and either screws or `omega_list` with points. Pass None
    for the arguments that you do not use. An axis or a rotation that is within 0.001 of exact is made exact.

    The arguments become attributes, of which only `joint_limits` can be changed afterwards. An arm can be pickled.
    Where a method takes a `frame`, `"space"` means the base's axes and origin, and `"body"` means the tip's.

    Args:
        M_list: The tip's 4×4 pose in the base, or a stack of poses that ends with it.
        omega_list: The joints' axes in the base, as a 3×n array or a flat list of its rows. It is used only without
            screws, and all the joints are then revolute.
        r_list: With `omega_list`, a point on each axis, in m and in the base frame, as a 3×n array.
        b_list: In place of `r_list`, those points in the tip frame.
        S_list: The screws in the base frame, as a 6×n array. A revolute joint about the unit axis ω through the point r
            has the screw (ω, −ω×r), and a prismatic joint has (0, axis). Helical joints are refused.
        B_list: The screws in the tip frame. If both lists are given, `S_list` is used. They must agree to 0.001, times
            the tip's distance in m if that is above 1.
        G_list: The links' inertias. This class only keeps them.
        joint_limits: A pair (low, high) for each joint, in which None means no limit. Only inverse kinematics uses the
            limits.
    """

    __module__ = "manta.manipulator"

    _FIXED: ClassVar[tuple[str, ...]] = ("M_list", "omega_list", "r_list", "b_list", "S_list", "B_list", "G_list")
    _joint_names: Sequence[str] = ()
    _threads: int | None = None

    def __init__(
        self,
        M_list: ArrayLike,
        omega_list: ArrayLike | None,
        r_list: ArrayLike | None = None,
        b_list: ArrayLike | None = None,
        S_list: ArrayLike | None = None,
        B_list: ArrayLike | None = None,
        G_list: ArrayLike | None = None,
        joint_limits: Any = None,
    ) -> None:
        self._tip = _description.tip_pose(M_list)
        self._screws = _description.space_screws(self._tip, omega_list, r_list, b_list, S_list, B_list)
        self._count = self._screws.shape[1]
        self.joint_limits = joint_limits

        self.M_list = checks.finite(M_list, "M_list")
        self.omega_list, self.r_list, self.b_list, self.G_list = omega_list, r_list, b_list, G_list
        self.S_list = self._screws if S_list is None else checks.finite(S_list, "S_list")
        body_screws = _description.to_base(np.linalg.inv(self._tip).astype(float), self._screws)
        self.B_list = body_screws if B_list is None else checks.finite(B_list, "B_list")
        self._links = self._checked_links()
        self._build()

    def _checked_links(self) -> list[tuple[Array, float, Array, Array]]:
        """For each link a 4×4 frame on it, and in that frame its mass, first moment and inertia tensor."""
        return [(np.eye(4), 0.0, np.zeros(3), np.zeros((3, 3)))] * self._count

    def _build(self) -> None:
        for array in (self.M_list, self.S_list, self.B_list):
            array.flags.writeable = False
        names = [f"joint {index} ({name!r})" for index, name in enumerate(self._joint_names)]
        names = names or [f"joint {index}" for index in range(self._count)]
        records = [
            (name, screw, frame.ravel().tolist(), mass, first_moment.tolist(), tensor.ravel().tolist())
            for name, screw, (frame, mass, first_moment, tensor) in zip(
                names, self._screws.T.tolist(), self._links, strict=True
            )
        ]
        self._native = _core.Arm(records, self._tip.ravel().tolist())
        self._native.set_threads(self._threads or 0)

    @property
    def threads(self) -> int | None:
        """The most threads that a batch may use, or None for one on each core. Results do not depend on it."""
        return self._threads

    @threads.setter
    def threads(self, value: int | None) -> None:
        count = None if value is None else checks.count(value, "threads", 1)
        self._native.set_threads(count or 0)
        self._threads = count

    def forward_kinematics(self, thetalist: ArrayLike, frame: str = "space") -> Array:
        """Returns the tip's 4×4 pose in the base.

        Args:
            thetalist: The joint coordinates, in rad or m.
            frame: `"space"` or `"body"`. The pose is the same for both.
        """
        return self._native.tip_pose(thetalist, frame)

    def jacobian(self, thetalist: ArrayLike, frame: str = "space") -> Array:
        """Returns the 6×n matrix that maps joint rates to the tip's twist (ω, v).

        Args:
            thetalist: The joint coordinates, in rad or m.
            frame: The frame of the twist, `"space"` or `"body"`.
        """
        return self._native.jacobian(thetalist, frame)

    def end_effector_pose(self, thetalist: ArrayLike) -> Array:
        """Returns the tip's (x, y, z, roll, pitch, yaw), in m and rad. Its rotation is Rz(yaw)·Ry(pitch)·Rx(roll).

        Args:
            thetalist: The joint coordinates, in rad or m.
        """
        return self._native.tip_coordinates(thetalist)

    def end_effector_velocity(self, thetalist: ArrayLike, dthetalist: ArrayLike, frame: str = "space") -> Array:
        """Returns the tip's twist (ω, v), in rad/s and m/s.

        Args:
            thetalist: The joint coordinates, in rad or m.
            dthetalist: The joint rates, in rad/s or m/s.
            frame: With `"body"`, v is the velocity of the tip itself, in its own axes. With `"space"`, v is the
                velocity that the last link would have at the base's origin.
        """
        return self._native.tip_twist(thetalist, dthetalist, frame)

    def joint_velocity(self, thetalist: ArrayLike, V_ee: ArrayLike, frame: str = "space") -> Array:
        """Returns the smallest joint rates that come nearest to a twist of the tip, by the Jacobian's pseudo-inverse.

        Args:
            thetalist: The joint coordinates, in rad or m.
            V_ee: The twist (ω, v), in rad/s and m/s.
            frame: The frame of the twist, `"space"` or `"body"`.
        """
        jacobian, twist = self.jacobian(thetalist, frame), _description.states(V_ee, "V_ee", 6)
        _description.batch_shape(thetalist=jacobian.shape[:-2], V_ee=twist.shape[:-1])
        rates: Array = (np.linalg.pinv(jacobian) @ twist[..., None])[..., 0]
        return rates

    def iterative_inverse_kinematics(
        self,
        T_desired: ArrayLike,
        thetalist0: ArrayLike,
        eomg: float = 1e-6,
        ev: float = 1e-6,
        max_iterations: int = 10000,
    ) -> tuple[Array, Any, Any]:
        """Finds joint coordinates within the limits that put the tip at a pose, starting from a guess.

        It takes damped least-squares steps, so a start near a solution leads to that solution. While the search is
        stuck at a limit or in a local minimum, it nudges the arm ever further, and may end far from its start. A batch
        of targets is solved in turn on one thread, and gives arrays.

        Args:
            T_desired: The tip's wanted 4×4 pose in the base.
            thetalist0: The joint coordinates to start from.
            eomg: How far the orientation may miss, in rad. With π or more, the orientation is free.
            ev: How far the position may miss, in m.
            max_iterations: The most steps to take.

        Returns:
            The joint coordinates, whether they reach the target, and the number of steps. Without success, the
                coordinates are the nearest that the search came.
        """
        starts = _description.states(thetalist0, "thetalist0", self._count)
        return self._solve(T_desired, starts, 1, eomg, ev, max_iterations)[:3]

    def robust_inverse_kinematics(
        self,
        T_desired: ArrayLike,
        max_attempts: int = 10,
        eomg: float = 2e-3,
        ev: float = 2e-3,
        max_iterations: int = 5000,
    ) -> tuple[Array, Any, Any, Any]:
        """Finds joint coordinates that put the tip at a pose, with no guess.

        It runs `iterative_inverse_kinematics` from several starts, which are the same in every call. The first is named
        `"midpoint"`, and is the middle of the limits. The others are `"scattered_1"` and so on.

        Args:
            T_desired: The tip's wanted 4×4 pose in the base.
            max_attempts: The most starts to try.
            eomg: How far the orientation may miss, in rad. With π or more, the orientation is free.
            ev: How far the position may miss, in m.
            max_iterations: The most steps to take from each start.

        Returns:
            The joint coordinates, whether they reach the target, the number of steps from all starts together, and the
                name of the start that gave the coordinates.
        """
        attempts = checks.count(max_attempts, "max_attempts", 1)
        return self._solve(T_desired, None, attempts, eomg, ev, max_iterations)

    def _solve(
        self, T_desired: ArrayLike, starts: Array | None, attempts: int, eomg: float, ev: float, max_iterations: int
    ) -> tuple[Array, Any, Any, Any]:
        targets = _description.poses(T_desired, "T_desired")
        batch = _description.batch_shape(
            T_desired=targets.shape[:-2], thetalist0=() if starts is None else starts.shape[:-1]
        )
        size = batch[0] if batch else 1
        each_target = np.broadcast_to(targets, (size, 4, 4)).reshape(size, 16).tolist()
        each_start = [None] * size if starts is None else np.broadcast_to(starts, (size, self._count)).tolist()
        solutions = self._native.inverse_kinematics(
            list(zip(each_target, each_start, strict=True)),
            attempts,
            _description.limits(self.joint_limits, self._count),
            (
                checks.positive(eomg, "eomg"),
                checks.positive(ev, "ev"),
                checks.count(max_iterations, "max_iterations"),
            ),
        )
        q, success, iterations, chosen = (list(map(operator.itemgetter(field), solutions)) for field in range(4))
        strategies = [f"scattered_{start}" if start else "midpoint" for start in chosen]
        if not batch:
            return np.array(q[0]), success[0], iterations[0], strategies[0]
        coordinates = np.reshape(q, (size, self._count))
        return coordinates, np.array(success, bool), np.array(iterations, int), np.array(strategies, str)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._FIXED and hasattr(self, "_native"):
            raise AttributeError(f"{name} is compiled into the arm; make a new {type(self).__name__} to change it")
        if name == "joint_limits":
            value = list(value) if isinstance(value, Iterable) else value
            _description.limits(value, self._count)
            value = [(None, None)] * self._count if value is None else value
        super().__setattr__(name, value)

    def __getstate__(self) -> tuple[int, dict[str, Any]]:
        return FIRST_VERSION, {name: value for name, value in vars(self).items() if name != "_native"}

    def __setstate__(self, state: tuple[int, dict[str, Any]]) -> None:
        require_readable(state[0], f"pickled {type(self).__name__}", FIRST_VERSION)
        vars(self).update(state[1])
        self._build()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._count} joints>"
