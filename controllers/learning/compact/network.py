"""A network whose weights are shared by all regions, so that it fits a city of any size."""

import numpy as np
import torch
from torch import Tensor, nn

from amod_gym.arrays import Floats
from amod_gym.views.compact.view import FEATURES

# Each attention head's weight falls by e over this much driving; the last sees the whole city.
_REACH_S = (150.0, 400.0, 1000.0, 1e6)
_LAYERS = 2
HIDDEN = 48


class _Attention(nn.Module):
    """A region attends to another by its nearness, times a score that the other gives itself."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.tell = nn.Linear(hidden, hidden + len(_REACH_S))
        self.update = nn.Linear(2 * hidden, hidden)

    def forward(self, state: Tensor, nearness: Tensor) -> Tensor:
        told = self.tell(state).unflatten(-1, (len(_REACH_S), -1)).transpose(-2, -3)
        score = nn.functional.softplus(told[..., :1]) + 1e-3
        heard = nearness @ torch.cat([told[..., 1:] * score, score], dim=-1)
        message = (heard[..., :-1] / heard[..., -1:]).transpose(-2, -3).flatten(-2)
        return state + torch.relu(self.update(torch.cat([state, message], dim=-1)))


class RegionNetwork(nn.Module):
    """Maps (..., n, inputs) to (..., n). It starts at zero, the learning view's sensible action."""

    nearness: Tensor

    def __init__(
        self, travel_time_s: Floats, hidden: int = HIDDEN, inputs: int = len(FEATURES)
    ) -> None:
        super().__init__()
        self.read = nn.Linear(inputs, hidden)
        self.layers = nn.ModuleList(_Attention(hidden) for _ in range(_LAYERS))
        self.write = nn.Linear(hidden, 1)
        nn.init.zeros_(self.write.weight)
        nn.init.zeros_(self.write.bias)
        # Tiny weights would be denormal, and slow. The city is not part of the saved state.
        decay = np.minimum(np.asarray(travel_time_s).T / np.array(_REACH_S)[:, None, None], 20)
        nearness = torch.tensor(np.exp(-decay), dtype=torch.float32).contiguous()
        self.register_buffer("nearness", nearness, persistent=False)

    def forward(self, features: Tensor) -> Tensor:
        state = torch.relu(self.read(features))
        for layer in self.layers:
            state = layer(state, self.nearness)
        output: Tensor = self.write(state).squeeze(-1)
        return output

    def by_region(self, flat: Tensor) -> Tensor:
        """(..., n, features) from the learning view's flat observations."""
        return flat.reshape(*flat.shape[:-1], self.nearness.shape[-1], -1)

    def action(self, features: Tensor) -> Tensor:
        return torch.tanh(self(features))

    def act(self, features: Floats) -> Floats:
        """The action for one observation's (n, features), without gradients."""
        with torch.inference_mode():
            action: Floats = self.action(torch.from_numpy(features)).numpy()
        return action
