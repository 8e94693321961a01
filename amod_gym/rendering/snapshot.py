"""What one frame shows."""

from dataclasses import dataclass

from amod_gym.arrays import Ints


@dataclass(frozen=True)
class Snapshot:
    """The fleet at one moment.

    Attributes:
        time: Such as ``"08:05"``.
        idle: (n,) idle vehicles.
        waiting: (n,) queued customers.
        drives: (n, n) empty drives begun since the frame before.
    """

    time: str
    idle: Ints
    waiting: Ints
    drives: Ints

    def totals(self) -> str:
        idle, waiting, sent = self.idle.sum(), self.waiting.sum(), self.drives.sum()
        return f"{idle:,} idle, {waiting:,} waiting, {sent:,} sent empty"
