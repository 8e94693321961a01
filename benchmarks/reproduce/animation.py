"""The README's animation: two controllers' vehicles on Manhattan's streets.

python -m benchmarks.reproduce.animation
"""

import argparse
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw

import controllers
from amod_gym import AMoDEnv
from amod_gym.atomic import atomic_write
from amod_gym.rendering.colours import ACTIVITY_COLOURS, WAITING_COLOUR
from amod_gym.rendering.street_map import StreetMap
from amod_gym.rendering.street_picture import GREY, Canvas, Pixels, draw_key, font
from amod_gym.simulator.vehicles.simulator import VehicleSimulator
from benchmarks.study.episode import run_episode

CONTROLLERS = ("reactive", "mpc-streets")
DAY, SEED = "2016-04-11", 0
_FRAME_MS = 100
_WIDTH_PX, _MAP_PX, _TITLE_PX, _FOOT_PX = 960, 220, 52, 26


def frames(env: AMoDEnv, names: Sequence[str], times_s: Sequence[int]) -> Iterator[Pixels]:
    """Run the whole episode with each controller, and draw it at these times."""
    assert env.world.streets is not None
    network, runs = env.world.streets.network, []
    assert network.km is not None
    canvas = Canvas(StreetMap.of(network.km, network.source, network.target), _WIDTH_PX, _MAP_PX)
    for name in names:
        wait_s = run_episode(env, controllers.make(name, env), SEED)["mean_wait_s"]
        runs.append((name, f"mean wait {wait_s:.0f} s", env.running()))
    hours, row_px = env.settings.hours, _TITLE_PX + _MAP_PX
    source = (
        f"Simulated: {env.fleet_size:,} vehicles in {env.scenario.name.title()}, "
        f"{env.day or 'a generated day'}. Mean waits are over {hours:g} h from "
        f"{env.window.start:%H:%M}. Streets © OpenStreetMap contributors."
    )
    for time_s in times_s:
        image = Image.new("RGB", (_WIDTH_PX, len(runs) * row_px + _FOOT_PX), "white")
        pen = ImageDraw.Draw(image)
        for row, (name, wait, simulator) in enumerate(runs):
            assert isinstance(simulator, VehicleSimulator)
            (picture, counts), top = canvas.fleet(simulator, time_s), row * row_px
            image.paste(Image.fromarray(picture), (0, top + _TITLE_PX))
            pen.text((12, top + 17), f"{name}: {wait}", "black", font(17, bold=True), "lm")
            draw_key(pen, 12, top + 41, counts)
        now = env.window.start + timedelta(seconds=time_s)
        pen.text((_WIDTH_PX - 12, 17), f"{now:%H:%M}", "black", font(17), "rm")
        pen.text((12, image.height - _FOOT_PX // 2), source, GREY, font(12), "lm")
        yield np.array(image)


def write_gif(pictures: Sequence[Pixels], path: Path) -> None:
    """One small palette for all frames, and no dithering, keep the file small and steady."""
    greys = [f"#{level:02x}{level:02x}{level:02x}" for level in (0, 85, 160, 220, 255)]
    colours = [*greys, *ACTIVITY_COLOURS.values(), WAITING_COLOUR]
    palette = Image.new("P", (1, 1))
    palette.putpalette([part for colour in colours for part in ImageColor.getrgb(colour)])
    first, *rest = (
        Image.fromarray(one).quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures
    )
    with atomic_write(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=_FRAME_MS, loop=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images/replay.gif"))
    parser.add_argument("--controllers", nargs="+", default=CONTROLLERS)
    given = parser.parse_args()
    # Every ten seconds from 19:00 to 19:15.
    pictures = frames(AMoDEnv("manhattan", day=DAY), given.controllers, range(3600, 4500, 10))
    write_gif(list(pictures), given.out)
    print(f"Wrote {given.out}: {given.out.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
