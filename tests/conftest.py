import json
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile(
    "seeded", derandomize=True, max_examples=60, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parent.parent


@pytest.fixture
def wbba(capfd, tmp_path, monkeypatch):
    """Runs a command line in a fresh folder; returns its output, parsed under --json, or with ``fails`` its error."""
    from wbba_bench.cli import main

    monkeypatch.chdir(tmp_path)

    def run(line, *more, fails=False):
        arguments = [*line.split(), *map(str, more)]
        status = main(arguments)
        out, run.err = capfd.readouterr()
        assert status == (2 if fails else 0), run.err
        return run.err if fails else json.loads(out) if "--json" in arguments else out

    return run
