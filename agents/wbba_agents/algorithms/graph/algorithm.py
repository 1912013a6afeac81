"""Policy gradients from each user's own credit, for episodes in which all users choose once."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.type_aliases import Schedule

from wbba_agents.algorithms.graph.links import build_graph
from wbba_agents.algorithms.graph.mixture import MixtureVecEnv
from wbba_agents.algorithms.graph.policy import GraphPolicy, choose
from wbba_env.checks import check_number

# The learning rate rises over this many updates, while the optimiser gathers its statistics.
_WARM_UP_UPDATES = 50
# Polishing starts at this fraction of the learning rate, and gives missed credit this weight.
_POLISH_RATE = 0.4
_MISSED_WEIGHT = 0.1
# While users are still unsure, chasing missed credit keeps them from settling who takes which cell.
_MOST_POLISH = 0.5


class Reinforce(OnPolicyAlgorithm):
    """All users sample at once. Each then raises its expected credit, with the others' samples held.

    The environment credits every action of a user, not only the sampled one, so the expectation over its own
    action is exact and no critic is needed. That is an unbiased estimate of the expected reward's gradient.
    Each batch of networks is used for one update. A step is one user's decision.

    Args:
        ent_coef: nats of reward for a nat of entropy at the start. It falls linearly to 0.
        polish: the share of the steps that go to a second stage. The gradient vanishes where a user is sure and
            wrong, so that stage also raises each action's log-probability by the credit missed in not taking it.
            It has no entropy bonus, and its own falling learning rate.
    """

    policy: GraphPolicy  # type: ignore[assignment]

    def __init__(
        self,
        policy: Any,
        env: MixtureVecEnv,
        learning_rate: float | Schedule = 0.005,
        ent_coef: float = 0.07,
        polish: float = 0.0,
        max_grad_norm: float = 5.0,
        policy_kwargs: dict[str, Any] | None = None,
        seed: int | None = None,
        device: str = "cpu",
    ) -> None:
        super().__init__(
            policy,
            env,
            learning_rate,
            n_steps=1,
            gamma=0.0,
            gae_lambda=0.0,
            ent_coef=ent_coef,
            vf_coef=0.0,
            max_grad_norm=max_grad_norm,
            use_sde=False,
            sde_sample_freq=-1,
            policy_kwargs=policy_kwargs,
            seed=seed,
            device=device,
            supported_action_spaces=(spaces.MultiDiscrete,),
        )
        self.polish = check_number("polish", polish, 0, _MOST_POLISH)
        # The rate and the entropy bonus follow one clock, whatever a caller later does with ``lr_schedule``.
        self._schedule = self.lr_schedule

    def collect_rollouts(self, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int) -> bool:
        """Play one batch. Its forward pass is kept for `train`, so the buffer is not used."""
        callback.on_rollout_start()
        observations: Any = self._last_obs
        graph = build_graph(observations)
        self._log_probabilities = self.policy(graph)
        self._last_obs, _, dones, infos = env.step(choose(graph, self._log_probabilities, deterministic=False))
        self._credit = torch.from_numpy(env.credit[graph.present]).T
        self.num_timesteps += len(graph.has_macro)
        self._update_info_buffer(infos, dones)
        callback.update_locals(locals())
        going_on = callback.on_step()
        callback.on_rollout_end()
        return going_on

    def train(self) -> None:
        optimizer = self.policy.optimizer
        learning_rate, ent_coef, missed_weight = self._coefficients()
        learning_rate *= min((optimizer.steps + 1) / _WARM_UP_UPDATES, 1.0)
        optimizer.param_groups[0]["lr"] = learning_rate
        probabilities = self._log_probabilities.exp()
        gain = (probabilities * self._credit).sum() / self.n_envs
        if missed_weight:
            gain = gain + missed_weight * (self._log_probabilities * self._credit.relu()).sum() / self.n_envs
        entropy = -(probabilities * self._log_probabilities).sum() / self.n_envs
        optimizer.zero_grad()
        (-gain - ent_coef * entropy).backward()
        torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm, foreach=True)
        optimizer.step()
        self.logger.record("train/learning_rate", learning_rate)
        self.logger.record("train/entropy_loss", -entropy.item())

    def _coefficients(self) -> tuple[float, float, float]:
        """The present learning rate, and the weights of the entropy and of missed credit."""
        remaining = max(self._current_progress_remaining, 0.0)
        if not (remaining or self.policy.optimizer.steps):  # A run of one batch still learns.
            remaining = 1.0
        if remaining < self.polish:
            return _POLISH_RATE * self._schedule(remaining / self.polish), 0.0, _MISSED_WEIGHT
        remaining = (remaining - self.polish) / (1 - self.polish)
        return self._schedule(remaining), self.ent_coef * remaining, 0.0
