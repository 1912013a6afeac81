"""Run folders."""

import csv
import io
import platform
import shutil
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wbba_agents.agent import AGENT_FILE
from wbba_agents.config import TrainConfig
from wbba_env.toolkit import Arrays, Network, check_format, read_archive, stamped, write_archive, write_json, write_text

FORMAT_VERSION = 1
RUN_FILE, CHECKPOINT_FILE, LOCK_FILE = "run.json", "checkpoint.npz", ".lock"
PROGRESS_FILE, CURVE_FILE, TENSORBOARD_FOLDER = "progress.csv", "learning_curve.png", "tensorboard"
_LIBRARIES = ("wbba-env", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")


def read_run(folder: Path) -> dict[str, Any]:
    """The content of a folder's ``run.json``, with ``config`` as a `TrainConfig`."""
    path = folder / RUN_FILE
    if not path.is_file():
        raise FileNotFoundError(f"{folder} is not a run folder: it has no {RUN_FILE}.")
    run = check_format(path, path.read_bytes(), "run", FORMAT_VERSION)
    try:
        return run | {"config": TrainConfig(**run["config"]), "network_fingerprint": run["network_fingerprint"]}
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None


def check_free(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse to train into a folder that holds something, unless it is a run and that was asked for."""
    if resume and overwrite:
        raise ValueError("Give --resume or --overwrite, not both.")
    if (folder / RUN_FILE).exists():
        if not (resume or overwrite):
            raise FileExistsError(f"{folder} already holds a run. Use --resume, --overwrite or another --out.")
    elif folder.exists() and (folder.is_file() or any(not path.name.startswith(".") for path in folder.iterdir())):
        raise FileExistsError(f"{folder} exists and is not a run folder. Choose a new or empty one with --out.")


def open_run(folder: Path, config: TrainConfig, sample: Network, resume: bool) -> None:
    """Check that a resumed run is the same one, or else clear the run's own files and record the new one."""
    if resume and (folder / RUN_FILE).exists():
        run = read_run(folder)
        stored, wanted = run["config"].to_json(), config.to_json()
        if changed := [name for name in stored if name != "steps" and stored[name] != wanted[name]]:
            name = changed[0]
            raise ValueError(
                f"{folder} was started with {name} = {stored[name]}, so it cannot resume with {wanted[name]}."
            )
        if run["network_fingerprint"] != sample.fingerprint:
            raise ValueError(f"{folder} was started on other networks; resume it with the same files or generator.")
        if config.steps < stored["steps"]:
            raise ValueError(f"steps must be at least {stored['steps']} to resume {folder}, got {config.steps}.")
        if config.steps > stored["steps"]:
            write_json(folder / RUN_FILE, run | {"config": wanted})
        return
    for name in (CHECKPOINT_FILE, AGENT_FILE, PROGRESS_FILE, CURVE_FILE):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / TENSORBOARD_FOLDER, ignore_errors=True)
    content = {
        "config": config.to_json(),
        "seed": config.seed,
        "radio": asdict(sample.config),
        "network_fingerprint": sample.fingerprint,
        "versions": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
    }
    write_json(folder / RUN_FILE, stamped("run", FORMAT_VERSION, content))


def write_checkpoint(
    folder: Path, history: list[dict[str, float]], references: dict[str, float], state: Arrays
) -> None:
    """Save what resuming needs, then the log that follows from it."""
    write_archive(
        folder / CHECKPOINT_FILE, "checkpoint", FORMAT_VERSION, {"history": history, "references": references}, state
    )
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in history for name in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(history)
    write_text(folder / PROGRESS_FILE, text.getvalue())


def read_checkpoint(folder: Path) -> tuple[list[dict[str, float]], dict[str, float], Arrays]:
    """The validation history, the references' results and the model's state."""
    header, state = read_archive(folder / CHECKPOINT_FILE, "checkpoint", FORMAT_VERSION)
    return header["history"], header["references"], state
