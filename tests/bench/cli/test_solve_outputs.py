"""``wbba solve`` writes what a name promises, never over an input, and says when its rates are too high."""

import csv
import os
import shutil
import sys
from pathlib import Path

import openpyxl
import pytest

from wbba_agents import load_agent

POLICY = "from policy_part import CELL\ndef choose(network):\n    return [CELL] * network.num_users\n"


@pytest.mark.parametrize(
    ("policy", "flag", "output"),
    [
        ("mine.py:choose", "--out", "mine.py"),
        ("mine.py:choose", "--out", "linked.csv"),
        ("mine.py:choose", "--out", "policy_part.py"),
        ("agent.npz", "--save-network", "agent.npz"),
        ("run", "--save-network", "run/agent.npz"),
        ("run", "--out", "run/progress.csv"),
    ],
)
def test_a_policy_is_not_overwritten(policy, flag, output, wbba, root, monkeypatch):
    monkeypatch.delitem(sys.modules, "policy_part", raising=False)
    Path("mine.py").write_text(POLICY)
    Path("policy_part.py").write_text("CELL = 0\n")
    os.link("mine.py", "linked.csv")
    load_agent("offloading-ppo").save("agent.npz")
    shutil.copytree(root / "tests/data/format-1/run", "run")
    before = Path(output).read_bytes()
    with monkeypatch.context() as patch:
        patch.syspath_prepend(Path.cwd())
        assert "would overwrite" in wbba("solve --policy", policy, flag, output, fails=True)
    assert Path(output).read_bytes() == before


def test_the_table_has_the_format_of_its_name(wbba):
    Path("sites.csv").write_text("id,x,y,tier\n=macro,0,0,macro\nb,100,0,small\n")
    for name in ("r.csv", "r.tsv", "r.XLSX"):
        rates = wbba("solve --policy macro --sites sites.csv --num-users 3 --json --out", name)["rates"]
    for name, delimiter in (("r.csv", ","), ("r.tsv", "\t")):
        rows = csv.DictReader(Path(name).read_text().splitlines(), delimiter=delimiter)
        assert [float(row["rate"]) for row in rows] == rates
    sheet = openpyxl.load_workbook("r.XLSX").active
    assert [cell.value for cell in sheet["D"]] == ["rate", *map(pytest.approx, rates)]
    assert (sheet["C2"].value, sheet["C2"].data_type) == ("=macro", "s")


@pytest.mark.parametrize("flags", ["--out r.json", "--out r.csv --plot r.xlsx"])
def test_a_format_that_cannot_be_written_is_refused_first(flags, wbba):
    assert flags.rpartition(".")[2] in wbba(f"solve {flags}", fails=True)
    assert not list(Path().iterdir())


def test_a_path_in_an_error_is_escaped(wbba):
    Path("a\nb\x1b").mkdir()
    assert "a\\nb\\x1b is a folder" in wbba("solve --policy sinr --out", "a\nb\x1b", fails=True)


@pytest.mark.parametrize(("users", "noted"), [(19, True), (20, False)])
def test_too_few_macro_users_are_pointed_out(users, noted, wbba):
    command = f"solve --policy macro --num-users {users}"
    assert ("higher than a real link" in wbba(command)) == noted
    assert bool(wbba(command, "--json")["notes"]) == noted
