"""The README's animation: reactive beside mpc-pooled on a generated Hangzhou day.

python -m benchmarks.studies.animation
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

import controllers
from amod_gym import AMoDEnv, clock
from amod_gym.atomic import atomic_write
from amod_gym.rendering import picture
from benchmarks.records.episode import run_episode
from benchmarks.report.replay import Replay

CONTROLLERS = ("reactive", "mpc-pooled")
SEED = 0
_FRAME_MS, _LAST_FRAME_MS = 140, 2000
_COLOUR_COUNT = 32


def frames(env: AMoDEnv, shown: slice) -> Iterator[NDArray[np.uint8]]:
    """Run the whole episode, and draw the ``shown`` frames of its replay."""
    runs = [run_episode(env, controllers.make(n, env), SEED, traced=True) for n in CONTROLLERS]
    replays = [Replay.of(run["trace"]) for run in runs]
    hours = env.window.duration_s / clock.HOUR_S
    for frame in range(len(replays[0].times))[shown]:
        figure = Figure((10, 5.5), 80, facecolor="white")
        for left, name, run, replay in zip((0, 0.5), CONTROLLERS, runs, replays, strict=True):
            snapshot, middle = replay.snapshot(frame), left + 0.25
            axes = figure.add_axes((left, 0.11, 0.5, 0.73))
            picture.draw_map(axes, replay.positions, snapshot, env.fleet_size)
            wait = f"mean wait over {hours:g} h: {run['mean_wait_s']:.1f} s"
            figure.text(middle, 0.945, name, size=15, weight="bold", ha="center")
            figure.text(middle, 0.9, wait, size=11, ha="center")
            figure.text(middle, 0.86, snapshot.totals(), size=11, ha="center", color=picture.EMPTY)
        figure.text(0.5, 0.945, snapshot.time, size=15, ha="center")
        picture.draw_key(figure, 0.07)
        source = (
            f"A generated Hangzhou day, {env.fleet_size:,} vehicles. "
            "The map is a sketch from travel times."
        )
        figure.text(0.5, 0.02, source, size=10, ha="center", color=picture.EMPTY)
        yield picture.pixels(figure)


def write_gif(pictures: Sequence[NDArray[np.uint8]], path: Path) -> None:
    """One small palette for all frames, and no dithering, keep the file small and steady."""
    sample = Image.fromarray(np.concatenate(pictures[:: max(len(pictures) // 8, 1)]))
    palette = sample.quantize(_COLOUR_COUNT, Image.Quantize.MAXCOVERAGE)
    first, *rest = (
        Image.fromarray(one).quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures
    )
    durations_ms = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
    with atomic_write(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations_ms, loop=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images/replay.gif"))
    out = parser.parse_args().out
    # Every ten minutes from 06:00 to 22:00.
    write_gif(list(frames(AMoDEnv("hangzhou"), slice(71, 264, 2))), out)
    print(f"Wrote {out}: {out.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
