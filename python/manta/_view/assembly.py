"""From the sketch of a craft to its figure."""

import math
from collections.abc import Mapping

import numpy as np

from .._base.poses import pose_matrix
from .bodies import WINGS, draw_body, draw_joint, draw_marker, inertia_box
from .figure import Figure
from .looks import LOOKS, ball_radius, hull_plan, planform
from .meshes import Z, frame
from .pen import Drawing, Link, Pen
from .sketch import CraftSketch
from .visuals import link_meshes

# The radius in m of a craft whose parts say nothing of its size.
_USUAL_SIZE = 0.25


def figure_of(craft: CraftSketch, start: Mapping[str, float], known: frozenset[str], notes: list[str]) -> Figure:
    """`start` and `known` are as for a Drawing. What cannot be drawn is added to the `notes`."""
    drawing = Drawing(figure := Figure(), start, known)
    base = Link(figure.nodes[0])
    moving = _mount_parts(craft, drawing, base)
    pens, poses = list(drawing.pens.values()), figure.poses({})
    places = np.array([poses[pen.link.node][:3] @ pen.pose[:, 3] for pen in pens if pen.kind]).reshape(-1, 3)
    spread = float(np.linalg.norm(np.ptp(places, axis=0))) / 2 if len(places) else 0.0
    drawing.size = max(spread, max(map(_extent, pens), default=0.0)) or _USUAL_SIZE

    visuals = link_meshes(craft["urdf"], notes) if craft["urdf"] else {}
    for number, meshes in visuals.items():
        for paint, mesh in meshes:
            pens[number].add(paint, mesh)
    dressed = {pens[number].link for number in visuals}
    for link in (base, *moving.values()):
        # The origin of a free craft is only a convention, and may lie outside it.
        if link is not base or craft["fixed"] or link in dressed or not link.of_kind("Mass"):
            link.bones.append((0 * Z, 0 * Z))
        if link not in dressed:
            draw_body(link)
            for joint in link.of_kind("RevoluteJoint", "PrismaticJoint"):
                if moving[joint] not in dressed:
                    draw_joint(joint, moving[joint])
        for kind, draw in LOOKS.items():
            if link not in dressed or kind != "ContactPoint":
                for pen in link.of_kind(kind):
                    draw(pen)
    if not any(node.meshes for node in figure.nodes):
        draw_marker(base, drawing.size)
    return figure


def _mount_parts(craft: CraftSketch, drawing: Drawing, base: Link) -> dict[Pen, Link]:
    """Gives each part its pen, and returns the link that each joint moves."""
    moving: dict[Pen, Link] = {}
    # For each part, the link of what it carries, and the pose of its output frame there.
    outputs: list[tuple[Link, np.ndarray]] = []
    for part in craft["parts"]:
        link, carrier = (base, np.eye(4)) if part["parent"] is None else outputs[part["parent"]]
        pose = carrier @ pose_matrix((np.array(part["mount"]) / math.hypot(*part["mount"])).tolist(), part["offset"])
        pen = drawing.pens[part["name"]] = Pen(part["name"], part["kind"], part["settings"], pose, link, drawing)
        drawing.figure.anchors[pen.name] = (link.node, pose)
        link.pens.append(pen)
        if pen.kind.endswith("Joint"):
            is_hinge = pen.kind == "RevoluteJoint"
            node = pen.mover("turn", pen.drive("angle")) if is_hinge else pen.mover("slide", pen.drive("displacement"))
            node.axis = frame(z=pen.vector("axis"))[:3, 2]
            link, pose = moving.setdefault(pen, Link(node)), np.eye(4)
        outputs.append((link, pose))
    return moving


def _extent(pen: Pen) -> float:
    """About the radius of the part itself."""
    if pen.kind == "Mass":
        return float(inertia_box(pen).max())
    if pen.kind == "Hull":
        return max(hull_plan(pen))
    if pen.kind in WINGS:
        return max(planform(pen)) / 2
    if pen.kind in ("Tank", "PointBuoy"):
        return ball_radius(pen.number("volume", pen.number("capacity") / 1000))
    return max(pen.number("radius"), pen.number("diameter") / 2, pen.number("span") / 2)
