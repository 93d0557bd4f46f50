"""Print PyTorch's class probabilities for a run's weights, as JSON.

Usage: predict.py RUN MODEL SAMPLES, where SAMPLES is a JSON list of raw samples, channels last.
"""

import json
import sys
from pathlib import Path

import torch
from safetensors.torch import load_file
from torch import nn


def build(name: str, channels: int, classes: int) -> nn.Module:
    if name == "logistic":
        return nn.Linear(channels, classes)
    if name == "table":
        return nn.Sequential(
            nn.Flatten(), nn.Linear(channels, 8), nn.ReLU(), nn.Linear(8, classes)
        )
    return nn.Sequential(
        nn.Conv2d(channels, 4, 3),
        nn.BatchNorm2d(4),
        nn.ReLU(),
        nn.MaxPool2d(2),
        nn.Dropout(0.2),
        nn.Flatten(),
        nn.Linear(4 * 3 * 4, classes),
    )


def main() -> None:
    run, name, samples = Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3])
    manifest = json.loads((run / "run.json").read_text())
    channels = manifest["channels"]
    x = torch.tensor(json.loads(samples.read_text()), dtype=torch.float64)
    if name != "logistic":
        x = x.reshape(-1, manifest["height"], manifest["width"], channels)
        x = (x - x.new_tensor(manifest["mean"])) / x.new_tensor(manifest["std"])
        x = x.permute(0, 3, 1, 2)
    model = build(name, channels, len(manifest["classes"])).double().eval()
    model.load_state_dict(load_file(run / "weights.safetensors"))
    print(json.dumps(model(x).softmax(dim=1).tolist()))


if __name__ == "__main__":
    main()
