"""A user's extension, with every part of the public protocol."""

import numpy as np
from gymnasium.spaces import Box

from amod_gym import Extension


class Toll(Extension):
    """Each empty drive into region 0 pays. An action may close that region to them."""

    cost_name, feature_names, regional_fields = "toll_cost", ("paid",), ("paid",)

    def __init__(self, price=2.0, closable=False):
        self.price, self.closable = price, closable

    def setup(self, world):
        self.observation_spaces = {"paid": Box(-1e9, 1e9, (world.region_count,))}
        self.action_spaces = {"closed": Box(0, 1, (1,))} if self.closable else {}

    def reset(self, episode):
        self.paid, self.luck = np.zeros(episode.world.region_count), episode.rng.random()

    def before_step(self, episode, action):
        if action.get("closed", 0) > 0.5:
            action["tasks"][:, 0] = 0

    def after_step(self, episode):
        owed = self.price * episode.drives()[:, 0]
        self.paid += owed
        return owed

    def observe(self, episode, observation):
        observation["paid"] = self.paid

    def metrics(self, episode):
        return {"tolls": float(self.paid.sum()), "luck": self.luck}

    def features(self, observation):
        return observation["paid"][:, None] / 10
