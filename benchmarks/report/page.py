"""A study as one page."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from amod_gym import InputError, clock
from amod_gym.arrays import Ints
from amod_gym.rendering.colours import ACTIVITY_COLOURS, WAITING_COLOUR
from benchmarks.report.charts import Charts, label
from benchmarks.report.html import write_page
from benchmarks.report.replay import Replay
from benchmarks.report.streets import street_map
from benchmarks.results.fleets import Fleet, swept
from benchmarks.results.ranking import ranking_of
from benchmarks.results.run import Run
from benchmarks.results.summary import cells, summarise, unserved_notes
from benchmarks.results.verdict import sentences


def write_report(
    runs: Sequence[Run],
    path: str | os.PathLike[str],
    *,
    baseline: str | None = None,
    failures: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Write the table, the charts and the map replay of ``runs``, which need their traces."""
    if not runs:
        raise InputError("There is no finished run to report.")
    summary, charts = summarise(runs, baseline), Charts(runs)
    header, rows = cells(summary)
    write_page(
        path,
        "study.html",
        title=f"{runs[0]['settings'].get('scenario', 'A study')}: controllers compared",
        description=_description(runs),
        verdicts=sentences(runs, failures),
        ranking=summary[0].objective,
        unserved=unserved_notes(summary),
        header=header,
        rows=rows,
        summary=summary,
        baseline=baseline,
        failures=failures,
        sweep=charts.of_sweep(),
        street_map=street_map(runs),
        fleets=[
            (one.fleet_size, charts.of_fleet(*one), _replay(runs, one), _street_replay(runs, one))
            for one in charts.fleets
        ],
        fleet_names=[fleet.name(swept(charts.fleets)) for fleet in charts.fleets],
        colours=ACTIVITY_COLOURS,
    )


def _description(runs: Sequence[Run]) -> str:
    trace = runs[0]["trace"]
    days = sorted({run["settings"]["day"] for run in runs} - {None})
    seeds = sorted({run["seed"] for run in runs})
    hour, minute = divmod(int(trace["start_s"]) // 60, 60)
    return (
        f"{'Trips of ' + ', '.join(days) + ' played back' if days else 'Generated demand'}, "
        f"{trace['duration_s'] / clock.HOUR_S:.4g} h from {hour:02}:{minute:02}, "
        f"{len(trace['regions']):,} regions, "
        + (f"seed {seeds[0]}." if len(seeds) == 1 else f"{len(seeds)} seeds.")
    )


def _replayed(runs: Sequence[Run], fleet: Fleet, key: str) -> list[Run]:
    """The runs with these frames on one day and seed: the one that most controllers have."""
    cases: dict[tuple[str | None, int], list[Run]] = {}
    for run in runs:
        if Fleet.of(run["settings"]) == fleet and key in run["trace"]:
            cases.setdefault((run["settings"]["day"], run["seed"]), []).append(run)
    return max(cases.values(), key=len, default=[])


def _choice(shown: Sequence[Run]) -> dict[str, Any]:
    return {
        "case": f"{shown[0]['settings']['day'] or 'A generated day'}, seed {shown[0]['seed']}",
        "best": min(range(len(shown)), key=lambda index: _rank(shown[index], index)),
    }


def _street_replay(runs: Sequence[Run], fleet: Fleet) -> dict[str, Any] | None:
    """The frames stay packed, and the browser unpacks them."""
    if street_map(runs) is None or not (shown := _replayed(runs, fleet, "street_replay")):
        return None
    trace = shown[0]["trace"]
    clip = trace["street_replay"]
    vehicles, frames = clip["activity"]["shape"]
    return _choice(shown) | {
        "start_s": trace["start_s"] + clip["start_s"],
        "frame_s": clip["frame_s"],
        "frames": frames,
        "vehicles": vehicles,
        "is_part": frames * clip["frame_s"] < trace["duration_s"],
        "activities": [
            {"name": name, "colour": ACTIVITY_COLOURS.get(name, "#777777")}
            for name in clip["activities"]
        ],
        "waiting_colour": WAITING_COLOUR,
        "runs": [run["trace"]["street_replay"] | {"name": label(run)} for run in shown],
    }


def _replay(runs: Sequence[Run], fleet: Fleet) -> dict[str, Any] | None:
    if not (shown := _replayed(runs, fleet, "replay")):
        return None
    replays, trace = [Replay.of(run["trace"]) for run in shown], shown[0]["trace"]
    return _choice(shown) | {
        "positions_known": bool(trace["replay"].get("positions_known")),
        "regions": trace["regions"],
        "colours": ACTIVITY_COLOURS,
        "times": replays[0].times,
        "positions": replays[0].positions.tolist(),
        "runs": [
            {
                "name": label(run),
                "idle": replay.idle.tolist(),
                "waiting": replay.waiting.tolist(),
                "flows": [replay.flows_in(frame).tolist() for frame in range(len(replay.times))],
                "stations": None if replay.stations is None else _stations(replay.stations),
            }
            for run, replay in zip(shown, replays, strict=True)
        ],
    }


def _stations(use: Ints) -> dict[str, Any]:
    regions = use[0, 0].nonzero()[0]
    return {"regions": regions.tolist(), "use": use[..., regions].transpose(0, 2, 1).tolist()}


def _rank(run: Run, index: int) -> tuple[bool, bool, float]:
    """The first controller is on the left, so the best causal one of the others is on the right."""
    return index == 0, not run["causal"], ranking_of([run]).loss(run)
