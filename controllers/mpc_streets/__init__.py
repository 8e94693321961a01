"""The safety-stock controller for streets: idle vehicles are placed so that pickups are short."""

from controllers.mpc_streets.controller import StreetsController

__all__ = ["StreetsController"]
