"""Opening the ``.zip`` of a Stable-Baselines3 model. Such a file is a pickle, so opening it can run code."""

import inspect
import pickle
import sys
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from wbba_bench.policies.models import Normaliser, VectorPolicy, frame_stack, had_one_step, lost_normaliser
from wbba_bench.policies.training import Training
from wbba_env.checks import check_choice, require
from wbba_env.rendering.scene import printable

_SPELLINGS = ("normaliser", "normalizer")


def _normaliser_beside(path: Path) -> Path:
    """The one file that the usual ways of saving would have left for this model's ``VecNormalize``."""
    pickles = [*sorted(path.parent.glob("*.pkl")), *sorted(path.with_suffix("").glob("*.pkl"))]
    found = [file for file in pickles if "norm" in file.name.lower() or file.stem == path.stem]
    named_alike = [file for file in found if file.stem.replace("_vecnormalize", "") == path.stem]
    alone = len(list(path.parent.glob("*.zip"))) == 1
    if len(named_alike) == 1 or (len(found) == 1 and alone):
        return (named_alike or found)[0]
    hint = f" Beside it: {', '.join(file.name for file in found)}." if found else ""
    raise ValueError(
        f"{path} trained behind VecNormalize. Name its statistics, as in {path}:normaliser=FILE.pkl.{hint}"
    )


def _add_normaliser(policy: VectorPolicy, file: Path) -> None:
    from stable_baselines3.common.vec_env import VecNormalize

    stored = file.read_bytes()
    try:
        normaliser = pickle.loads(stored)
    except Exception as error:  # Unpickling can fail in any way.
        raise ValueError(f"{file} is no saved VecNormalize: {error}") from None
    if not isinstance(normaliser, VecNormalize):
        raise ValueError(f"{file} holds a {type(normaliser).__name__}, not a saved VecNormalize.")
    space = normaliser.observation_space
    policy.stages.append(Normaliser(stored, str(file)))
    if space != policy.observation_space:
        if not (stack := frame_stack(policy.observation_space, space)):
            raise ValueError(f"{file} normalises {space}, but the model reads {policy.observation_space}.")
        policy.stages.append(stack)
        policy.observation_space = space


def _read_policy(path: Path) -> tuple[Any, dict[str, Any]]:
    """The policy, of whichever algorithm, and the model's other attributes."""
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, weights, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        kind = data["policy_class"]
        schedule = {"lr_schedule": lambda _: 0.0} if "lr_schedule" in inspect.signature(kind).parameters else {}
        exploration = {"use_sde": True} if data.get("use_sde") else {}
        policy = kind(data["observation_space"], data["action_space"], **schedule | exploration | data["policy_kwargs"])
        policy.load_state_dict(weights["policy"])
    except Exception as error:  # Unpickling can fail in any way.
        raise ValueError(f"{path} cannot be opened as a Stable-Baselines3 model: {error!r}") from None
    return policy, data


def open_model(path: Path, settings: Mapping[str, Any]) -> tuple[VectorPolicy, Training]:
    """The model in ``path``. ``settings`` may name the file of its normaliser."""
    require("stable_baselines3", "agents")
    for name in settings:
        check_choice("A setting of a saved model", name, _SPELLINGS)
    print(printable(f"Opening {path}. A saved model can run code, so open only those that you trust."), file=sys.stderr)
    network, data = _read_policy(path)
    model = SimpleNamespace(**data)
    policy = VectorPolicy(network, model.observation_space, model.action_space)
    training = Training(one_step=had_one_step(model))
    if settings or lost_normaliser(model, training):
        file = Path(str(*settings.values())) if settings else _normaliser_beside(path)
        print(printable(f"Its observations are normalised by {file}, which can run code too."), file=sys.stderr)
        _add_normaliser(policy, file)
    return policy, training
