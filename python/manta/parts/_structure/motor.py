"""Electric drives."""

import sys

from ..._base import checks
from ...ir import Scalar
from ...ir._declare import Input, Parameter
from .joints import RevoluteJoint, SpringDamper


class Motor(RevoluteJoint):
    """A hinge that a DC motor drives through a gear, at the input `voltage` in V. Its inductance is left out.

    The rotor turns `gear_ratio` times as fast as the hinge, and has the inertia `rotor_inertia` in kg·m². With
    K = `gear_ratio`·`torque_constant` in N·m/A and the `resistance` R in Ω, the torque is K·(voltage − K·rate)/R.
    `stall_torque` limits that, as a current limit does; by default nothing does.
    """

    mode = Parameter("saturating")
    stall_torque = Parameter(sys.float_info.max**0.25, manifold="R1", lower=0.0)
    torque_constant = Parameter(0.01, manifold="R1", lower=0.0)
    resistance = Parameter(1.0, manifold="R1", lower=1e-9)
    gear_ratio = Parameter(1.0, manifold="R1")
    rotor_inertia = Parameter(0.0, manifold="R1", lower=0.0)
    voltage = Input(0.0)

    def _check_values(self) -> None:
        super()._check_values()
        checks.choice(self.mode, f"{self!r}: mode", ("saturating",))
        if self.torque_cmd != 0:
            raise ValueError(f"{self!r}: it takes a voltage, and no torque_cmd")

    def input_declarations(self) -> dict[str, Input]:
        """Its voltage takes the place of `torque_cmd`."""
        return {name: each for name, each in super().input_declarations().items() if name != self._COMMAND}

    def _stock_drive(self) -> SpringDamper:
        gain = Scalar.coerce(self.gear_ratio) * self.torque_constant
        by_volt = gain / self.resistance
        return SpringDamper(by_volt * (self.voltage - gain * self.rate), Scalar(0.0), by_volt * gain)

    def _stock_armature(self) -> Scalar:
        return super()._stock_armature() + Scalar.coerce(self.gear_ratio) ** 2 * Scalar.coerce(self.rotor_inertia)
