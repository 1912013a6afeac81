"""Other forms of the observation and the action."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from gymnasium.utils import RecordConstructorArgs

from wbba_env.checks import Flags, Ints, check_indices
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.core.decision import action_for
from wbba_env.problems.core.env import ProblemEnv
from wbba_env.problems.observations import raw

_EVERY_NODE = ("beams", "array_gain", "noise", "handover_loss")


class GraphObservation(gymnasium.ObservationWrapper[Any, Any, Any], RecordConstructorArgs):
    """Turns the observations of ``env``, which must be raw, into a Gymnasium ``Graph``.

    Node k is user k, and the cells follow the last user. An edge leads from a user to the cell behind each of
    its available actions. Values keep the raw observation's scales.

    Attributes:
        node_columns: the name of each value of a node.
        edge_columns: the same for an edge.
    """

    edge_columns = ("snr", "sinr", "present", "action")

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        space = env.observation_space
        if not (isinstance(space, spaces.Dict) and set(raw.USER_KEYS) <= set(space.spaces)):
            raise ValueError('GraphObservation needs raw observations; make the environment with observation="raw".')
        self._cell_keys = [key for key in space.spaces if key not in (*raw.USER_KEYS, *_EVERY_NODE, "cell_mask")]
        self.node_columns = ("macro", "small_cell", "waiting", "deciding", "decided", *self._cell_keys, *_EVERY_NODE)
        widest = max(float(part.high.max()) for part in space.values() if isinstance(part, spaces.Box))
        self.observation_space = spaces.Graph(
            spaces.Box(-widest, widest, (len(self.node_columns),)),
            spaces.Box(-widest, widest, (len(self.edge_columns),)),
        )

    def observation(self, observation: raw.Raw) -> spaces.GraphInstance:
        """The graph of one raw ``observation``."""
        status = observation["status"]
        num_users = len(status)
        is_macro = np.arange(len(observation["cell_mask"])) == 0
        of_users = {
            "waiting": status == raw.WAITING,
            "deciding": status == raw.DECIDING,
            "decided": status == raw.DECIDED,
        }
        of_cells = {"macro": is_macro, "small_cell": observation["cell_mask"] * ~is_macro}
        of_cells |= {key: observation[key] for key in self._cell_keys}
        nodes = np.zeros((num_users + len(is_macro), len(self.node_columns)), np.float32)
        for place, name in enumerate(self.node_columns):
            if name in of_users:
                nodes[:num_users, place] = of_users[name]
            elif name in of_cells:
                nodes[num_users:, place] = of_cells[name]
            else:
                nodes[:, place] = observation[name]
        users, actions = np.nonzero(observation["cell"] != NO_CELL)
        cells = observation["cell"][users, actions]
        measured = [observation[key][users, actions] for key in ("snr", "sinr")]
        edges = np.column_stack([*measured, cells == observation["present"][users], actions]).astype(np.float32)
        return spaces.GraphInstance(nodes, edges, np.column_stack([users, num_users + cells]))


class CellActions(gymnasium.ActionWrapper[Any, Any, Any], RecordConstructorArgs):
    """Cell numbers as actions, instead of ranks: 0 is the macro, and j small cell j.

    ``env`` must offer every cell, with ``candidates="all"``. A user who asks for a cell to which it has no link stays
    where it is. Observations stay in the order of ranks, so use raw ones, which name each link's cell.
    """

    _takes_cells = True

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        RecordConstructorArgs.__init__(self)
        gymnasium.ActionWrapper.__init__(self, env)
        core = env.unwrapped
        if not isinstance(core, ProblemEnv) or core.candidates != "all":
            raise ValueError('CellActions needs every cell on offer; make the environment with candidates="all".')
        self._core = core
        self._num_cells = core._batch.settings.most_cells
        self._shape = env.action_space.shape or ()
        if self._shape:
            self.action_space = spaces.MultiDiscrete(np.full(self._shape, self._num_cells))
        else:
            self.action_space = spaces.Discrete(self._num_cells)

    def action(self, action: Any) -> Ints:
        """The rank of the cell that ``action`` names, for each deciding user."""
        decision = self._core.decision
        if decision is None:
            raise ResetNeeded("The episode has ended; call reset().")
        cells = check_indices("action", action, self._shape, self._num_cells - 1)
        ranks, _ = action_for(decision, np.atleast_1d(cells)[: len(decision.users)], self._shape)
        return ranks

    def action_masks(self) -> Flags:
        """Which cells each deciding user has a link to, in one flat array. Anyone else is offered the macro."""
        masks = np.zeros((*(self._shape or (1,)), self._num_cells), np.bool_)
        if (decision := self._core.decision) is not None:
            users, actions = np.nonzero(decision.offered != NO_CELL)
            masks[users, decision.offered[users, actions]] = True
        masks[~masks.any(axis=1), 0] = True
        return masks.ravel()
