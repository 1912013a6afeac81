"""Evolution strategies on paired episodes, as a Stable-Baselines3 algorithm."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.type_aliases import Schedule

from wbba_agents.algorithms.paired import directions
from wbba_agents.algorithms.paired.playing import CompiledNetwork, compile_network, play, watch
from wbba_agents.algorithms.rows.policies import RowActorCritic
from wbba_agents.inference.agent import Layer
from wbba_agents.learning.models import export_layers
from wbba_agents.learning.vec_env import BatchesVecEnv
from wbba_env.checks import Floats
from wbba_env.problems.traffic.episode_copy import EpisodeCopy, copy_episode

# A rare pair differs enormously. Differences count up to this many times their median size.
_LARGEST_DIFFERENCE = 4.0
# Idle units are replaced while this share of the run remains, which leaves the new ones time to settle.
_REVIVING_UNTIL = 0.4
_TINY = 1e-9


class PairedEpisodes(OnPolicyAlgorithm):
    """Tries random changes of the weights forwards and backwards on the same episode, and moves towards the better.

    The episode's own luck cancels within a pair, so no critic is needed. Only the return counts, and the policy is
    deterministic throughout. An update takes a new episode from every environment. A step is one decision played.

    Args:
        learning_rate: the length of an update, beside that of the changes that are tried.
        pairs: that are played on each episode.
        turned: the share of the choices between two actions in which the two sides of a pair differ.
        damping: see `directions.basis`.
        refit_interval: the updates for which one basis of directions lasts.
    """

    policy: RowActorCritic
    env: BatchesVecEnv

    def __init__(
        self,
        policy: Any,
        env: BatchesVecEnv,
        learning_rate: float | Schedule = 0.2,
        pairs: int = 4,
        turned: float = 0.015,
        damping: float = 0.005,
        refit_interval: int = 20,
        policy_kwargs: dict[str, Any] | None = None,
        seed: int | None = None,
        device: str = "cpu",
    ) -> None:
        super().__init__(
            policy,
            env,
            learning_rate,
            n_steps=1,
            gamma=1.0,
            gae_lambda=1.0,
            ent_coef=0.0,
            vf_coef=0.0,
            max_grad_norm=0.0,
            use_sde=False,
            sde_sample_freq=-1,
            policy_kwargs=policy_kwargs,
            seed=seed,
            device=device,
            supported_action_spaces=(spaces.Discrete,),
        )
        if not (0 < turned < 1 and damping > 0):
            raise ValueError(f"turned must lie between 0 and 1, and damping above 0; got {turned} and {damping}.")
        self.pairs = pairs
        self.turned = turned
        self.damping = damping
        self.refit_interval = refit_interval

    def collect_rollouts(self, env: Any, callback: BaseCallback, rollout_buffer: Any, n_rollout_steps: int) -> bool:
        """Play one update's pairs. The buffer is not used."""
        callback.on_rollout_start()
        rng = np.random.default_rng([self.seed or 0, self.num_timesteps])
        env.reset()
        episodes = [copy_episode(core) for batch in env.batches for core in batch.envs]
        self._layers = export_layers(self.policy.actor.layers)
        if self._n_updates % self.refit_interval == 0:
            self._refit(episodes, rng)
        centre = directions.flatten(self._layers)
        self._tried = rng.standard_normal((len(episodes) * self.pairs, len(centre)), np.float32) @ self._basis
        self._returns = np.zeros((len(self._tried), 2))
        for i, direction in enumerate(self._tried):
            episode = episodes[i // self.pairs]
            for side, sign in enumerate((1, -1)):
                layers = directions.unflatten(centre + sign * direction, self._layers)
                self._returns[i, side] = play(episode, self._compiled(layers))
                self.num_timesteps += episode.num_users
        callback.update_locals(locals())
        going_on = callback.on_step()
        callback.on_rollout_end()
        return going_on

    def _compiled(self, layers: list[Layer]) -> CompiledNetwork:
        return compile_network(layers, self.policy.actor.nats.tolist(), self.env.batches[0].single_action_space.n)

    def _refit(self, episodes: list[EpisodeCopy], rng: np.random.Generator) -> None:
        """Find the present policy's close calls, and the directions that suit them."""
        network = self._compiled(self._layers)
        seen = [np.zeros((episode.num_users, *network.rows.shape), np.float32) for episode in episodes]
        for episode, rows in zip(episodes, seen, strict=True):
            watch(episode, network, rows)
        directions.normalise(self._layers)
        calls = directions.calls_of(self._layers, np.concatenate(seen))
        close = directions.close_calls(self._layers, calls, rng)
        if self._n_updates and self._current_progress_remaining > _REVIVING_UNTIL:
            directions.revive(self._layers, close, rng)
        basis = directions.basis(self._layers, close, self.damping)
        self._basis = basis * directions.reach(self._layers, calls, basis, self.turned, rng)

    def train(self) -> None:
        learning_rate = self.lr_schedule(max(self._current_progress_remaining, 0.0))
        step = _votes(self._returns) @ self._tried / np.sqrt(len(self._tried))
        layers = directions.unflatten(directions.flatten(self._layers) + learning_rate * step, self._layers)
        for module, (weight, bias) in zip(self.policy.actor.layers, layers, strict=True):
            module.load_state_dict({"weight": torch.from_numpy(weight), "bias": torch.from_numpy(bias)})
        self._n_updates += 1
        self.logger.record("train/learning_rate", learning_rate)
        self.logger.record("train/median_return", float(np.median(self._returns)))


def _votes(returns: Floats) -> Floats:
    """How much each of (pairs, 2) returns speaks for going forwards; typically 1 in size.

    Differences are relative, so that episodes with large returns do not drown out the others.
    """
    forwards, backwards = returns.T
    differences = (forwards - backwards) / (np.abs(forwards) + np.abs(backwards) + _TINY)
    return (differences / (np.median(np.abs(differences)) + _TINY)).clip(-_LARGEST_DIFFERENCE, _LARGEST_DIFFERENCE)
