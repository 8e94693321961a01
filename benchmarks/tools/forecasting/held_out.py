"""The days to score, and what may be learnt before each."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from amod_gym import History, InputError, Playback, Scenario, Window, clock
from amod_gym.checks import whole_number
from amod_gym.demand.process import checked_sample
from amod_gym.scenario.built_in import BUILT_IN_CITIES
from amod_gym.simulator.settings import Settings
from benchmarks.study.source import Source
from benchmarks.tools.forecasting.count_table import is_count_table, read_counts
from benchmarks.tools.forecasting.record import Record

_MAX_GENERATED_DAYS = 100


@dataclass(frozen=True, eq=False)
class HeldOut:
    """``kind`` says in words what ``record`` counts."""

    record: Record
    days: tuple[date, ...]
    history_before: Callable[[date], History]
    kind: str

    @classmethod
    def open(
        cls, source: Source, days: str, counts: Sequence[str], seed: int, settings: Settings
    ) -> "HeldOut":
        """``days`` is a number of days, or dates with commas between."""
        path, period_s = Path(source.scenario), settings.period_s
        if clock.HOUR_S % period_s:
            raise InputError(f"--period must divide an hour, as 300 or 900 do, not {period_s}.")
        if source.scenario in BUILT_IN_CITIES or not is_count_table(path):
            if counts:
                raise InputError(f"{path} is not a table of counts. Leave out --counts.")
            return cls.of_scenario(source.open(), days, seed, settings)
        if source.regions is not None:
            raise InputError(f"{path} has its own regions. Leave out --regions.")
        record, columns = read_counts(path, period_s, list(counts))
        kind = f"counts ({' + '.join(columns)})"
        return cls(record, _choose(days, record.days), record.history_before, kind)

    @classmethod
    def of_scenario(cls, scenario: Scenario, days: str, seed: int, settings: Settings) -> "HeldOut":
        if scenario.reporting and scenario.recorded is None and not days.strip().isdecimal():
            return cls._reporting(scenario, days, settings.period_s)
        if scenario.recorded is None:
            return cls._generated(scenario, days, seed, settings)
        if settings.day_type is not None:
            raise InputError("--day-type is for generated days. Choose recorded ones with --days.")
        return cls(
            Record.of_trips(scenario.recorded, len(scenario.regions), settings.period_s),
            _choose(days, scenario.days),
            lambda day: scenario.before(day).history(settings.period_s),
            "trips",
        )

    @classmethod
    def _reporting(cls, scenario: Scenario, days: str, period_s: int) -> "HeldOut":
        """The day that the city carries, after its counted training days."""
        assert scenario.reporting is not None
        for day in days.split(","):
            training = scenario.before(day)
        if scenario.reporting.training.by_period(period_s) is None:
            raise InputError(f"{scenario.name} is counted by 300 s. Give --period a multiple.")
        history = training.history(period_s)
        known = Record.of_trips(Playback(scenario.reporting.trips), len(scenario.regions), period_s)
        departures = np.concatenate([history.departures, known.departures[-1:]])
        # Destinations are needed only for the day and the hours that lead up to it.
        destinations = np.zeros_like(departures)
        destinations[-len(known.days) :] = known.destinations
        record = Record((*history.days, known.days[-1]), period_s, departures, destinations)
        return cls(record, known.days[-1:], lambda _: history, "trips")

    @classmethod
    def _generated(cls, scenario: Scenario, days: str, seed: int, settings: Settings) -> "HeldOut":
        """New days that follow the generated training weeks."""
        if not days.strip().isdecimal():
            raise InputError(
                f"{scenario.name} has no recorded days. Give --days a number of days to generate."
            )
        count = whole_number("--days", int(days), 1, _MAX_GENERATED_DAYS)
        history, n = scenario.history(settings.period_s), len(scenario.regions)
        chosen = tuple(
            scenario.nominal_day(settings.day_type) + timedelta(days=k) for k in range(count)
        )
        drawn_days = [chosen[0] - timedelta(days=1), *chosen]
        kept = sum(day < drawn_days[0] for day in history.days)
        departures = np.zeros((kept + len(drawn_days), *history.departures.shape[1:]), np.int32)
        departures[:kept], destinations = history.departures[:kept], departures.copy()
        rng = np.random.default_rng(seed)
        for index, day in enumerate(drawn_days, kept):
            window = Window(datetime.combine(day, time()), clock.DAY_S)
            if len(drawn := checked_sample(scenario.demand, window, n, rng)):
                one = Record.of_trips(Playback(drawn), n, settings.period_s)
                departures[index], destinations[index] = one.departures[0], one.destinations[0]
        record = Record(
            (*history.days[:kept], *drawn_days), settings.period_s, departures, destinations
        )
        return cls(record, chosen, lambda _: history, "generated demand")


def _choose(days: str, recorded: tuple[date, ...]) -> tuple[date, ...]:
    if len(recorded) < 2:
        raise InputError(
            f"The data covers {clock.describe_days(recorded)}. Give at least two days: one to "
            "learn from, and one to score."
        )
    if days.strip().isdecimal():
        return recorded[-whole_number("--days", int(days), 1, len(recorded) - 1) :]
    chosen = tuple(sorted({clock.parse_day(day) for day in days.split(",")}))
    for day in chosen:
        if day not in recorded[1:]:
            why = "has no earlier day to learn from" if day in recorded else "is not recorded"
            raise InputError(f"{day} {why}. Choose from {clock.describe_days(recorded[1:])}.")
    return chosen
