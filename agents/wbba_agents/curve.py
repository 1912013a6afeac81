"""The learning curve."""

from pathlib import Path

from matplotlib.figure import Figure

from wbba_agents.config import TrainConfig
from wbba_baselines.styles import save_figure, style


def draw_learning_curve(
    history: list[dict[str, float]], references: dict[str, float], config: TrainConfig, path: Path
) -> None:
    """Validation results against steps, with a line for each reference policy."""
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    ax, values = figure.subplots(), [row["validation/sum_log_rate"] for row in history]
    label = f"{config.algo.upper()} agent"
    ax.plot(
        [row["steps"] / 1e6 for row in history],
        values,
        color="#332288",
        marker="o",
        markersize=3,
        label=label,
        zorder=3,
    )
    for name, value in sorted(references.items(), key=lambda item: -item[1]):
        look = style(name)
        ax.axhline(value, label=name, linewidth=1.3, color=look["color"], linestyle=look["linestyle"])
    # An untrained agent is far below every line; showing it would flatten the rest.
    low, high = min(*references.values(), max(values)), max(*references.values(), *values)
    margin = 0.06 * (high - low) or 1.0
    ax.set(xlabel="Training steps (millions)", ylabel="Mean sum log-rate (nats)", ylim=(low - margin, high + margin))
    ax.set_title(f"{config.env}: {config.validation_networks} validation networks")
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, path)
