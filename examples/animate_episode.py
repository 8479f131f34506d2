"""Record one episode of the shipped policy as episode.gif."""

import gymnasium
from PIL import Image

from apenv_baselines.ppo import NumpyPolicy

env = gymnasium.make(
    "apenv/APPlanning-v0", scenario="suburban", split="test", render_mode="rgb_array"
)
policy = NumpyPolicy()
observation, info = env.reset(seed=0)
frames, terminated, truncated = [], False, False
while not (terminated or truncated):
    frames.append(Image.fromarray(env.render()).resize((480, 480)).quantize(48))
    action = policy(observation, info["action_mask"])
    observation, _, terminated, truncated, info = env.step(action)

durations = [300] * (len(frames) - 1) + [2500]
frames[0].save("episode.gif", save_all=True, append_images=frames[1:], duration=durations, loop=0)
print(f"wrote episode.gif: {len(frames)} frames, final cost {info['cost']:.3f}")
