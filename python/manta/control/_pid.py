"""The PID loop."""

from typing import Any

from .._base import checks
from ..ir import Scalar, clip, maximum, minimum, where
from ._block import RecurrenceBlock


class PID(RecurrenceBlock):
    """A PID loop on one number. Its `step` takes `setpoint` and `measurement`, and gives `command`.

        command = kp·error + ki·∫error dt − kd·d(measurement)/dt,  where error = setpoint − measurement

    The derivative acts on the measurement, so a jump of the setpoint gives no kick. It is zero at the first step. The
    integral does not grow while the command is saturated. The gains are fixed once the block is made.

    Args:
        kp: The proportional gain.
        ki: The integral gain, per second.
        kd: The derivative gain, in seconds.
        integral_limit: The bound on ∫error dt, to either side of zero. By default there is none.
        output_limit: The bound on the command, to either side of zero. By default there is none.
        name: The block's name, which an exported class takes.
    """

    __module__ = "manta.control"

    def __init__(
        self,
        kp: float,
        ki: float = 0.0,
        kd: float = 0.0,
        *,
        integral_limit: float | None = None,
        output_limit: float | None = None,
        name: str = "pid",
    ) -> None:
        kp, ki, kd = checks.number(kp, "kp"), checks.number(ki, "ki"), checks.number(kd, "kd")
        most_integral = None if integral_limit is None else checks.non_negative(integral_limit, "integral_limit")
        most_output = None if output_limit is None else checks.non_negative(output_limit, "output_limit")

        def recurrence(x: dict[str, Any], u: dict[str, Any], dt: Scalar, t: Scalar) -> tuple[Any, Any]:
            before, measurement = Scalar(x["integral"]), Scalar(u["measurement"])
            error = Scalar(u["setpoint"]) - measurement
            slope = where(Scalar(x["started"]), (measurement - Scalar(x["last_measurement"])) / dt, 0.0)
            direct = kp * error - kd * slope
            integral = _limited(before + error * dt, most_integral)
            if most_output is not None and ki != 0:
                # It may go as far as saturates the command, and it may always unwind.
                low, high = ((side * most_output - direct) / ki for side in ((-1, 1) if ki > 0 else (1, -1)))
                integral = clip(integral, minimum(low, before), maximum(high, before))
            command = _limited(direct + ki * integral, most_output)
            return {"integral": integral, "last_measurement": measurement, "started": 1.0}, {"command": command}

        self._build_recurrence(
            name=name,
            state=[("integral", "R1"), ("last_measurement", "R1"), ("started", "R1")],
            inputs=[("setpoint", 1), ("measurement", 1)],
            outputs=[("command", 1)],
            x0={},
            recurrence=recurrence,
        )


def _limited(value: Scalar, limit: float | None) -> Scalar:
    return value if limit is None else clip(value, -limit, limit)
