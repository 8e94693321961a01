"""The paper's joint integer program as a controller."""

from controllers.mpc_milp.controller import MILPController

__all__ = ["MILPController"]
