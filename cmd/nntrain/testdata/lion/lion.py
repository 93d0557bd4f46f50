"""Writes rows.svm, and the losses of Lion in PyTorch on it. Run it in this folder."""

import json
from pathlib import Path

import torch

RATE, BETA1, BETA2, DECAY, L2, STEPS = 0.05, 0.8, 0.95, 0.1, 0.01, 30

torch.manual_seed(1)
x = (
    torch.randn(40, 5, dtype=torch.float64) * 16
).round() / 16  # exact in any precision
y = (x @ torch.randn(5, dtype=torch.float64) + torch.randn(40)).sign()
rows = [
    f"{label:.0f} " + " ".join(f"{j + 1}:{v}" for j, v in enumerate(row))
    for label, row in zip(y.tolist(), x.tolist(), strict=True)
]
Path("rows.svm").write_text("\n".join(rows) + "\n")


def loss(w: torch.Tensor) -> torch.Tensor:
    return torch.nn.functional.softplus(-y * (x @ w)).mean() + L2 / 2 * w.dot(w)


w, momentum, losses = (
    torch.zeros(5, dtype=torch.float64),
    torch.zeros(5, dtype=torch.float64),
    [],
)
for _ in range(STEPS):
    (gradient,) = torch.autograd.grad(loss(w.requires_grad_()), w)
    w = w.detach() * (1 - RATE * DECAY) - RATE * gradient.lerp(momentum, BETA1).sign()
    momentum = gradient.lerp(momentum, BETA2)
    losses.append(loss(w).item())
Path("losses.json").write_text(json.dumps(losses) + "\n")
