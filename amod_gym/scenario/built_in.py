"""The cities that ship with the package."""

from pathlib import Path
from typing import Any

from amod_gym.extensions.electric import manhattan

# RL4AMOD's own names for the built-in cities that play by its rules.
RL4AMOD_CITIES = {
    "rl4amod-brooklyn": "nyc_brooklyn",
    "rl4amod-shenzhen-west": "shenzhen_downtown_west",
    "rl4amod-san-francisco": "san_francisco",
}
# Their files, by name. A name keeps its city for good, so a refit gets a new one.
BUILT_IN_CITIES = {
    "hangzhou": "hangzhou",
    "nyc": "nyc",
    "nyc-v0": "nyc",
    "nyc-v1": "nyc-v1",
    "manhattan": "manhattan",
    "manhattan-electric": "manhattan-electric",
} | {name: name for name in RL4AMOD_CITIES}
BUILT_IN_FOLDER = Path(__file__).parent / "data"
# Those with no file of their own: another city, and the fields in which they differ.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "manhattan-electric": (
        "manhattan",
        {"start": "00:00", "hours": 24, "settings": {"electric": manhattan.ELECTRIC}},
    )
}
