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
    """Finds the parameters of a world that best explain recorded data, and how well the data determine them.

    Each key of `parameters` is one of the following. A name may be shortened to any ending that is unique.

    - A promotable parameter, such as `"body.moi"`, which has an unknown for each component. A rotation, such as
        `"imu.mount_orientation"`, is fitted as a turn in radians away from its mean.
    - One component, such as `"body.moi[2]"`. The others keep their declared values.
    - A tuple of names, which ties them to one unknown that starts at the first one's value. A component that is
        declared as exactly the negative of the first's stays its negative, as the torques of two rotors do.
    - A sensor's delay, such as `"gps.delay"`.
    - The level or the correlation time of a noise, such as `"imu.gyro_noise_density"` or `"gust.force_tau"`. Only the
        filter method can find these. A level of zero starts at its prior's σ, or else at 0.01.

    Args:
        world: The model, of which the fit takes a snapshot. Its values are the first guess.
        parameters: Maps each unknown to a `Prior`, or to None if nothing is known of it.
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
        """Fits the data. The parts stay as they are until the result's `apply` is called.

        The search is local, and gives no `Mass` a negative principal moment. There is a `RuntimeWarning` if it does not
        converge, or if the residuals are far from their σ or far from white.

        The filter method takes any of the following as data. The output method takes only windows.

        - A dict of readings, together with `inputs`, as `EKF.run` takes them.
        - A `Log`, or the `Trajectory` of a simulation. Streams that the model lacks are left out. If a `Log` lists
            `flights`, only those spans are used.
        - A `Window`. The filter method takes its `x0` as a first guess, and filters windows of one flight that follow
            one another as one. The output method takes `x0` as exact.
        - A list of logs or windows, which share the unknowns.

        Args:
            windows: The data.
            method: `"filter"` maximises the likelihood of the innovations of the model's own filter. It suits real
                flights, since it allows for gusts and feedback. `"output"` runs the model without noise from the start
                of each window, and minimises the weighted squares of its misses.
            inputs: The streams of the commands, if the data are a dict of readings.
            dt: For a log, about how long a step of the filter is, in seconds. By default it is the period of the
                fastest stream, inputs included. It is never longer than the fastest sensor's period.
            weights: For the output method, maps a sensor to its weight: a number, or one for each component. By default
                a weight is 1/σ², where σ counts all the white noise that reaches the reading at the start of the
                window. A sensor without noise has the weight 1.
            verbose: Whether to print each step of the search.

        Raises:
            SimulationError: If the output method's model diverges at the starting values.
            FilterError: If the filter method's filter diverges there. Either error names the window or the log.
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
