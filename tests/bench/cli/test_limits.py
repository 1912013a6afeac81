"""Sizes that cannot fit are refused at once, and what goes wrong on the way out is named."""

import errno
import os
import re
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import pytest
from plain import BATCHED_IDS

from wbba_agents.learning import limits as run_limits
from wbba_bench import Results, benchmark
from wbba_env import checks, limits

TINY_RUN = "train --steps 256 --num-users 8 --num-small-cells 2 --checkpoints 1 --validation-networks 2"


@pytest.mark.parametrize("env_id", BATCHED_IDS)
def test_every_id_refuses_a_batch_that_cannot_fit(env_id):
    with pytest.raises(ValueError, match="num_envs must be an integer from 1 to 1048576"):
        gym.make_vec(env_id, 10**9)
    with pytest.raises(ValueError, match=r"1,000,000 environments x 5,000 users x .* limit of 100,000,000"):
        gym.make_vec(env_id, 10**6, num_users=5000)
    with pytest.raises(ValueError, match="1,000,000 users x 1,012 cells and actions"):
        gym.make(env_id, num_users=10**6, num_small_cells=10, candidates=1000)
    with pytest.raises(ValueError, match="from 1 to 1000, got 10000"):
        gym.make(env_id, candidates=10_000)


def test_every_small_cell_can_be_a_candidate():
    config = {"num_antennas": 2000, "beam_group_size": 1500}
    assert gym.make("WBBA/Offloading-v0", num_small_cells=1200, candidates=1200, config=config).action_space.n == 1201


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("train --num-envs 1000000000", "num_envs"),
        ("train --num-envs 1000000", "1,000,000 environments"),
        ("train --candidates 10000", "candidates"),
        ("train --candidates 1000 --num-envs 256", "numbers an observation"),
        ("train --set n_steps=1000000000", "n_steps"),
        ("train --algo dqn --set buffer_size=1000000000", "buffer_size"),
        ("train --validation-networks 1000000", "1,000,000 environments"),
        ("train --networks 1000000000", "--networks"),
        ("train --networks 1000000 --num-users 200", "1,000,000 networks"),
        ("train --hidden" + " 4096" * 40, "layers"),
        ("train --env hetnet --periods 1000000000000", "1,000,000,000,000 periods"),
        ("bench --env hetnet --periods 1000000000000", "1,000,000,000,000 periods"),
        ("bench --candidates 10000", "candidates"),
        ("bench --networks 1000000 --num-users 200", "1,000,000 networks x 200 users"),
    ],
)
def test_a_command_refuses_a_size_before_it_writes(line, named, wbba):
    assert named in wbba(line, "--out", "out", fails=True)
    assert not Path("out").exists()


def test_the_manual_states_each_limit(root):
    stated = set(re.findall(r"\d[\d,]*\d", (root / "docs/limits.md").read_text()))
    for module in (checks, limits, run_limits):
        assert {f"{value:,}" for name, value in vars(module).items() if name.startswith("MAX_")} <= stated


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a full device")
def test_full_standard_output_is_named():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "wbba_bench", "solve", "--policy", "macro"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.endswith(f"standard output: {os.strerror(errno.ENOSPC)}\n")


@pytest.mark.parametrize(
    ("writer", "named"),
    [("os.fsync", "run.json"), ("stable_baselines3.common.logger.TensorBoardOutputFormat.write", "tensorboard")],
)
def test_a_full_disk_in_training_is_named(writer, named, wbba, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(writer, full)
    assert f"{Path('run', named)}: No space" in wbba(TINY_RUN, "--out", "run", fails=True)


@pytest.mark.parametrize("line", [f"{TINY_RUN} --networks 0 --resume", "bench --policies sinr --networks 1"])
def test_paths_are_escaped_when_printed(line, wbba):
    printed = wbba(line, "--out", "a\x1b[2Jb") + wbba.err
    assert "a\\x1b[2Jb" in printed
    assert "\x1b" not in printed


def test_a_stray_argument_is_escaped(wbba, capfd):
    with pytest.raises(SystemExit):
        wbba("solve", "a\x1bb")
    assert "unrecognized arguments: a\\x1bb" in capfd.readouterr().err


@pytest.mark.parametrize("env", ["offloading", "snapshot", "hetnet"])
def test_every_form_of_a_table_points_out_too_few_macro_users(env, tmp_path):
    short = {"periods": 2} if env == "hetnet" else {}
    benchmark(["macro"], env=env, num_users=[19, 100], networks=2, out=tmp_path, **short)
    results = Results.load(tmp_path)
    for text in (str(results), results.to_markdown(), results.to_latex(), *results.to_json()["notes"]):
        assert text.count("higher than a real link") == 1
    assert "19 users" in results.to_json()["notes"][0]


def test_the_note_names_only_the_policies_that_it_concerns():
    [note] = benchmark(["macro", "cre:bias_db=30"], num_users=20, networks=2).to_json()["notes"]
    assert "cre:bias_db=30" in note
    assert "With macro" not in note
    assert " macro," not in note


def test_new_weights_never_stand_beside_the_comparison_of_old_ones(wbba):
    assert "higher than a real link" in wbba(TINY_RUN, "--out", "run", "--networks", 1)
    Path("run/comparison/mine.txt").write_text("mine")
    wbba(TINY_RUN, "--out", "run", "--overwrite", "--set", "gama=1", fails=True)
    wbba(TINY_RUN, "--out", "run", "--resume", "--networks", 0)
    assert Path("run/comparison/table.md").exists()
    wbba(TINY_RUN, "--out", "run", "--overwrite", "--networks", 0)
    assert [path.name for path in Path("run/comparison").iterdir()] == ["mine.txt"]


@pytest.mark.slow
def test_extending_one_seed_discards_the_comparison_of_all(wbba):
    wbba(TINY_RUN, "--out", "runs", "--seed", 0, 1, "--networks", 1)
    assert Path("runs/comparison/results.json").exists()
    wbba("train --out runs/seed-1 --resume --steps 5000 --networks 0")
    assert not Path("runs/comparison").exists()
