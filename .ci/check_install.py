"""Install the project as a user of another repository would, and use it from there.

Once from a built wheel and once from a git URL, which holds the last commit. Both go into a new virtual
environment outside the checkout, which is then made read-only.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROBE = """
import importlib.metadata, importlib.util, sys
import gymnasium as gym

env = gym.make("wbba_env:WBBA/Offloading-v0")
observation, _ = env.reset(seed=0)
assert "matplotlib" not in sys.modules and importlib.util.find_spec("torch") is None

from wbba_agents import SHIPPED_AGENTS, load_agent

for name in SHIPPED_AGENTS:
    agent = load_agent(name)
    env = gym.make("WBBA/%s-v0" % {"hetnet": "HetNet"}.get(agent.env, agent.env.title()))
    env.step(agent.predict(env.reset(seed=0)[0])[0])
files = importlib.metadata.files("wbba-env")
tops = {path.parts[0] for path in files if path.parts[0] != ".." and "dist-info" not in path.parts[0]}
assert tops == {"wbba_env", "wbba_baselines", "wbba_agents", "wbba_bench"}, tops
assert sum(path.name == "py.typed" for path in files) == 4
"""


def check(work: Path, requirement: str) -> None:
    programs, project = work / "venv" / "bin", work / "project"
    pip = [programs / "python", "-m", "pip"]
    subprocess.run([*pip, "uninstall", "--quiet", "--yes", "wbba-env"], check=True, capture_output=True)
    subprocess.run([*pip, "install", "--quiet", "-c", ROOT / "constraints.txt", requirement], check=True)
    [site] = (work / "venv").glob("lib/*/site-packages")
    # Permissions do not bind root, so each __pycache__ is also blocked by a file of that name.
    blocked = list(site.glob("wbba_*/**/__pycache__"))
    subprocess.run(["rm", "-r", *blocked], check=True)
    for path in blocked:
        path.touch()
    subprocess.run(["chmod", "-R", "a-w", *site.glob("wbba_*")], check=True)
    variables = os.environ | {"XDG_CACHE_HOME": str(work / "cache")}

    def run(*command: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [programs / command[0], *command[1:]], cwd=project, env=variables, capture_output=True, text=True
        )

    for command in (
        ("python", "-c", PROBE),
        ("wbba", "solve", "--policy", "offloading-ppo", "--plot", "--json"),
        ("wbba", "bench", "--policies", "offloading-ppo", "--networks", "3", "--json"),
    ):
        done = run(*command)
        assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["rows"][1]["score"] > 0.9
    refusal = run("wbba", "train")
    assert refusal.returncode == 2 and "the extra 'agents'" in refusal.stderr, refusal.stderr
    assert any((work / "cache").rglob("*.nbi")), "compiled kernels were not cached"
    subprocess.run(["chmod", "-R", "u+w", *site.glob("wbba_*")], check=True)
    for path in blocked:
        path.unlink()
    print(f"Works from {requirement}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        subprocess.run([sys.executable, "-m", "build", "--outdir", work, ROOT], check=True, stdout=subprocess.DEVNULL)
        venv.create(work / "venv", with_pip=True, symlinks=True)
        for decoy in ("agents/__init__.py", "baselines/__init__.py", "train.py"):
            (work / "project" / decoy).parent.mkdir(parents=True, exist_ok=True)
            (work / "project" / decoy).write_text("raise RuntimeError('the user\\'s own module was imported')\n")
        check(work, str(next(work.glob("*.whl"))))
        check(work, f"git+{ROOT.as_uri()}")


if __name__ == "__main__":
    main()
