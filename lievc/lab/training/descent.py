"""An optimiser for small networks on one processor, where each step is dear. Needs PyTorch."""

from collections.abc import Iterable

import torch

MOMENTUM, MEMORY = 0.9, 0.99
STEPS_PER_BASIS = 25
WARM_UP = 40


class _Turned:
    """Adam's two averages for one matrix, the second along the principal axes of its gradients."""

    def __init__(self, weights: torch.Tensor) -> None:
        self.weights = weights
        rows, columns = len(weights), weights[0].numel()
        self.mean, self.power = torch.zeros(rows, columns), torch.zeros(rows, columns)
        self.spreads = [torch.zeros(rows, rows), torch.zeros(columns, columns)]
        self.axes = [torch.eye(rows), torch.eye(columns)]

    def direction(self, step: int) -> torch.Tensor:
        gradient = self.weights.grad.reshape(self.mean.shape)
        self.mean.lerp_(gradient, 1 - MOMENTUM)
        for side, each in enumerate((gradient, gradient.T)):
            self.spreads[side].lerp_(each @ each.T, 1 - MEMORY)
            if step % STEPS_PER_BASIS == 0:
                self.axes[side] = torch.linalg.eigh(self.spreads[side].double())[1].float()
        left, right = self.axes
        self.power.lerp_((left.T @ gradient @ right).square(), max(1 - MEMORY, 1 / (step + 1)))
        floor = 1e-6 * self.power.mean() + 1e-30
        turned = (left.T @ self.mean @ right) * (self.power + floor).rsqrt()
        return (left @ turned.clamp(-1, 1) @ right.T).reshape(self.weights.shape)


class Descent:
    """SOAP (Vyas and others, 2024), at a rate that falls to zero. It needs far fewer steps than Adam."""

    def __init__(self, weights: Iterable[torch.Tensor], steps: int, rate: float, decay: float) -> None:
        self.parts = [_Turned(each) for each in weights]
        self.steps, self.rate, self.decay, self.taken = steps, rate, decay, 0

    def step(self, loss: torch.Tensor) -> None:
        loss.backward()
        pace = self.rate * min(1, (self.taken + 1) / WARM_UP) * (1 - self.taken / self.steps)
        with torch.no_grad():
            for part in self.parts:
                part.weights -= pace * (part.direction(self.taken) + self.decay * part.weights)
                part.weights.grad = None
        self.taken += 1
