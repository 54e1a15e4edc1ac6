"""Electric drives."""

import sys

from ..._base import checks
from ...ir import Scalar
from ...ir._declare import Input, Parameter
from .joints import RevoluteJoint, SpringDamper


class Motor(RevoluteJoint):
    """A hinge that a DC motor drives through a gear.

    The motor's inductance is left out, so the torque on the hinge is:

        K·(voltage − K·rate)/resistance,  with K = gear_ratio·torque_constant

    It also takes the keywords of a `RevoluteJoint`, but it has no `torque_cmd`.

    Args:
        mode (str): It is always `"saturating"`.
        torque_constant (float): The rotor's torque for each ampere, in N·m/A. By default 0.01. Promotable.
        resistance (float): The winding's resistance in Ω. By default 1. Promotable.
        gear_ratio (float): The turns of the rotor for each turn of the hinge. By default 1. Promotable.
        rotor_inertia (float): The rotor's inertia in kg·m². It adds gear_ratio² times that to the armature. By default
            0. Promotable.
        stall_torque (float): The largest torque on the hinge in N·m, which can stand for a current limit. By default
            there is no limit. Promotable.

    Attributes:
        voltage (float): An input. The voltage across the motor, in V.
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
        """Returns its inputs by name. `voltage` takes the place of `torque_cmd`."""
        return {name: each for name, each in super().input_declarations().items() if name != self._COMMAND}

    def _stock_drive(self) -> SpringDamper:
        gain = Scalar.coerce(self.gear_ratio) * self.torque_constant
        by_volt = gain / self.resistance
        return SpringDamper(by_volt * (self.voltage - gain * self.rate), Scalar(0.0), by_volt * gain)

    def _stock_armature(self) -> Scalar:
        return super()._stock_armature() + Scalar.coerce(self.gear_ratio) ** 2 * Scalar.coerce(self.rotor_inertia)
