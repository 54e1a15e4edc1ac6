from examples.preflight import main


def test_the_example_finds_what_it_sets_out_to(tmp_path, capsys):
    main(tmp_path)
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("NOT fully observable: rank 11/12", "rank 12/12", "is consistent"))
    assert len(list(tmp_path.glob("*.png"))) == 4
