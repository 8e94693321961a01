"""Controllers with options that keep tests quick."""

import controllers
from controllers.loading import registry
from controllers.loading.options import option_names

QUICK = {"forecaster": "profile", "horizon": 8}


def takes(name, option):
    return option in option_names(registry.find(name))


def quick(name, env, **options):
    return controllers.make(
        name, env, **{k: v for k, v in QUICK.items() if takes(name, k)} | options
    )


def play(env, controller, seed=0):
    """An episode's actions, as lists, and its metrics."""
    obs, _ = env.reset(seed=seed)
    controller.reset(seed=seed)
    actions, truncated = [], False
    while not truncated:
        action = controller.act(obs)
        assert action.min() >= 0
        actions.append(action.tolist())
        obs, _, _, truncated, info = env.step(action)
    return actions, info["metrics"]
