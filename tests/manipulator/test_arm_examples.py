import re
import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def printed_by(example, folder, capsys):
    runpy.run_path(str(EXAMPLES / f"{example}.py"))["main"](folder)
    assert (folder / f"{example}.png").stat().st_size
    return [float(number) for number in re.findall(r"([\d.]+)(?: mm|°)", capsys.readouterr().out)]


def test_computed_torque_tracks_far_better_than_gravity_compensation(tmp_path, capsys):
    computed, compensated = printed_by("computed_torque", tmp_path, capsys)
    assert computed < 0.1
    assert compensated > 20 * computed


def test_the_filter_on_the_satellite_is_as_good_as_it_claims(tmp_path, capsys):
    recoil, error, expected = printed_by("satellite_arm", tmp_path, capsys)
    assert recoil > 5
    assert expected / 2 < error < 2 * expected < 1
