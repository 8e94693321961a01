"""The cities that ship with the package."""

from pathlib import Path

from amod_gym.extensions.registry import Variant, manifests

BUILT_IN_FOLDER = Path(__file__).parent / "data"
# A name without a version means the latest. A refit gets a new version, and ids keep theirs.
LATEST = {"nyc": "nyc-v1"}
BUILT_IN_CITIES: dict[str, Path | Variant] = {
    "hangzhou": BUILT_IN_FOLDER / "hangzhou.amod",
    "nyc": BUILT_IN_FOLDER / "nyc-v1.amod",
    "nyc-v0": BUILT_IN_FOLDER / "nyc.amod",
    "nyc-v1": BUILT_IN_FOLDER / "nyc-v1.amod",
    "manhattan": BUILT_IN_FOLDER / "manhattan.amod",
    **{name: city for one in manifests().values() for name, city in one.cities.items()},
}
