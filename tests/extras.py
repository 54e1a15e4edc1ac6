"""Small uses of each extra. The check of an installation runs this as a script, so it imports nothing of the tests.

`extras.py EXTRA` makes those uses. With no argument, where no extra is installed, it prints what manta advises.
"""

import io
import re
import struct
import sys
import tempfile
from pathlib import Path

from manta import Craft, MonteCarlo, World, logs
from manta.fields import GravityField
from manta.frames import FrameContainer, SpiceFrame
from manta.parts import Mass, Thruster


def falling_stone():
    stone = Craft("stone")
    stone.add(Mass("body", mass=1.0, moi=(1, 1, 1)))
    world = World().add_field(GravityField(g=(0, 0, -10)))
    world.add_craft(stone)
    metrics = {"drop": ("max", lambda x, t: -x["stone"]["position"].z)}
    return MonteCarlo(world, dt=0.25, duration=1.0, metrics=metrics, record=["stone.position"])


def assert_draws(figure):
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    assert figure.axes[0].has_data()
    assert picture.getvalue().startswith(b"\x89PNG")


def plot_a_study():
    assert_draws(falling_stone().run(4, seed=1).plot("drop"))


def plot_a_trajectory():
    assert_draws(falling_stone().replay(0, seed=1).plot())


def assert_saves_a_page(viewed):
    with tempfile.TemporaryDirectory() as folder:
        viewed.view(page := Path(folder, "page.html"))
        assert "stone" in page.read_text("utf-8").rpartition('class="caption"')[2]


def view_a_study():
    assert_saves_a_page(falling_stone().run(4, seed=1))


def view_a_trajectory():
    assert_saves_a_page(falling_stone().replay(0, seed=1))


def tabulate_a_study():
    assert falling_stone().run(4, seed=1).to_pandas()["drop"].round(9).tolist() == [5.0] * 4


def tabulate_a_trajectory():
    assert round(falling_stone().replay(0, seed=1).to_pandas().loc[1.0, "stone.position.z"], 9) == -5.0


def name_a_spice_frame():
    assert "MOON" in repr(SpiceFrame(FrameContainer("sky"), 301))


def pressure_in(data):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "log").write_bytes(data)
        return logs.read(Path(folder, "log")).readings["baro.pressure"][1].tolist()


def read_a_ulog():
    bodies = {
        b"F": b"vehicle_air_data:uint64_t timestamp;float baro_pressure_pa;",
        b"A": b"\0\0\0vehicle_air_data",
        b"D": struct.pack("<HQf", 0, 1, 9e4),
    }
    messages = (struct.pack("<Hc", len(body), kind) + body for kind, body in bodies.items())
    assert pressure_in(b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(messages)) == [9e4]


def read_a_dataflash_log():
    layout = struct.pack("<BB4s16s64s", 1, 15, b"BARO", b"Qf", b"TimeUS,Press")
    assert pressure_in(b"\xa3\x95\x80" + layout + b"\xa3\x95\x01" + struct.pack("<Qf", 1, 9e4)) == [9e4]


def learn_from_a_push():
    from manta.gym import Env

    sledge = Craft("sledge")
    sledge.add(Mass("body", mass=1.0, moi=(1, 1, 1)))
    sledge.add(Thruster("push", force=(1, 0, 0)))
    world = World()
    world.add_craft(sledge)
    functions = {"observation": lambda x, t: t, "reward": lambda x, t: x["sledge"]["velocity"].x}
    env = Env(world, dt=0.25, duration=1.0, actions={"throttle": (0, 2)}, **functions)
    env.reset()
    assert env.step([2.0])[1] == 0.5


def study_on_a_cluster():
    from distributed import Client, LocalCluster

    with LocalCluster(host="127.0.0.1", dashboard_address=None, n_workers=1) as cluster, Client(cluster) as client:
        assert falling_stone().run(4, seed=1, executor=client).metrics["drop"].round(9).tolist() == [5.0] * 4


# manta imports the packages of these extras itself. Dask is imported by the user, who hands over a Client.
IMPORTED_BY_MANTA = {
    "logs": [read_a_ulog, read_a_dataflash_log],
    "gym": [learn_from_a_push],
    "pandas": [tabulate_a_study, tabulate_a_trajectory],
    "plot": [plot_a_study, plot_a_trajectory],
    "spice": [name_a_spice_frame],
    "view": [view_a_study, view_a_trajectory],
}
USES = IMPORTED_BY_MANTA | {"cluster": [study_on_a_cluster]}


def advised_package(extra, use):
    """The package that manta says to install, when `use` fails for lack of `extra`."""
    try:
        use()
    except ImportError as error:
        message = str(error)
    else:
        raise AssertionError(f"{use.__name__} works without the extra {extra!r}")
    packages = re.findall(r"pip install (\S+)", message)
    assert repr(extra) in message, message
    assert len(packages) == 1, message
    return packages[0]


if __name__ == "__main__":
    if len(sys.argv) > 1:
        for use in USES[sys.argv[1]]:
            use()
    else:
        for extra, uses in IMPORTED_BY_MANTA.items():
            packages = " ".join(sorted({advised_package(extra, use) for use in uses}))
            print(f"Without the extra {extra!r}, manta advises pip install {packages}")
