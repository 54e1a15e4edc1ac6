"""Pinhole cameras that report where the ellipsoids of the OpticalField appear."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

from ..._base import checks
from ...fields import OpticalField, SemanticEllipsoid
from ...fields._field import CraftView, WorldView
from ...ir import Scalar, Vec3, WorldFrame, clip, sqrt, where
from ...ir._declare import Noise, Output, Parameter, PartUpdate, TickContext, WhiteNoise
from .sensor import Sensor

_NEAREST = 1e-9
"""The depth in m below which a point counts as behind the lens, so that dividing by a depth stays finite."""


class ProjectiveCamera(Sensor):
    """The base of cameras. It looks along its +z axis, with +x to the right of the image and +y down it.

    `width`, `height`, the focal lengths `fx` and `fy`, the principal point (`cx`, `cy`) and `noise_sigma` are in
    pixels. The image defaults to 640 × 480, `fx` to what the horizontal field of view `hfov_deg` gives, `fy` to `fx`,
    and (`cx`, `cy`) to the image's centre. They are settled when the camera is made.

    For each target S and each name k in `_COMPONENTS` it has the output `<S>_<k>`, which is valid while the noiseless
    `<S>_vis` is 1, and it has `<S>_label`. A subclass gives `_COMPONENTS` and `_project`.
    """

    requires_fields = (OpticalField,)
    _COMPONENTS: ClassVar[tuple[str, ...]] = ()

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
        super().__init__(name, width=width, height=height, fx=fx, fy=fy, cx=cx, cy=cy, **overrides)

    def _check_values(self) -> None:
        super()._check_values()
        for key in ("width", "height", "fx", "fy"):
            checks.positive(getattr(self, key), f"{self!r}: {key}")
        for key in ("cx", "cy"):
            checks.number(getattr(self, key), f"{self!r}: {key}")
        checks.non_negative(self.noise_sigma, f"{self!r}: noise_sigma")

    def set_targets(self, targets: Iterable[SemanticEllipsoid]) -> None:
        """Says which ellipsoids it has outputs for. Every build calls it."""
        listed = checks.listing(targets, f"{self!r}: targets", "SemanticEllipsoids")
        self._targets = tuple(checks.instance(each, f"{self!r}: a target", SemanticEllipsoid) for each in listed)

    def prepare_build(self, world: WorldView, craft: CraftView) -> None:
        """Aims at every ellipsoid of `world` that its own craft does not carry."""
        field = world.get_field(OpticalField) or OpticalField()
        self.set_targets([target for target in field.ellipsoids if target.source_craft is not craft])

    def output_declarations(self) -> dict[str, Output]:
        """Each target's components, visibility and label."""
        keys = (*self._COMPONENTS, "vis", "label")
        return super().output_declarations() | {
            f"{each.name}_{key}": Output() for each in self._targets for key in keys
        }

    def noise_declarations(self) -> dict[str, Noise]:
        """A white channel for each component of each target, if `noise_sigma` is positive."""
        sigma = checks.non_negative(self.noise_sigma, f"{self!r}: noise_sigma")
        targets, noise = self._targets if sigma else (), WhiteNoise("R1", sigma=sigma)
        channels = {f"{each.name}_{key}_noise": noise for each in targets for key in self._COMPONENTS}
        return super().noise_declarations() | channels

    def update(self, ctx: TickContext) -> PartUpdate:
        """The readings of every target."""
        outputs, valid = {}, {}
        for target in self._targets:
            components, is_visible = self._project(ctx, target)
            for key in self._COMPONENTS:
                name = f"{target.name}_{key}"
                outputs[name] = components[key] + (getattr(self, f"{name}_noise") if self.noise_sigma else 0.0)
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
    """Reports the pixel (`u`, `v`) of each target's centre, with white noise of `pixel_sigma`.

    A target is visible while its centre is in front of the camera and inside the image.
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
    """Reports the box round each target's outline, `xmin`, `ymin`, `xmax` and `ymax`, with white noise of `bbox_sigma`.

    A target is visible while all of it is in front of the camera. The box is clamped to the image. An edge that is
    clamped is not valid, nor is any edge of a box that lies wholly outside.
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
