"""Ctrl-C ends a command with status 130 and no traceback, and a cluster is never waited for in silence."""

import errno
import os
import platform
import signal
import subprocess
import sys
import time
import warnings
from functools import partial

import distributed
import pytest

from wbba_bench.cli import main
from wbba_bench.runner import execution

GUARD_S = 120
POLICIES = """
import os, time
from pathlib import Path
from wbba_baselines import solve

def begin():
    Path(f"busy-{os.getpid()}").touch()

def compiled(network):
    solve(network, "distributed")
    begin()
    solve(network, "distributed", inner_iterations=100_000, initial_beta=[0.1] * 1000)

def in_highs(network):
    solve(network, "optimum", "unified", time_limit=0)
    begin()
    solve(network, "optimum", "unified", time_limit=3600)

def changes_the_error(network):
    try:
        begin()
        time.sleep(3600)
    except KeyboardInterrupt:
        raise SystemError("returned a result with an exception set") from None

def deaf(network):
    while True:
        try:
            begin()
            time.sleep(3600)
        except KeyboardInterrupt:
            pass
"""


def interrupt_when_busy(script, arguments, folder):
    """The exit status and standard error of a script that gets Ctrl-C once one of POLICIES has begun."""
    (folder / "mine.py").write_text(POLICIES)
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    program = [sys.executable, "-c", listen + script, *arguments]
    with subprocess.Popen(program, cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            while not any(folder.glob("busy-*")):
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            time.sleep(0.3)
            os.killpg(process.pid, signal.SIGINT)
            _, errors = process.communicate(timeout=GUARD_S)  # Workers hold the pipe too, so they have ended.
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)
            raise
    return process.returncode, errors


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.parametrize(
    "command",
    [
        "solve --policy mine.py:compiled",
        "solve --policy mine.py:in_highs --num-users 1000",
        "solve --policy mine.py:changes_the_error",
        "bench --policies mine.py:deaf --networks 1 --out results",
        "bench --policies mine.py:deaf --networks 1 --out results --jobs 2",
    ],
)
def test_ctrl_c_ends_a_command(command, tmp_path):
    script = "import sys; from wbba_bench.cli import main; sys.exit(main())"
    status, errors = interrupt_when_busy(script, command.split(), tmp_path)
    assert status == 130, errors
    assert errors.count("Interrupted.") == 1
    assert "Traceback" not in errors
    assert "Warning" not in errors
    assert ("again to go on" in errors) == ("--out" in command)


def test_work_that_its_caller_abandons_ends_without_a_warning():
    """Ctrl-C or a full disk may stop the caller between two results, outside joblib's own code."""
    results = execution.run_calls([int, partial(time.sleep, GUARD_S)], 2, None)
    assert next(results) == (0, 0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results.close()
    assert [str(warning.message) for warning in caught] == []


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_a_command_that_does_not_tidy_up_leaves_no_worker_and_no_warning(tmp_path):
    script = """
import time
from functools import partial
from mine import deaf
from wbba_bench.cli.interrupts import prompt_interrupts
from wbba_bench.runner.execution import run_calls

with prompt_interrupts(lambda: None, until_exit=True):
    for _ in run_calls([int, partial(time.sleep, 3600)], 2, None):
        deaf(None)
"""
    status, errors = interrupt_when_busy(script, [], tmp_path)
    assert status == 130, errors
    assert errors == ""


@pytest.mark.parametrize("filters", [None, "ignore:theirs"])
def test_starting_workers_keeps_the_users_warning_filters(filters, monkeypatch):
    monkeypatch.delenv("PYTHONWARNINGS", raising=False)
    if filters:
        monkeypatch.setenv("PYTHONWARNINGS", filters)
    list(execution.run_calls([int], 2, None))
    assert os.environ.get("PYTHONWARNINGS") == filters


def test_a_scheduler_without_workers_is_reported_and_given_up(capsys, monkeypatch):
    monkeypatch.setattr(execution, "_CHECK_S", 0.01)
    monkeypatch.setattr(execution, "_WORKERLESS_S", 0.05)
    settings = {"host": "127.0.0.1", "protocol": "tcp", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **settings) as cluster, pytest.raises(TimeoutError, match="no workers"):
        list(execution.run_calls([int], 1, cluster.scheduler_address))
    assert capsys.readouterr().err.count("has no workers; waiting") == 1


@pytest.mark.parametrize(
    ("system", "out", "typed"),
    [
        ("Windows", r"runs\first", r"runs\first"),
        ("Windows", r"my runs\R&D", r'"my runs\R&D"'),
        ("Linux", "my runs/$1", "'my runs/$1'"),
    ],
)
def test_the_command_that_goes_on_suits_the_shell(system, out, typed, tmp_path, monkeypatch, capsys):
    def press(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wbba_bench.cli.train.train", press)
    monkeypatch.setattr(platform, "system", lambda: system)
    assert main(["train", "--out", out]) == 130
    assert capsys.readouterr().err.endswith(f"wbba train --resume --out {typed}\n")


@pytest.mark.slow
def test_a_run_goes_on_where_the_file_system_has_no_locks(wbba, tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    line = "train --num-users 4 --num-small-cells 1 --steps 64 --networks 0 --out run --overwrite"
    code = errno.EIO
    assert os.strerror(code) in wbba(line, fails=True)
    code = errno.ENOLCK
    with pytest.warns(UserWarning, match="has no locks"):
        wbba(line)
    assert (tmp_path / "run/agent.npz").exists()
