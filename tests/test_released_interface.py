"""A program written against a release keeps working, and gets the same numbers."""

import json
import pkgutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import released
from gymnasium.envs.registration import EnvSpec

STORED = Path(__file__).parent / "data" / "format-1"
INTERFACE = json.loads((STORED / "interface.json").read_text())
REQUIRED = "<class 'inspect._empty'>"


@pytest.mark.parametrize("module", released.MODULES)
def test_every_name_takes_the_arguments_that_it_took(module):
    for name, before in INTERFACE["names"].items():
        if name.startswith(f"{module}:"):
            now = released.parameters(pkgutil.resolve_name(name))
            positional = [p for p in before if p["kind"].startswith("POSITIONAL")]
            assert now[: len(positional)] == positional, name
            # None may replace a keyword's default, to leave it to the environment; the figures below pin its effect.
            assert all(p in now or p | {"default": "None"} in now for p in before), name
            assert all(p["default"] != REQUIRED or "VAR" in p["kind"] for p in now if p not in before), name


def test_every_flag_takes_the_values_that_it_took():
    now = released.flags()
    for flag, before in INTERFACE["flags"].items():
        assert now[flag]["nargs"] == before["nargs"], flag
        assert now[flag]["choices"] is None or set(before["choices"]) <= set(now[flag]["choices"]), flag


@pytest.mark.parametrize("case", released.EPISODES)
def test_episodes_return_what_they_did(case):
    stored = np.load(STORED / "episodes.npz")[case]
    np.testing.assert_allclose(released.episodes(*released.EPISODES[case]), stored, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("case", released.BENCHMARKS)
def test_benchmarks_report_what_they_did(case):
    stored = json.loads((STORED / "figures.json").read_text())[case]
    for before, now in zip(stored, released.figures(released.BENCHMARKS[case]), strict=True):
        for name, value in before.items():
            assert now[name] == pytest.approx(value, abs=1e-5), (before["policy"], name)


@pytest.mark.parametrize("text", json.loads((STORED / "specs.json").read_text()), ids=lambda text: text[8:24])
def test_a_stored_spec_still_makes_its_environment(text):
    spec = EnvSpec.from_json(text)
    expected = gym.make(f"wbba_env:{spec.id}").reset(seed=0)[0]
    assert np.array_equal(gym.make(spec).reset(seed=0)[0], expected)
    assert np.array_equal(gym.make_vec(spec, 1).reset(seed=0)[0][0], expected)
