"""The one bound that ties two parameters together."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.checks import Array
from ..parts._structure.mass import is_real_inertia


class LiveInertia(NamedTuple):
    """The Mass with the full name `owner`, whose `moi` or `products` is live, and what they were at the build."""

    owner: str
    moi: list[float]
    products: list[float]

    def is_real(self, live: Mapping[str, Array]) -> NDArray[np.bool_]:
        """Whether the `live` parameters, which may have a row for each run, give no negative principal moment."""
        moi, products = (live.get(f"{self.owner}.{key}", getattr(self, key)) for key in ("moi", "products"))
        return is_real_inertia(moi, products)

    def require_real(self, live: Mapping[str, Array]) -> None:
        """Raises unless that holds for all."""
        if not self.is_real(live).all():
            raise ValueError(f"the moi and products of {self.owner!r} would give a negative principal moment")
