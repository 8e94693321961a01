"""The fleet as a map: discs for idle vehicles and queues, and arrows for empty drives."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import NDArray

from amod_gym.arrays import Floats
from amod_gym.rendering.colours import ACTIVITY_COLOURS
from amod_gym.rendering.gauges import gauges
from amod_gym.rendering.snapshot import Snapshot

IDLE, WAITING, EMPTY = "#56B4E9", "#D55E00", "#555555"
_SIZE_PX, _DPI = 480, 80
_MARGIN, _ARROWHEAD, _GAUGE = 0.12, 0.035, 0.11
# In square points: the discs of the whole fleet cover this much together.
_FLEET_AREA, _LARGEST_AREA = 14_000, 6_000


def draw_map(axes: Axes, positions: Floats, snapshot: Snapshot, fleet_size: int) -> None:
    """Draw on ``axes``, with areas in proportion to counts."""
    x, y = positions.T
    unit_area = _FLEET_AREA / max(fleet_size, 100)
    for counts, colour in ((snapshot.idle, IDLE), (snapshot.waiting, WAITING)):
        areas = np.minimum(counts * unit_area, _LARGEST_AREA)
        axes.scatter(x, y, areas, colour, alpha=0.75, linewidths=0, zorder=2)
    axes.scatter(x, y, 3, EMPTY, linewidths=0, zorder=3)

    origin, destination = np.nonzero(snapshot.drives)
    point = x + 1j * y
    tail, tip = point[origin], point[destination]
    back = _ARROWHEAD * np.exp(1j * np.angle(tail - tip))
    path = np.stack([tail, tip, tip + back * np.exp(0.4j), tip, tip + back * np.exp(-0.4j)], 1)
    widths = np.clip(0.35 * np.sqrt(snapshot.drives[origin, destination]), 0.4, 3)
    arrows = list(np.stack([path.real, path.imag], axis=2))
    axes.add_collection(LineCollection(arrows, linewidths=widths, colors=EMPTY, alpha=0.55))
    if snapshot.stations is not None:
        for (left, bottom, right, top), colour in gauges(positions, snapshot.stations, _GAUGE):
            box = Rectangle((left, bottom), right - left, top - bottom, color=colour, linewidth=0)
            axes.add_patch(box).set(zorder=4, clip_on=False)
    axes.set_xlim(x.min() - _MARGIN, x.max() + _MARGIN)
    axes.set_ylim(y.min() - _MARGIN, y.max() + _MARGIN)
    axes.set_aspect("equal")
    axes.set_axis_off()


def draw_key(figure: Figure, height: float) -> None:
    """Say what the colours mean, at this share of the figure's height."""
    for x, label, colour in (
        (0.18, "● idle vehicles", "#1F86C0"),
        (0.5, "● waiting customers", WAITING),
        (0.82, "→ empty drives", EMPTY),
    ):
        figure.text(x, height, label, color=colour, ha="center", size=11)


def pixels(figure: Figure) -> NDArray[np.uint8]:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def frame(positions: Floats, snapshot: Snapshot, fleet_size: int) -> NDArray[np.uint8]:
    """A (480, 480, 3) RGB picture."""
    figure = Figure((_SIZE_PX / _DPI, _SIZE_PX / _DPI), _DPI, facecolor="white")
    area = (0, 0.06, 1, 0.87)
    if snapshot.stations is not None:
        area = (0, 0.1, 1, 0.76)
        figure.text(0.97, 0.91, snapshot.energy(), size=11, ha="right", color="black")
        for x, name in ((0.34, "charging"), (0.66, "queuing")):
            figure.text(x, 0.06, f"■ {name}", color=ACTIVITY_COLOURS[name], ha="center", size=11)
    draw_map(figure.add_axes(area), positions, snapshot, fleet_size)
    figure.text(0.03, 0.95, snapshot.time, size=13, weight="bold", color="black")
    figure.text(0.97, 0.95, snapshot.totals(), size=11, ha="right", color="black")
    draw_key(figure, 0.02)
    return pixels(figure)
