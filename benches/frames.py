"""A query of the frame tree costs the length of its path, whatever the size of the tree."""

from collections.abc import Callable, Iterator

from manta.frames import Frame, FrameContainer, HomTran, PrescribedFrameToFrame

from .harness import Growth, alternate

LINK = HomTran((0.5, 0.5, 0.5, 0.5), (0.1, 0.2, 0.3))


def limb(frame: Frame, length: int) -> Frame:
    for _ in range(length):
        edge = PrescribedFrameToFrame(frame, Frame("link", frame.container()))
        edge.set_rel_transform(LINK)
        frame = edge.pframe()
    return frame


def querying(frames: int, path: int) -> Callable[[int], object]:
    """Two limbs on a fork. Half of the other frames lie between the fork and the root, and half hang from the fork."""
    others = frames - path - 1
    fork = limb(FrameContainer("root").root(), others // 2)
    for _ in range(others - others // 2):
        limb(fork, 1)
    left, right = limb(fork, path // 2), limb(fork, path // 2)

    def run(count: int) -> None:
        for _ in range(count):
            left.frame_to_frame(right).rel_sp_accel()

    return run


def rows() -> Iterator[Growth]:
    for work, cases, count, limit in [
        ("100 → 100,000 frames: a query over 10 edges", [(100, 10), (100_000, 10)], 2_000, 1.25),
        ("1,000 → 10,000 edges: a query in 20,000 frames", [(20_000, 1_000), (20_000, 10_000)], 20, 12),
    ]:
        yield Growth(work, *alternate(*((querying(*case), count) for case in cases)), limit)
