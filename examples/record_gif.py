"""Record the shipped agent among moving users, as in the manual."""

import gymnasium as gym
from PIL import Image

from wbba_agents import load_agent

env = gym.make("WBBA/HetNet-v0", speed_mps=5, handover_loss=0.2, periods=30, render_mode="rgb_array")
agent, frames, truncated = load_agent("hetnet-ppo"), [], False
observation, _ = env.reset(seed=38)
while not truncated:
    observation, _, _, truncated, _ = env.step(agent.predict(observation)[0])
    frames.append(Image.fromarray(env.render()))
palette = frames[-1].quantize(96, Image.Quantize.MAXCOVERAGE, kmeans=1)
first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
first.save("hetnet.gif", save_all=True, append_images=rest, duration=200, loop=0, optimize=True)
print("Wrote hetnet.gif")
