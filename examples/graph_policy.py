"""A small graph network in plain torch, trained on raw measurements from each user's share of the reward."""

import sys

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from wbba_bench import benchmark


class GraphNet(nn.Module):
    """Each user chooses between the macro and its strongest small cell, after hearing from that cell's other users."""

    def __init__(self, width=32, rounds=3):
        super().__init__()
        self.embed = nn.Linear(4, width)
        self.rounds = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(rounds))
        self.output = nn.Linear(width, 1)

    def forward(self, observation):
        """(networks, users) the logit of leaving the macro."""
        snr, sinr, cells, backhaul = (torch.as_tensor(observation[key]) for key in ("snr", "sinr", "cell", "backhaul"))
        cell = cells[..., 1]
        inputs = torch.stack([snr[..., 0], snr[..., 1], sinr[..., 1], backhaul.gather(-1, cell)], dim=-1)
        users = self.embed(4 * (inputs - torch.tensor([0.5, 0.7, 0.1, 0.6]))).relu()
        index = cell[..., None].expand_as(users)
        empty = torch.zeros(*backhaul.shape, users.shape[-1])
        for layer in self.rounds:
            highest = empty.scatter_reduce(-2, index, users, "amax").gather(-2, index)
            total = empty.scatter_add(-2, index, users).gather(-2, index)
            users = users + layer(torch.cat([users, highest - users, total / 10], dim=-1)).relu()
        return self.output(users)[..., 0]

    @torch.no_grad()
    def predict(self, observation, **_):
        return (self(observation) > 0).long().numpy(), None


torch.manual_seed(0)
policy = GraphNet()
optimizer = torch.optim.Adam(policy.parameters(), lr=0.003)
envs = gym.make_vec("wbba_env:WBBA/Snapshot-v0", num_envs=32, credit=True)
updates = (int(sys.argv[1]) if len(sys.argv) > 1 else 64_000) // envs.num_envs
envs.reset(seed=0)
for remaining in np.linspace(1, 0, updates):
    choice = torch.distributions.Bernoulli(logits=policy(envs.reset()[0]))
    credit = torch.as_tensor(envs.step(choice.sample().long().numpy())[-1]["credit"])
    gain = credit[..., 1] - credit[..., 0]  # Of leaving the macro, with the other users' choices held.
    optimizer.param_groups[0]["lr"] = 0.003 * remaining
    optimizer.zero_grad()
    (-(choice.probs * gain + 0.1 * remaining * choice.entropy()).mean()).backward()
    optimizer.step()

print(benchmark({"graph network": policy, "offloading": "offloading"}, env="snapshot", networks=50))
