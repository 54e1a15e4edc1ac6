"""The discrete Riccati equation, and the reason when it has no stabilising solution."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import checks
from .._base.checks import Array
from .._base.names import NameTable, flattened, listed

# A mode that loses less than this in a step does not count as decaying.
_MARGIN = 1e-9


def weights(value: object, what: str, size: int, *, definite: bool) -> Array:
    """A symmetric matrix from None, a scalar, a diagonal or a matrix."""
    array = checks.finite(1.0 if value is None else value, what)
    if array.shape not in ((), (size,), (size, size)):
        raise ValueError(
            f"{what} must be a scalar, {size} weights or a {size}×{size} matrix, but has shape {array.shape}"
        )
    matrix = array if array.ndim == 2 else np.eye(size) * array
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise ValueError(f"{what} must be symmetric")
    matrix = matrix / 2 + matrix.T / 2
    least, most = np.linalg.eigvalsh(matrix)[[0, -1]]
    if definite and least <= 1e-15 * abs(most):
        raise ValueError(f"{what} must be positive-definite, but has the eigenvalue {least:.3g}")
    if least < -1e-12 * abs(most):
        raise ValueError(f"{what} must be positive-definite or semi-definite, but has the eigenvalue {least:.3g}")
    return matrix


def named_weights(value: object, what: str, sizes: NameTable[int], *, definite: bool) -> Array:
    """`weights` over blocks of these `sizes`. A dict gives some of the blocks by name, and the others are I."""
    if not isinstance(value, Mapping):
        return weights(value, what, sum(sizes[name] for name in sizes.names), definite=definite)
    from scipy import linalg

    given = sizes.resolve_items(flattened(value), what)
    blocks = [weights(given.get(name), f"{what}[{name!r}]", sizes[name], definite=definite) for name in sizes.names]
    return np.asarray(linalg.block_diag(*blocks))


def significant(matrix: Array) -> NDArray[np.bool_]:
    """Where an entry is more than the rounding error of its column."""
    return np.asarray(np.abs(matrix) > 1e-14 * np.abs(matrix).max(axis=0, initial=0.0))


def costly_directions(A: Array, Q: Array) -> Array:
    """An orthonormal basis of the errors that matter.

    It leaves out those that have no weight, stay as they are, and move nothing that matters, such as the distance that
    a cruise has covered. The Riccati equation has no stabilising solution while it has them.
    """
    kept, change = np.eye(len(A)), A - np.eye(len(A))
    weighted = Q[Q.any(axis=1)]
    weighted /= np.abs(weighted).max(axis=1, keepdims=True)
    while True:
        unweighted = _kernel(weighted @ kept)
        free = unweighted @ _kernel(kept.T @ change @ kept @ unweighted)
        if not free.size:
            return kept
        kept = kept @ _kernel(free.T)


def _kernel(matrix: Array) -> Array:
    """The null space of a matrix whose rounding errors are those of numbers near 1."""
    _, sizes, directions = np.linalg.svd(matrix)
    return np.asarray(directions[(sizes > 1e-13).sum() :].T)


def solve(A: Array, B: Array, Q: Array, R: Array, basis: Array, owners: list[str]) -> tuple[Array, Array]:
    """(K, P), which ignore errors outside `basis`. `owners` names the slot of each row of A, for the error."""
    from scipy import linalg

    if not basis.size:
        return np.zeros(B.T.shape), np.zeros(A.shape)
    A, B, Q = basis.T @ A @ basis, basis.T @ B, basis.T @ Q @ basis
    solution, cause = None, None
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            P = linalg.solve_discrete_are(A, B, Q, R)
        K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        slowest = np.abs(np.linalg.eigvals(A - B @ K)).max()
        K, P = K @ basis.T, basis @ P @ basis.T
        if slowest < 1 - _MARGIN:
            return K, P
        # A state that Q leaves out may be left where it is, but must not grow.
        solution = (K, P) if slowest < 1 + 1e-6 else None
    except ValueError as error:
        cause = error
    shares = np.linalg.norm(basis @ _stuck_modes(A, B), axis=1)
    stuck = list(dict.fromkeys(owners[row] for row in np.flatnonzero(shares > 1e-4)))
    if stuck:
        raise RuntimeError(
            f"the world is not stabilizable at this reference: the inputs cannot control all of {listed(stuck)}. "
            "Add an actuator, leave those slots out of regulate=, or give a weight of 0 in Q to what may drift, "
            "such as the position in a cruise."
        ) from cause
    if solution is None:
        raise RuntimeError(
            "the world is not stabilizable with these weights: give every state that does not decay a weight in Q"
        ) from cause
    return solution


def _stuck_modes(A: Array, B: Array) -> NDArray[Any]:
    """A column for each mode that neither decays nor can be reached from the inputs."""
    from scipy import linalg

    # A − I spans the same reachable space as A, and does not drown a short step's change in the identity.
    change, reachable, fresh = A - np.eye(len(A)), np.empty((len(A), 0)), B / (np.abs(B).max() or 1.0)
    change /= np.abs(change).max() or 1.0
    while fresh.size and reachable.shape[1] < len(A):
        for _ in range(2):
            fresh = fresh - reachable @ (reachable.T @ fresh)
        directions, sizes, _ = np.linalg.svd(fresh, full_matrices=False)
        reachable = np.hstack([reachable, directions[:, sizes > 1e-10]])
        fresh = change @ directions[:, sizes > 1e-10]
    hidden = linalg.null_space(reachable.T) if reachable.size else np.eye(len(A))
    if not hidden.size:
        return np.empty((len(A), 0))
    _, modes, count = linalg.schur(hidden.T @ A.T @ hidden, output="complex", sort=lambda x: abs(x) > 1 - 1e-7)
    return np.asarray(hidden @ modes[:, :count])
