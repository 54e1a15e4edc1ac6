"""Pinhole cameras that report where the ellipsoids of the OpticalField appear."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from ..._base import checks, names
from ...fields import OpticalField, SemanticEllipsoid
from ...fields._field import CraftView, WorldView
from ...ir import Scalar, Vec3, WorldFrame, clip, sqrt, where
from ...ir._declare import Noise, Output, Parameter, PartUpdate, TickContext, WhiteNoise
from .sensor import Sensor

_NEAREST = 1e-9
"""The depth in m below which a point counts as behind the lens, so that dividing by a depth stays finite."""
_SIGMA = "_noise_sigma"


class ProjectiveCamera(Sensor):
    """The base of the pinhole cameras, with the keywords that they share.

    A camera looks along its +z axis, with +x to the right of the image and +y down it. It requires an `OpticalField`.
    Its *targets* are the ellipsoids of that field that its own craft does not carry, and they do not hide one another.

    Each kind of camera measures some *components* of a target, such as the pixel `u`. For each target it has the scalar
    outputs `<target>_<component>`, and the noiseless `<target>_vis` (0 or 1) and `<target>_label`. A component is valid
    only while its target is visible, and is finite in any case.

    Each of those outputs has its own white noise. The keyword `<target>_<component>_noise_sigma`, such as
    `ball_u_noise_sigma=2.0`, gives one of them a σ in pixels in place of `noise_sigma`. A component that the camera
    lacks is refused at once, and a target that the world lacks is refused by the build.

    The focal lengths and the principal point are worked out once, when the camera is made. A subclass may give any
    keyword but `hfov_deg` a new default, as in `width = 1280`. It also takes the keywords of a `Sensor`.

    For another kind of camera, list its components in `_COMPONENTS`. Then override `_project(ctx, ellipsoid)` to return
    a dict of their noiseless values, and a Scalar that is 1 while the target is visible.

    Args:
        width (float): The width of the image in pixels. By default 640.
        height (float): The height of the image in pixels. By default 480.
        hfov_deg: The horizontal field of view in degrees, from which the default `fx` follows.
        fx (float): The horizontal focal length in pixels. By default it is (width/2)/tan(hfov/2).
        fy (float): The vertical focal length in pixels. By default it is `fx`.
        cx (float): The x of the principal point in pixels. By default it is the middle of the image.
        cy (float): The y of the principal point in pixels. By default it is the middle of the image.
        noise_sigma (float): White noise on each component, in pixels. By default 0.
    """

    requires_fields = (OpticalField,)
    _COMPONENTS: ClassVar[tuple[str, ...]] = ()
    # The `<target>_<component>_noise_sigma` keywords that it was given.
    _sigma_keywords: tuple[str, ...] = ()

    width = Parameter(640.0)
    height = Parameter(480.0)
    fx = Parameter(None)
    fy = Parameter(None)
    cx = Parameter(None)
    cy = Parameter(None)
    noise_sigma = Parameter(0.0)

    def __init__(
        self,
        name: str,
        *,
        width: float | None = None,
        height: float | None = None,
        hfov_deg: float = 70.0,
        fx: float | None = None,
        fy: float | None = None,
        cx: float | None = None,
        cy: float | None = None,
        **overrides: Any,
    ) -> None:
        owner = f"{type(self).__name__}({name!r})"
        # What is not given comes from the declarations, which a subclass may have changed.
        given = {"width": width, "height": height, "fx": fx, "fy": fy, "cx": cx, "cy": cy}
        width, height, fx, fy, cx, cy = (getattr(self, key) if x is None else x for key, x in given.items())
        width, height = checks.positive(width, f"{owner}: width"), checks.positive(height, f"{owner}: height")
        view = checks.positive(hfov_deg, f"{owner}: hfov_deg")
        if view >= 180:
            raise ValueError(f"{owner}: hfov_deg must be below 180, but is {view}")
        fx = width / 2 / math.tan(math.radians(view) / 2) if fx is None else fx
        fy, cx, cy = fx if fy is None else fy, width / 2 if cx is None else cx, height / 2 if cy is None else cy
        self._targets: tuple[SemanticEllipsoid, ...] = ()
        declared = {*self._declarations, *(f"{key}_sigma" for key in self._declarations)}
        self._sigma_keywords = tuple(key for key in overrides if key.endswith(_SIGMA) and key not in declared)
        for key in self._sigma_keywords:
            if not self._target_named_by(key):
                form = f"<target>_<component>{_SIGMA}, and its components are {', '.join(self._COMPONENTS) or 'none'}"
                raise TypeError(f"{owner}: unknown parameter {key!r}; the σ of one output is {form}")
            setattr(self, key, overrides.pop(key))
        super().__init__(name, width=width, height=height, fx=fx, fy=fy, cx=cx, cy=cy, **overrides)

    def _target_named_by(self, keyword: str) -> str:
        """The target in `<target>_<component>_noise_sigma`, or "" if the keyword has no such form."""
        endings = (f"_{component}{_SIGMA}" for component in self._COMPONENTS)
        return next((keyword.removesuffix(ending) for ending in endings if keyword.endswith(ending)), "")

    def _check_values(self) -> None:
        super()._check_values()
        for key in ("width", "height", "fx", "fy"):
            checks.positive(getattr(self, key), f"{self!r}: {key}")
        for key in ("cx", "cy"):
            checks.number(getattr(self, key), f"{self!r}: {key}")
        for key in ("noise_sigma", *self._sigma_keywords):
            checks.non_negative(getattr(self, key), f"{self!r}: {key}")

    def set_targets(self, targets: Iterable[SemanticEllipsoid]) -> None:
        """Chooses the ellipsoids for which it has outputs. Every build calls it.

        Args:
            targets: The ellipsoids.

        Raises:
            ValueError: If the camera was given the σ of a target that is not among them.
        """
        listed = checks.listing(targets, f"{self!r}: targets", "SemanticEllipsoids")
        chosen = tuple(checks.instance(each, f"{self!r}: a target", SemanticEllipsoid) for each in listed)
        known = {f"{each.name}_{component}{_SIGMA}" for each in chosen for component in self._COMPONENTS}
        for key in self._sigma_keywords:
            if key not in known:
                seen = names.listed([str(each.name) for each in chosen]) or "none"
                raise ValueError(f"{self!r}: {key}: it has no target {self._target_named_by(key)!r}; it has {seen}")
        self._targets = chosen

    def prepare_build(self, world: WorldView, craft: CraftView) -> None:
        """Aims at every ellipsoid of `world` that its own craft does not carry."""
        field = world.get_field(OpticalField) or OpticalField()
        self.set_targets([target for target in field.ellipsoids if target.source_craft is not craft])

    def output_declarations(self) -> dict[str, Output]:
        """Returns its outputs by name: each target's components, visibility and label."""
        keys = (*self._COMPONENTS, "vis", "label")
        return super().output_declarations() | {
            f"{each.name}_{key}": Output() for each in self._targets for key in keys
        }

    def noise_declarations(self) -> dict[str, Noise]:
        """Returns its noise channels by name: one for each component of each target that has a σ."""
        sigma = checks.non_negative(self.noise_sigma, f"{self!r}: noise_sigma")
        channels = (f"{each.name}_{key}_noise" for each in self._targets for key in self._COMPONENTS)
        noisy = [name for name in channels if self._has_noise(name)]
        return super().noise_declarations() | dict.fromkeys(noisy, WhiteNoise("R1", sigma=sigma))

    def _has_noise(self, channel: str) -> bool:
        return bool(self.noise_sigma) or hasattr(self, f"{channel}_sigma")

    def update(self, ctx: TickContext) -> PartUpdate:
        """Returns the readings of every target."""
        outputs, valid = {}, {}
        for target in self._targets:
            components, is_visible = self._project(ctx, target)
            for key in self._COMPONENTS:
                name = f"{target.name}_{key}"
                channel = f"{name}_noise"
                outputs[name] = components[key] + (getattr(self, channel) if self._has_noise(channel) else 0.0)
                valid[name] = self._is_measured(key, components) & is_visible
            outputs |= {f"{target.name}_vis": is_visible, f"{target.name}_label": Scalar(target.label)}
        return self._report(ctx, valid, **outputs)

    def _project(self, ctx: TickContext, ellipsoid: SemanticEllipsoid) -> tuple[Mapping[str, Scalar], Scalar]:
        """The noiseless components of `ellipsoid`, which must be finite even if it is unseen, and 1 if it is seen."""
        raise NotImplementedError(f"{self!r} must override _project(ctx, ellipsoid), as CentroidCamera does")

    def _is_measured(self, key: str, components: Mapping[str, Scalar]) -> Scalar:
        """0 if the component `key` says nothing, even though its target is visible."""
        return Scalar(1.0)


def _centre_in_camera(ctx: TickContext, ellipsoid: SemanticEllipsoid) -> Vec3:
    return ctx.orientation.conjugate().apply(Vec3[WorldFrame].coerce(ellipsoid.center) - ctx.position[WorldFrame])


def _with_sigma(camera: Sensor, name: str, alias: str, sigma: float | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """`keywords` with the `noise_sigma` that `camera` takes under the name `alias`."""
    if sigma is None:
        return {"noise_sigma": getattr(camera, alias)} | keywords
    owner = f"{type(camera).__name__}({name!r})"
    if checks.non_negative(sigma, f"{owner}: {alias}") and "noise_sigma" in keywords:
        raise ValueError(f"{owner}: give {alias} or noise_sigma, not both")
    return {"noise_sigma": sigma} | keywords


def _noise_sigma_alias() -> Any:
    return property(
        lambda camera: camera.noise_sigma,
        lambda camera, sigma: setattr(camera, "noise_sigma", sigma),
        doc="Another name for `noise_sigma`, in pixels.",
    )


class CentroidCamera(ProjectiveCamera):
    """A camera that reports the pixel of each target's centre, as the components `u` and `v`.

    With d for the target's centre in the camera's axes:

        u = fx·d_x/d_z + cx      v = fy·d_y/d_z + cy

    A target is visible while its centre is in front of the camera and inside the image. It also takes the keywords of
    `ProjectiveCamera`, which describes its outputs.

    Args:
        pixel_sigma: White noise in pixels. It is another name for `noise_sigma`.
    """

    _COMPONENTS = ("u", "v")
    pixel_sigma = _noise_sigma_alias()

    def __init__(self, name: str, *, pixel_sigma: float | None = None, **kw: Any) -> None:
        super().__init__(name, **_with_sigma(self, name, "pixel_sigma", pixel_sigma, kw))

    def _project(self, ctx: TickContext, ellipsoid: SemanticEllipsoid) -> tuple[Mapping[str, Scalar], Scalar]:
        x, y, z = _centre_in_camera(ctx, ellipsoid)
        is_in_front = z > _NEAREST
        # Behind the lens the reading is a constant, so a filter whose estimate lies there learns nothing false.
        u, v = where(is_in_front, x / z, 0.0) * self.fx + self.cx, where(is_in_front, y / z, 0.0) * self.fy + self.cy
        return {"u": u, "v": v}, is_in_front & (u >= 0.0) & (u <= self.width) & (v >= 0.0) & (v <= self.height)


class BBoxCamera(ProjectiveCamera):
    """A camera that reports the exact box round each target's outline, as `xmin`, `ymin`, `xmax` and `ymax`.

    With the intrinsic matrix K, the rotation R from camera axes to world axes, and the target's shape matrix M and
    centre d in camera axes, the edges on the image's axis i are:

        (Gᵢ₂ ± √(Gᵢ₂² − Gᵢᵢ·G₂₂))/G₂₂,  with G = K·(Rᵀ·M⁻¹·R − d·dᵀ)·Kᵀ

    The box is clamped to the image before noise is added. A clamped edge is not valid, and neither is any edge of a box
    that lies wholly outside the image.

    A target is visible while all of it is in front of the camera, so `<target>_vis` is 1 even for one far off to the
    side. To tell that a target is in view, check also that `xmax` is above `xmin` and `ymax` above `ymin`. With noise,
    look instead for its edges in `sim.readings()`, which leaves out those that are not valid.

    It also takes the keywords of `ProjectiveCamera`, which describes its outputs.

    Args:
        bbox_sigma: White noise on each edge, in pixels. It is another name for `noise_sigma`.
    """

    _COMPONENTS = ("xmin", "ymin", "xmax", "ymax")
    bbox_sigma = _noise_sigma_alias()

    def __init__(self, name: str, *, bbox_sigma: float | None = None, **kw: Any) -> None:
        super().__init__(name, **_with_sigma(self, name, "bbox_sigma", bbox_sigma, kw))

    def _project(self, ctx: TickContext, ellipsoid: SemanticEllipsoid) -> tuple[Mapping[str, Scalar], Scalar]:
        d, turn = _centre_in_camera(ctx, ellipsoid), ctx.orientation.to_rotmat()
        spread = (turn.transpose() @ ellipsoid.inverse_shape_matrix() @ turn).mx
        clearance = d.z * d.z - spread[2, 2]
        is_visible = (d.z > 0.0) & (clearance > _NEAREST**2)
        edges = {}
        for i, (axis, focal, centre, size) in enumerate(
            [("x", self.fx, self.cx, self.width), ("y", self.fy, self.cy, self.height)]
        ):
            # The discriminant of the tangent planes, expanded so that its terms in d⁴ never have to cancel.
            mixed = spread[i, 2]
            square = spread[i, i] * clearance + spread[2, 2] * d[i] * d[i] + mixed * (mixed - 2.0 * d[i] * d.z)
            middle, half = d[i] * d.z - mixed, where(square > 0.0, sqrt(square), 0.0)
            for key, edge in ((f"{axis}min", middle - half), (f"{axis}max", middle + half)):
                edges[key] = clip(where(is_visible, edge / clearance, 0.0) * focal + centre, 0.0, size)
        return edges, is_visible

    def _is_measured(self, key: str, components: Mapping[str, Scalar]) -> Scalar:
        xmin, ymin, xmax, ymax = (components[name] for name in BBoxCamera._COMPONENTS)
        overlaps: Scalar = (xmax > 0.0) & (xmin < self.width) & (ymax > 0.0) & (ymin < self.height)
        size: float = self.width if key.startswith("x") else self.height
        return overlaps & (components[key] > 0.0) & (components[key] < size)
