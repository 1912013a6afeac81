from wbba_bench.perf import optimum as optimum_speed


def test_the_optimum_is_timed_to_the_gap_asked(wbba, monkeypatch):
    size = optimum_speed.Size("per_cell", 15, 1000, 2, gap=0.01, deployment="neighbours")
    monkeypatch.setattr(optimum_speed, "SIZES", [size])
    [row] = wbba("speed --optimum --json")["rows"]
    assert row["deployment"] == "neighbours"
    assert 0 <= row["largest_gap"] <= 0.01
    assert "15 x 1,000" in wbba("speed --optimum")
