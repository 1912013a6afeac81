"""Reference policies as players of the environments."""

import warnings
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import VectorEnv

from wbba_baselines import handovers
from wbba_baselines.policies import POLICIES, SOLVERS, check_settings, solve
from wbba_env.toolkit import Decision, Ints, check_choice


class CellNotOfferedWarning(UserWarning):
    """A policy wanted a cell that no action offers, so the result is not that policy's own."""


class ReferencePolicy:
    """Plays a reference policy in ``env``, through Stable-Baselines3's ``predict``.

    It plans on the environment's network, not on the observation, so it must be given the very environment
    that is being stepped: a single one, a Gymnasium vector environment or a Stable-Baselines3 ``VecEnv``.
    In ``Association-v0`` it therefore knows the later users, except for ``greedy``, which plays online.

    Attributes:
        substitutions: how often a wanted cell was not offered, so that the user stayed where it was.
    """

    def __init__(self, policy: str, env: Any, **settings: Any) -> None:
        self.policy = check_choice("policy", policy, (*POLICIES, *handovers.RULES))
        if not (
            hasattr(env, "get_attr") or hasattr(type(getattr(env, "unwrapped", None)), "decision")
        ) and not isinstance(env, VectorEnv):
            raise ValueError(f"env must be a WBBA environment, got {env!r}.")
        self.env, self.settings, self.substitutions = env, dict(settings), 0
        self._count_handovers = bool(settings.pop("count_handovers", True)) if policy == "optimum" else False
        check_settings(policy, handovers.RULES.get(policy) or SOLVERS[policy], settings)
        self._settings = settings
        self._plans: dict[int, tuple[Any, Ints]] = {}
        self._memories: dict[int, dict[str, Any]] = {}
        self._last: tuple[Any, Any] = (None, None)

    def _read(self, name: str) -> list[Any]:
        env = self.env.unwrapped if isinstance(self.env, VectorEnv) else self.env
        return list(env.get_attr(name)) if hasattr(env, "get_attr") else [getattr(env.unwrapped, name)]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True, **_: Any
    ) -> tuple[Any, None]:
        """The action for the environment's pending decision, batched if ``observation`` is."""
        decisions = self._read("decision")
        batched = np.ndim(observation) > 1
        if (len(observation) if batched else 1) != len(decisions):
            raise ValueError(
                f"observation has shape {np.shape(observation)}, but env holds {len(decisions)} environment(s)."
            )
        if not batched and decisions[0] is None:
            raise ResetNeeded("The episode has ended; call reset() before predict().")
        self._check_in_step(decisions, observation)
        fetched: dict[str, list[Any]] = {}
        actions = [self._act(i, decision, fetched) for i, decision in enumerate(decisions)]
        return (np.array(actions) if batched else actions[0]), None

    def _check_in_step(self, decisions: list[Decision | None], observation: Any) -> None:
        moment = [d and (d.fingerprint, d.step, d.present.tobytes()) for d in decisions]
        # A reset may bring back the same network, but then also the same observation.
        if moment == self._last[0] and not np.array_equal(np.ravel(observation), self._last[1]):
            raise ValueError(
                "The observation changed but env did not move. Give ReferencePolicy the environment that you step."
            )
        self._last = moment, np.array(observation).ravel()

    def _act(self, i: int, decision: Decision | None, fetched: dict[str, list[Any]]) -> Any:
        if decision is None:
            return self._idle_action()
        key = (decision.fingerprint, (decision.step, decision.present.tobytes()) if decision.env == "hetnet" else None)
        if i not in self._plans or self._plans[i][0] != key:
            if not fetched:
                fetched["network"] = self._read("network")
            self._plans[i] = key, self._plan(i, decision, fetched["network"][i])
        wanted = self._plans[i][1][decision.users]
        missing = ~(decision.offered == wanted[:, None]).any(axis=1)
        if missing.any():
            self.substitutions += int(missing.sum())
            warnings.warn(
                f"Policy {self.policy!r} wants a cell that the environment does not offer, so the user stays where "
                'it is. Make the environment with candidates="all" to play the policy exactly.',
                CellNotOfferedWarning,
                stacklevel=4,
            )
            wanted = np.where(missing, decision.present, wanted)
        ranks = (decision.offered == wanted[:, None]).argmax(axis=1)
        return ranks if decision.env == "hetnet" else ranks[0]

    def _idle_action(self) -> Any:
        """For a member of a batch that is about to be reset."""
        space = getattr(self.env, "single_action_space", self.env.action_space)
        return np.zeros(space.shape, np.int64)

    def _plan(self, i: int, decision: Decision, network: Any) -> Ints:
        settings = self._settings
        if self.policy in handovers.RULES:
            if decision.env != "hetnet":
                raise ValueError(f"Policy {self.policy!r} acts over time, so it needs WBBA/HetNet-v0.")
            if decision.step == 0 or i not in self._memories:
                self._memories[i] = {}
            return handovers.RULES[self.policy](network, decision, self._memories[i], **settings)
        if self._count_handovers and decision.handover_loss:
            return handovers.optimum_with_cost(network, decision, **settings)
        if self.policy == "greedy" and decision.env == "association":
            settings = {"start": "macro"} | settings
        return solve(network, self.policy, decision.backhaul, **settings).association
