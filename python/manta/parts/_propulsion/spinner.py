"""What rotors and propellers share: a motor that turns them, and the battery that feeds it."""

from typing import Any

from ..._base import checks
from ...ir import PartFrame, Scalar, Table, Vec3, WorldFrame, Wrench, clip, maximum, sqrt, where
from ...ir._declare import Input, Lag, Output, Parameter, PartUpdate, State, TickContext, WhiteNoise
from ...ir._scalar import is_traced
from .._coefficients import WithCoefficients
from .._sensors.sensor import Sensor

NEVER = 1e30
# A representative lithium-polymer cell, in volts. It collapses as it empties.
_CELL = Table([(0.0, 0.02, 0.1, 0.2, 0.5, 0.8, 1.0)], (0.0, 3.3, 3.6, 3.7, 3.83, 4.02, 4.2))


class Battery(Sensor):
    """So many `cells` in series, of `capacity_ah` ampere-hours and with the total internal `resistance` in Ω.

    It feeds each Rotor and Propeller that has it as its `battery`, and `idle_current` A besides. Its State `charge`
    falls from 1 to 0, and `cell_voltage` is a Table of one cell's open-circuit volts over that. It reads its terminal
    `voltage` in V and its `current` in A. It has no mass.
    """

    cells = Parameter(4)
    capacity_ah = Parameter(5.0, manifold="R1", lower=1e-9)
    resistance = Parameter(0.03, manifold="R1", lower=0.0)
    idle_current = Parameter(0.0, manifold="R1", lower=0.0)
    cell_voltage = Parameter(_CELL)
    charge = State(1.0)
    voltage = Output()
    current = Output()
    voltage_noise = WhiteNoise("R1")
    current_noise = WhiteNoise("R1")
    _loads: tuple["Spinner", ...] = ()

    def _check_values(self) -> None:
        super()._check_values()
        checks.count(self.cells, f"{self!r}: cells", 1, 10_000)
        checks.within(checks.finite(self.charge, f"{self!r}: charge"), f"{self!r}: charge", 0.0, 1.0)
        curve = checks.instance(self.cell_voltage, f"{self!r}: cell_voltage", Table)
        if curve.values.ndim != 1 or not curve(1.0) > 0:
            raise ValueError(f"{self!r}: cell_voltage must have one axis, and be positive at a charge of 1")

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Finds the parts that it feeds."""
        self._loads = tuple(part for part in craft.parts if isinstance(part, Spinner) and part.battery is self)

    def _terminals(self, ctx: TickContext) -> tuple[Scalar, Scalar]:
        """The voltage and the current at which the loads get their power, or else the most that it can give."""
        power = sum((load._power(ctx.of(load)) for load in self._loads), Scalar(0.0))
        resistance, idle = Scalar.coerce(self.resistance), Scalar.coerce(self.idle_current) * (self.charge > 0.0)
        source = maximum(self.cells * self.cell_voltage(self.charge) - resistance * idle, 1e-3)
        voltage = 0.5 * (source + sqrt(maximum(source * source - 4.0 * resistance * power, 1e-12)))
        return voltage, power / voltage + idle

    def _strength(self, ctx: TickContext) -> Scalar:
        """Its voltage, as a share of a full battery's with no load."""
        return self._terminals(ctx)[0] / float(self.cells * self.cell_voltage(1.0))

    def update(self, ctx: TickContext) -> PartUpdate:
        """The readings, and the drain."""
        voltage, current = self._terminals(ctx)
        update = self._report(ctx, voltage=voltage + self.voltage_noise, current=current + self.current_noise)
        drain = current / (3600.0 * Scalar.coerce(self.capacity_ah))
        update.derivatives["charge"] = where(self.charge > 0.0, -drain, 0.0)
        return update


class Spinner(WithCoefficients):
    """Blades that turn about `axis` at the State `speed`, in rad/s.

    With a `spin` of 1 they turn anticlockwise as seen from where the axis points, and with −1 clockwise. The speed
    follows the Input `throttle` times `max_speed`, or with `command="speed"` the Input `speed_cmd`, with a
    `time_constant` in s. It is kept from 0, or if it is `reversible` from −max_speed, to `max_speed`. A `battery`
    scales that with its voltage, and gives the shaft's power over `motor_efficiency`. From the time `fails_at` (s) the
    motor runs down. `efficiency` scales the blades' load, and `rotor_inertia` (kg·m²) adds its reaction and gyroscopic
    torques.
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
        """It has a `throttle` or a `speed_cmd`, as its `command` says."""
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
        """The load, and the lag of the speed."""
        target, turning = self._target(ctx), self._unit_axis() * float(self.spin)
        load, efficiency = self._blade_load(ctx), Scalar.coerce(self.efficiency)
        body_rates = ctx.orientation.conjugate().apply(ctx.angular_velocity[WorldFrame])
        # A lag much shorter than the step would turn this impulse into a spike that the integrator cannot sum.
        speeding_up = (target - self.speed) / maximum(self.time_constant, 0.5 * ctx.dt)
        inertial = (turning * speeding_up + body_rates.cross(turning) * self.speed) * Scalar.coerce(self.rotor_inertia)
        torque = (load.torque - turning * self._shaft_torque(ctx)) * efficiency - inertial
        return PartUpdate(
            Wrench(load.force * efficiency, torque), derivatives={"speed": Lag(target, self.time_constant)}
        )
