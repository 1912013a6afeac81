"""A named column of a sites table says which small cells have wired backhaul."""

from functools import partial

import pytest
import towns
from towns import SITES_M, lines

WIRED = {"site_columns": {"wired": "Fibre"}}


@pytest.fixture
def read(tmp_path):
    return partial(towns.read, tmp_path)


def sites(first, second, *more):
    return lines(
        "id,tier,x_m,y_m,Fibre", "T1,macro,0,0,", f"S1,small,200,90,{first}", f"S2,small,-160,220,{second}", *more
    )


@pytest.mark.parametrize(
    ("yes", "no"), [("yes", "no"), ("Y", "N"), ("TRUE", "False"), ("1.0", 0), ("x", ""), ("ja", "nein")]
)
def test_spellings_of_yes_and_no(read, yes, no):
    network = read(sites(no, yes), **WIRED)
    assert network.wired.tolist() == [False, True]
    assert network == read(SITES_M).with_cells(wired=[False, True])
    assert "2 small cells used (1 wired)" in network.report


def test_the_column_is_read_only_if_it_is_named(read):
    assert read(sites("yes", "yes").replace("Fibre", "wired")) == read(SITES_M)


def test_one_row_may_speak_for_its_mast_and_far_sites_do_not_count(read):
    table = sites("", "no", "S1,small,200,90,yes", "S9,small,900,0,planned")
    assert read(table, **WIRED).wired.tolist() == [True, False]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (sites("yes", "planned"), "site S2 has 'planned' in row 4"),
        (sites("", "no"), "site S1 has a blank in row 3"),
        (sites("", ""), "site S1 has a blank in row 3"),
        (sites("yes", "no", "S1b,small,200,90,0"), "site S1 has 'yes' in row 3 and '0' in row 5"),
    ],
    ids=["unknown", "blank", "empty", "disagreeing"],
)
def test_doubts_name_their_rows(read, table, message):
    with pytest.raises(ValueError, match=f"under Fibre, {message}. Write yes or no"):
        read(table, **WIRED)


def test_only_wireless_cells_need_beams(read):
    table = sites("yes", "no", "S3,small,0,99,no")
    assert read(table, config={"beam_group_size": 3}, **WIRED).num_small_cells == 3
    assert read(table, config={"beam_group_size": 2, "num_wired_cells": 2}).wired.sum() == 2
    with pytest.raises(ValueError, match=r"2 wireless small cells lie within .* 2 beams"):
        read(table, config={"beam_group_size": 2}, **WIRED)
    with pytest.raises(ValueError, match="from 0 to the 3 small cells"):
        read(table, config={"num_wired_cells": 4})


def test_the_command_takes_the_column_or_a_count(wbba, tmp_path):
    (tmp_path / "sites.csv").write_text(sites("yes", "no"))
    line = "solve --sites sites.csv --policy sinr --json"
    column = f"{line} --site-columns wired=Fibre"
    assert wbba(column)["sum_log_rate"] == wbba(f"{line} --num-wired-cells 1")["sum_log_rate"]
    assert wbba(column)["sum_log_rate"] > wbba(line)["sum_log_rate"]
    assert "give one" in wbba(f"{column} --num-wired-cells 1", fails=True)
