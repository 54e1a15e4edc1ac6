"""Frames that move as SPICE kernels say."""

import os
from typing import Self

from .. import _core
from .._base import checks
from . import _ephemeris
from ._ephemeris import DEFAULT_FRAME, SOLAR_SYSTEM_BARYCENTRE, Site
from ._relations import ChainedFrameToFrame, EdgeFrameToFrame
from ._tree import Frame, FrameContainer, container_of


def _site(naif_body_id: object, naif_frame_id: object) -> Site:
    ids = {"naif_body_id": naif_body_id, "naif_frame_id": naif_frame_id}
    return Site(*(checks.count(number, what, -(2**31), 2**31 - 1) for what, number in ids.items()))


class SpiceEdge(EdgeFrameToFrame):
    """The edge from the root to a SpiceFrame."""

    _FOLLOWS_EPHEMERIS = True


class SpiceFrame(Frame):
    """A frame that moves as SPICE kernels say, at its container's ephemeris time. It needs the `spice` extra.

    Its parent is the root, which stands for the solar-system barycentre with J2000 axes. Positions are geometric, with
    no light time, and in m. A query for which the kernels have no data raises a `ValueError`.

    Args:
        fc: The container.
        naif_body_id: The NAIF id of the body at the frame's origin, such as 399 for the Earth.
        naif_frame_id: The NAIF id of the frame that gives the axes, such as 1 for J2000. The default, 999999, means the
            body's default frame, or J2000 for a barycentre and for a body that has none.
    """

    def __init__(self, fc: FrameContainer, naif_body_id: int, naif_frame_id: int = DEFAULT_FRAME) -> None:
        self._site = _site(naif_body_id, naif_frame_id)
        super().__init__(_ephemeris.name_of(self._site), fc)
        SpiceEdge(fc.root(), self)
        fc._reusable.setdefault(self._site, self)

    @classmethod
    def create(cls, fc: FrameContainer, naif_body_id: int, naif_frame_id: int = DEFAULT_FRAME) -> Self:  # type: ignore[override]
        """Makes a frame, just as calling the class does."""
        return cls(fc, naif_body_id, naif_frame_id)

    @classmethod
    def lookup_or_create(
        cls, fc: FrameContainer, naif_body_id: int, naif_frame_id: int = DEFAULT_FRAME
    ) -> "SpiceFrame":
        """Returns the container's first SpiceFrame with these ids, or else makes a new one."""
        site = _site(naif_body_id, naif_frame_id)
        return checks.instance(fc, "fc", FrameContainer)._reusable.get(site) or cls(fc, *site)

    @staticmethod
    def load_naif_kernel(path: str | bytes | os.PathLike[str] | os.PathLike[bytes]) -> None:
        """Loads a kernel file for the whole process. Where kernels overlap, the one that was loaded last counts.

        Raises:
            ValueError: SPICE cannot load the file, or would silently read only part of it. That is so for a text kernel
                in UTF-16, with a byte-order mark before its first data, or whose last line of data has no line ending.
        """
        _ephemeris.load_kernel(os.fsdecode(path))

    def _look_up(self, observer: Frame, with_acceleration: bool) -> _core.RelativeMotion:
        site = observer._site if isinstance(observer, SpiceFrame) else SOLAR_SYSTEM_BARYCENTRE
        return _ephemeris.look_up(site, self._site, self._container._ephemeris_time, with_acceleration)

    lookupOrCreate = lookup_or_create
    loadNaifKernel = load_naif_kernel


class SpiceFrameToFrame(ChainedFrameToFrame):
    """The relation between two `SpiceFrame`s. Like any chain between them, it goes from body to body.

    The kernels therefore need not reach the barycentre.
    """

    def __init__(self, oframe: SpiceFrame, pframe: SpiceFrame) -> None:
        for frame in (oframe, pframe):
            if not isinstance(frame, SpiceFrame):
                raise TypeError(f"a SpiceFrameToFrame joins two SpiceFrames, not {frame!r}; use frame_to_frame")
        super().__init__(oframe, pframe)
        self._container._reusable.setdefault((oframe, pframe), self)

    @classmethod
    def lookup_or_create(cls, oframe: SpiceFrame, pframe: SpiceFrame) -> "SpiceFrameToFrame":
        """Returns the SpiceFrameToFrame that already joins these frames, or else makes a new one."""
        return container_of(oframe, pframe)._reusable.get((oframe, pframe)) or cls(oframe, pframe)

    lookupOrCreate = lookup_or_create
