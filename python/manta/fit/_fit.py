"""A fit, and its choice of method."""

from collections.abc import Mapping
from typing import Any

from .._base import checks
from .._base.blame import warn
from .._compiler import described
from ..world import World, builds_world
from . import _filter_error, _output_error
from ._data import read_records
from ._layout import Layout
from ._result import FitResult
from ._setup import Setup
from ._unknowns import Prior


class Fit:
    """Finds the `parameters` of a snapshot of `world` that best explain recorded data.

    `parameters` maps promotable parameters and sensors' delays, by full name or suffix, each to a Prior or to None for
    no prior knowledge. A name such as "force[2]" is one component, and a tuple of names ties them to one unknown.
    """

    @builds_world
    def __init__(self, world: World, parameters: Mapping[Any, Prior | None]) -> None:
        if not checks.mapping(parameters, "parameters", "names to a Prior or None"):
            raise ValueError("a fit needs at least one parameter")
        with described(world) as description:
            self._setup = Setup(description, parameters)

    def solve(
        self,
        windows: Any,
        *,
        method: str = "output",
        inputs: Mapping[str, Any] | None = None,
        dt: float | None = None,
        weights: Mapping[str, Any] | None = None,
        verbose: bool = False,
    ) -> FitResult:
        """Fits the data. The parts stay as they are until `apply()`, and no Mass gets a negative principal moment.

        The `method` "filter" maximises the likelihood of the innovations of the model's filter. It takes a Window, a
        Log or the Trajectory of a simulation, or a list of those. It also takes a dict of readings, with `inputs`, as
        `EKF.run` does. A log is filtered in steps of about `dt` seconds, by default its fastest stream's period.

        The method "output" takes only Windows, runs the model without noise from the start of each, and minimises
        Σ weight·‖predicted − z‖². `weights[sensor]` is a number, or one for each component. By default it is 1/σ² for
        a sensor that has noise, and else 1.

        Both add the priors, and warn if the residuals are far from their σ or from white. `verbose` prints each step.
        """
        method, verbose = checks.choice(method, "method", ("filter", "output")), checks.flag(verbose, "verbose")
        records = read_records(self._setup, windows, inputs, dt)
        layout = Layout(self._setup, 1 + max(each.flight for each in records))
        if owner := layout.impossible_inertia(layout.start):
            raise ValueError(f"the priors start {owner!r} with moi and products that give a negative principal moment")
        if method == "filter":
            if weights is not None:
                raise TypeError('method="filter" takes no weights, since the σs of the parts weigh the readings')
            solution = _filter_error.solve(layout, records, verbose)
        else:
            if not all(each.is_window for each in records):
                raise TypeError('a log needs method="filter", or else cut it into windows with Window.from_log')
            for port in (port for port in self._setup.model.parameters if port.is_noise_level):
                raise ValueError(
                    f'method="output" predicts without noise, so it cannot find {port.name!r}; use method="filter"'
                )
            solution = _output_error.solve(layout, records, {} if weights is None else weights, verbose)

        result = FitResult(layout, solution, method)
        if solution.held:
            warn(
                f"the best fit gives {solution.held!r} a negative principal moment, so the search was held to inertias "
                "that can exist and stopped at their edge; give its moi and products a Prior, or excite it more",
                RuntimeWarning,
            )
        if not solution.converged:
            cure = "shorter windows" if method == "output" else "priors, fewer unknowns"
            warn(f"the fit did not converge; try {cure} or a better start", RuntimeWarning)
        if not result.trusted:
            warn(result._verdict(), RuntimeWarning)
        return result

    def __repr__(self) -> str:
        return f"<Fit of {', '.join(self._setup.hosts)} in {self._setup.model.name!r}>"
