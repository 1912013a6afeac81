"""The manual's snippets and the examples run, and its tables match the code."""

import re
import runpy
import shlex
import shutil
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from wbba_baselines import POLICIES
from wbba_baselines.handovers import RULES
from wbba_bench.cli.parser import build_parser
from wbba_env import RadioConfig
from wbba_env.problems.columns import SPECS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SLOW = ("wbba train", "wbba reproduce", "wbba speed")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_snippets_run_and_links_lead_somewhere(page, wbba, tmp_path):
    """Long commands are only parsed."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = page.read_text()
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(code, {})
        for line in code.replace("\\\n", "").splitlines() if language == "sh" else []:
            if line.startswith("wbba "):
                arguments = shlex.split(line, comments=True)[1:]
                build_parser().parse_args(arguments)
                if page.name != "results.md" and not line.startswith(SLOW):
                    assert wbba("", *arguments)
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^)]+)\)", text)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_reference_tables_are_complete():
    model, environments, policies, cli = (
        (ROOT / f"docs/{name}.md").read_text() for name in ("model", "environments", "policies", "cli")
    )
    for setting in fields(RadioConfig):
        assert f"| `{setting.name}` | {setting.default:,.10g} | {setting.metadata['help']} |" in model
    for name, scale, meaning in {column for spec in SPECS.values() for column in spec}:
        assert f"| `{name}` | {'' if scale is None else f'{scale:g}'} | {meaning} |" in environments
    assert all(f"| `{name}` |" in policies for name in (*POLICIES, *RULES))
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    names = {action.dest for command in commands for action in command._actions}
    for name in names - {"help"} - {setting.name for setting in fields(RadioConfig)}:
        assert f"`--{name.replace('_', '-')}`" in cli


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("plain_ppo", "plain PPO"),
        ("maskable_ppo", "MaskablePPO"),
        ("wrapped_model", "wrapped PPO"),
        ("offline_dataset", "replays it exactly: True"),
        ("own_policy", "Cautious"),
        ("own_variant", "Period 1 of 100"),
        ("own_sites", "harbour"),
        ("two_slope", "a3"),
        ("radio_map", "handovers on the radio map"),
        ("many_agents", "handovers"),
        ("record_gif", "hetnet.gif"),
    ],
)
def test_examples(name, expected, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [name, "2048"])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
