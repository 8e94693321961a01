"""A figure described once, for both Plotly and Matplotlib to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

# Times are counted from this midnight, so that the day of the month is the day of the episode.
FIRST_MIDNIGHT = datetime(2001, 1, 1)

Kind = Literal["line", "points", "joined points", "bars", "area"]


@dataclass(frozen=True)
class Series:
    """``variant`` picks the dashes and marker, which tell series of one colour apart."""

    name: str
    colour: str
    kind: Kind
    x: Sequence[float] | Sequence[datetime]
    y: Sequence[float]
    variant: int = 0
    x_margin: Sequence[float] | None = None
    y_margin: Sequence[float] | None = None
    labels: Sequence[str] | None = None


@dataclass(frozen=True)
class Panel:
    y_title: str
    series: Sequence[Series]
    title: str = ""
    note: str = ""
    log_y: bool = False


@dataclass(frozen=True)
class Chart:
    """Panels with titles stand side by side. Those without are stacked on one x axis.

    ``name`` is the stem of the chart's files, and ``time_format`` is set if x holds times.
    """

    name: str
    title: str
    caption: str
    x_title: str
    panels: Sequence[Panel]
    time_format: str | None = None

    @property
    def stacked(self) -> bool:
        return not self.panels[0].title
