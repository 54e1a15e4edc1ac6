"""Flies a quadcopter on its EKF at 1 kHz against the wall clock, and plots how well the loop kept time.

python examples/paced_loop.py [folder for the plot]
"""

import sys
from pathlib import Path

from manta import EKF, LQR, Sim
from manta.realtime import Loop, pace

if not __package__:
    sys.path.insert(0, str(Path(__file__).parents[1]))
from examples.quadcopter import MASS, open_air, quadcopter

RATE = 1000


def main(folder: Path, duration: float = 5.0) -> None:
    world = open_air()
    world.add_craft(quadcopter(), position=(0, 0, 5))
    hover = {f"t{index}.throttle": MASS * 9.81 / 4 for index in range(4)}
    regulator = LQR(world, x_ref={"position": (1, 0, 6)}, u_ref=hover, dt=1 / RATE)
    loop = Loop(Sim(world, seed=1), rate=RATE, controller=regulator, estimator=EKF(world))

    # The loop has a thread of its own, so Python is free to watch it.
    with loop.start(duration):
        for _ in pace(2):
            has_ended, now = not loop.running, loop.latest()
            print(f"t = {now.time:5.3f} s, at {now.state['quad']['position'].round(2)} m")
            if has_ended:
                break
    print(loop.report.summary())

    folder.mkdir(parents=True, exist_ok=True)
    loop.report.plot().savefig(folder / "paced_loop.png", dpi=110)
    print(f"Saved {folder / 'paced_loop.png'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out"))
