"""What rotors and propellers share: a motor that turns them, and the battery that feeds it."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Table, Vec3, Wrench, clip, maximum, sqrt, where
from ...ir._declare import Input, Lag, Output, Parameter, PartUpdate, State, TickContext, WhiteNoise
from ...ir._scalar import is_traced
from .._coefficients import WithCoefficients
from .._sensors.sensor import Sensor
from .._surroundings import body_rates

NEVER = 1e30
# A representative lithium-polymer cell, in volts. It collapses as it empties.
_CELL = Table([(0.0, 0.02, 0.1, 0.2, 0.5, 0.8, 1.0)], (0.0, 3.3, 3.6, 3.7, 3.83, 4.02, 4.2))


class Battery(Sensor):
    """A battery that feeds rotors and propellers, and reads its own voltage and current.

    It is a voltage that falls with the charge, behind a resistance. It feeds each `Rotor` and `Propeller` that has it
    as its `battery`. It sags under their power, and their top speed falls with its voltage. It has no mass. It also
    takes the keywords of a `Sensor`.

    Args:
        cells (int): The number of cells in series. By default 4.
        capacity_ah (float): The capacity in ampere-hours. By default 5. Promotable.
        resistance (float): The internal resistance of the whole battery, in Ω. By default 0.03. Promotable.
        idle_current (float): What the rest of the craft draws, in A. By default 0. Promotable.
        cell_voltage (Table): One cell's open-circuit voltage in V over the charge. The default is that of a
            representative lithium-polymer cell, which has 4.2 V when full.
        voltage_noise_sigma (float): White noise on the reading of the voltage, in V. By default 0. Promotable.
        current_noise_sigma (float): White noise on the reading of the current, in A. By default 0. Promotable.

    Attributes:
        charge (float): A state. The share of the capacity that is left, from 0 to 1. It starts at 1.
        voltage (float): An output. The voltage at the terminals, in V.
        current (float): An output. The current in A.
    """

    cells = Parameter(4)
    capacity_ah = Parameter(5.0, manifold="R1", lower=1e-9)
    resistance = Parameter(0.03, manifold="R1", lower=0.0)
    idle_current = Parameter(0.0, manifold="R1", lower=0.0)
    cell_voltage = Parameter(_CELL)
    charge = State(1.0, lower=0.0, upper=1.0)
    voltage = Output()
    current = Output()
    voltage_noise = WhiteNoise("R1")
    current_noise = WhiteNoise("R1")
    _loads: tuple["Spinner", ...] = ()

    def _check_values(self) -> None:
        super()._check_values()
        checks.count(self.cells, f"{self!r}: cells", 1, 10_000)
        curve = checks.instance(self.cell_voltage, f"{self!r}: cell_voltage", Table)
        if curve.values.ndim != 1 or not curve(1.0) > 0:
            raise ValueError(f"{self!r}: cell_voltage must have one axis, and be positive at a charge of 1")

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Finds the parts that it feeds."""
        self._loads = tuple(part for part in craft.parts if isinstance(part, Spinner) and part.battery is self)

    def _open_circuit(self) -> Scalar:
        """One cell's voltage. It rises on past full, or a filter that strayed there could not find its way back."""
        full, charge = float(self.cell_voltage(1.0)), Scalar.coerce(self.charge)
        slope = (full - float(self.cell_voltage(0.999))) / 0.001
        return where(charge > 1.0, full + slope * (charge - 1.0), self.cell_voltage(charge))

    def _terminals(self, ctx: TickContext) -> tuple[Scalar, Scalar]:
        """The voltage and the current at which the loads get their power, or else the most that it can give."""
        power = sum((load._power(ctx.of(load)) for load in self._loads), Scalar(0.0))
        resistance, idle = Scalar.coerce(self.resistance), Scalar.coerce(self.idle_current) * (self.charge > 0.0)
        source = maximum(self.cells * self._open_circuit() - resistance * idle, 1e-3)
        voltage = 0.5 * (source + sqrt(maximum(source * source - 4.0 * resistance * power, 1e-12)))
        return voltage, power / voltage + idle

    def _strength(self, ctx: TickContext) -> Scalar:
        """Its voltage, as a share of a full battery's with no load."""
        return self._terminals(ctx)[0] / float(self.cells * self.cell_voltage(1.0))

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the readings, and the rate at which the charge falls."""
        voltage, current = self._terminals(ctx)
        update = self._report(ctx, voltage=voltage + self.voltage_noise, current=current + self.current_noise)
        drain = current / (3600.0 * Scalar.coerce(self.capacity_ah))
        update.derivatives["charge"] = where(self.charge > 0.0, -drain, 0.0)
        return update


class Spinner(WithCoefficients):
    """The base of `Rotor` and `Propeller`, with the keywords of the motor that they share.

    The speed follows its command with a first-order lag. The craft feels the blades' load, and the reaction to the
    torque that turns them. Use one of the two subclasses, since this class has no blades.

    Args:
        axis (vector): The direction of the thrust. By default it is x for a `Propeller` and z for a `Rotor`.
        spin (int): 1 if the blades turn anticlockwise as seen from where the axis points, and −1 if clockwise. By
            default 1.
        command (str): `"throttle"` gives it the input `throttle`, and `"speed"` gives it `speed_cmd` instead. By
            default `"throttle"`.
        reversible (bool): Whether the speed may go below zero, down to minus `max_speed`. By default False.
        max_speed (float): The highest speed in rad/s. By default 1000. Promotable.
        time_constant (float): The lag of the speed in s. By default 0.03. Promotable.
        rotor_inertia (float): The inertia of all that turns, in kg·m². It adds the reaction to speeding up, and the
            gyroscopic torque. By default 0. Promotable.
        efficiency (float): Multiplies all of the blades' load, as damage would. By default 1. Promotable.
        fails_at (float): The time in s from which the motor runs down. By default it never does. Promotable.
        battery (Battery | None): The battery that feeds it. The highest speed is then in proportion to that battery's
            voltage. By default None.
        motor_efficiency (float): The share of the battery's power that reaches the shaft. By default 0.8. Promotable.

    Attributes:
        throttle (float): An input. The commanded share of the highest speed. It is clipped to the range from 0 to 1, or
            from −1 to 1 if the motor is reversible.
        speed_cmd (float): An input. The commanded speed in rad/s.
        speed (float): A state. The speed in rad/s.
    """

    axis = Parameter((1.0, 0.0, 0.0))
    spin = Parameter(1)
    command = Parameter("throttle")
    reversible = Parameter(False)
    max_speed = Parameter(1000.0, manifold="R1", lower=0.0)
    time_constant = Parameter(0.03, manifold="R1", lower=1e-6)
    rotor_inertia = Parameter(0.0, manifold="R1", lower=0.0)
    efficiency = Parameter(1.0, manifold="R1", lower=0.0)
    fails_at = Parameter(NEVER, manifold="R1")
    battery = Parameter(None)
    motor_efficiency = Parameter(0.8, manifold="R1", lower=0.01, upper=1.0)
    throttle = Input(0.0)
    speed_cmd = Input(0.0)
    speed = State(0.0)

    def _check_values(self) -> None:
        if type(self)._blade_load is Spinner._blade_load:
            raise TypeError("Spinner is only a base: use Rotor or Propeller")
        super()._check_values()
        self._unit_axis()
        if checks.number(self.spin, f"{self!r}: spin") not in (1, -1):
            raise ValueError(f"{self!r}: spin must be 1 or −1, not {self.spin!r}")
        checks.flag(self.reversible, f"{self!r}: reversible")
        checks.optional(self.battery, f"{self!r}: battery", Battery)
        if checks.finite(getattr(self, self._unused_input()), f"{self!r}: {self._unused_input()}").any():
            raise ValueError(f"{self!r} has no Input {self._unused_input()}, since its command is {self.command!r}")

    def _unused_input(self) -> str:
        is_throttled = checks.choice(self.command, f"{self!r}: command", ("throttle", "speed")) == "throttle"
        return "speed_cmd" if is_throttled else "throttle"

    def input_declarations(self) -> dict[str, Input]:
        """Returns its inputs by name: `throttle` or `speed_cmd`, as its `command` says."""
        return {name: each for name, each in super().input_declarations().items() if name != self._unused_input()}

    def _unit_axis(self) -> Vec3:
        return Vec3[PartFrame](checks.direction(self.axis, f"{self!r}: axis"))

    def _shaft_torque(self, ctx: TickContext) -> Scalar:
        """That with which the fluid resists a positive speed, in N·m."""
        raise NotImplementedError

    def _blade_load(self, ctx: TickContext) -> Wrench:
        """All of the fluid's load but that torque."""
        raise NotImplementedError

    def _power(self, ctx: TickContext) -> Scalar:
        shaft = self._shaft_torque(ctx) * Scalar.coerce(self.efficiency) * self.speed
        return maximum(shaft, 0.0) / Scalar.coerce(self.motor_efficiency)

    def _target(self, ctx: TickContext) -> Scalar:
        most = Scalar.coerce(self.max_speed)
        if self.battery is not None:
            most *= self.battery._strength(ctx.of(self.battery))
        if self.command == "throttle":
            target = clip(self.throttle, -1.0 if self.reversible else 0.0, 1.0) * most
        else:
            target = clip(self.speed_cmd, -most if self.reversible else 0.0, most)
        may_fail = is_traced(self.fails_at) or Scalar.coerce(self.fails_at) < NEVER
        return where(ctx.t < self.fails_at, target, 0.0) if may_fail else target

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the load, and the lag of the speed."""
        target, turning = self._target(ctx), self._unit_axis() * float(self.spin)
        load, efficiency = self._blade_load(ctx), Scalar.coerce(self.efficiency)
        # A lag much shorter than the step would turn this impulse into a spike that the integrator cannot sum.
        speeding_up = (target - self.speed) / maximum(self.time_constant, 0.5 * ctx.dt)
        inertial = (turning * speeding_up + body_rates(ctx).cross(turning) * self.speed) * Scalar.coerce(
            self.rotor_inertia
        )
        torque = (load.torque - turning * self._shaft_torque(ctx)) * efficiency - inertial
        return PartUpdate(
            Wrench(load.force * efficiency, torque), derivatives={"speed": Lag(target, self.time_constant)}
        )
