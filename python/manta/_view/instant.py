"""What a viewer is given of one instant."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from .._base.checks import Array

Values: TypeAlias = Mapping[str, Array]
"""The numbers of each state and input, by full name."""


class Instant(NamedTuple):
    """The world at `time`. `sigma` has the σs of the `estimate`, and `covariances` xy, xz and yz of its positions."""

    time: float
    truth: Values
    estimate: Values
    sigma: Values
    covariances: Values
