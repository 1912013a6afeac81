"""Moving users, and shadowing that follows them."""

import math

import numpy as np

from wbba_env.checks import Floats
from wbba_env.compiler import Records, allocating_kernel
from wbba_env.model.propagation import mean_losses
from wbba_env.model.streams import Stream, in_unit_disc, normals, uniform


@allocating_kernel
def draw_walkers(stream: Stream, count: int, radius_m: float, speeds_mps: tuple[float, float]) -> Floats:
    """A row for each user: its first waypoint's x and y, and its speed."""
    walkers = np.empty((count, 3))
    for k in range(count):
        x, y = in_unit_disc(stream)
        walkers[k, 0], walkers[k, 1] = radius_m * x, radius_m * y
        walkers[k, 2] = speeds_mps[0] + uniform(stream) * (speeds_mps[1] - speeds_mps[0])
    return walkers


@allocating_kernel
def walk(stream: Stream, user_xy: Floats, walkers: Floats, radius_m: float, period_s: float) -> Floats:
    """Positions one period on. A user who reaches its waypoint heads on to a new one."""
    moved = user_xy.copy()
    for k in range(len(moved)):
        left = walkers[k, 2] * period_s
        while left > 0:
            dx, dy = walkers[k, 0] - moved[k, 0], walkers[k, 1] - moved[k, 1]
            distance = math.sqrt(dx * dx + dy * dy)
            part = min(left / distance, 1.0)
            moved[k, 0] += part * dx
            moved[k, 1] += part * dy
            left -= distance
            if left >= 0:
                x, y = in_unit_disc(stream)
                walkers[k, 0], walkers[k, 1] = radius_m * x, radius_m * y
    return moved


@allocating_kernel
def follow(
    stream: Stream, radios: Records, cell_xy: Floats, path: tuple[Floats, Floats], loss_db: Floats, shadowing_db: Floats
) -> tuple[Floats, Floats]:
    """The losses after users go from ``path[0]`` to ``path[1]``, and how far each went.

    ``shadowing_db`` takes a Gauss-Markov step with correlation exp(-distance / decorrelation), which keeps
    its spread. A user who stands still keeps exactly the same losses.
    """
    radio, (before, after) = radios[0], path
    new_db, distances = mean_losses(radios, cell_xy, after), np.empty(len(after))
    noise = normals(stream, new_db.size).reshape(new_db.shape)
    for k in range(len(after)):
        distances[k] = math.sqrt((after[k, 0] - before[k, 0]) ** 2 + (after[k, 1] - before[k, 1]) ** 2)
        kept = math.exp(-distances[k] / radio.macro_decorrelation_m)
        fresh = radio.macro_shadowing_db * math.sqrt(1 - kept * kept)
        for j in range(new_db.shape[1]):
            if j == 1:
                kept = math.exp(-distances[k] / radio.access_decorrelation_m)
                fresh = radio.access_shadowing_db * math.sqrt(1 - kept * kept)
            shadowing_db[k, j] = kept * shadowing_db[k, j] + fresh * noise[k, j]
            new_db[k, j] = new_db[k, j] + shadowing_db[k, j] if distances[k] else loss_db[k, j]
    return new_db, distances
