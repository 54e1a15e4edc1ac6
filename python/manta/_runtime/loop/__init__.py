"""The closed loop of a controller, a simulator and an estimator, for `Sim.run`, studies and paced loops."""

from .description import END_ONLY, EVERY_STEP, Columns, Timing, checked_events, position_pairs, setup
from .gauges import Gauge, Gauges
from .tracing import (
    AnyController,
    StateFunction,
    TracedController,
    as_controller,
    kinds_of,
    trace_controller,
)

__all__ = [
    "END_ONLY",
    "EVERY_STEP",
    "AnyController",
    "Columns",
    "Gauge",
    "Gauges",
    "StateFunction",
    "Timing",
    "TracedController",
    "as_controller",
    "checked_events",
    "kinds_of",
    "position_pairs",
    "setup",
    "trace_controller",
]
