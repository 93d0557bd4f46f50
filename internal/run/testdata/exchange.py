"""Load the tiny test network's weights into PyTorch, and save others for nntrain.

Usage: exchange.py WEIGHTS_IN WEIGHTS_OUT < set.json
Prints the loss of each on the set.
"""

import base64
import json
import sys

import torch
from safetensors.torch import load_file, save_file
from torch import nn


def network() -> nn.Sequential:
    return nn.Sequential(
        nn.Conv2d(2, 3, 3),
        nn.BatchNorm2d(3),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Flatten(),
        nn.Dropout(0.1),
        nn.Linear(12, 3),
    )


def main() -> None:
    samples = json.load(sys.stdin)
    pixels = torch.tensor(list(base64.b64decode(samples["Pixels"]))).view(-1, 6, 6, 2)
    x = (pixels / 255 - torch.tensor(samples["Mean"])) / torch.tensor(samples["Std"])
    x = x.permute(0, 3, 1, 2)
    labels = torch.tensor(samples["Labels"])

    def loss(model: nn.Sequential) -> float:
        return nn.functional.cross_entropy(model.eval()(x), labels).item()

    loaded = network()
    loaded.load_state_dict(load_file(sys.argv[1]), strict=True)

    torch.manual_seed(0)
    saved = network()
    saved(x)  # moves the running statistics
    save_file(saved.state_dict(), sys.argv[2])
    print(json.dumps({"loaded": loss(loaded), "saved": loss(saved)}))


if __name__ == "__main__":
    main()
