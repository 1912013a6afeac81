"""Keeping a user's policy apart from how work is split, and from the user's own objects.

Each part of the work plays a fresh copy of the policy. Before each episode, every random generator that can be
found gets a seed from that episode's.
"""

import hashlib
import io
import pickle
import random
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle
import numpy as np
from gymnasium import Env, Space

from wbba_env.problems.core.env import BaseEnv
from wbba_env.problems.core.wrapping import unstarted

Reseed = Callable[[int], None]


def _is_generator(value: Any) -> bool:
    torch = sys.modules.get("torch")
    kinds = (np.random.Generator, np.random.RandomState, random.Random, *([torch.Generator] if torch else []))
    return issubclass(type(value), kinds) and type(value) is not random.SystemRandom


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return generator.bit_generator.state
    return generator.getstate() if isinstance(generator, random.Random) else generator.get_state()


def _restore(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    elif isinstance(generator, random.Random):
        generator.setstate(state)
    else:
        generator.set_state(state)


def _seed(generator: Any, *entropy: Any) -> None:
    seed = int.from_bytes(hashlib.sha256(repr(entropy).encode()).digest()[:4])
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = type(generator.bit_generator)(seed).state
    elif isinstance(generator, np.random.RandomState | random.Random | Space):
        generator.seed(seed)
    else:
        generator.manual_seed(seed)


def _salt(generator: Any) -> str:
    """Stands for the seed that the user gave a generator, so that two seeds still give two results."""
    if isinstance(generator, Space):
        return "" if generator._np_random is None else _salt(generator.np_random)
    state = _state(generator)
    return hashlib.sha256(pickle.dumps(state.numpy() if hasattr(state, "numpy") else state)).hexdigest()


class _Survey(cloudpickle.Pickler):
    """Pickles a policy, and notes what it holds.

    Attributes:
        generators: the random generators and spaces that are copied with it.
        modules: the names of those that define its functions and classes.
        logs: the lists that are still empty.
        envs: the unwrapped environments.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.generators: dict[int, Any] = {}
        self.modules: set[str] = set()
        self.logs: dict[int, list[Any]] = {}
        self.envs: dict[int, BaseEnv] = {}

    def persistent_id(self, value: Any) -> None:
        if type(value) is list and not value:
            self.logs[id(value)] = value
        elif _is_generator(value) or issubclass(type(value), Space):
            self.generators[id(value)] = value
        elif issubclass(type(value), BaseEnv):
            self.envs[id(value)] = value
        elif issubclass(type(value), types.FunctionType | type):
            self.modules.add(value.__module__)


class Isolated:
    """A user's policy as it was when the benchmark began. ``env`` is the environment object that the user passed.

    Attributes:
        stored: its pickle; None if it has none, and must be played as it is.
    """

    def __init__(self, policy: Any, env: Any = None) -> None:
        self._original = policy
        self._passed = [] if env is None else [env.unwrapped]
        self._modules: list[str] = []
        self._logs: list[list[Any]] = []
        self._fault = ""
        self.stored: bytes | None = None
        survey = _Survey(io.BytesIO())
        try:
            survey.dump(policy)
            logs = list(survey.logs.values())
            held = None if env is None or survey.envs.pop(id(env.unwrapped), None) is None else env
            stored = cloudpickle.dumps((policy, held, [*survey.envs.values()], [*survey.generators.values()], logs))
            pickle.loads(stored)
        except Exception as error:  # Pickling can fail in any way.
            self._fault = str(error)
            return
        self._modules = sorted(map(str, survey.modules))
        self._logs = logs
        self.stored = stored

    def __getstate__(self) -> dict[str, Any]:
        if self.stored is None:
            raise pickle.PicklingError(self._fault)
        return vars(self) | {"_original": None, "_logs": [], "_passed": []}

    def state_of(self, copy: Any) -> bytes | None:
        """What a copy holds at present, to tell whether playing changes it."""
        with suppress(Exception):  # Pickling can fail in any way.
            return cloudpickle.dumps(copy) if self.stored else None
        return None

    @contextmanager
    def copy(self, hand_back: bool = True) -> Iterator[tuple[Any, Any, Reseed]]:
        """A copy to play, its copy of ``env`` if it holds that, and the function to call before each episode.

        Any other environment within its reach has no episode meanwhile, so that it cannot be read by mistake.
        What the copy appends to a list that began empty is handed back to the user's list, in this process.
        """
        as_it_is: Any = self._original, None, [], [], []
        policy, env, others, generators, logs = pickle.loads(self.stored) if self.stored else as_it_is
        salts = [_salt(generator) for generator in generators]
        of_modules = [x.unwrapped for _, x in _globals(self._modules) if issubclass(type(x), Env)]
        idle = {id(core): core for core in (*others, *self._passed, *of_modules) if isinstance(core, BaseEnv)}
        with shared_generators(self._modules) as reseed_shared, unstarted(idle.values()):

            def reseed(seed: int) -> None:
                reseed_shared(seed)
                for i, (generator, salt) in enumerate(zip(generators, salts, strict=True)):
                    _seed(generator, seed, i, salt)

            try:
                yield policy, env, reseed
            finally:
                for original, log in zip(self._logs if hand_back else [], logs, strict=False):
                    original.extend(log)


def _globals(modules: list[str]) -> list[tuple[str, Any]]:
    members = {module: getattr(sys.modules.get(module), "__dict__", {}) for module in modules}
    return [(f"{module}.{name}", value) for module in modules for name, value in list(members[module].items())]


@contextmanager
def shared_generators(modules: list[str]) -> Iterator[Reseed]:
    """A function that seeds the libraries' global generators and those of ``modules``. All are put back after."""
    found = {"numpy": np.random.mtrand._rand, "random": random.random.__self__}  # type: ignore[attr-defined]
    with suppress(KeyError):
        found["torch"] = sys.modules["torch"].default_generator
    for name, value in _globals(modules):
        if _is_generator(value) and not any(value is known for known in found.values()):
            found[name] = value
    states = {name: _state(generator) for name, generator in found.items()}

    def reseed(seed: int) -> None:
        for name, generator in found.items():
            _seed(generator, seed, name)

    try:
        yield reseed
    finally:
        for name, generator in found.items():
            _restore(generator, states[name])
