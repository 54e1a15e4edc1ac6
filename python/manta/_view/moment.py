"""What a viewer is given of one instant."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from .._base.checks import Array

Values: TypeAlias = Mapping[str, Array]
"""The numbers of each state and input, by full name."""


class Moment(NamedTuple):
    """The world at `time`. `sigma` has the standard deviations of the `estimate`."""

    time: float
    truth: Values
    estimate: Values
    sigma: Values
