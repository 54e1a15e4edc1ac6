"""How each kind of part is drawn. Sizes come from the part's own numbers wherever it has them."""

import math
from collections.abc import Callable

import numpy as np

from .._base.checks import Array
from .figure import Drive, Node, Paint
from .meshes import X, Y, Z, arrow, box, cylinder, ellipsoid, frame, loft, plate, revolved, rod, spindle, wing
from .pen import DARK, METAL, SHELL, THRUST, TRIM, Pen

_BLUR, _CELLS, _OWN = Paint((30, 34, 40), 0.13), Paint((16, 32, 96)), Paint((20, 160, 150))
_FLAME, _CORE = Paint((255, 96, 0), 0.7), Paint((255, 236, 150))
# A typical rotor's thrust over ρπR⁴Ω², and a typical canopy's drag coefficient.
_THRUST_COEFFICIENT, _CANOPY_DRAG = 0.01, 1.5
# The stage of a Parachute lies above this once it is open.
_OPEN = 2.5


def _blades(pen: Pen, radius: float, count: int, width: float) -> None:
    """A motor, its blades, their blur, and an arrow that grows as the thrust does, with the square of the speed."""
    hub, top, spin = frame(z=pen.vector("axis")), pen.number("max_speed", 1.0), pen.number("spin", 1.0)
    pen.add(METAL, cylinder(0.14 * radius, -0.12 * radius, 0.14 * radius).moved(hub))
    hub = hub @ frame(0.18 * radius * Z)
    pen.add(_BLUR, revolved([(radius, 0), (0, 0)], 40).moved(hub))
    blades = pen.mover("spin", pen.drive("speed", law=lambda speed: spin * speed[0] / top), hub)
    blade = ellipsoid(radius * np.array([0.5, width, 0.012])).moved(frame(radius * X / 2, Z - 0.25 * spin * Y))
    angles = np.arange(count) * math.tau / count
    blades.add(DARK, *(blade.moved(frame(x=(math.cos(a), math.sin(a), 0))) for a in angles))
    blades.add(TRIM, ellipsoid(0.08 * radius))
    push = pen.drive("speed", law=lambda speed: speed[0] * abs(speed[0]) / top / top)
    pen.mover("stretch", push, hub).add(THRUST, arrow(2.6 * radius, 0.03 * radius))


def _rotor(pen: Pen) -> None:
    usual = (pen.number("thrust_coefficient", 1e-5) / (_THRUST_COEFFICIENT * 1.225 * math.pi)) ** 0.25
    gaps = [float(np.linalg.norm(other.origin - pen.origin)) for other in pen.link.of_kind("Rotor")]
    _blades(pen, pen.number("radius", min([usual, *(0.45 * gap for gap in gaps if gap > 0.1 * usual)])), 2, 0.09)
    pen.brace(0.04)


def _propeller(pen: Pen) -> None:
    radius = pen.number("diameter", pen.size) / 2
    if pen.link.of_kind("PointBuoy", "Hull"):
        _blades(pen, radius, 3, 0.28)
    else:
        _blades(pen, radius, 2, 0.09)
    # Those that steer an underwater vehicle are ducted.
    if pen.link.of_kind("PointBuoy") and len(pen.link.of_kind("Propeller")) > 3:
        duct = np.array([(1.08, -0.3), (1.25, 0.0), (1.25, 0.5), (1.15, 0.7), (1.05, 0.4), (1.08, -0.3)])
        pen.add(DARK, revolved(radius * duct).moved(frame(z=pen.vector("axis"))))
    pen.brace()


def _nozzle(pen: Pen, at: Array, radius: float) -> None:
    """A bell that pushes along the z axis of the pose `at`, and whose mouth is at that pose's origin."""
    pen.add(DARK, revolved(radius * np.array([(1, 0), (0.85, 0.7), (0.45, 1.4), (0.55, 1.9), (0, 2)])).moved(at))


def _flame(node: Node, radius: float, length: float) -> None:
    behind = np.linspace(1, 0, 12)
    profile = np.column_stack([radius * (0.8 + 3.5 * behind) * (1 - behind) ** 1.3, -length * behind])
    node.add(_FLAME, revolved(profile))
    node.add(_CORE, revolved(profile * (0.6, 0.55)))


def _thruster(pen: Pen) -> None:
    """Its throttle has no bounds and may be in newtons, so the arrow's length levels off."""
    direction = pen.vector("force", 0 * Z) + pen.vector("force_quad", 0 * Z)
    if direction.any():
        at = frame(z=direction)
        _nozzle(pen, at @ frame(-0.1 * pen.size * Z), 0.09 * pen.size)
        drive = pen.drive("level", "throttle", law=lambda x: x[0] / (1 + abs(x[0])))
        pen.mover("stretch", drive, at).add(THRUST, arrow(pen.size, 0.02 * pen.size))
        pen.brace(0.03)


def _jet(pen: Pen) -> None:
    radius, at = 0.07 * pen.size, frame(z=X)
    pen.add(METAL, cylinder(radius, 0, 5 * radius).moved(at))
    drive = pen.drive("power", "throttle", law=lambda x: np.clip(x[0], 0, 1))
    _flame(pen.mover("stretch", drive, at), radius, 1.5 * pen.size)
    pen.brace()


def _liquid_engine(pen: Pen) -> None:
    limit, radius = pen.number("gimbal_limit"), min(tube_radius(pen) or math.inf, 0.16 * pen.size)

    def command(place: int, key: str, low: float, high: float) -> Drive:
        return pen.drive("actual", key, law=lambda x: np.clip(x[place if len(x) == 3 else 0], low, high))

    _nozzle(pen, frame(), radius)
    outer = pen.mover("turn", command(1, "gimbal_x", -limit, limit))
    inner = pen.mover("turn", command(2, "gimbal_y", -limit, limit), parent=outer)
    outer.axis, inner.axis = X, Y
    power = command(0, "throttle", 0, 1)
    drive = Drive((*power.names, f"{pen.settings['tank']}.fill"), lambda x, fill: power.law(x) * (fill[0] > 1e-9))
    _flame(pen.mover("stretch", drive, parent=inner), radius, 1.5 * pen.size)
    pen.brace()


def _solid_motor(pen: Pen) -> None:
    radius, at = 0.75 * (tube_radius(pen) or 0.15 * pen.size), frame(pen.number("nozzle_position") * Z)
    (times, thrusts), delay = pen.settings["_curve"], pen.number("ignition_delay")
    shares = np.array(thrusts) / max(thrusts)
    drive = pen.drive("clock", law=lambda clock: np.interp(clock[0] - delay, times, shares) * (clock[0] > delay))
    _nozzle(pen, at @ frame(-0.5 * radius * Z), radius)
    _flame(pen.mover("stretch", drive, at), 1.3 * radius, 30 * radius)


def tube_radius(pen: Pen) -> float:
    """That of the rocket's body that the part is on, or zero."""
    sizes = (each.number("radius") or each.number("body_radius") for each in pen.link.of_kind("NoseCone", "Fins"))
    return max(sizes, default=0.0)


def _nose(pen: Pen) -> None:
    shares = np.linspace(1, 0, 14)
    widths = {"conical": shares, "elliptical": np.sqrt(shares * (2 - shares))}.get(
        pen.settings["shape"], shares * (2 - shares)
    )
    pen.add(TRIM, revolved(np.column_stack([pen.number("radius") * widths, -pen.number("length") * shares])))


def _transition(pen: Pen) -> None:
    pen.add(METAL, revolved([(pen.number("rear_radius"), -pen.number("length")), (pen.number("front_radius"), 0)]))


def _fins(pen: Pen) -> None:
    inner, sweep, root = pen.number("body_radius"), pen.number("sweep"), pen.number("root_chord")
    outer, count = inner + pen.number("span"), int(pen.number("count", 4))
    corners = [(inner, 0), (inner, -root), (outer, -sweep - pen.number("tip_chord")), (outer, -sweep)]
    fin = plate(corners, 0.03 * root).moved(frame(z=-Y))
    angles = np.arange(count) * math.tau / count
    pen.add(TRIM, *(fin.moved(frame(x=(math.cos(a), math.sin(a), 0))) for a in angles))


def _parachute(pen: Pen) -> None:
    """It is open from its last stage until one that replaces it is."""
    radius = math.sqrt(pen.number("drag_area") / _CANOPY_DRAG / math.pi)
    later = [name for name, other in pen.drawing.pens.items() if other.settings.get("replaces") == pen.name]
    names = tuple(f"{name}.stage" for name in (pen.name, *later))
    node = pen.mover("swell", Drive(names, lambda own, *others: own[0] > _OPEN and all(x[0] < _OPEN for x in others)))
    node.hangs, height, angles = True, max(2 * radius, 1.1 * pen.size), np.linspace(0.15, np.pi / 2 - 0.1, 9)
    dome = revolved(np.column_stack([radius * np.cos(angles), height + 0.7 * radius * np.sin(angles)]))
    is_white = np.arange(len(dome.faces)) // 4 % 2 == 0
    node.add(SHELL, dome._replace(faces=dome.faces[is_white]))
    node.add(TRIM, dome._replace(faces=dome.faces[~is_white]))
    node.add(METAL, *(rod(0 * Z, point, 0.003 * height) for point in dome.vertices[:24:2]))


def _rail(pen: Pen) -> None:
    width = tube_radius(pen) or 0.05 * pen.size
    beam = box((0.4 * width, 0.4 * width, pen.number("length") / 2))
    at = frame((-1.4 * width, -1.4 * width, pen.number("length") / 2))
    pen.drawing.figure.fixtures.add(METAL, beam.moved(pen.pose @ at))


def planform(pen: Pen) -> tuple[float, float]:
    """The span and the chord of a wing."""
    area = pen.number("area", 1e-12)
    chord = pen.number("chord", math.sqrt(area / pen.number("aspect_ratio", 4.0)))
    return area / chord, chord


def _wing(pen: Pen) -> None:
    (span, chord), at = planform(pen), frame(z=pen.vector("normal_axis"), x=pen.vector("chord_axis", X))
    # So stubby a wing stands for the lift of a body, which is drawn anyway.
    if span < 0.25 * chord:
        return
    flap = pen.number("flap_share")
    if flap < 1:
        pen.add(SHELL, wing(span, chord, rear=1 - flap).moved(at))
    if flap:
        leader, gearing = pen, 1.0
        for _ in pen.drawing.pens:
            if leader.settings.get("follows") not in pen.drawing.pens:
                break
            leader, gearing = pen.drawing.pens[leader.settings["follows"]], gearing * leader.number("gearing")
        hinge = min(0.0, flap - 0.75) * chord * X
        node = pen.mover("turn", leader.drive("deflection", law=lambda angle: gearing * angle[0]), at @ frame(hinge))
        # More lift takes the trailing edge down.
        node.axis = -Y
        node.add(TRIM, wing(span, chord, front=1 - flap).moved(frame(-hinge)))
    # It is held at its middle or at a tip, as a sail is, whichever is nearer to the body.
    middle, *tips = ((pen.pose @ at)[:3] @ (0, side * span / 2, 0, 1) for side in (0, -1, 1))
    pen.link.brace(min([middle, *tips], key=pen.link.distance), 0.01 * pen.size)
    pen.link.bones.append((tips[0], tips[1]))


def _aircraft(pen: Pen) -> None:
    """Coefficients tell nothing of the shape but the wing's span and area, so the rest is a usual one."""
    span = pen.number("span", pen.size)
    chord, axes = min(pen.number("area", 1.0) / span, 0.35 * span), pen.settings["axes"]
    at = {"frd": frame(z=-Z), "rocket": frame(z=-X, x=Z)}.get(axes, frame())
    length = max(0.75 * span, 4 * chord)
    fuselage = spindle(0.055 * length, -0.62 * length, 0.38 * length, 0.55).moved(frame(z=X))
    tail = wing(0.36 * span, 0.6 * chord).moved(frame(-0.52 * length * X))
    fin = wing(0.18 * span, 0.7 * chord).moved(frame((-0.52 * length, 0, 0.09 * span), Y))
    pen.add(SHELL, fuselage.moved(at), wing(span, chord).moved(at))
    pen.add(TRIM, tail.moved(at), fin.moved(at))


def hull_plan(pen: Pen) -> tuple[float, float]:
    """Half the length and half the beam of the rectangle that has the second moments of a Hull's waterplane."""
    area = pen.number("area", 1.0)
    return math.sqrt(3 * pen.number("pitch_moment") / area), math.sqrt(3 * pen.number("roll_moment") / area)


def _hull(pen: Pen) -> None:
    (length, beam), height, steps = hull_plan(pen), pen.number("height"), np.linspace(0, 1, 9)
    side = np.vstack([[(-1, 0.85)] * 2, np.column_stack([1.2 * steps, 1 - steps**2.5])])
    outline = np.vstack([side * (1, -1), side[::-1]]) * (length, beam)
    pen.add(SHELL, loft(outline, [(0, 0), (0.8, 0), (0.93, 0.3 * height), (1, 0.85 * height)]))
    pen.add(TRIM, loft(outline, [(1, 0.85 * height), (1.01, height)]))
    pen.add(METAL, loft(outline, [(1.01, height), (0, height)]))


def _panel(pen: Pen) -> None:
    """Solar cells. One that is a side of a box of panels has that side's proportions, and any other is square."""
    area, at = pen.number("area"), frame(z=pen.vector("normal"))
    into_own = np.linalg.inv(pen.pose @ at)
    centres = np.array([into_own[:2] @ other.pose[:, 3] for other in pen.link.of_kind("Panel")])
    edges = np.ptp(centres, axis=0)
    if not math.isclose(edges.prod(), area, rel_tol=0.05):
        edges = np.full(2, math.sqrt(area))
        pen.brace(0.015)
    if edges.all():
        thickness, counts = 0.012 * edges.min(), np.minimum(12, np.round(2 * edges / edges.min()))
        pen.add(METAL, box((*(0.47 * edges), thickness)).moved(at))
        cell, pitch = box((*(0.42 * edges / counts), 1.6 * thickness)), 0.9 * edges / counts
        places = (pitch * (np.array(index) - (counts - 1) / 2) for index in np.ndindex(*counts.astype(int)))
        pen.add(_CELLS, *(cell.moved(at @ frame((*place, 0))) for place in places))


def _wheel(pen: Pen) -> None:
    radius, node = pen.number("radius", 0.1 * pen.size), pen.mover("turn", pen.drive("steering"))
    node.add(DARK, ellipsoid(radius * np.array([1, 1, 0.36]), 2.0).moved(frame(z=Y)))
    node.add(DARK, cylinder(0.97 * radius, -0.3 * radius, 0.3 * radius).moved(frame(z=Y)))
    node.add(METAL, cylinder(0.5 * radius, -0.38 * radius, 0.38 * radius).moved(frame(z=Y)))
    pen.brace(0.012)


def _foot(pen: Pen) -> None:
    # A rocket's lie inside its body and its nose.
    if np.linalg.norm(pen.origin[:2]) >= tube_radius(pen):
        pen.add(DARK, ellipsoid(pen.number("radius", 0.04 * pen.size)))
        pen.brace(0.018, METAL)


def _tank(pen: Pen) -> None:
    """A ball that would hold its capacity in water."""
    if not tube_radius(pen):
        pen.add(METAL, ellipsoid(ball_radius(pen.number("capacity") / 1000)))
        pen.brace()


def _float(pen: Pen) -> None:
    pen.add(THRUST, ellipsoid(min(ball_radius(pen.number("volume")), 0.08 * pen.size)))
    pen.brace(0.01)


def ball_radius(volume: float) -> float:
    """Of a ball of that volume."""
    return math.cbrt(3 * volume / 4 / math.pi)


def _cannonball(pen: Pen) -> None:
    pen.add(METAL, ellipsoid(math.sqrt(pen.number("area") / math.pi)))


def _gadget(paint: Paint, share: float) -> Callable[[Pen], None]:
    def draw(pen: Pen) -> None:
        pen.add(paint, box(min(share * pen.size, 0.5 * tube_radius(pen) or math.inf)))
        pen.brace(0.008)

    return draw


# In the order of drawing, so that a foot finds the arm of its rotor. Masses and joints belong to a link's body.
LOOKS: dict[str, Callable[[Pen], None]] = {
    "Aerofoil": _wing,
    "Naca00xx": _wing,
    "ControlSurface": _wing,
    "Rotor": _rotor,
    "Propeller": _propeller,
    "Thruster": _thruster,
    "JetEngine": _jet,
    "Tank": _tank,
    "LiquidEngine": _liquid_engine,
    "SolidMotor": _solid_motor,
    "NoseCone": _nose,
    "Transition": _transition,
    "Fins": _fins,
    "Parachute": _parachute,
    "Rail": _rail,
    "Aerodynamics": _aircraft,
    "Hull": _hull,
    "Panel": _panel,
    "Cannonball": _cannonball,
    "PointBuoy": _float,
    "Wheel": _wheel,
    "ContactPoint": _foot,
    "Collider": _foot,
    "Sensor": _gadget(DARK, 0.025),
    "own": _gadget(_OWN, 0.06),
}
