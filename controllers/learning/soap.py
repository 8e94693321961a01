"""SOAP: Adam in the eigenbasis of Shampoo's preconditioner, for small networks."""

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.9, 0.97


class Soap:
    """Each weight's gradient is rotated so that its rows and columns are uncorrelated.

    Attributes:
        state: All that it has learnt, as tensors by name.
    """

    def __init__(self, weights: dict[str, Tensor]) -> None:
        self._weights, self.state = weights, {"steps": torch.zeros((), dtype=torch.int64)}
        for name, weight in weights.items():
            shape = weight.reshape(len(weight), -1).shape
            self.state |= {f"{name}.{part}": torch.zeros(shape) for part in ("mean", "square")}
            for side, size in zip(("rows", "columns"), shape, strict=True):
                self.state[f"{name}.{side}"] = torch.zeros(size, size)
                self.state[f"{name}.{side}_basis"] = torch.eye(size)

    @torch.no_grad()
    def step(self, gradients: dict[str, Tensor], learning_rate: float, decay: float) -> None:
        steps = int(self.state["steps"].add_(1))
        for name, weight in self._weights.items():
            gradient = gradients[name].reshape(len(weight), -1)
            rows, rows_turn = self._turned(f"{name}.rows", gradient @ gradient.T)
            columns, columns_turn = self._turned(f"{name}.columns", gradient.T @ gradient)
            mean, square = self.state[f"{name}.mean"], self.state[f"{name}.square"]
            mean.lerp_(gradient, 1 - _MOMENTUM)
            square.copy_(rows_turn**2 @ square @ columns_turn.T**2)
            square.lerp_((rows.T @ gradient @ columns) ** 2, 1 - _MEMORY)
            size = (square / (1 - _MEMORY**steps)).sqrt() + 1e-7
            change = rows @ (rows.T @ mean @ columns / size) @ columns.T / (1 - _MOMENTUM**steps)
            weight -= learning_rate * (change.view_as(weight) + decay * weight)

    def _turned(self, key: str, products: Tensor) -> tuple[Tensor, Tensor]:
        """The new eigenvectors, and the rotation to them from the last ones."""
        covariance, basis = self.state[key].lerp_(products, 1 - _MEMORY), self.state[f"{key}_basis"]
        new = torch.linalg.eigh(covariance.double())[1].float()
        turn = new.T @ basis
        return basis.copy_(new), turn
