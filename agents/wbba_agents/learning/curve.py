"""The learning curve."""

from pathlib import Path

from matplotlib.figure import Figure

from wbba_agents.learning.config import TrainConfig
from wbba_baselines.styles import AGENT_COLOUR, save_figure, style
from wbba_env.problems.core.problem import Problem


def draw_learning_curve(
    history: list[dict[str, float]], references: dict[str, float], config: TrainConfig, problem: Problem, path: Path
) -> None:
    """Validation results against steps, with a line for each reference policy."""
    objective = problem.objective
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax = figure.subplots()
    millions = [row["steps"] / 1e6 for row in history]
    values = [objective.scale * row[f"validation/{objective.key}"] for row in history]
    label = f"{config.algo.upper()} agent"
    ax.plot(millions, values, color=AGENT_COLOUR, marker="o", markersize=3, label=label, zorder=3)
    lines = {name: objective.scale * value for name, value in references.items()}
    for name in sorted(lines, key=lines.__getitem__, reverse=True):
        look = style(name)
        ax.axhline(lines[name], label=name, linewidth=1.3, color=look["color"], linestyle=look["linestyle"])
    # An untrained agent is far worse than every line; showing it would flatten the rest.
    shown = [*lines.values(), min(values) if problem.minimise else max(values)]
    margin = 0.06 * (max(shown) - min(shown)) or 1.0
    ax.set(xlabel="Training steps (millions)", ylabel=f"{objective.heading} ({problem.unit})")
    ax.set_ylim(min(shown) - margin, max(shown) + margin)
    ax.set_title(f"{config.env}: mean of {config.validation_networks} validation {problem.episode_word}")
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, path)
