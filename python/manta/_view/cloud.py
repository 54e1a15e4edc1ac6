"""The runs of a study, as a page."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._base.checks import Array
from .actors import readable
from .backend import recorder
from .caption import Key, caption
from .chart import Chart
from .meshes import X, is_near
from .pacing import Pacing
from .page import Destination, page_of
from .sketch import Sketch
from .trails import PATH_COLOURS, segments_of
from .viewer import Viewer
from .viewport import Viewport, overview

MOST_PATHS, MOST_ENDS, MOST_FRAMES = 200, 10_000, 300
# From a metric's least value to its greatest, and for a run that has none.
_RAMP, _UNKNOWN = ((20, 70, 200), (0, 175, 170), (245, 190, 20), (225, 40, 30)), (130, 130, 130)


class Runs(NamedTuple):
    """What a study's result holds. `metric` is the name and the values of what colours the runs."""

    times: Array
    history: Mapping[str, Array]
    final: Mapping[str, Array]
    end_time: Array
    status: np.ndarray
    metric: tuple[str, Array] | None


def view_cloud(sketch: Sketch | None, runs: Runs, destination: Destination, speed: object, between: object) -> Viewer:
    """Each run is a path with a dot that moves along it, and a smaller dot where it ends."""
    notes: list[str] = []
    world = readable(sketch, {name: x.shape[1] for name, x in runs.final.items()}, notes)
    names = [f"{craft['name']}.position" for craft in world["crafts"] if not craft["fixed"]]
    valid = np.flatnonzero(runs.status != "invalid")
    if not names or not len(valid):
        why = "no run is valid" if names else "every craft is fixed; view one run's replay instead"
        raise ValueError(f"there are no paths to draw, since {why}")
    recorded = [name for name in names if name in set(runs.history)]
    notes += [
        f"{name!r} was not recorded, so only where its runs end is drawn." for name in names if name not in recorded
    ]
    pacing = Pacing.checked(runs.times if len(runs.times) else runs.end_time[:1], between, speed, MOST_FRAMES)
    chart = Chart(world, runs.history[recorded[0]][valid[0], 0] if recorded else runs.final[names[0]][valid[0]])
    colours, keys = _colours(runs, names)

    shown, ended = _chosen(runs, valid, MOST_PATHS // len(names)), _chosen(runs, valid, MOST_ENDS // len(names))
    ends = np.array([chart.place(runs.final[name][run], runs.end_time[run]) for name in names for run in ended])
    paths = np.empty((len(recorded) * len(shown), len(pacing.rows), 3))
    for frame, (row, time) in enumerate(zip(pacing.rows, pacing.times, strict=True) if recorded else ()):
        paths[:, frame] = chart.place(np.vstack([runs.history[name][shown, row] for name in recorded]), time)
    # A run that diverged would make all the others a speck.
    is_sound = (runs.status != "diverged") | (runs.status[valid] == "diverged").all()
    framed = paths[np.tile(is_sound[shown], len(recorded))].reshape(-1, 3), ends[np.tile(is_sound[ended], len(names))]
    ball = overview(chart, np.vstack(framed))
    radius = ball.radius if ball.radius > 1e-6 else 1.0

    with recorder() as server:
        view = Viewport(server, world, chart, radius)
        view.aim(X, ball.centre)
        canvas, paths, ends = view.canvas, (paths - ball.centre) / radius, (ends - ball.centre) / radius
        middle = canvas.group(view.fixed, position=ball.centre / radius)
        is_kept, tints = is_near(ends), np.vstack([colours[name][ended] for name in names])
        canvas.dots(middle, ends[is_kept], tints[is_kept], 0.008 if recorded else 0.02)
        recording = server.get_scene_serializer()
        if recorded:
            tints = np.vstack([colours[name][shown] for name in recorded])
            canvas.lines(canvas.name_under(middle), *segments_of(paths, tints), 0.8)
            # A run that has ended keeps its last place.
            places = np.where(is_near(paths[:, :1])[..., None], paths[:, :1], 0.0)[:, 0]
            dots = canvas.dots(middle, places, tints, 0.03)
        for frame, (_, time) in enumerate(pacing.play(recording)):
            view.show(ball.centre, time)
            if recorded:
                places = np.where(is_near(paths[:, frame])[:, None], paths[:, frame], places)
                dots.points = places.astype(np.float32)
        drawn = f"The paths of {len(shown):,} and the ends of" if recorded else "The ends of"
        remarks = [f"{drawn} {len(ended):,} of {len(runs.status):,} runs.", *pacing.remarks()]
        page = page_of(recording, world["name"], caption(keys, remarks + notes))
    return destination.show(page, notes)


def _chosen(runs: Runs, valid: np.ndarray, most: int) -> np.ndarray:
    """The first of the `valid` runs, but with those at both ends of the metric."""
    extremes = []
    if runs.metric and (known := valid[np.isfinite(runs.metric[1][valid])]).size:
        extremes = [known[runs.metric[1][known].argmin()], known[runs.metric[1][known].argmax()]]
    return np.array(list(dict.fromkeys([*extremes, *valid[: most + 1]]))[: max(1, most)])


def _colours(runs: Runs, names: list[str]) -> tuple[dict[str, Array], list[Key]]:
    """The colour of each run for each of the `names`, and the legend."""
    if runs.metric is None:
        keys = [(name.removesuffix(".position"), PATH_COLOURS[k % len(PATH_COLOURS)]) for k, name in enumerate(names)]
        return {name: np.tile(key[1], (len(runs.status), 1)) for name, key in zip(names, keys, strict=True)}, keys
    label, values = runs.metric
    is_known = np.isfinite(values)
    levels = np.linspace(values[is_known].min(), values[is_known].max(), len(_RAMP)) if is_known.any() else np.empty(0)
    tints = np.tile(_UNKNOWN, (len(values), 1))
    for channel, ramp in enumerate(np.transpose(_RAMP) if len(levels) else ()):
        tints[is_known, channel] = np.interp(values[is_known], levels, ramp)
    keys = [(f"{label}: " * (k == 0) + f"{level:.3g}", _RAMP[k]) for k, level in enumerate(levels)]
    return dict.fromkeys(names, tints), keys + [(f"no {label}", _UNKNOWN)] * (not is_known.all())
