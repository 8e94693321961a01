"""The safety-stock controller: spare vehicles are held by region, for whoever comes next."""

from controllers.mpc_pooled.controller import PooledController

__all__ = ["PooledController"]
