"""A native batch for an id that was released without one.

Once a spec names a ``vector_entry_point``, ``gym.make_vec`` refuses ``wrappers`` and ``vector_kwargs`` unless it is
also told the ``vectorization_mode``. Programs that pass them to such an id must keep working. So its spec names
none, and only the copy that ``make_vec`` takes of it gains one, in a call that a native batch can serve.

This relies on ``make_vec`` popping those two from the copy's ``kwargs``, and then adding its other arguments.
Should it stop doing so, every call gets Gymnasium's ``SyncVectorEnv``, which gives the same trajectories.
"""

import copy
from typing import Any

from gymnasium.envs.registration import EnvSpec


class _Arguments(dict[str, Any]):
    """The ``kwargs`` of ``spec``, which see what ``make_vec`` was given."""

    spec: EnvSpec
    entry_point: str
    needs_singles = False

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        """Only the copy of a whole spec keeps watch. ``gym.make`` copies the arguments alone."""
        arguments = copy.deepcopy(dict(self), memo)
        spec = memo.get(id(self.spec))
        return arguments if spec is None else _watching(spec, self.entry_point, arguments)

    def pop(self, key: str, *default: Any) -> Any:
        value = super().pop(key, *default)
        self.needs_singles |= key in ("wrappers", "vector_kwargs") and bool(value)
        return value

    def update(self, *args: Any, **kwargs: Any) -> None:
        super().update(*args, **kwargs)
        collects_frames = str(self.get("render_mode")).endswith("_list")
        taken_by_make_vec = self.spec.kwargs is not self
        if taken_by_make_vec and not (self.needs_singles or collects_frames or self.spec.additional_wrappers):
            self.spec.vector_entry_point = self.entry_point


def _watching(spec: EnvSpec, entry_point: str, arguments: dict[str, Any]) -> _Arguments:
    watching = _Arguments(arguments)
    watching.spec = spec
    watching.entry_point = entry_point
    return watching


def offer_late(spec: EnvSpec) -> None:
    """Keep the ``vector_entry_point`` of a registered spec for the calls that can use it."""
    spec.kwargs = _watching(spec, str(spec.vector_entry_point), spec.kwargs)
    spec.vector_entry_point = None
