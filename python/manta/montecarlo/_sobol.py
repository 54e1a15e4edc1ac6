"""Scrambled Sobol' points, any of which can be had without those before it."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.checks import Array
from ._rows import Indices

_BITS, _MOST_INDEX_BITS = 32, 28
# Multiplying by an even number changes each bit only by the lower ones, so with the bits reversed this is a nested
# scramble (Burley, "Practical Hash-based Owen Scrambling", 2020).
_MULTIPLIERS = (0x6C50B47C, 0xB82F1E52, 0xC7AFE638, 0x8D22F6E6)
_REVERSED_BYTES = np.array([int(f"{byte:08b}"[::-1], 2) for byte in range(256)], np.uint8)


def sobol_points(seed: int, runs: Indices, first_dimension: int, jitter: Array) -> Array:
    """Points in (0, 1) in the shape of the uniform `jitter`, which supplies what lies below their 32 bits."""
    count, bits = jitter.shape[1], int(runs.max(initial=0)).bit_length()
    if bits > _MOST_INDEX_BITS:
        raise ValueError(f"Sobol' sampling serves runs below 2**{_MOST_INDEX_BITS}, not {runs.max()}")
    words = np.zeros(jitter.shape, np.uint32)
    for bit, direction in enumerate(_directions(first_dimension + count, bits)[:, first_dimension:]):
        words[(runs >> np.uint64(bit)) & np.uint64(1) == 1] ^= direction
    keys = _core.uniforms(seed, np.arange(first_dimension, first_dimension + count, dtype=np.uint64), "Sobol'", 1)
    words = _reversed(words) + (keys * 2**_BITS).astype(np.uint32)
    for multiplier in _MULTIPLIERS:
        words ^= words * np.uint32(multiplier)
    return np.asarray(np.minimum((_reversed(words) + jitter) / 2**_BITS, np.nextafter(1.0, 0.0)))


@lru_cache(256)
def _directions(dimensions: int, bits: int) -> NDArray[np.uint32]:
    """Joe and Kuo's direction numbers, as SciPy has them. In its order, point 2ᵏ⁺¹ − 1 is the k-th of them."""
    from scipy.stats import qmc

    engine, directions = qmc.Sobol(dimensions, scramble=False), np.zeros((bits, dimensions))
    for bit in range(bits):
        directions[bit] = engine.fast_forward(2 ** (bit + 1) - 1 - engine.num_generated).random(1)
    return np.asarray(directions * 2**_BITS, np.uint32)


def _reversed(words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    return np.asarray(_REVERSED_BYTES[words.byteswap().view(np.uint8)].view(np.uint32))
