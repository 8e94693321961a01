"""Charging stations, and the corners at which they stand."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from amod_gym.arrays import Floats, Immutable, Ints
from amod_gym.checks import MAX_FLEET, amounts
from amod_gym.errors import DataWarning, InputError
from amod_gym.geography import to_km
from amod_gym.routing.streets import Streets

MAX_STATIONS = 5_000
MAX_POWER_KW = 10**7
_FARTHEST_M = 500


@dataclass(frozen=True, eq=False, kw_only=True)
class Stations(Immutable):
    """Columns by station. Their locations are ``lat`` and ``lon``, or else ``region`` ids."""

    plugs: Ints
    power_kw: Floats
    lat: Floats | None = None
    lon: Floats | None = None
    region: list[int | str] | None = None

    def __post_init__(self) -> None:
        locations = self.lat if self.lat is not None and self.lon is not None else self.region
        if locations is None:
            raise InputError("Stations need a place: give lat and lon, or region.")
        if not 0 < (count := np.size(locations)) <= MAX_STATIONS:
            raise InputError(f"Give from 1 to {MAX_STATIONS:,} stations, not {count:,}.")
        for name, high in (("plugs", MAX_FLEET), ("power_kw", MAX_POWER_KW)):
            values = getattr(self, name)
            values = [values] * count if np.ndim(values) == 0 else values
            object.__setattr__(
                self, name, amounts(f"The stations' {name}", values, count, high=high)
            )
        if (self.plugs % 1).any():
            raise InputError("The stations' plugs must be whole numbers.")
        object.__setattr__(self, "plugs", self.plugs.astype(np.int64))
        if not (self.plugs * self.power_kw).any():
            raise InputError("No station has a plug with any power. Give at least one.")
        by_region = locations is self.region
        if self.region is not None:
            regions = np.ravel(np.array(self.region, object)).tolist()
            if len(regions) != count:
                raise InputError(f"Give a region for each of the {count:,} stations, or none.")
            object.__setattr__(self, "region", regions)
        if by_region:
            object.__setattr__(self, "lat", None)
            return
        for name, high in (("lat", 90), ("lon", 180)):
            try:
                degrees = np.array(getattr(self, name), float, ndmin=1)
            except (TypeError, ValueError):
                raise InputError(f"The stations' {name} must be numbers.") from None
            amounts(f"The size of the stations' {name}", np.abs(degrees), count, high=high)
            object.__setattr__(self, name, degrees)

    def with_plugs(self, total: int) -> "Stations":
        """Shared out in today's proportions, by largest remainders."""
        exact = self.plugs * (total / self.plugs.sum())
        plugs = np.floor(exact).astype(np.int64)
        plugs[np.argsort(plugs - exact, kind="stable")[: total - plugs.sum()]] += 1
        return replace(self, plugs=plugs)

    def corners(self, streets: Streets, regions: list[int | str]) -> Ints:
        """(stations,) -1 for one that is off the network. A region's is at its busiest corner."""
        network = streets.network
        if self.lat is not None and network.km is not None and not network.in_metres:
            from scipy.spatial import KDTree

            km = to_km(np.array([self.lat, self.lon]).T, np.array(network.middle))
            apart_km, corner = KDTree(network.km).query(km)
            corners: Ints = np.where(apart_km <= _FARTHEST_M / 1_000, corner, -1)
            where = f"over {_FARTHEST_M} m from every corner (are lat and lon swapped?)"
        elif self.region is not None:
            index = {str(region).casefold(): k for k, region in enumerate(regions)}
            found = np.array([index.get(str(region).casefold(), -1) for region in self.region])
            corners = np.where(found < 0, -1, streets.busiest_corners()[0][found])
            where = "in regions that the city lacks"
        else:
            raise InputError(
                "The stations have lat and lon, but the city has no streets in degrees. Give each "
                "station's region instead."
            )
        if not (self.plugs * self.power_kw)[corners >= 0].any():
            raise InputError(f"All working stations are {where}. Give stations of this city.")
        if off := int((corners < 0).sum()):
            message = f"{off} of {len(corners)} stations are {where}, and were left out."
            warnings.warn(message, DataWarning, stacklevel=2)
        return corners
