"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(wanted: bool | None, total: int, done: int) -> Iterator[Callable[[int], object] | None]:
    """Gives a function that takes the number of runs that are done, or None if there is no bar."""
    if not (_is_watched() if wanted is None else wanted):
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, initial=done, unit="run") as bar:
        yield lambda count: bar.update(count - bar.n)
        bar.update(total - bar.n)


def _is_watched() -> bool:
    """Whether this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())
