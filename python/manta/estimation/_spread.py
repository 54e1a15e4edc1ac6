"""Draws from a covariance."""

import numpy as np

from .._base.checks import Array


def square_root(covariance: Array) -> Array:
    """The matrix R for which rows of standard normal draws, times R, have that `covariance`. It may be singular."""
    # As correlations, so that a small variance is not lost in the rounding of a large one.
    sigmas = np.sqrt(np.diag(covariance))
    scales = np.where(sigmas > 0, sigmas, 1.0)
    variances, axes = np.linalg.eigh(covariance / scales / scales[:, None])
    return np.asarray((axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T * sigmas)
