"""The fleet as a table of text."""

from collections.abc import Sequence

from amod_gym.rendering.snapshot import Snapshot


def describe(snapshot: Snapshot, regions: Sequence[int | str]) -> str:
    # A control character in a region's id would act on the terminal.
    names = ["".join(c if c.isprintable() else "?" for c in str(region)) for region in regions]
    width = max(map(len, ["region", *names]))
    counts = (snapshot.idle, snapshot.waiting, snapshot.drives.sum(axis=1))
    rows = [("region", "idle", "waiting", "sent"), *zip(names, *counts, strict=True)]
    lines = [f"{name:<{width}} {a:>8} {b:>8} {c:>8}" for name, a, b, c in rows]
    heads = filter(None, [f"{snapshot.time}  {snapshot.totals()}", snapshot.energy()])
    return "\n".join([*heads, *lines, ""])
