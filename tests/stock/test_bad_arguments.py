"""An error names the object and the argument."""

import numpy as np
import pytest

from manta import ModelWarning, Sim, fields, parts
from manta.couplings import Tether
from manta.planets import Earth, Planet, SeaWaves
from stock.rig import craft_of, world_of

ORIGIN = (0, 0, 0)
A, B = (craft_of(parts.TetherEndpoint("eye"), name=name) for name in "ab")
GOOD = {
    parts.TrajectoryEndpoint: {"trajectory": parts.hover(ORIGIN)},
    fields.PointMassGravity: {"position": ORIGIN, "GM": 1},
    fields.J2Gravity: {"position": ORIGIN, "GM": 1, "J2": 0.1, "eq_radius": 1},
    fields.DipoleMag: {"position": ORIGIN, "moment": ORIGIN},
    fields.Sphere: {"center": ORIGIN, "radius": 1},
    fields.SemanticEllipsoid: {"center": ORIGIN, "semi_axes": (1, 1, 1)},
    Tether: {"craft_a": A, "endpoint_a": "eye", "craft_b": B, "endpoint_b": "eye", "stiffness": 1},
}
BAD = {
    parts.PointBuoy: {"volume": -1},
    parts.Thruster: {"time_constant": (1, 2)},
    parts.Collider: {"stiffness": -1, "damping": np.nan, "friction": (1, 2)},
    parts.RotationalDrag: {"linear": (1, -1, 1), "quadratic": 1},
    parts.Naca00xx: {"area": 0, "CD_0": -1, "induced_k": -1, "chord_axis": ORIGIN, "normal_axis": (1, 0, 1)},
    parts.DVL: {"rate": 0, "velocity_noise_sigma": -1},
    parts.Barometer: {"pressure_noise_sigma": np.inf},
    parts.ProjectiveCamera: {"width": 0, "height": -1, "hfov_deg": 180, "fx": 0, "cy": np.nan, "noise_sigma": -1},
    parts.CentroidCamera: {"pixel_sigma": -1, "rate": -1},
    parts.BBoxCamera: {"bbox_sigma": -1, "mount_orientation": (2, 0, 0, 0)},
    parts.TrajectoryEndpoint: {"trajectory": None, "mass": -1, "kp_pos": -1},
    parts.GravitySource: {"GM": -1, "eps": -1},
    parts.MagneticSource: {"moment": (1, 2)},
    parts.OpticalSource: {"semi_axes": (1, 0, 1), "label": np.nan},
    fields.PointMassGravity: {"position": (1, 2), "GM": -1, "eps": -1},
    fields.J2Gravity: {"eq_radius": 0, "polar_axis": ORIGIN, "J2": np.nan},
    fields.DipoleMag: {"moment": 1},
    fields.CurrentFlow: {"velocity": (1, 2)},
    fields.StandardAtmosphere: {"altitude": np.inf},
    fields.Wind: {"mean": 1, "gust_sigma": -1, "gust_tau": 0},
    fields.HalfSpace: {"normal": ORIGIN, "origin": 0},
    fields.Sphere: {"radius": 0},
    fields.SemanticEllipsoid: {"semi_axes": (1, 0, 1), "orientation": (0, 0, 0, 0)},
    Tether: {"stiffness": -1, "damping": -1, "rest_length": -1, "endpoint_a": "body", "endpoint_b": "hook"},
    Planet: {"rotation_axis": ORIGIN, "omega": np.nan, "position": 1},
    Earth: {
        "rotation_rate": np.nan,
        "sea_level": -1e7,
        "water_density": -1,
        "air_density": -1,
        "atmosphere_scale_height": 0,
        "gravity_mu": -1,
        "surface_smoothing": -1,
    },
}


@pytest.mark.parametrize(("kind", "key"), [(kind, key) for kind, bad in BAD.items() for key in bad])
def test_a_bad_number_is_refused(kind, key):
    with pytest.raises(ValueError, match=rf"{kind.__name__}\('culprit'\).*{key}"):
        kind(name="culprit", **GOOD.get(kind, {}) | {key: BAD[kind][key]})


def guide_on_a_bracket():
    bracket = parts.CompositePart("bracket")
    bracket.add(parts.TrajectoryEndpoint("guide", trajectory=parts.hover(ORIGIN)))
    return bracket


def edited(part, **values):
    vars(part).update(values)
    return part


def build(part, *world_fields):
    return Sim(world_of(craft_of(part), *world_fields))


@pytest.mark.parametrize(
    ("action", "error", "message"),
    [
        (lambda: parts.Naca00xx("w", normal_axis=(1e-5, 0, 1)), ValueError, "perpendicular"),
        (lambda: parts.CentroidCamera("c", pixel_sigma=1, noise_sigma=2), ValueError, "not both"),
        (lambda: parts.CentroidCamera("c", bbox_sigma=1), TypeError, "unknown parameter 'bbox_sigma'"),
        (lambda: parts.BBoxCamera("c").set_targets(["ball"]), TypeError, "must be a SemanticEllipsoid"),
        (lambda: parts.hover((1, 2)), ValueError, "hover: position"),
        (lambda: parts.LinearTrajectory(ORIGIN, ORIGIN, (2, 0, 0, 0)), ValueError, "LinearTrajectory: orientation"),
        (lambda: SeaWaves(1, 0), ValueError, "SeaWaves: wavelength"),
        (lambda: SeaWaves(-1, 1), ValueError, "SeaWaves: amplitude"),
        (lambda: Earth(waves=1.0), TypeError, "waves must be a SeaWaves"),
        (lambda: Tether(A, "eye", B, "body", stiffness=1), ValueError, "no TetherEndpoint named 'body'"),
        (lambda: Tether(A, "eye", A, "eye", stiffness=1), ValueError, "are both"),
        (lambda: Tether("a", "eye", B, "eye", stiffness=1), TypeError, "craft_a must be a Craft"),
        (lambda: world_of(A).add_coupling(Tether(**GOOD[Tether])), ValueError, "not registered"),
        (lambda: fields.GravityField().add(fields.Wind()), TypeError, "does not fit the GravityField"),
        (lambda: fields.OpticalField().add(fields.HalfSpace()), TypeError, "does not fit the OpticalField"),
        (lambda: fields.FluidField().add(fields.Wind(name="w")).add(fields.Wind(name="w")), ValueError, "duplicate"),
        (lambda: build(parts.CentroidCamera("c")), ValueError, "requires the OpticalField"),
        (lambda: build(guide_on_a_bracket()), ValueError, "'guide'.*craft root"),
        (lambda: build(parts.TrajectoryEndpoint("g", trajectory=lambda t: ORIGIN)), TypeError, "TrajectorySample"),
        (lambda: build(edited(parts.Naca00xx("w"), area=0), fields.FluidField(1)), ValueError, "'w'.*area"),
        (lambda: build(edited(parts.DragSurface("d"), force_tensors=[np.eye(3)] * 5)), ValueError, "'d'.*at most 4"),
        (lambda: fields.FluidField(np.ones(2)), ValueError, "density"),
        (lambda: build(edited(parts.Mass("m"), products=(1, 0, 0))), ValueError, "'m'.*negative principal moment"),
    ],
)
def test_a_misuse_is_refused(action, error, message):
    with pytest.raises(error, match=message):
        action()


NEW_DEFAULTS = {
    Tether: {"damping": 2.0, "rest_length": 3.0, "slack": False},
    fields.PointMassGravity: {"eps": 2.0},
    fields.J2Gravity: {"eps": 2.0, "polar_axis": (1, 0, 0)},
    fields.DipoleMag: {"eps": 2.0},
    fields.UniformFluid: {"velocity": (1, 2, 3)},
    fields.Wind: {"mean": (1, 2, 3), "gust_sigma": 2.0, "gust_tau": 9.0},
    fields.StandardAtmosphere: {"altitude": 500.0},
    fields.HalfSpace: {"origin": (1, 2, 3), "normal": (1, 0, 0)},
    fields.SemanticEllipsoid: {"orientation": (0, 1, 0, 0), "label": 7},
}


@pytest.mark.parametrize("kind", NEW_DEFAULTS)
def test_a_subclass_can_change_the_defaults_and_a_keyword_still_wins(kind):
    changed, needed = NEW_DEFAULTS[kind], GOOD.get(kind, {"density": 1} if kind is fields.UniformFluid else {})
    subclass, stock = type("Mine", (kind,), dict(changed)), kind(**needed)
    for key, value in changed.items():
        assert getattr(subclass(**needed), key) == value != getattr(stock, key)
        assert getattr(subclass(**needed, **{key: getattr(stock, key)}), key) == getattr(stock, key)


@pytest.mark.parametrize("kind", [parts.PointBuoy, parts.DragSurface, parts.RotationalDrag, parts.Naca00xx])
def test_a_wind_without_air_warns(kind):
    with pytest.warns(ModelWarning, match="'p'.*does nothing.*density"):
        build(kind("p"), fields.FluidField().add(fields.Wind((3, 0, 0))), fields.GravityField((0, 0, -9)))


def test_the_base_of_rotors_and_propellers_is_no_part_to_use():
    with pytest.raises(TypeError, match="use Rotor or Propeller"):
        parts.Spinner("p")
