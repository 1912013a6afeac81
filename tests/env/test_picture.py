"""What the picture shows, and that its labels hide no user."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from wbba_baselines import solve
from wbba_env import Network
from wbba_env.rendering.scene import FIGURE_INCHES, Scene
from wbba_env.rendering.viewer import Viewer

PLAIN = Network.random(20, 3, 0)
VARIANTS = {
    "wired small cell": PLAIN.with_cells(wired=[True, False, False]),
    "sleeping small cell": PLAIN.with_cells(power_dbm=[33, -np.inf, 33]),
    "towards a neighbour": Network.random(20, 3, 0, config={"neighbour_load": 1}),
}


def drawn(network):
    return network.plot(solve(network, "greedy"), ax=Figure(figsize=FIGURE_INCHES, dpi=72).subplots())


def legend(network):
    return {text.get_text() for text in drawn(network).get_legend().get_texts()}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_deployment_is_drawn_and_named_only_when_present(name):
    assert legend(VARIANTS[name]) - legend(PLAIN) == {name}
    viewer = Viewer()
    before = viewer.frame(Scene(PLAIN, None))
    after = viewer.frame(Scene(VARIANTS[name], None))
    assert (before[:500] != after[:500]).any()
    assert np.array_equal(after, Viewer().frame(Scene(VARIANTS[name], None)))


@pytest.mark.parametrize("seed", range(5))
def test_no_label_lies_over_a_user(seed):
    network = Network.random(100, 10, seed)
    ax = drawn(network)
    ax.apply_aspect()
    users = ax.transData.transform(network.user_positions_m)
    labels = ax.collections[-1]
    assert len(labels.get_paths()) == 10
    for label, cell in zip(labels.get_paths(), ax.transData.transform(labels.get_offsets()), strict=True):
        distances = np.linalg.norm((label.vertices + cell)[:, None] - users, axis=2)
        is_text = np.abs(label.vertices).max(axis=1) > 6  # A line to the cell starts nearer, and may pass a user.
        assert distances[is_text].min() > 2
