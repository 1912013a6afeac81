"""The part of a single environment that draws it."""

from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from wbba_env.checks import check_choice
from wbba_env.rendering.scene import Scene, as_text

if TYPE_CHECKING:
    from wbba_env.rendering.viewer import Viewer


class RenderedEnv(gymnasium.Env[NDArray[np.float32], Any]):
    """An environment that shows a `Scene` as text, pixels or a window."""

    metadata = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}  # noqa: RUF012

    def __init__(self, render_mode: str | None) -> None:
        if render_mode is not None:
            check_choice("render_mode", render_mode, self.metadata["render_modes"])
        self.render_mode = render_mode
        self._viewer: Viewer | None = None

    def _scene(self) -> Scene:
        raise NotImplementedError

    def render(self) -> Any:
        if self.render_mode is None:
            gymnasium.logger.warn('Nothing is drawn without a render_mode, such as "rgb_array", in gym.make.')
            return None
        if self.render_mode == "ansi":
            return as_text(self._scene())
        if self._viewer is None:
            from wbba_env.rendering.viewer import Viewer

            self._viewer = Viewer()
        if self.render_mode == "human":
            return self._viewer.show(self._scene(), 1 / self.metadata["render_fps"])
        return self._viewer.frame(self._scene())

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}
