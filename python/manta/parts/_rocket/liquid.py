"""A liquid rocket engine and its tank."""

from typing import Any

from ..._base import checks
from ...fields import FluidField
from ...fields._standard_air import STANDARD_GRAVITY
from ...ir import CraftFrame, ParentFrame, PartFrame, Scalar, Vec3, WorldFrame, Wrench, clip, cos, maximum, sin, where
from ...ir._declare import Input, Lag, Parameter, PartUpdate, State, Switch, TickContext
from .._part import CompositePart, Part
from .solid_motor import jet_damping


class Tank(CompositePart):
    """`capacity` kg of propellant in a shell of `dry_mass` kg. Its State `fill` falls from 1 to 0 as engines drain it.

    The centre (m) and the inertia about it (kg·m²) of both together are linear in the fill, from `empty_centre` and
    `empty_moi` to `full_centre` and `full_moi`, in part axes. They are those of a part called `<name>_contents`. The
    State `wet` is 1 from the first step until the instant when it runs dry.
    """

    capacity = Parameter(1.0, manifold="R1", lower=1e-9)
    dry_mass = Parameter(0.0, manifold="R1", lower=0.0)
    full_centre = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    empty_centre = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame)
    full_moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    empty_moi = Parameter((0.0, 0.0, 0.0), manifold="R3", frame=PartFrame, lower=0.0)
    fill = State(1.0)
    wet = State(0.0)
    _engines: tuple["LiquidEngine", ...] = ()

    def __init__(self, name: str, **overrides: Any) -> None:
        super().__init__(name, **overrides)
        self._contents = self.add(_Contents(f"{name}_contents"))

    def _check_values(self) -> None:
        super()._check_values()
        checks.within(checks.finite(self.fill, f"{self!r}: fill"), f"{self!r}: fill", 0.0, 1.0)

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
        """The drain."""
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
        return Vec3[ParentFrame](self.parent._between(self.parent.empty_centre, self.parent.full_centre).mx)

    @property
    def mass(self) -> Scalar:
        return Scalar.coerce(self.parent.dry_mass) + Scalar.coerce(self.parent.capacity) * Scalar(self.parent.fill)

    @property
    def moi(self) -> Vec3:
        return self.parent._between(self.parent.empty_moi, self.parent.full_moi)

    def update(self, ctx: TickContext) -> Wrench:
        return Wrench.zero(PartFrame)


class LiquidEngine(Part):
    """An engine at the part's origin that pushes along its z axis, and draws on a `tank` until that is dry.

    At full power it gives `thrust` N in a vacuum, with a `specific_impulse` in s. The air's pressure on its `exit_area`
    (m²) takes from that. The Input `throttle` is off at 0, and else kept from `min_throttle` to 1. The Inputs
    `gimbal_x` and `gimbal_y` turn the thrust about those axes, within ±`gimbal_limit` rad. With a `time_constant` in s,
    the State `actual` holds those three and lags them. `jet_damping=False` leaves out the exhaust's resistance to
    turning.
    """

    thrust = Parameter(1000.0, manifold="R1", lower=0.0)
    specific_impulse = Parameter(300.0, manifold="R1", lower=1e-3)
    exit_area = Parameter(0.0, manifold="R1", lower=0.0)
    min_throttle = Parameter(0.0, manifold="R1", lower=0.0, upper=1.0)
    gimbal_limit = Parameter(0.1, manifold="R1", lower=0.0, upper=1.5)
    time_constant = Parameter(None)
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
        if self.time_constant is not None:
            checks.positive(self.time_constant, f"{self!r}: time_constant")

    def state_declarations(self) -> dict[str, State]:
        """`actual` is a State only if the engine lags."""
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
        """The thrust and the jet's damping."""
        (power, x, y), to_part = self._setting(), ctx.orientation.conjugate().apply
        pressure = ctx.field(FluidField).value_at_sym(ctx.position[WorldFrame], ctx.t).pressure
        thrust = maximum(power * self.thrust - pressure * Scalar.coerce(self.exit_area), 0.0)
        force = Vec3[PartFrame](sin(y), -sin(x) * cos(y), cos(x) * cos(y)) * thrust
        load = Wrench(force, Vec3[PartFrame](0.0, 0.0, 0.0))
        if self.jet_damping and self._is_beside_tank:
            to_tank = ctx.of(self.tank._contents).position[CraftFrame] - ctx.position[CraftFrame]
            # The same path, walked backward from the nozzle.
            path = ctx.R_craft_from_part.transpose() @ to_tank
            load += jet_damping(-self._flow(), path, to_part(ctx.angular_velocity[WorldFrame]))
        lag = {} if self.time_constant is None else {"actual": Lag(self._commands(), self.time_constant)}
        return PartUpdate(load, derivatives=lag)
