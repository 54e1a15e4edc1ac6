"""The examples of studies run, plot, and print figures that make sense."""

import re

from examples import quadcopter_study, rocket_dispersion


def figure(pattern, text):
    return float(re.search(pattern, text)[1])


def test_every_quadcopter_follows_its_circle(tmp_path, capsys):
    quadcopter_study.main(tmp_path, runs=24)
    printed, bar = capsys.readouterr()
    assert "24 finished" in printed
    assert "24/24" in bar
    assert figure(r"settled miss .* (\S+) \(\d+\)\n", printed) < 1.0
    assert figure(r"off by (\S+) cm", printed) < 20
    assert (tmp_path / "quadcopter_study.png").read_bytes().startswith(b"\x89PNG")
    assert "The paths of 24 " in (tmp_path / "quadcopter_study.html").read_text("utf-8")
    assert "estimate and 3σ" in (tmp_path / "quadcopter_flight.html").read_text("utf-8")


def test_every_rocket_comes_down_at_its_terminal_speed(tmp_path, capsys):
    rocket_dispersion.main(tmp_path, runs=256)
    printed = capsys.readouterr().out
    assert "256 stopped" in printed
    assert abs(figure(r"descent \(m/s\) +(\S+)", printed) - (2 * 4.5 * 9.8 / (1.207 * 1.8)) ** 0.5) < 0.5
    chance, low, high = map(float, re.search(r"fence: (\S+), from (\S+) to (\S+)", printed).groups())
    assert low <= chance < high < 0.5
    assert re.search(r"in total\n(wind.offset|noise)", printed)
    assert (tmp_path / "rocket_dispersion.png").read_bytes().startswith(b"\x89PNG")
