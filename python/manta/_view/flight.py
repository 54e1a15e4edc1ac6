"""One recorded run, as a page."""

from collections.abc import Mapping

from .._base.checks import Array
from .actors import actors_of, followed, readable
from .animator import Animator
from .backend import recorder
from .caption import caption, keys_of
from .instant import Instant
from .meshes import is_near
from .pacing import Pacing
from .page import Destination, page_of
from .sketch import Sketch
from .viewer import Viewer

MOST_MOVES = 40_000
"""Frames times things that move. It bounds the size of a page, and the time that it takes to make."""
# A craft costs about as much as so many joints, with its path.
_MOVES_OF_A_CRAFT = 4
_MOST_SAMPLES = 200


def view_flight(
    sketch: Sketch | None,
    times: Array,
    tables: tuple[Mapping[str, Array], ...],
    destination: Destination,
    follow: object,
    speed: object,
    between: object,
) -> Viewer:
    """`tables` are the fields of an Instant after its time, each with a row for each of the `times`."""
    columns = [dict(table) for table in tables]
    # It checks the arguments, and that there is a first sample.
    Pacing.checked(times, between, speed, 2)

    def instant(row: int) -> Instant:
        return Instant(float(times[row]), *({name: x[row] for name, x in table.items()} for table in columns))

    notes: list[str] = []
    world = readable(sketch, {name: x[0].size for table in columns[:2] for name, x in table.items()}, notes)
    actors = actors_of(world, instant(0), notes)
    chosen = followed(actors, follow)
    moves = sum((_MOVES_OF_A_CRAFT + len(actor.figure.nodes) - 1) * (1 + actor.has_ghost) for actor in actors)
    pacing = Pacing.checked(times, between, speed, MOST_MOVES // moves)
    samples = [instant(row) for row in pacing.rows[:: 1 + len(pacing.rows) // _MOST_SAMPLES]]
    leader = chosen or actors[0]
    if not (samples := [each for each in samples if is_near(leader.position(leader.values(each)))]):
        raise ValueError(f"there is nothing to draw, since the position of {leader.name!r} is never finite")

    with recorder() as server:
        animator = Animator(server, world, actors, chosen, samples)
        recording = server.get_scene_serializer()
        for row, _ in pacing.play(recording):
            animator.show(instant(row))
        remarks = pacing.remarks()
        if animator.magnified > 1.1:
            remarks.append(f"Crafts are drawn {float(f'{animator.magnified:.2g}'):,.12g} times as large as they are.")
        page = page_of(recording, world["name"], caption(keys_of(actors), remarks + notes))
    return destination.show(page, notes)
