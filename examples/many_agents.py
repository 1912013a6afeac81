"""One agent a user through PettingZoo, all running the shipped policy. Needs the extra ``pettingzoo``."""

from wbba_agents import load_agent
from wbba_env.parallel import parallel_env

env, policy = (parallel_env(speed_mps=14, handover_loss=0.2, reward="marginal", periods=20), load_agent("hetnet-ppo"))
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {user: policy.predict(observations[user])[0] for user in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    print(f"sum log-rate {infos['user_0']['sum_log_rate']:.2f}, handovers {infos['user_0']['handovers']}")
