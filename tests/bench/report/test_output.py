"""``--out`` never replaces a file that a benchmark did not write."""

import csv
import shutil
from pathlib import Path

import pytest

from wbba_bench import Results
from wbba_env import network_seed

BENCH = "bench --policies cre --num-users 5 --networks 2 --out ."


@pytest.mark.parametrize("name", ["table.tex", "networks.csv", "results.json", "rates.png"])
def test_a_users_file_is_kept(wbba, name):
    Path(name).write_text("mine")
    for flags in ("", "--overwrite"):
        assert f"{name} is in the way" in wbba(f"{BENCH} {flags}", fails=True)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "mine")]


def test_an_edited_table_is_kept_and_a_stale_plot_is_not(wbba):
    wbba(f"{BENCH} --num-users 5 6")
    assert Path("curves.png").exists()
    Path("table.tex").write_text("polished")
    assert "table.tex was edited" in wbba(f"{BENCH} --num-users 5 6", fails=True)
    wbba(f"{BENCH} --overwrite")
    assert not Path("curves.png").exists()
    lines = list(csv.DictReader(Path("networks.csv").read_text().splitlines()))
    from_floats = [network_seed(x["split"], int(float(x["network"])), int(float(x["seed"]))) for x in lines]
    assert from_floats == [int(line["network_seed"]) for line in lines]
    assert not lines[1]["network_seed"].isdigit()  # Spreadsheets would round a number of 17 digits.


def test_a_folder_of_format_1_is_known_as_a_benchmarks(wbba, root):
    shutil.copy(root / "tests/data/format-1/results.json", "results.json")
    Path("table.md").write_text("of format 1")
    assert "different benchmark" in wbba(BENCH, fails=True)
    wbba(f"{BENCH} --overwrite")
    assert Results.load(".").request["networks"] == 2
