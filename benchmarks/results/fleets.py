"""What a study's controllers are compared with: so many vehicles, plugs and kilowatt-hours."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from amod_gym.world import World


class Words(NamedTuple):
    """For one of a fleet's fields.

    Attributes:
        column: Its title in a table.
        chart, subject, axis: The name of the chart against it, the end of its title, its x axis.
        suffix: Follows its amount in a figure's file name.
    """

    unit: str
    column: str
    chart: str
    subject: str
    axis: str
    suffix: str


WORDS = {
    "fleet_size": Words("vehicles", "fleet", "fleet-size", "fleet size", "vehicles", ""),
    "plugs": Words("plugs", "plugs", "plugs", "plugs", "plugs", "plugs"),
    "battery_kwh": Words("kWh", "battery kWh", "battery", "battery size", "battery (kWh)", "kwh"),
}


class Fleet(NamedTuple):
    """One that is not electric has no plugs and no battery."""

    fleet_size: int
    plugs: int = 0
    battery_kwh: float = 0

    @classmethod
    def of(cls, settings: Mapping[str, Any]) -> Self:
        """From a run's settings, or from a failure."""
        return cls(settings["fleet_size"], settings.get("plugs", 0), settings.get("battery_kwh", 0))

    @classmethod
    def in_world(cls, world: World) -> Self:
        electric: Any = world.extensions.get("electric")
        if electric is None:
            return cls(world.fleet_size)
        plugs = int(electric.infrastructure.plugs.sum())
        return cls(world.fleet_size, plugs, electric.electric.battery_kwh)

    def described(self) -> dict[str, Any]:
        """The fields that apply."""
        return self._asdict() if self.plugs else {"fleet_size": self.fleet_size}

    def amount(self, field: str) -> str:
        return f"{getattr(self, field):,.12g}"

    def name(self, fields: Iterable[str]) -> str:
        """Such as "5,000 vehicles, 350 plugs"."""
        return ", ".join(f"{self.amount(field)} {WORDS[field].unit}" for field in fields)


def swept(fleets: Iterable[Fleet]) -> list[str]:
    """The fields that tell these apart."""
    columns = zip(Fleet._fields, zip(*fleets, strict=True), strict=False)
    return [field for field, values in columns if len(set(values)) > 1]
