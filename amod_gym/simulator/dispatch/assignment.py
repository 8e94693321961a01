"""The matching of greatest total gain, by shortest augmenting paths, as in the Hungarian method.

A row's unlisted pairs stand in the search as one step, whose gain is their bound. Taking that step
lists more. So the optimum is that of all pairs, though few are ever looked at.
"""

from amod_gym.compiling import inner, wide
from amod_gym.simulator.dispatch import heap
from amod_gym.simulator.dispatch.matcher import ROW_BITS, Matcher
from amod_gym.simulator.dispatch.pairs import list_more
from amod_gym.simulator.vehicles.state import Context

# A step in the heap is a distance, above a row, above one of these.
_VISIT, _LIST = 0, 1
_ROW_MASK = (1 << ROW_BITS) - 1
# Of equal ends, the lowest column is taken, or else the highest member is left out.
_LEFT_OUT = 1 << 40


@inner
def solve(context: Context, matcher: Matcher) -> None:
    """Give each row its ``column``, or -1. They are of no use if the round ``is_full``."""
    this = matcher.round[0]
    for root in range(this.rows):
        _search(context, matcher, root)
        if this.is_full:
            return
        _augment(matcher)


@inner
def _search(context: Context, matcher: Matcher, root: int) -> None:
    """Dijkstra's algorithm on reduced costs, to a free column or to a row that goes without."""
    this, frontier = matcher.round[0], matcher.frontier
    this.search += 1
    this.steps, this.visited, this.distance, this.tie = 0, -1, matcher.rows[root].profit + 1, 0
    _reach(matcher, root, 0, -1)
    while this.steps and frontier[0] >> (ROW_BITS + 1) <= this.distance and not this.is_full:
        step, this.steps = frontier[0], heap.pop(frontier, this.steps)
        index, listed = step >> 1 & _ROW_MASK, -1
        row = matcher.rows[index]
        if step & 1 == _LIST:
            listed = wide(row.pairs)
            list_more(context, matcher, index)
        elif step >> (ROW_BITS + 1) == row.distance:
            row.next, this.visited = this.visited, index
            _end_at(matcher, index, -1, row.distance + row.profit, _LEFT_OUT - row.member)
        else:
            continue
        _follow_pairs(matcher, index, listed)
        if row.bound > 0:
            _add_step(matcher, row.distance + row.profit - row.bound, index, _LIST)


@inner
def _follow_pairs(matcher: Matcher, index: int, end: int) -> None:
    """Those at the head of a row's list, before the pair ``end``."""
    this, row = matcher.round[0], matcher.rows[index]
    at = wide(row.pairs)
    while at != end:
        pair = matcher.pairs[at]
        column, distance = matcher.columns[pair.column], row.distance + row.profit - pair.gain
        if column.round != this.number:
            _end_at(matcher, index, pair.column, distance, pair.column)
        else:
            _reach(matcher, column.row, distance + column.price, index)
        at = wide(pair.next)


@inner
def _reach(matcher: Matcher, index: int, distance: int, came_from: int) -> None:
    """A row, whose column the row ``came_from`` would take."""
    this, row = matcher.round[0], matcher.rows[index]
    if distance <= this.distance and (row.search != this.search or distance < row.distance):
        row.search, row.distance, row.came_from = this.search, distance, came_from
        _add_step(matcher, distance, index, _VISIT)


@inner
def _add_step(matcher: Matcher, distance: int, index: int, kind: int) -> None:
    this = matcher.round[0]
    if this.steps == len(matcher.frontier):
        this.is_full = True
    elif distance <= this.distance:
        step = (distance << ROW_BITS | wide(index)) << 1 | kind
        this.steps = heap.push(matcher.frontier, this.steps, step)


@inner
def _end_at(matcher: Matcher, index: int, column: int, distance: int, tie: int) -> None:
    this = matcher.round[0]
    if distance < this.distance or (distance == this.distance and tie < this.tie):
        this.distance, this.tie, this.last_row, this.last_column = distance, tie, index, column


@inner
def _augment(matcher: Matcher) -> None:
    """Move the dual variables, and pass the columns on along the path."""
    this = matcher.round[0]
    index = this.visited
    while index >= 0:
        row = matcher.rows[index]
        row.profit -= this.distance - row.distance
        if row.column >= 0:
            matcher.columns[row.column].price += this.distance - row.distance
        index = wide(row.next)
    index, taken = this.last_row, this.last_column
    if taken >= 0:
        matcher.columns[taken].round, matcher.columns[taken].price = this.number, 0
    while index >= 0:
        row = matcher.rows[index]
        if taken >= 0:
            matcher.columns[taken].row = index
        row.column, taken, index = taken, wide(row.column), wide(row.came_from)
