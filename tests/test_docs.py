"""The manual's snippets and the examples run, and its tables match the code."""

import re
import runpy
import shlex
import shutil
import sys
from dataclasses import fields
from pathlib import Path

import gymnasium as gym
import pytest

from wbba_baselines.catalogue import NAMES
from wbba_bench.cli.parser import build_parser
from wbba_env import RadioConfig
from wbba_env.problems.observations.objective import OBJECTIVE_COLUMNS
from wbba_env.problems.registry import SHORT_NAMES, problem_of

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
ENVIRONMENT_PAGES = sorted(ROOT.glob("docs/environments/*.md"))
SECTIONS = ["The problem", "Observation", "Action", "Reward", "Arguments", "Results", "Versions"]
SLOW_COMMANDS = ("train", "reproduce", "speed")
MOST_USERS = 400
EXAMPLE_ARGUMENTS = {
    "traffic_ppo": ["2048", "1"],
    "traffic_decisions": ["1"],
    "own_problem": ["1"],
    "energy_efficiency": ["1"],
}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def shortened(arguments):
    """A command that is quick enough to run; None for one that is only parsed."""
    args = build_parser().parse_args(arguments)
    if args.command in SLOW_COMMANDS:
        return None
    if args.command == "solve":
        return arguments if (args.num_users or 0) <= MOST_USERS else None
    if args.suite or args.scheduler or max(args.num_users or [0]) > MOST_USERS:
        return None
    periods = ["--periods", "2"] if args.speed_mps or args.handover_loss else []
    return [*arguments, *periods, "--networks", "1", "--jobs", "1"]


@each(PAGES)
def test_snippets_run(page, wbba, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "python":
            exec(code, {})
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else []:
            if line.startswith("wbba ") and (arguments := shortened(shlex.split(line, comments=True)[1:])):
                assert wbba("", *arguments)


@each(PAGES)
def test_links_lead_somewhere(page):
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each(ENVIRONMENT_PAGES)
def test_environment_pages_have_one_shape(page):
    text = page.read_text()
    assert [heading for heading in re.findall(r"^## (.*)", text, re.MULTILINE) if heading in SECTIONS] == SECTIONS
    assert "![" in text.partition("\n## ")[0]


@pytest.mark.parametrize("env_id", SHORT_NAMES.values())
def test_each_id_has_its_page_columns_and_keys(env_id):
    pages = [text for page in ENVIRONMENT_PAGES if f"`{env_id}`" in (text := page.read_text())]
    assert pages
    text = "".join([(ROOT / "docs/observations.md").read_text(), *pages])
    for name, scale, meaning, _ in problem_of(gym.spec(env_id)).columns:
        assert f"| `{name}` | {'' if scale is None else f'{scale:g}'} | {meaning} |" in text
    for key in gym.make(env_id, observation="raw").observation_space:
        assert f"| `{key}` |" in text


def test_the_objectives_columns_are_listed():
    text = (ROOT / "docs/objectives.md").read_text()
    for name, scale, meaning, _ in OBJECTIVE_COLUMNS:
        assert f"| `{name}` | {scale:g} | {meaning} |" in text


def test_radio_parameters_are_listed():
    model = (ROOT / "docs/model.md").read_text()
    for setting in fields(RadioConfig):
        default = "none" if setting.default is None else f"{setting.default:,.10g}"
        assert f"| `{setting.name}` | {default} | {setting.metadata['help']} |" in model


def test_policies_are_listed():
    pages = [ROOT / "docs/policies.md", *ROOT.glob("docs/noise.md"), *ENVIRONMENT_PAGES]
    text = "".join(page.read_text() for page in pages)
    assert [name for name in NAMES if f"| `{name}` |" not in text] == []


def test_flags_are_listed():
    cli = (ROOT / "docs/cli.md").read_text()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    names = {action.dest for command in commands for action in command._actions}
    for name in names - {"help"} - {setting.name for setting in fields(RadioConfig)}:
        assert f"`--{name.replace('_', '-')}`" in cli


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plain_ppo", "plain PPO"),
        ("maskable_ppo", "MaskablePPO"),
        ("graph_policy", "graph network"),
        ("wrapped_model", "wrapped PPO"),
        ("offline_dataset", "replays it exactly: True"),
        ("own_policy", "Cautious"),
        ("own_variant", "Period 1 of 100"),
        ("own_problem", "if it pays"),
        ("energy_efficiency", "mbit_per_joule"),
        ("own_sites", "harbour"),
        ("two_slope", "a3"),
        ("radio_map", "handovers on the radio map"),
        ("many_agents", "handovers"),
        ("record_gif", "hetnet.gif"),
        ("traffic_ppo", "plain PPO"),
        ("traffic_decisions", "differs from the agent"),
    ],
)
def test_examples(name, expected, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [name, *EXAMPLE_ARGUMENTS.get(name, ["2048"])])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
