"""The plain network, run in NumPy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbba_agents.inference.agent import Agent, Array, check_layers, run_layers
from wbba_env.checks import real_array


class DenseAgent(Agent):
    """Reads the observation flattened, and so plays only the spaces and wrappers that it was trained on.

    ``info["observation_shapes"]`` has the shape of each key in order; an array has the one key "".
    """

    _kind = "dense"
    _observation = None

    def _prepare(self) -> None:
        self._shapes = {key: tuple(shape) for key, shape in self.info["observation_shapes"].items()}
        inputs = sum(int(np.prod(shape)) for shape in self._shapes.values())
        check_layers(self.layers, inputs, self._outputs())

    def _outputs(self) -> int:
        return len(self.layers[-1][1]) if self._spec.all_users else self._spec.num_actions

    def _score(self, observation: Any) -> Array:
        given = observation if isinstance(observation, Mapping) else {"": observation}
        parts = []
        for key, shape in self._shapes.items():
            part = real_array("observation", given[key]) if key in given else None
            if part is None or part.shape[part.ndim - len(shape) :] != shape:
                raise ValueError(
                    f"This agent plays {self._spec.env_id} as it was trained, with observations of shape "
                    f"{self._shapes.get('', self._shapes)}. This one differs."
                )
            parts.append(part.reshape(*part.shape[: part.ndim - len(shape)], -1))
        scores = run_layers(self.layers, np.concatenate(parts, axis=-1, dtype=np.float32))
        return scores.reshape(*scores.shape[:-1], -1, self._spec.num_actions) if self._spec.all_users else scores
