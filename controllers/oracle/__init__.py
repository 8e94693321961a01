"""The strongest non-causal controller: how near the bound real actions can come."""

from controllers.oracle.controller import OracleController

__all__ = ["OracleController"]
