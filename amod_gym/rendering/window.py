"""Showing frames on the screen. A process has one window, so environments hold none of it."""

import os
import sys
import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


def show(frame: NDArray[np.uint8], frames_per_s: int) -> None:
    """Without pygame or a screen this only warns: Gymnasium's ``check_env`` tries every mode."""
    os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
    try:
        import pygame
    except ImportError:
        warnings.warn(
            "render_mode='human' shows nothing without pygame. Run: pip install pygame-ce",
            stacklevel=2,
        )
        return
    picture = frame.swapaxes(0, 1)
    try:
        pygame.display.init()
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != picture.shape[:2]:
            screen = pygame.display.set_mode(picture.shape[:2])
    except pygame.error as error:
        warnings.warn(f"Cannot open a window: {error}. Use render_mode='rgb_array'.", stacklevel=2)
        return
    pygame.display.set_caption("amod-gym")
    screen.blit(pygame.surfarray.make_surface(picture), (0, 0))
    pygame.event.pump()
    pygame.display.flip()
    _clock().tick(frames_per_s)


def close() -> None:
    if pygame := sys.modules.get("pygame"):
        pygame.display.quit()


@cache
def _clock() -> Any:
    import pygame

    return pygame.time.Clock()
