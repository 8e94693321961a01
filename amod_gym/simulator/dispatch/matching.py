"""The ``matching`` dispatcher: in each tick, the pairs with the greatest total gain."""

from amod_gym.compiling import compiled, inner, wide
from amod_gym.routing.labels import shortest_route
from amod_gym.simulator.dispatch.assignment import solve
from amod_gym.simulator.dispatch.matcher import Matcher
from amod_gym.simulator.dispatch.pairs import open_round
from amod_gym.simulator.vehicles import queue, ticks
from amod_gym.simulator.vehicles.rebalancing import OpenTasks
from amod_gym.simulator.vehicles.rides import assign
from amod_gym.simulator.vehicles.state import Context


@compiled(nogil=True, _nrt=False, error_model="numpy")
def run_ticks(
    context: Context, matcher: Matcher, pending: OpenTasks, stage: int, end_tick: int
) -> int:
    """As the plain loop, but it stops at ``OPEN`` only if the matcher needs more room."""
    while True:
        if stage == ticks.OPEN:
            open_round(context, matcher, wide(0))
            solve(context, matcher)
            if matcher.round[0].is_full:
                return ticks.OPEN
            _assign_pairs(context, matcher)
        # A literal False would have Numba compile the whole loop once more.
        stage = ticks.run_ticks(context, pending, stage, end_tick, wide(0) != 0)
        if stage != ticks.OPEN:
            return stage


@inner
def _assign_pairs(context: Context, matcher: Matcher) -> None:
    this = matcher.round[0]
    for index in range(this.rows):
        row = matcher.rows[index]
        if row.column < 0:
            continue
        own, request = (row.member, row.column) if this.by_vehicle else (row.column, row.member)
        competitor, start = matcher.competitors[own], context.customers.start[request]
        route = shortest_route(context.roads.labels, competitor.vertex, start)
        queue.leave(context, wide(request))
        assign(context, wide(competitor.number), wide(request), route)
