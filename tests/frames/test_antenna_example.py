import re

from examples import antenna_pointing


def test_the_antenna_stays_on_the_station(tmp_path, capsys):
    antenna_pointing.main(tmp_path)
    duration, miss, drift = re.search(
        r"lasts (\d+) s.*within (\S+) rad.*drifts (\S+)", capsys.readouterr().out, re.S
    ).groups()
    assert 500 < float(duration) < 700
    assert float(miss) < 1e-13
    assert float(drift) < 1e-15
    assert (tmp_path / "antenna_pointing.png").stat().st_size > 10_000
