"""The kinds of policy that can be compared, and how each is named."""

import contextlib
import hashlib
import inspect
import json
import re
import runpy
import sys
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

import cloudpickle
import joblib

from wbba_agents import SHIPPED_AGENTS, Agent, TrainConfig, load_agent
from wbba_agents.runs import RUN_FILE
from wbba_baselines import POLICIES, ReferencePolicy
from wbba_baselines.handovers import RULES
from wbba_baselines.policies import SOLVERS, check_settings
from wbba_bench.assignments import parse_assignments
from wbba_env.toolkit import check_choice


@dataclass(frozen=True)
class Contender:
    """A policy under a label.

    Attributes:
        policy: a reference policy's name, an `Agent`, a ``predict`` object or a function of the network.
        settings: those of a reference policy.
        family: shared by run folders whose configurations differ only in the seed.
    """

    label: str
    policy: Any
    settings: dict[str, Any] = field(default_factory=dict)
    family: str | None = None

    @property
    def is_users_own(self) -> bool:
        return not isinstance(self.policy, str | Agent)

    def identity(self) -> str:
        """Changes whenever the policy's results might, as far as that can be seen."""
        if not self.is_users_own:
            return str(joblib.hash((getattr(self.policy, "layers", self.policy), sorted(self.settings.items()))))
        try:
            content = cloudpickle.dumps(self.policy)
        except Exception:  # Whatever stops pickling, the policy can still run here; it just cannot be recognised again.
            return uuid.uuid4().hex
        with contextlib.suppress(TypeError, OSError):
            definition = self.policy if inspect.isfunction(self.policy) else type(self.policy)
            content += Path(inspect.getfile(definition)).read_bytes()
        return hashlib.sha256(content).hexdigest()


def _reference(text: str, name: str, assignments: str) -> Contender:
    settings = parse_assignments(re.split(r",(?=\s*\w+=)", assignments) if assignments else [])
    checked = {key: value for key, value in settings.items() if (name, key) != ("optimum", "count_handovers")}
    try:
        check_settings(name, RULES.get(name) or SOLVERS[name], checked)
    except TypeError as error:
        raise ValueError(str(error)) from None
    return Contender(text, name, settings)


def _run_folder(folder: Path) -> Contender:
    agent, family = load_agent(folder), None
    if (folder / RUN_FILE).is_file():
        family = json.dumps(TrainConfig.of_run(folder).to_json() | {"seed": None}, sort_keys=True)
    return Contender(str(folder), agent, family=family)


def _imported(place: str, name: str) -> Any:
    """The object ``name`` in a Python file or module that the user named."""
    folder = str(Path(place).resolve().parent if place.endswith(".py") else Path.cwd())
    if folder not in sys.path:
        sys.path.append(folder)  # It stays, for imports that the policy or a worker process makes later.
    members = runpy.run_path(place) if place.endswith(".py") else vars(import_module(place))
    if name not in members:
        raise ValueError(f"{place} defines nothing named {name!r}.")
    return members[name]() if inspect.isclass(members[name]) else members[name]


def _from_text(text: str) -> list[Contender]:
    name, _, rest = text.partition(":")
    if name in POLICIES or name in RULES:
        return [_reference(text, name, rest)]
    if text in SHIPPED_AGENTS:
        return [Contender(text, load_agent(text))]
    if Path(text).exists():
        runs = sorted(path.parent for path in Path(text).glob(f"seed-*/{RUN_FILE}"))
        return [_run_folder(folder) for folder in runs or [Path(text)]]
    place, _, attribute = text.rpartition(":")
    if not (place and attribute.isidentifier()):
        check_choice("A policy that is not a run folder or FILE.py:NAME", name, (*POLICIES, *RULES, *SHIPPED_AGENTS))
        raise ValueError(f"{name} takes no settings, got {rest!r}.")
    return [replace(contender, label=attribute) for contender in resolve(_imported(place, attribute))]


def resolve(policy: Any) -> list[Contender]:
    """One contender; several for a folder of runs with different seeds."""
    if isinstance(policy, str | PathLike):
        return _from_text(str(policy))
    if isinstance(policy, ReferencePolicy):
        return [Contender(policy.policy, policy.policy, policy.settings)]
    if not (hasattr(policy, "predict") or callable(policy)):
        raise ValueError(
            f"A policy must be a name, a run folder, an object with predict() or a function; got {policy!r}."
        )
    return [Contender(getattr(policy, "__name__", type(policy).__name__), policy)]


def resolve_all(policies: Sequence[Any] | Mapping[str, Any]) -> list[Contender]:
    """The contenders for a list of policies, or for a mapping from label to policy."""
    if isinstance(policies, Mapping):
        contenders = []
        for label, policy in policies.items():
            found = resolve(policy)
            contenders += [
                replace(c, label=f"{label}/{Path(c.label).name}" if found[1:] else str(label)) for c in found
            ]
    else:
        listed = policies if isinstance(policies, Sequence) and not isinstance(policies, str) else [policies]
        contenders = [contender for policy in listed for contender in resolve(policy)]
    labels = [contender.label for contender in contenders]
    for contender in contenders:
        if labels.count(contender.label) > 1:
            raise ValueError(
                f"Two policies are called {contender.label!r}. Drop one, or pass a dictionary from label to policy."
            )
        if contender.label in ("sinr", "optimum") and contender.policy != contender.label:
            raise ValueError(f"The label {contender.label!r} belongs to the reference policy that anchors the score.")
    return contenders
