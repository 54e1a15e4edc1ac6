"""The body of a link. No part gives its shape, so that is guessed from its masses and from what it carries."""

import itertools
import math

import numpy as np

from .._base.checks import Array
from .figure import Paint
from .looks import planform, tube_radius
from .meshes import X, Y, Z, box, cylinder, ellipsoid, frame, spindle
from .pen import DARK, METAL, SHELL, TRIM, Link, Pen

_FOIL, _GLASS, _FOAM = Paint((205, 160, 60)), Paint((25, 45, 80)), Paint((30, 120, 215))
WINGS = ("Aerofoil", "Naca00xx", "ControlSurface")


def inertia_box(mass: Pen) -> Array:
    """Half the edges of the uniform box that has the moments of a Mass. They are zero for a point."""
    moments, kilograms = mass.vector("moi", 0 * Z), mass.number("mass", math.inf)
    return np.asarray(np.sqrt(np.maximum(0.0, 1.5 * (moments.sum() - 2 * moments) / kilograms)))


def draw_body(link: Link) -> None:
    """Draws the heaviest mass as the body, and the others as lumps."""
    masses = sorted(link.of_kind("Mass"), key=lambda each: -each.number("mass"))
    if link.of_kind("NoseCone", "Fins"):
        _tube(link)
        return
    if not masses or _box_of_panels(link):
        return
    main, *others = masses
    link.bones.append((main.origin, main.origin))
    if link.of_kind("Hull", "Aerodynamics", "Cannonball"):
        return
    half, pushers = inertia_box(main), link.of_kind("Rotor", "Thruster", "Propeller")
    is_marine = bool(link.of_kind("PointBuoy"))
    if is_marine and half[0] > 3 * half[1:].max() > 0:
        _torpedo(main, half)
    elif is_marine and len(pushers) > 3 and half.all():
        _open_frame(main, half)
    elif any(planform(each)[0] > planform(each)[1] for each in link.of_kind(*WINGS)) and not is_marine:
        _fuselage(link, main)
    elif len(pushers) > 2 and (reach := min(np.linalg.norm(each.origin - main.origin) for each in pushers)):
        _pod(main, float(reach))
    else:
        others.append(main)
    for mass in others:
        half = inertia_box(mass)
        lump = ellipsoid(np.maximum(0.85 * half, 0.06 * mass.size), 7.0 if half.any() else 2.0)
        mass.add(TRIM if link.node.parent else SHELL, lump)
        if mass is main and link.of_kind("Wheel"):
            mass.add(TRIM, lump.scaled((0.65, 0.8, 0.5)).moved(frame(half * (-0.15, 0, 0.7))))
            mass.add(_GLASS, lump.scaled((0.2, 0.75, 0.3)).moved(frame(half * (0.7, 0, 0.3))))
        mass.brace()


def _tube(link: Link) -> None:
    """A rocket's body, from its nose through each transition to its tail."""
    leader = (link.of_kind("NoseCone") or link.of_kind("Fins"))[0]
    into_own = np.linalg.inv(leader.pose)

    def height(pen: Pen) -> float:
        return float(into_own[2] @ pen.pose[:, 3])

    ends = [
        height(each) - each.number("root_chord") + each.number("nozzle_position") for each in link.pens if each.kind
    ]
    top = height(leader) - leader.number("length") if leader.kind == "NoseCone" else max(map(height, link.pens))
    radius = leader.number("radius", tube_radius(leader) or 0.05 * leader.size)
    link.bones.append((leader.pose[:3] @ (0, 0, min(ends), 1), leader.pose[:3] @ (0, 0, height(leader), 1)))
    leader.add(DARK, cylinder(1.02 * radius, top - 2.6 * radius, top - 1.8 * radius))
    for step in sorted(link.of_kind("Transition"), key=height, reverse=True):
        leader.add(SHELL, cylinder(radius, height(step), top))
        top, radius = height(step) - step.number("length"), step.number("rear_radius")
    if min(ends) < top:
        leader.add(SHELL, cylinder(radius, min(ends), top))


def _box_of_panels(link: Link) -> bool:
    """Draws the bus of a satellite whose panels enclose one, and tells whether they do."""
    facing = {}
    for panel in link.of_kind("Panel"):
        normal = panel.pose[:3, :3] @ frame(z=panel.vector("normal"))[:3, 2]
        facing[tuple(normal.round(2).tolist())] = panel.origin
    sides = [facing.get(tuple((sign * axis).tolist())) for sign in (-1, 1) for axis in np.eye(3)]
    if any(side is None for side in sides):
        return False
    low, high = (np.diag(each) for each in np.array(sides).reshape(2, 3, 3))
    if not (low < high).all():
        return False
    centre, half = (low + high) / 2, (high - low) / 2
    link.bones.append((centre, centre))
    link.node.add(_FOIL, box(half).moved(frame(centre)))
    # The rails along its longest edges.
    along, width = np.eye(3)[half.argmax()], 0.075 * half.min()
    for signs in itertools.product(*((0,) if is_along else (-1, 1) for is_along in along)):
        corner = centre + np.array(signs) * (half - width / 2)
        link.node.add(SHELL, box(width + along * (half + width)).moved(frame(corner)))
    return True


def _torpedo(main: Pen, half: Array) -> None:
    """As long and as wide as the uniform spheroid that has its moments."""
    length, radius = math.sqrt(5 / 3) * half[0], math.sqrt(5 / 3) * half[1:].mean()
    main.add(Paint((250, 196, 20)), spindle(radius, -length, length, 0.3).moved(frame(z=X)))
    main.add(DARK, *(cylinder(1.02 * radius, x * length, (x + 0.04) * length).moved(frame(z=X)) for x in (-0.35, 0.6)))
    main.link.bones.append((main.pose[:3] @ (-length, 0, 0, 1), main.pose[:3] @ (length, 0, 0, 1)))


def _open_frame(main: Pen, half: Array) -> None:
    """A remotely operated vehicle: a pressure housing under floats, on skids."""
    x, y, z = half
    main.add(METAL, spindle(0.5 * z, -x, x, 0.05).moved(frame(z=X)))
    for side in (-1, 1):
        main.add(_FOAM, ellipsoid((x, 0.26 * y, 0.3 * z), 5.0).moved(frame((0, 0.52 * side * y, 0.75 * z))))
        main.add(DARK, box((x, 0.03 * y, 0.08 * z)).moved(frame((0, 0.75 * side * y, -z))))
        posts = (frame((0.4 * end * x, 0.75 * side * y, -0.2 * z)) for end in (-1, 1))
        main.add(DARK, *(box((0.06 * x, 0.03 * y, 0.85 * z)).moved(at) for at in posts))


def _fuselage(link: Link, main: Pen) -> None:
    """Along the chord of the largest wing, from the last wing to the first part."""
    largest = max(link.of_kind(*WINGS), key=lambda each: each.number("area"))
    forward, up = (largest.pose[:3, :3] @ largest.vector(*each) for each in (("chord_axis", X), ("normal_axis", Z)))
    at, chord = frame(main.origin, forward, up), planform(largest)[1]
    stations = [float((each.origin - main.origin) @ at[:3, 2]) for each in link.pens if each.kind]
    tail, nose = min(*stations, -chord) - 0.2 * chord, max(*stations, 1.2 * chord)
    radius = 0.055 * (nose - tail)
    link.node.add(SHELL, spindle(radius, tail, nose, 0.6).moved(at))
    link.node.add(_GLASS, ellipsoid(radius * np.array([0.6, 0.6, 1.5])).moved(at @ frame((0.55 * radius, 0, nose / 2))))
    link.bones.append((at[:3] @ (0, 0, tail, 1), at[:3] @ (0, 0, nose, 1)))


def _pod(main: Pen, reach: float) -> None:
    """The hub of a multirotor, with a camera to show where its front is."""
    main.add(DARK, ellipsoid(reach * np.array([0.42, 0.25, 0.1]), 3.5).moved(frame(-0.04 * reach * Z)))
    main.add(SHELL, ellipsoid(reach * np.array([0.44, 0.26, 0.14]), 2.8).moved(frame(0.04 * reach * Z)))
    main.add(TRIM, ellipsoid(reach * np.array([0.3, 0.09, 0.06]), 2.8).moved(frame(0.135 * reach * Z)))
    main.add(_GLASS, ellipsoid(0.085 * reach).moved(frame((0.42 * reach, 0, -0.05 * reach))))


def draw_joint(joint: Pen, moving: Link) -> None:
    """A drum about a hinge's axis, or a guide and a carriage along a slider's."""
    at, radius = frame(z=joint.vector("axis")), 0.11 * joint.size
    if joint.kind == "RevoluteJoint":
        joint.add(DARK, cylinder(radius, -radius, radius).moved(at))
        moving.node.add(SHELL, cylinder(0.72 * radius, -1.15 * radius, 1.15 * radius).moved(at))
    else:
        joint.add(METAL, cylinder(0.3 * radius, -5 * radius, 5 * radius).moved(at))
        moving.node.add(TRIM, box(0.8 * radius).moved(at))
    joint.brace(0.035)


def draw_marker(link: Link, size: float) -> None:
    """A dart that points along x with its fin up, for a craft of which nothing else can be drawn."""
    link.node.add(SHELL, spindle(0.12 * size, -size, size, 0.5).moved(frame(z=X)))
    link.node.add(TRIM, ellipsoid(size * np.array([0.25, 0.8, 0.03])))
    link.node.add(TRIM, ellipsoid(size * np.array([0.18, 0.25, 0.03])).moved(frame((-0.8 * size, 0, 0.2 * size), Y)))
