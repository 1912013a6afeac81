"""What traffic-mlp does differently from the rules. The agent plays, and each rule says what it would have done.

python examples/traffic_decisions.py [EPISODES]
"""

import sys
from itertools import pairwise

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

from wbba_agents import load_agent
from wbba_baselines import ReferencePolicy
from wbba_baselines.styles import style
from wbba_env import network_seed

episodes = int(sys.argv[1]) if sys.argv[1:] else 50
env = gym.make("wbba_env:WBBA/Traffic-v0")
policies = {name: ReferencePolicy(name, env) for name in ("saving", "horizon")}
policies["traffic-mlp"] = load_agent("traffic-mlp")

seen = []
actions = {name: [] for name in policies}
for i in range(episodes):
    observation, _ = env.reset(seed=network_seed("test", i))
    finished = False
    while not finished:
        seen.append(env.unwrapped.offers)
        for name, policy in policies.items():
            actions[name].append(policy.predict(observation)[0])
        observation, _, finished, _, _ = env.step(actions["traffic-mlp"][-1])

offers = np.array(seen)
macro = offers[:, 0]
strongest = offers[:, 1]
offloads = {name: np.array(taken) > 0 for name, taken in actions.items()}
# Each quantity, with the edges of its bins.
panels = {
    "Users still to come, per beam": (macro["remaining"], [0, 2, 5, 10, 20, 40, 60, 80, 100]),
    "Users on the macro, per beam": (macro["load"], [0, 0.5, 1, 1.5, 2, 3, 4, 6, 10]),
    "Users on the strongest small cell": (strongest["load"], [0, 1, 2, 3, 4, 5]),
    "Usual yield of that cell": (strongest["usual_saving"], [0, 0.02, 0.04, 0.07, 0.1, 0.15, 0.25, 0.5]),
}
figure = Figure(figsize=(7.5, 5.5), layout="constrained")
for ax, (title, (values, edges)) in zip(figure.subplots(2, 2, sharey=True).flat, panels.items(), strict=True):
    bins = [chosen for low, high in pairwise(edges) if (chosen := (low <= values) & (values < high)).any()]
    means = [values[chosen].mean() for chosen in bins]
    print(f"{title:34}", *(f"{mean:6.2f}" for mean in means))
    for name, offloaded in offloads.items():
        shares = [100 * offloaded[chosen].mean() for chosen in bins]
        print(f"  {'% offloaded by ' + name:32}", *(f"{share:6.1f}" for share in shares))
        ax.plot(means, shares, label=name, **style(name))
    ax.set_xlabel(title)
    ax.grid(alpha=0.3)
figure.supylabel("Arrivals sent to a small cell (%)", fontsize=10)
figure.axes[0].set_ylim(0, None)
figure.axes[0].invert_xaxis()
figure.axes[0].legend()
figure.savefig("traffic_decisions.png", dpi=110)

for name, taken in actions.items():
    print(
        f"{name}: offloads {offloads[name].mean():.1%} of the arrivals, {np.mean(np.array(taken) == 2):.1%} to their "
        f"second cell; differs from the agent on {np.mean(np.array(taken) != actions['traffic-mlp']):.1%}"
    )
print("Wrote traffic_decisions.png")
