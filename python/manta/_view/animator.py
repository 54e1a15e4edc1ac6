"""Shows the crafts at one instant after another."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.checks import Array
from .._base.poses import pose_matrix
from .actors import Actor
from .chart import Chart
from .instances import GHOST, Ellipsoid, Instance
from .instant import Instant
from .meshes import Z, is_near
from .pen import DARK
from .sketch import Sketch
from .trails import PATH_COLOURS, Trails
from .viewport import Ball, Viewport, overview

# In an overview, a craft is magnified until its radius is this share of the view's.
_LEAST_SHARE = 0.06
# Where a live run will go is not known, so its overview has so many radii of a craft to spare.
_LIVE_MARGIN = 15
_MOST_LABELS = 16


class Animator:
    """The `actors`, seen from the one that is `followed`, or else all at once. `samples` are typical instants."""

    def __init__(
        self,
        server: Any,
        sketch: Sketch,
        actors: Sequence[Actor],
        followed: Actor | None,
        samples: Sequence[Instant],
        *,
        is_live: bool = False,
    ) -> None:
        self._followed, self._time = followed, -math.inf
        leader = followed or actors[0]
        chart = Chart(sketch, leader.position(leader.values(samples[0])))
        bodies = {actor: _bounds(actor, samples) for actor in actors}
        paths = {x: np.array([chart.place(x.position(x.values(at)), at.time) for at in samples]) for x in actors}
        if followed:
            self._ball = Ball(bodies[followed].centre, _framing(followed, bodies, paths, samples))
        else:
            whole = overview(chart, np.vstack(list(paths.values())))
            margin = max(float(np.linalg.norm(centre)) + radius for centre, radius in bodies.values())
            self._ball = Ball(whole.centre, whole.radius + margin * (_LIVE_MARGIN if is_live else 1))
        self.viewport = view = Viewport(server, sketch, chart, self._ball.radius)
        start = next(iter(paths[leader][is_near(paths[leader])]), 0 * Z)
        view.aim(_heading(leader, samples[0], paths[leader], bodies[leader].radius, chart), start)

        least = 0.0 if followed else _LEAST_SHARE * self._ball.radius
        self.magnified = max(1.0, least / max(body.radius for body in bodies.values()))
        canvas, scale = view.canvas, view.scale * self.magnified
        self.instances = [Instance(canvas, view.world, actor, scale) for actor in actors]
        self.instances += [Instance(canvas, view.world, x, scale, is_ghost=True) for x in actors if x.has_ghost]
        self.ellipsoids = {x: Ellipsoid(canvas, view.world) for x in actors if x.has_ellipsoid}
        colours = [
            GHOST.colour if x.is_ghost else PATH_COLOURS[k % len(PATH_COLOURS)] for k, x in enumerate(self.instances)
        ]
        self.trails = Trails(canvas, view.fixed, colours)
        for instance in self.instances[: len(actors)]:
            actor = instance.actor
            if 1 < len(actors) <= _MOST_LABELS:
                canvas.label(instance.groups[actor.figure.nodes[0]], actor.name)
            if actor.figure.fixtures.meshes:
                site = canvas.group(view.fixed, position=view.scale * actor.position({}), wxyz=actor.orientation({}))
                canvas.meshes(site, actor.figure.fixtures.meshes, view.scale)
        owners = {name: actor for actor in actors for name in actor.figure.anchors}
        self._tethers = [[(owners[end], end) for end in ends] for ends in sketch["tethers"] if owners.keys() >= {*ends}]
        self._ropes: Any = None

    def show(self, instant: Instant) -> None:
        """If the craft that is followed cannot be placed, the last instant stays."""
        view, chart = self.viewport, self.viewport.chart
        if self._followed:
            origin = self._followed.pose(self._followed.values(instant))[:3] @ (*self._ball.centre, 1.0)
            if not is_near(origin):
                return
            in_chart = chart.place(origin, instant.time)
        else:
            in_chart = self._ball.centre
            origin = chart.place(in_chart, -instant.time)
        view.show(in_chart, instant.time)
        tips = []
        for instance in self.instances:
            values = instance.actor.values(instant, of_ghost=instance.is_ghost)
            instance.show(values, view.scale * (instance.actor.position(values) - origin), view.level_from_world)
            tips.append(instance.actor.point(values, instance.actor.traced, self.magnified))
        for actor, each in self.ellipsoids.items():
            name = f"{actor.name}.position"
            covariance = np.diag(instant.sigma[name] ** 2)
            covariance[np.tril_indices(3, -1)] = instant.covariances.get(name, 0.0)
            each.show(view.scale * (instant.estimate[name] - origin), view.scale**2 * covariance)
        # A simulator that was reset has not flown back to its start.
        if instant.time < self._time:
            self.trails.cut()
        self._time = instant.time
        self.trails.extend(view.scale * chart.place(np.array(tips), instant.time), view.scale * in_chart)
        if self._tethers:
            self._show_tethers(instant, origin)

    def _show_tethers(self, instant: Instant, origin: Array) -> None:
        ends = [[x.point(x.values(instant), part, self.magnified) for x, part in each] for each in self._tethers]
        canvas, segments = self.viewport.canvas, self.viewport.scale * (np.array(ends) - origin)
        if not is_near(segments).all():
            return
        if self._ropes is None:
            self._ropes = canvas.lines(canvas.name_under(self.viewport.world), segments, DARK.colour, 2)
        self._ropes.points = segments.astype(np.float32)


def _bounds(actor: Actor, samples: Sequence[Instant]) -> Ball:
    """In the craft's frame, wherever its joints take it."""
    chosen = samples[:: 1 + len(samples) // 12]
    return Ball.around(np.vstack([0 * Z, *(x for at in chosen for x in actor.figure.points(actor.values(at)))]))


def _framing(
    followed: Actor, bodies: dict[Actor, Ball], paths: dict[Actor, Array], samples: Sequence[Instant]
) -> float:
    """The radius of a view of one craft, with room for its flames and parachutes, and for crafts that stay near."""
    own = bodies[followed].radius
    gaps = {actor: np.linalg.norm(path - paths[followed], axis=1).max() for actor, path in paths.items()}
    radii = [0.8 * (gap + bodies[actor].radius) for actor, gap in gaps.items() if gap < 12 * own]
    for node, pose in followed.figure.poses({}).items():
        if node.is_effect and any(node.amount(followed.values(at)) for at in samples):
            points = np.vstack([mesh.moved(pose).vertices for meshes in node.meshes.values() for mesh in meshes])
            radii.append(0.75 * np.linalg.norm(points - bodies[followed].centre, axis=1).max())
    return float(max([own, *radii]))


def _heading(actor: Actor, first: Instant, path: Array, size: float, chart: Chart) -> Array:
    """In the chart, the way that a craft first goes, or else the way that it faces."""
    near = path[is_near(path)]
    if len(near) > 1 and np.linalg.norm(np.cross(step := near[1 + len(near) // 8] - near[0], chart.up(near[0]))) > size:
        return np.asarray(step)
    facing = pose_matrix(actor.orientation(actor.values(first)).tolist(), 0 * Z)[:3, 0]
    return chart.from_world(first.time) @ facing
