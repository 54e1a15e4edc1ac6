"""The state of something that is running, as it changes."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from .._base import checks
from .actors import actors_of, followed, readable
from .animator import Animator
from .backend import viser_server
from .caption import caption, keys_of
from .instant import Instant
from .pacing import FRAME_RATE
from .sketch import Sketch
from .viewer import Address, Viewer, is_in_notebook

# The share of a processor that drawing may take. Beyond it, frames are dropped to leave the processors to the loop.
_MOST_LOAD = 0.1


def view_live(
    sketch: Sketch | None,
    first: Instant,
    latest: Callable[[], Instant | None],
    follow: object,
    address: Address,
    launch_client: object,
) -> Viewer:
    """Shows the `first` instant, and then each that a thread of its own gets from `latest`."""
    is_launched, notes = checks.flag(launch_client, "launch_client") and not is_in_notebook(), list[str]()
    world = readable(sketch, {name: x.size for name, x in first.truth.items()}, notes)
    actors = actors_of(world, first, notes)
    chosen, closing = followed(actors, follow), threading.Event()

    @np.errstate(all="ignore")
    def watch() -> None:
        shown, spent = first.time, 0.0
        while not closing.wait(max(1 / FRAME_RATE, spent / _MOST_LOAD) - spent):
            start = time.thread_time()
            if (instant := latest()) and instant.time != shown:
                shown = instant.time
                with server.atomic():
                    animator.show(instant)
            spent = time.thread_time() - start

    with ExitStack() as resources:
        server = resources.enter_context(viser_server(address))
        with np.errstate(all="ignore"):
            animator = Animator(server, world, actors, chosen, [first], is_live=True)
            animator.show(first)
        server.gui.add_html(caption(keys_of(actors), notes))
        thread = threading.Thread(target=watch, name="manta viewer", daemon=True)
        thread.start()
        resources.callback(thread.join)
        resources.callback(closing.set)
        viewer = Viewer(address.url(server.get_port()), notes)
        viewer._serve(resources, is_launched)
    return viewer
