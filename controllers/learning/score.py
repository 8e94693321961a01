"""The figure by which training judges an agent, under each objective."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from amod_gym import AMoDEnv


class Score(NamedTuple):
    """``metric`` is its key in an episode's metrics, and in a point of the learning curve."""

    metric: str
    sign: int
    text: str

    def loss(self, figures: Mapping[str, Any]) -> Any:
        """Lower is better."""
        return self.sign * figures[self.metric]

    def describe(self, figures: Mapping[str, Any]) -> str:
        return self.text.format(figures[self.metric])


COST = Score("cost_per_request_s", 1, "cost {:.2f} s a request")
PROFIT = Score("profit", -1, "profit {:,.2f}")


def score_of(env: AMoDEnv) -> Score:
    return PROFIT if env.settings.objective == "profit" else COST


def score_in(point: Mapping[str, Any]) -> Score:
    return PROFIT if PROFIT.metric in point else COST
