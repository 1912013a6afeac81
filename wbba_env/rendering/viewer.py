"""Frames of a scene, as pixels or in a window."""

import warnings
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wbba_env.rendering.picture import Picture, legend_entries, reach_m
from wbba_env.rendering.scene import FIGURE_INCHES, Scene


class Viewer:
    """Draws the backdrop once, and for each frame only what moves."""

    def __init__(self) -> None:
        self._figure = Figure(figsize=FIGURE_INCHES, dpi=100)
        self._canvas = FigureCanvasAgg(self._figure)
        self._extent: tuple[float, float, list[str]] | None = None
        self._image: Any = None

    def frame(self, scene: Scene) -> NDArray[np.uint8]:
        """(640, 640, 3) RGB pixels. Needs no display."""
        extent = scene.network.config.radius_m, reach_m(scene.network), legend_entries(scene)
        if extent != self._extent:
            self._figure.clear()
            self._picture = Picture(self._figure.add_axes((0.145, 0.19, 0.755, 0.755)), scene)
            for artist in self._picture.moving:
                artist.set_animated(True)
            self._canvas.draw()
            self._extent = extent
            self._backdrop = self._canvas.copy_from_bbox(self._figure.bbox)
        self._canvas.restore_region(self._backdrop)
        self._picture.update(scene)
        for artist in self._picture.moving:
            self._figure.draw_artist(artist)
        pixels = np.asarray(self._canvas.buffer_rgba())
        return np.stack([pixels[..., channel] for channel in range(3)], axis=-1)

    def show(self, scene: Scene, seconds: float) -> None:
        """Put the frame in a window, and leave it there for ``seconds``."""
        from matplotlib import pyplot

        if self._image is None:
            window = pyplot.figure(figsize=FIGURE_INCHES)
            ax = window.add_axes((0, 0, 1, 1))
            ax.set_axis_off()
            self._image = ax.imshow(self.frame(scene))
            if window.canvas.required_interactive_framework is None:
                warnings.warn('No window can be opened here; use render_mode="rgb_array".', stacklevel=3)
            else:
                window.show()
        self._image.set_data(self.frame(scene))
        canvas = self._image.figure.canvas
        if canvas.required_interactive_framework is not None:
            canvas.draw_idle()
            canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._image is not None:
            from matplotlib import pyplot

            pyplot.close(self._image.figure)
