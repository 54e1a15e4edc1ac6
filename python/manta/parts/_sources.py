"""Parts that add to a field, wherever their craft takes them."""

from typing import Any, ClassVar

from ..fields import Disturbance, Field, GravityField, MagField, OpticalField, SemanticEllipsoid
from ..fields._field import CraftView, WorldView
from ..fields._gravity import point_mass_gravity
from ..fields._magnetic import dipole_field
from ..fields._optical import check_appearance
from ..ir import PartFrame, Quat, Scalar, Vec3, WorldFrame, Wrench
from ..ir._declare import Parameter, TickContext
from ._part import Part


class FieldSource(Part):
    """The base of parts that add to a field wherever their craft takes them.

    A source adds a disturbance named `<craft>_<part>`, which moves with the part, through joints too. The field is made
    if the world lacks it. A source feels no reaction from what it acts on. A subclass sets `field_class`, and overrides
    `contribute_at_sym`.

    Attributes:
        field_class (type): The class of the field to which it adds.
        felt_by_own_craft (bool): If a subclass sets this to False, the parts of the source's own craft see the field
            without it.
    """

    field_class: ClassVar[type[Field]]
    felt_by_own_craft: ClassVar[bool] = True

    def contribute_at_sym(self, ctx: TickContext, point: Vec3) -> Any:
        """Returns what the source adds to its field at a point.

        Args:
            ctx: The source's own context, with its position and its orientation.
            point: The point, in m and world axes.
        """
        raise NotImplementedError(f"{self!r} must override contribute_at_sym(ctx, point)")

    def register_disturbances(self, world: WorldView, craft: CraftView) -> None:
        """Adds its disturbance."""
        if not hasattr(self, "field_class"):
            raise TypeError(f"{self!r} must set field_class to the class of the field that it adds to")
        disturbance = self._disturbance(f"{craft.name}_{self.name}").ride_on(world, craft, self)
        world.get_or_create_field(self.field_class).add(disturbance)

    def _disturbance(self, name: str) -> Disturbance:
        return _Emission(name, self)

    def update(self, ctx: TickContext) -> Wrench:
        """Returns no load."""
        return Wrench.zero(PartFrame)


class _Emission(Disturbance):
    """It keeps no number of its own, so that promoting or editing one of the source's reaches it."""

    def __init__(self, name: str, source: FieldSource) -> None:
        super().__init__(name)
        self._source = source
        self.field_value_shape, self.felt_by_own_craft = source.field_class.value_shape, source.felt_by_own_craft

    def contribute_at_sym(self, point: Vec3, t: Scalar) -> Any:
        return self._source.contribute_at_sym(self.source_context(), point)


class GravitySource(FieldSource):
    """The gravity of a point mass that moves with its craft, by the formula of `PointMassGravity`.

    It pulls other crafts only, and adds no mass. For two bodies that orbit each other, give each a source.

    Args:
        GM (float): The gravitational parameter in m³/s². By default 1000000. Promotable.
        eps (float): The distance in m within which the field is softened, to keep it finite. By default 1. Promotable.
    """

    field_class = GravityField
    felt_by_own_craft = False

    GM = Parameter(1e6, manifold="R1", lower=0.0)
    eps = Parameter(1.0, manifold="R1", lower=0.0)

    def contribute_at_sym(self, ctx: TickContext, point: Vec3) -> Vec3:
        """Returns the pull toward the part."""
        return point_mass_gravity(point - ctx.position[WorldFrame], self.GM, self.eps)


class MagneticSource(FieldSource):
    """A magnetic dipole that moves with its craft, by the formula of `DipoleMag`. Its own craft's compass feels it too.

    Args:
        moment (vector): The dipole moment, in A·m² and part axes. By default (0, 0, 0.01). Promotable.
        eps (float): The distance in m within which the field is softened, to keep it finite. By default 0.001.
            Promotable.
    """

    field_class = MagField

    moment = Parameter((0.0, 0.0, 0.01), manifold="R3", frame=PartFrame)
    eps = Parameter(1e-3, manifold="R1", lower=0.0)

    def contribute_at_sym(self, ctx: TickContext, point: Vec3) -> Vec3:
        """Returns the dipole's field."""
        moment = ctx.orientation.apply(Vec3[PartFrame].coerce(self.moment))
        return dipole_field(point - ctx.position[WorldFrame], moment, self.eps)


class OpticalSource(FieldSource):
    """An ellipsoid that moves with its craft, and which the cameras of other crafts see as `<craft>_<part>`.

    Args:
        semi_axes (vector): The semi-axes along the part's axes, in m. By default (1, 1, 1). Promotable.
        label (int): The number that cameras report for it. By default 0.
    """

    field_class = OpticalField

    semi_axes = Parameter((1.0, 1.0, 1.0), manifold="R3", frame=PartFrame, lower=0.0)
    label = Parameter(0)

    def _check_values(self) -> None:
        super()._check_values()
        check_appearance(self)

    def _disturbance(self, name: str) -> Disturbance:
        return _CarriedEllipsoid(name, self)


class _CarriedEllipsoid(SemanticEllipsoid):
    """Reads from its source what a still ellipsoid declares."""

    def __init__(self, name: str, source: OpticalSource) -> None:
        self._source = source
        Disturbance.__init__(self, name)

    def _check_values(self) -> None:
        """The source checks its own."""

    @property
    def center(self) -> Vec3:
        return self.source_context().position[WorldFrame]

    @property
    def orientation(self) -> Quat:
        return self.source_context().orientation

    @property
    def semi_axes(self) -> Any:
        return self._source.semi_axes

    @property
    def label(self) -> Any:
        return self._source.label
