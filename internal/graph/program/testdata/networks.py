"""Load nntrain's weights into PyTorch by name, and run a batch forward and back.

Usage: networks.py FOLDER NAME...
For each name it reads NAME.weights and NAME.batch, and writes NAME.float32 and
NAME.float64: the outputs in evaluation mode, and the loss, the gradients and the
running statistics after one training pass.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import timm
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn
from torch.nn import functional


class Residual(nn.Module):
    def __init__(self, layers: list[nn.Module], shortcut: list[nn.Module]) -> None:
        super().__init__()
        self.layers, self.shortcut = nn.Sequential(*layers), nn.Sequential(*shortcut)

    def forward(self, x: Tensor) -> Tensor:
        return torch.add(self.layers(x), self.shortcut(x))


class Concat(nn.ModuleList):
    def forward(self, x: Tensor) -> Tensor:
        return torch.cat([branch(x) for branch in self], 1)


class Activation(nn.Module):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.function: Callable[[Tensor], Tensor] = getattr(functional, name)

    def forward(self, x: Tensor) -> Tensor:
        return self.function(x)


def block() -> nn.Module:
    layers = [nn.Conv2d(4, 4, 3, padding="same", bias=False), nn.BatchNorm2d(4)]
    return nn.Sequential(Residual(layers, []), nn.Tanh())


def layers_of(name: str) -> list[nn.Module]:
    match name:
        case "convolutions":
            return [
                nn.Conv2d(3, 6, 4, padding="same", bias=False),
                nn.Conv2d(6, 4, 3, 2, 1, groups=2),
                nn.Conv2d(4, 4, 3, padding="same", groups=4),
                nn.Conv2d(4, 8, 2, groups=4),
                *(nn.Flatten(), nn.Linear(128, 3, bias=False)),
            ]
        case "pooling":
            return [
                *(nn.Conv2d(3, 4, 1), nn.MaxPool2d(3, 2, 1), nn.AvgPool2d(3, 1, 1)),
                *(nn.AvgPool2d(2, 3), nn.Flatten(), nn.Linear(16, 3)),
            ]
        case "normalisation":
            return [
                *(nn.Conv2d(3, 6, 3, 2), nn.GroupNorm(3, 6), nn.Flatten()),
                *(nn.LayerNorm(96), nn.Linear(96, 8), nn.LayerNorm(8), nn.Linear(8, 3)),
            ]
        case "branches":
            return [
                *(nn.Conv2d(3, 4, 3), block(), block()),
                Residual([nn.Conv2d(4, 5, 3, 2, 1)], [nn.Conv2d(4, 5, 1, 2)]),
                Concat([nn.Sequential(), nn.Sequential(nn.Conv2d(5, 2, 1), nn.Tanh())]),
                *(nn.Flatten(), nn.Linear(112, 3)),
            ]
    middle = nn.Identity() if name in ("mse", "huber") else Activation(name)
    return [nn.Flatten(), nn.Linear(243, 7), middle, nn.Linear(7, 3)]


def run(folder: Path, name: str, dtype: torch.dtype) -> dict[str, Tensor]:
    net: nn.Module
    if name.startswith("resnet"):
        net = timm.create_model(name, num_classes=3)
    else:
        net = nn.Sequential(*layers_of(name))
    net.load_state_dict(load_file(folder / f"{name}.weights"), strict=True)
    net.to(dtype)
    batch = load_file(folder / f"{name}.batch")
    x, targets = batch["x"].permute(0, 3, 1, 2).to(dtype), batch["targets"]
    outputs = net.eval()(x).detach()
    if name == "mse":
        loss = functional.mse_loss(net.train()(x), targets.to(dtype))
    elif name == "huber":
        loss = functional.huber_loss(net.train()(x), targets.to(dtype))
    else:
        loss = functional.cross_entropy(net.train()(x), targets.long())
    names, parameters = zip(*net.named_parameters(), strict=True)
    gradients = dict(zip(names, torch.autograd.grad(loss, parameters), strict=True))
    results = {"outputs": outputs, "loss": loss.detach(), **dict(net.named_buffers())}
    return {key: value.contiguous() for key, value in (results | gradients).items()}


def main() -> None:
    folder = Path(sys.argv[1])
    for name in sys.argv[2:]:
        save_file(run(folder, name, torch.float32), folder / f"{name}.float32")
        save_file(run(folder, name, torch.float64), folder / f"{name}.float64")


if __name__ == "__main__":
    main()
