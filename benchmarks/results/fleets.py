"""What a study's controllers are compared with: so many vehicles, plugs and kilowatt-hours."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

UNITS = {"fleet_size": "vehicles", "plugs": "plugs", "battery_kwh": "kWh"}


class Fleet(NamedTuple):
    """One that is not electric has no plugs and no battery."""

    fleet_size: int
    plugs: int = 0
    battery_kwh: float = 0

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From a run's settings, or from a failure."""
        return cls(settings["fleet_size"], settings.get("plugs", 0), settings.get("battery_kwh", 0))

    def amount(self, field: str) -> str:
        return f"{getattr(self, field):,.12g}"

    def name(self, fields: Iterable[str]) -> str:
        """Such as "5,000 vehicles, 350 plugs"."""
        return ", ".join(f"{self.amount(field)} {UNITS[field]}" for field in fields)


def swept(fleets: Iterable[Fleet]) -> list[str]:
    """The fields that tell these apart."""
    columns = zip(Fleet._fields, zip(*fleets, strict=True), strict=False)
    return [field for field, values in columns if len(set(values)) > 1]
