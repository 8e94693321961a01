"""Charts as Plotly figures."""

from collections.abc import Sequence
from datetime import datetime
from html import escape
from typing import Any

from amod_gym.rendering.colours import COLOUR_SCALE
from benchmarks.report.chart import HEAT_SCALE, HEAT_TICKS, Chart, Panel, Series

_DASHES = ("solid", "dash", "dot", "dashdot")
_MARKERS = ("circle", "square", "diamond", "triangle-up", "triangle-down")
_GAP = 0.05
_FONT = {"family": "system-ui, sans-serif", "size": 12, "color": "#222"}


def plotly_figure(chart: Chart, panels: Sequence[Panel]) -> dict[str, Any]:
    """``panels`` stacked on one x axis."""
    if panels[0].series and panels[0].series[0].discs is not None:
        return _map(panels[0], 560 if chart.stacked else 320 if panels[0].is_long_map else 360)
    axis = {"automargin": True, "gridcolor": "#e8e8e8", "zeroline": False}
    x_axis = axis | {
        "title": {"text": chart.x_title, "standoff": 8},
        "anchor": "free",
        "position": 0,
    }
    if chart.time_format:
        x_axis |= {"type": "date", "tickformat": chart.time_format, "tickangle": 0}
        x_axis |= {"hoverformat": chart.time_format}
    layout: dict[str, Any] = {
        "height": (200 + 160 * len(panels)) if chart.stacked else 270,
        "margin": {"l": 60, "r": 16, "t": 10, "b": 50},
        "font": _FONT,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "showlegend": all(series.kind != "bars" and not series.band for series in panels[0].series),
        "hovermode": "x" if chart.time_format else "closest",
        "hoverlabel": {"namelength": -1},
        "xaxis": x_axis,
    }
    layout["legend"]["traceorder"] = "normal"
    if panels[0].series and panels[0].series[0].heat is not None:
        return _heat(panels[0].series[0], layout)
    data: list[dict[str, Any]] = []
    share = (1 + _GAP) / len(panels)
    for row, panel in enumerate(panels):
        suffix = str(row + 1) if row else ""
        layout[f"yaxis{suffix}"] = axis | {
            "title": {"text": panel.y_title, "standoff": 8},
            "domain": [max(1 - (row + 1) * share + _GAP, 0), 1 - row * share],
            "hoverformat": ",.4~r",
            "tickformat": ",~r",
            **({"type": "log", "dtick": _log_step(panel)} if panel.log_y else {}),
            "rangemode": "tozero",
            **({"range": panel.y_range} if panel.y_range else {}),
        }
        for series in panel.series:
            trace = _trace(series) | {"yaxis": f"y{suffix}", "showlegend": row == 0}
            data += _band(series, trace)
            data += [_runs(series, trace), trace] if series.runs else [trace]
    return {"data": data, "layout": layout}


def _map(panel: Panel, height_px: int) -> dict[str, Any]:
    (series,) = panel.series
    discs, hidden = series.discs, {"visible": False}
    assert discs is not None
    steps = len(COLOUR_SCALE) - 1
    low, high = discs.limits()
    bar: dict[str, Any] = {"title": {"text": panel.y_title, "side": "right"}, "thickness": 10}
    if discs.logarithmic:
        bar |= {"tickvals": list(discs.ticks()), "ticktext": list(discs.ticks().values())}
    marker = {
        "size": discs.diameters(height_px / (8 if panel.is_long_map else 14)),
        "color": [round(discs.shade(v), 2) if discs.fine else discs.shade(v) for v in discs.values],
        "cmin": low,
        "cmax": high,
        "colorscale": [[index / steps, colour] for index, colour in enumerate(COLOUR_SCALE)],
        "colorbar": bar,
        "line": {"width": 0 if discs.fine else 0.5, "color": "#555"},
        "opacity": 0.9,
    }
    labels = [escape(label, quote=False) for label in series.labels or ()]
    trace = {"type": "scatter", "mode": "markers", "x": series.x, "y": series.y, "marker": marker}
    layout = {
        "height": height_px,
        "margin": {"l": 4, "r": 4, "t": 4, "b": 4},
        "font": _FONT,
        "xaxis": hidden,
        "yaxis": hidden | {"scaleanchor": "x"},
    }
    data: list[dict[str, Any]] = [trace | {"hovertext": labels, "hoverinfo": "text"}]
    if discs.fine:
        # Thousands of labels, as text, would be most of the page.
        figures = [
            [round(v), round(n, 1)] for v, n in zip(discs.values, discs.amounts, strict=True)
        ]
        hover = "%{customdata[0]:,} s, %{customdata[1]:,} requests<extra></extra>"
        data = [trace | {"customdata": figures, "hovertemplate": hover}]
    if series.streets is not None:
        (x, y), line = series.streets, {"width": 0.6, "color": "#999"}
        data.insert(0, {"mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip"})
        layout["showlegend"] = False
    return {"data": data, "layout": layout}


def _heat(series: Series, layout: dict[str, Any]) -> dict[str, Any]:
    heat = series.heat
    assert heat is not None
    rows = zip(heat.charging, heat.queuing, strict=True)
    bar = {"thickness": 10, "tickvals": list(HEAT_TICKS), "ticktext": list(HEAT_TICKS.values())}
    trace = {
        "type": "heatmap",
        "x": _trace(series)["x"],
        "y": [escape(name, quote=False) for name in heat.names],
        "z": heat.loads(),
        "zmin": 0,
        "zmax": 2,
        "ygap": 1,
        "colorscale": HEAT_SCALE,
        "colorbar": bar,
        "customdata": [[f"{a:g} + {b:g}" for a, b in zip(*row, strict=True)] for row in rows],
        "hovertemplate": "%{y}<br>%{x}: %{customdata} (charging + queuing)<extra></extra>",
    }
    y_axis = {"type": "category", "autorange": "reversed", "automargin": True, "dtick": 1}
    own = {"height": max(70 + 15 * len(heat.names), 170), "hovermode": "closest", "yaxis": y_axis}
    return {"data": [trace], "layout": layout | own | {"showlegend": False}}


def _band(series: Series, line: dict[str, Any]) -> list[dict[str, Any]]:
    if series.band is None:
        return []
    edge = line | {"mode": "lines", "line": {"width": 0}, "showlegend": False}
    fill = {"fill": "tonexty", "fillcolor": f"{series.colour}33"}
    low, high = series.band
    return [
        edge | {"y": low, "name": "lowest tenth"},
        edge | fill | {"y": high, "name": "top tenth"},
    ]


def _log_step(panel: Panel) -> int | str:
    """Ticks at 1, 2 and 5 for a narrow range, and at powers of ten for a wide one."""
    values = panel.heights()
    return 1 if max(values) > 300 * min(values) else "D2"


def _runs(series: Series, means: dict[str, Any]) -> dict[str, Any]:
    x, y = zip(*series.runs, strict=True)
    shared = {key: means[key] for key in ("type", "name", "legendgroup", "yaxis")}
    marker = means["marker"] | {"size": 7, "opacity": 0.45}
    return shared | {"x": x, "y": y, "mode": "markers", "marker": marker, "showlegend": False}


def _trace(series: Series) -> dict[str, Any]:
    # Plotly reads tags in its text, and decodes these three entities.
    name = escape(series.name, quote=False)
    trace: dict[str, Any] = {
        "type": "bar" if series.kind == "bars" else "scatter",
        "name": name,
        "legendgroup": name,
        "x": [x.isoformat() if isinstance(x, datetime) else x for x in series.x],
        "y": series.y,
        "marker": {"color": series.colour},
    }
    if series.labels is not None:
        labels = [escape(label, quote=False) for label in series.labels]
        trace |= {"hovertext": labels, "hoverinfo": "y+text"}
    for key, margin in (("error_x", series.x_margin), ("error_y", series.y_margin)):
        if margin is not None:
            trace[key] = {"array": margin, "color": series.colour, "thickness": 1}
    if series.kind == "area":
        trace |= {"stackgroup": "fleet", "fillcolor": series.colour, "mode": "lines"}
        trace["line"] = {"width": 0, "color": series.colour}
    elif series.kind == "line":
        dash = _DASHES[series.variant % len(_DASHES)]
        trace["mode"] = "lines" if len(series.y) > 1 else "markers"
        trace["line"] = {"color": series.colour, "width": 1.6, "dash": dash}
    elif series.kind != "bars":
        trace["mode"] = "markers" if series.kind == "points" else "lines+markers"
        trace["marker"] |= {"size": 11, "symbol": _MARKERS[series.variant % len(_MARKERS)]}
    return trace
