"""Moving users, and shadowing that follows them."""

import math

import numpy as np

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, record
from wbba_env.checks import Floats
from wbba_env.model.links.propagation import mean_losses
from wbba_env.model.links.streams import Stream, in_unit_disc, normals, uniform

# A user's next waypoint, in metres, and its speed.
WALKER = record(x=np.float64, y=np.float64, speed_mps=np.float64)


@kernel
def _draw_waypoint(stream: Stream, walker: Record, radius_m: float) -> None:
    x, y = in_unit_disc(stream)
    walker.x = radius_m * x
    walker.y = radius_m * y


@allocating_kernel
def draw_walkers(stream: Stream, count: int, radius_m: float, slowest_mps: float, fastest_mps: float) -> Records:
    walkers = np.empty(count, WALKER)
    for k in range(count):
        _draw_waypoint(stream, walkers[k], radius_m)
        walkers[k].speed_mps = slowest_mps + uniform(stream) * (fastest_mps - slowest_mps)
    return walkers


@allocating_kernel
def walk(stream: Stream, user_xy: Floats, walkers: Records, radius_m: float, period_s: float) -> Floats:
    """Positions one period on. A user who reaches its waypoint heads on to a new one."""
    moved = np.empty(user_xy.shape)
    for k in range(len(moved)):
        walker = walkers[k]
        x = user_xy[k, 0]
        y = user_xy[k, 1]
        left = walker.speed_mps * period_s
        while left > 0:
            dx = walker.x - x
            dy = walker.y - y
            distance = math.sqrt(dx * dx + dy * dy)
            part = min(left / distance, 1.0)
            x += part * dx
            y += part * dy
            left -= distance
            if left >= 0:
                _draw_waypoint(stream, walker, radius_m)
        moved[k, 0] = x
        moved[k, 1] = y
    return moved


@kernel
def _renewal(distance_m: float, decorrelation_m: float, spread_db: float) -> tuple[float, float]:
    """The part of a link's shadowing that is kept after a move, and the spread of what is drawn afresh."""
    kept = math.exp(-distance_m / decorrelation_m)
    return kept, spread_db * math.sqrt(1 - kept * kept)


@allocating_kernel
def follow(
    stream: Stream,
    radios: Records,
    cell_xy: Floats,
    user_xy: Floats,
    new_xy: Floats,
    loss_db: Floats,
    shadowing_db: Floats,
) -> Floats:
    """Move users to ``new_xy``, and return how far each went. ``user_xy``, ``loss_db`` and ``shadowing_db`` change.

    Shadowing takes a Gauss-Markov step with correlation exp(-distance / decorrelation), which keeps
    its spread. A user who stands still keeps exactly the same losses.
    """
    radio = radios[0]
    mean_db = mean_losses(radios, cell_xy, new_xy)
    noise = normals(stream, mean_db.size).reshape(mean_db.shape)
    distances = np.empty(len(new_xy))
    for k in range(len(new_xy)):
        distances[k] = math.sqrt((new_xy[k, 0] - user_xy[k, 0]) ** 2 + (new_xy[k, 1] - user_xy[k, 1]) ** 2)
        if distances[k] == 0:
            continue
        user_xy[k, 0] = new_xy[k, 0]
        user_xy[k, 1] = new_xy[k, 1]
        kept, fresh = _renewal(distances[k], radio.macro_decorrelation_m, radio.macro_shadowing_db)
        shadowing_db[k, 0] = kept * shadowing_db[k, 0] + fresh * noise[k, 0]
        kept, fresh = _renewal(distances[k], radio.access_decorrelation_m, radio.access_shadowing_db)
        for j in range(1, mean_db.shape[1]):
            shadowing_db[k, j] = kept * shadowing_db[k, j] + fresh * noise[k, j]
        for j in range(mean_db.shape[1]):
            loss_db[k, j] = mean_db[k, j] + shadowing_db[k, j]
    return distances
