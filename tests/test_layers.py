"""The packages import as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
FROM_THE_BOTTOM = ["wbba_env", "baselines/wbba_baselines", "agents/wbba_agents", "bench/wbba_bench"]
INTERFACE = {"wbba_env", "wbba_env.toolkit", "wbba_env.envs", "wbba_env.parallel"}


def imports(folder):
    """Each of our modules that a file in the folder imports, with that file."""
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                modules = [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]
                yield from ((module, path.name) for module in modules if module.startswith("wbba_"))


@pytest.mark.parametrize("height", range(len(FROM_THE_BOTTOM) - 1))
def test_imports_point_down(height):
    above = tuple(Path(folder).name for folder in FROM_THE_BOTTOM[height + 1 :])
    assert [found for found in imports(FROM_THE_BOTTOM[height]) if found[0].startswith(above)] == []


@pytest.mark.parametrize("folder", FROM_THE_BOTTOM[1:])
def test_the_environments_are_used_through_one_interface(folder):
    used = {module for module, _ in imports(folder) if module.startswith("wbba_env")}
    assert "wbba_env.toolkit" in used
    assert used <= INTERFACE
