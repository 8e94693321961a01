"""Arrays in the smallest types that lose nothing, and streets as such arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from amod_gym.streets.network import Network
from amod_gym.streets.streets import Streets

_LINK_ENDS = ("source", "target")
_MEASURED = ("length_m", "seconds", "km")


def narrowed(values: Any) -> Any:
    """In the smallest type of whole numbers that loses nothing."""
    narrow = values.astype(np.min_scalar_type(int(values.max(initial=0))))
    return narrow if (narrow == values).all() else values


def packed_streets(streets: Streets) -> tuple[dict[str, Any], dict[str, Any]]:
    """What goes in the header, and the arrays."""
    network = streets.network
    header = {name: getattr(network, name) for name in ("ids", "middle", "in_metres", "direct")}
    arrays = {name: narrowed(getattr(network, name)) for name in _LINK_ENDS}
    arrays["region"] = narrowed(streets.region)
    if streets.trip_ends is not None:
        arrays["trip_ends"] = narrowed(streets.trip_ends)
    for name in _MEASURED:
        if (values := getattr(network, name)) is None:
            continue
        tenths = np.rint(values * 10)
        if values.min(initial=0) >= 0 and (tenths / 10 == values).all():
            arrays[f"{name}_tenths"] = narrowed(tenths)
        else:
            arrays[name] = values
    return header, {f"streets.{name}": values for name, values in arrays.items()}


def unpacked_streets(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> Streets:
    columns = {name: arrays[f"streets.{name}"] for name in _LINK_ENDS}
    for name in _MEASURED:
        tenths = arrays.get(f"streets.{name}_tenths")
        columns[name] = arrays.get(f"streets.{name}") if tenths is None else tenths / 10
    network = Network(**header, **columns)
    return Streets(network, arrays["streets.region"], arrays.get("streets.trip_ends"))
