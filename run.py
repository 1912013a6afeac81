"""Set up .venv with the tested versions, then run one task in it.

python run.py train [flags]   train an agent and compare it with the paper's policies
python run.py test [flags]    ruff, mypy and the tests; flags go to pytest
python run.py setup           only install
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def call(*arguments: str, cwd: Path | None = ROOT) -> None:
    """Run the environment's Python, and stop if it fails."""
    with subprocess.Popen([str(PYTHON), *arguments], cwd=cwd) as process:
        try:
            process.wait()
        except KeyboardInterrupt:  # The child got it too; let it say how to go on.
            process.wait()
    if process.returncode:
        sys.exit(process.returncode)


def install(extras: str) -> None:
    """Install the project with ``extras``, unless the same files were installed with them before."""
    content = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp, digest = VENV / f"installed-{extras}", hashlib.sha256(content + bytes(ROOT)).hexdigest()
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    if not stamp.exists() or stamp.read_text() != digest:
        print(f"Installing wbba-env[{extras}] into {VENV}; this takes a few minutes, once.", flush=True)
        call("-m", "pip", "install", "--quiet", "--constraint", "constraints.txt", "--editable", f".[{extras}]")
        stamp.write_text(digest)


def main() -> None:
    task, *flags = sys.argv[1:] or [""]
    if task not in ("train", "test", "setup"):
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("wbba-env needs Python 3.11 or later.")
    install("agents" if task == "train" else "all,dev")
    if task == "train":
        call(str(ROOT / "train.py"), *flags, cwd=None)
    elif task == "test":
        call("-m", "ruff", "check")
        call("-m", "ruff", "format", "--check")
        call("-m", "mypy")
        call("-m", "pytest", "--numprocesses=2", "--dist=loadfile", *flags)


if __name__ == "__main__":
    main()
