"""A liquid rocket engine and its tank."""

from typing import Any

from ..._base import checks
from ...fields._standard_air import STANDARD_GRAVITY
from ...ir import CraftFrame, ParentFrame, PartFrame, Scalar, Vec3, Wrench, clip, cos, maximum, sin, where
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, Switch, TickContext
from .._coefficients import PositiveOrNone
from .._part import CompositePart, Part
from .._surroundings import body_rates, fluid_at
from .solid_motor import jet_damping


class Tank(CompositePart):
    """A tank of propellant, whose mass falls as `LiquidEngine` parts drain it.

    The centre of mass and the inertia are those of the shell and the propellant together. They move in a straight line
    from their full values to their empty ones, and nothing sloshes. The tank carries them as a part called
    `<name>_contents`.

    Args:
        capacity (float): The mass of propellant in a full tank, in kg. By default 1. Promotable.
        dry_mass (float): The mass of the empty tank, in kg. By default 0. Promotable.
        full_center (vector): The centre of mass when it is full, in m. By default (0, 0, 0). Promotable.
        empty_center (vector): The centre of mass when it is empty, in m. By default (0, 0, 0). Promotable.
        full_moi (vector): The moments of inertia about that centre when it is full, in kg·m². By default (0, 0, 0).
            Promotable.
        empty_moi (vector): The moments of inertia about that centre when it is empty, in kg·m². By default (0, 0, 0).
            Promotable.

    Attributes:
        fill (float): A state. The share of the capacity that is left, from 0 to 1. It starts at 1.
        wet (float): A state. It is 1 from the first step until the instant at which the tank runs dry.
    """

    capacity = Parameter(1.0, manifold="R1", lower=1e-9)
    dry_mass = Parameter(0.0, manifold="R1", lower=0.0)
    full_center = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    empty_center = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    full_moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    empty_moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    fill = State(1.0, lower=0.0, upper=1.0)
    wet = State(0.0)
    _engines: tuple["LiquidEngine", ...] = ()

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        self._contents = self.add(_Contents(f"{name}_contents"))

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Finds the engines that draw on it, on any craft."""
        parts = (part for each in world.crafts for part in each.parts)
        self._engines = tuple(part for part in parts if isinstance(part, LiquidEngine) and part.tank is self)

    def _feeds(self) -> Scalar:
        # `wet` keeps the flow smooth beyond the instant of running dry, while that is being located.
        return Scalar.coerce(self.wet > 0.5) | Scalar.coerce(self.fill > 0.0)

    def _between(self, empty: object, full: object) -> Vec3:
        low = Vec3[PartFrame].coerce(empty)
        return low + (Vec3[PartFrame].coerce(full) - low) * Scalar.coerce(self.fill)

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the rate at which it drains, and the switch at which it runs dry."""
        flow = sum((engine._flow() for engine in self._engines), Scalar(0.0))
        return PartUpdate(
            Wrench.zero(PartFrame),
            new_state={"wet": where(ctx.dt > 0.0, self.fill > 0.0, self.wet)},
            derivatives={"fill": -flow / Scalar.coerce(self.capacity)},
            switches=[Switch(self.fill, {"fill": 0.0, "wet": 0.0})],
        )


class _Contents(Part):
    """A Tank's mass, at its moving centre."""

    contributes_inertia = contributes_weight = True
    parent: Tank

    @property
    def transform(self) -> Vec3:
        return Vec3[ParentFrame](self.parent._between(self.parent.empty_center, self.parent.full_center).mx)

    @property
    def mass(self) -> Scalar:
        return Scalar.coerce(self.parent.dry_mass) + Scalar.coerce(self.parent.capacity) * Scalar(self.parent.fill)

    @property
    def moi(self) -> Vec3:
        return self.parent._between(self.parent.empty_moi, self.parent.full_moi)

    def update(self, ctx: TickContext) -> Wrench:
        return Wrench.zero(PartFrame)


class LiquidEngine(Part):
    """A rocket engine with a throttle and a gimbal, which pushes along the part's z axis.

    It draws on a `Tank`, and goes out at the instant at which that is dry. The gimbal's pivot is the part's origin. It
    has no mass, and needs no air. The gimbal gives no torque about the line of thrust, so a craft needs other actuators
    to control its roll.

    Args:
        tank: The tank that feeds it, which must be a part of some craft in the world.
        thrust (float): The thrust at full power in a vacuum, in N. By default 1000. Promotable.
        specific_impulse (float): The specific impulse in a vacuum, in s. By default 300. Promotable.
        exit_area (float): The area of the nozzle's exit in m². The ambient pressure on it takes from the thrust. By
            default 0. Promotable.
        min_throttle (float): The lowest share of full power at which it runs. By default 0. Promotable.
        gimbal_limit (float): The largest gimbal angle either way about each axis, in rad. By default 0.1. Promotable.
        time_constant (float | None): The lag of the power and the gimbal, in s. By default there is none.
        jet_damping (bool): Whether the exhaust resists the craft's turning. By default True.

    Attributes:
        throttle (float): An input. At 0 or below the engine is off. Any other value is clipped to the range from
            `min_throttle` to 1.
        gimbal_x (float): An input. The angle in rad by which the thrust is turned about x. A positive one tilts it
            toward −y.
        gimbal_y (float): An input. The angle in rad by which the thrust is turned about y. A positive one tilts it
            toward +x.
        actual (vector): A state. The power and the two gimbal angles after their lag. It exists only with a
            `time_constant`.
    """

    thrust = Parameter(1000.0, manifold="R1", lower=0.0)
    specific_impulse = Parameter(300.0, manifold="R1", lower=1e-3)
    exit_area = Parameter(0.0, manifold="R1", lower=0.0)
    min_throttle = Parameter(0.0, manifold="R1", lower=0.0, upper=1.0)
    gimbal_limit = Parameter(0.1, manifold="R1", lower=0.0, upper=1.5)
    time_constant = PositiveOrNone()
    jet_damping = Parameter(True)
    throttle = Input(0.0)
    gimbal_x = Input(0.0)
    gimbal_y = Input(0.0)
    actual = State((0.0, 0.0, 0.0), "R3", PartFrame)

    def __init__(self, name: str, *, tank: Tank, **overrides: Any) -> None:
        self.tank = tank
        super().__init__(name, **overrides)

    def _check_values(self) -> None:
        super()._check_values()
        checks.instance(self.tank, f"{self!r}: tank", Tank)
        checks.flag(self.jet_damping, f"{self!r}: jet_damping")

    def state_declarations(self) -> dict[str, State]:
        """Returns its states by name. It has `actual` only if it lags."""
        declared = super().state_declarations()
        return {name: each for name, each in declared.items() if name != "actual" or self.time_constant is not None}

    def prepare_build(self, world: Any, craft: Any) -> None:
        """Refuses a tank that is not in the world."""
        if not any(self.tank in each.parts for each in world.crafts):
            raise ValueError(f"{self!r} draws on {self.tank!r}, which is not a part of any craft in the world")
        self._is_beside_tank = self.tank in craft.parts

    def _commands(self) -> Vec3:
        limit = Scalar.coerce(self.gimbal_limit)
        power = where(self.throttle > 0.0, clip(self.throttle, self.min_throttle, 1.0), 0.0)
        return Vec3[PartFrame](power, clip(self.gimbal_x, -limit, limit), clip(self.gimbal_y, -limit, limit))

    def _setting(self) -> Vec3:
        power, x, y = self._commands() if self.time_constant is None else self.actual
        return Vec3[PartFrame](where(self.tank._feeds(), power, 0.0), x, y)

    def _flow(self) -> Scalar:
        """In kg/s."""
        return (
            self._setting().x * Scalar.coerce(self.thrust) / (STANDARD_GRAVITY * Scalar.coerce(self.specific_impulse))
        )

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the thrust and the jet's damping."""
        (power, x, y), pressure = self._setting(), fluid_at(ctx).pressure
        thrust = maximum(power * self.thrust - pressure * Scalar.coerce(self.exit_area), 0.0)
        force = Vec3[PartFrame](sin(y), -sin(x) * cos(y), cos(x) * cos(y)) * thrust
        load = Wrench(force, Vec3[PartFrame](0.0, 0.0, 0.0))
        if self.jet_damping and self._is_beside_tank:
            to_tank = ctx.of(self.tank._contents).position[CraftFrame] - ctx.position[CraftFrame]
            # The same path, walked backward from the nozzle.
            path = ctx.R_craft_from_part.transpose() @ to_tank
            load += jet_damping(-self._flow(), path, body_rates(ctx))
        lag = {} if self.time_constant is None else {"actual": Lag(self._commands(), self.time_constant)}
        return PartUpdate(load, derivatives=lag)
