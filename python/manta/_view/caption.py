"""The words on a page. Users' text passes through here, and so is never taken for markup."""

import html
from collections.abc import Iterable, Sequence

from .actors import Actor
from .handles import printable
from .instances import GHOST
from .trails import PATH_COLOURS

Key = tuple[str, tuple[int, int, int]]
_MOST_KEYS = 8
_CAPTION = "font:13px/1.45 system-ui,sans-serif;padding:.4em .7em"
_KEY, _SMALL_PRINT = "white-space:nowrap;margin-right:.7em", "font-size:.85em;opacity:.75"


def as_text(text: str) -> str:
    """HTML that reads as `text`."""
    return html.escape(printable(text))


def keys_of(actors: Sequence[Actor]) -> list[Key]:
    """What each colour stands for."""
    keys = [(actor.name, PATH_COLOURS[k % len(PATH_COLOURS)]) for k, actor in enumerate(actors[:_MOST_KEYS])]
    has_ghost, has_ellipsoid = any(x.has_ghost for x in actors), any(x.has_ellipsoid for x in actors)
    if has_ghost or has_ellipsoid:
        keys.append((" and ".join(["estimate"] * has_ghost + ["3σ of position"] * has_ellipsoid), GHOST.colour))
    return keys


def caption(keys: Iterable[Key], lines: Iterable[str]) -> str:
    """A legend, and further lines of small print."""
    dots = (f'<span style="{_KEY}"><span style="color:rgb{rgb}">●</span> {as_text(text)}</span> ' for text, rgb in keys)
    small = (f'<div style="{_SMALL_PRINT}">{as_text(line)}</div>' for line in lines)
    return f'<div class="caption" style="{_CAPTION}">{"".join([*dots, *small])}</div>'
