"""Write pytorch.json: what PyTorch computes, in float64, for the networks of pytorch.go.

Run it as `python pytorch.py`. Weights and samples come from the formulas of inputs.go.
"""

import json
import math
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import numpy.typing as npt
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, max_pool2d, unfold
from torch.nn.utils import parameters_to_vector, vector_to_parameters

Shape = tuple[int, int, int]
Batch = tuple[Tensor, Tensor]
STEPS, BATCH, L2 = 10, 20, 0.01


def keys(seed: int, count: int) -> npt.NDArray[np.uint64]:
    """Return noise.Key(seed, i) for each i below count."""
    u = np.uint64
    z = u(seed) + np.arange(1, count + 1, dtype=u) * u(0x9E3779B97F4A7C15)
    z = (z ^ z >> u(30)) * u(0xBF58476D1CE4E5B9)
    z = (z ^ z >> u(27)) * u(0x94D049BB133111EB)
    return np.asarray(z ^ z >> u(31), dtype=u)


def with_formula(*layers: nn.Module) -> nn.Sequential:
    """Join layers, and give them the weights and statistics of formulaTensor."""
    net = nn.Sequential(*layers).double()
    for name, tensor in net.state_dict().items():
        kind = name.split(".")[1]
        if kind == "num_batches_tracked":
            continue
        v = (keys(zlib.crc32(name.encode()), tensor.numel()) >> 40) / 2**23 - 1
        if tensor.dim() > 1:
            v *= math.sqrt(6 / tensor[0].numel())
        elif kind in ("weight", "running_var"):
            v = v / 2 + 1
            v[3::4] -= 2 * (kind == "weight")
        else:
            v /= 4
        tensor.copy_(torch.tensor(v).float().reshape(tensor.shape))
    return net


def samples(shape: Shape, classes: int, n: int, seed: int) -> Batch:
    """Return the standardised images and the labels of Samples."""
    c, h, w = shape
    pixels = (keys(seed, n * c * h * w) >> 56).reshape(n, h, w, c) / 255
    x = (pixels - (0.4 + 0.05 * (np.arange(c) % 3))) / (
        0.25 + 0.02 * (np.arange(c) % 4)
    )
    labels = (keys(seed + 1, n) % classes).astype(np.int64)
    return torch.tensor(x).permute(0, 3, 1, 2).contiguous(), torch.tensor(labels)


def margin(net: nn.Sequential, x: Tensor) -> float:
    """Return how near a tie the closest decision that reaches the gradient comes."""
    least = math.inf
    layers = list(net)
    for layer, following in zip(layers, [*layers[1:], None], strict=True):
        gaps = torch.zeros(0)
        if isinstance(layer, nn.ReLU):
            pooled = isinstance(following, nn.MaxPool2d)
            gaps = (max_pool2d(x, 2) if pooled else x).abs()
        elif isinstance(layer, nn.MaxPool2d):
            planes = x.flatten(0, 1).unsqueeze(1)
            top = unfold(planes, layer.kernel_size, stride=layer.kernel_size).topk(2, 1)
            gaps = top.values[:, 0] - top.values[:, 1]
        if (gaps > 0).any():
            least = min(least, float(gaps[gaps > 0].min() / x.abs().max()))
        x = layer(x)
    return least


def rounded(values: Tensor) -> list[float]:
    return [float(f"{v:.9g}") for v in values.flatten().tolist()]


def excerpts(tensors: Iterable[tuple[str, Tensor]], count: int) -> dict[str, object]:
    """Keep small tensors whole, and count scattered entries of the others."""
    result: dict[str, object] = {}
    for name, tensor in tensors:
        values, size = tensor.detach().flatten().double(), tensor.numel()
        largest = rounded(values.abs().max())[0]
        if size > count:
            values = values[(keys(size, count) % size).tolist()]
        result[name] = {"largest": largest, "values": rounded(values)}
    return result


def record(layers: list[nn.Module], shape: Shape, rows: int) -> dict[str, object]:
    """Run one batch, chosen so that float32 takes the same decisions."""
    net = with_formula(*layers)
    classes = len(list(net.parameters())[-1])
    with torch.no_grad():
        seed = max(
            range(0, 200, 2),
            key=lambda s: margin(net, samples(shape, classes, rows, s)[0]),
        )
    for layer in net:
        if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d):
            layer.reset_running_stats()
    net = with_formula(*layers)
    x, labels = samples(shape, classes, rows, seed)
    evaluated = net.eval()(x).detach()
    logits = net.train()(x)
    loss = cross_entropy(logits, labels)
    names, parameters = zip(*net.named_parameters(), strict=True)
    gradients = torch.autograd.grad(loss, parameters)
    count = 80 if sum(p.numel() for p in parameters) < 1000 else 12
    return {
        "seed": seed,
        "rows": rows,
        "state_dict": [
            f"{name}[{' '.join(map(str, tensor.shape))}]"
            for name, tensor in net.state_dict().items()
        ],
        "logits": rounded(logits),
        "loss": loss.item(),
        "gradients": excerpts(zip(names, gradients, strict=True), count),
        "statistics": excerpts(net.named_buffers(), count),
        "eval_loss": cross_entropy(evaluated, labels).item(),
        "eval_accuracy": (evaluated.argmax(1) == labels).double().mean().item(),
    }


def dnn(activation: nn.Module) -> list[nn.Module]:
    return [
        *(nn.Conv2d(1, 32, 5), activation, nn.MaxPool2d(2)),
        *(nn.Conv2d(32, 64, 5), activation, nn.MaxPool2d(2)),
        *(nn.Flatten(), nn.Linear(1024, 1024), activation, nn.Linear(1024, 10)),
    ]


def lenet() -> list[nn.Module]:
    return [
        *(nn.Conv2d(3, 6, 5), nn.ReLU(), nn.MaxPool2d(2)),
        *(nn.Conv2d(6, 16, 5), nn.ReLU(), nn.MaxPool2d(2), nn.Flatten()),
        *(nn.Linear(400, 120), nn.ReLU(), nn.Linear(120, 84), nn.ReLU()),
        nn.Linear(84, 10),
    ]


def vgg11(classes: int) -> list[nn.Module]:
    layers: list[nn.Module] = []
    inputs = 3
    for stage in [[64], [128], [256, 256], [512, 512], [512, 512]]:
        for outputs in stage:
            layers += [nn.Conv2d(inputs, outputs, 3, 1, 1), nn.BatchNorm2d(outputs)]
            layers.append(nn.ReLU())
            inputs = outputs
        layers.append(nn.MaxPool2d(2))
    return [*layers, nn.AvgPool2d(1), nn.Flatten(), nn.Linear(512, classes)]


def networks() -> dict[str, object]:
    mnist, cifar = (1, 28, 28), (3, 32, 32)
    convolutions: list[nn.Module] = [
        *(nn.Conv2d(2, 3, 3, 2, 1), nn.Softplus(), nn.Conv2d(3, 4, 2, 1, 2)),
        *(nn.MaxPool2d(3), nn.ReLU(), nn.Flatten(), nn.Linear(24, 3)),
    ]
    averages: list[nn.Module] = [
        *(nn.Conv2d(3, 3, 2), nn.AvgPool2d(2), nn.BatchNorm2d(3), nn.ReLU()),
        *(nn.AdaptiveAvgPool2d(1), nn.Flatten(), nn.Linear(3, 4)),
    ]
    flat_batchnorm: list[nn.Module] = [
        *(nn.Conv2d(1, 3, 2), nn.Flatten(), nn.BatchNorm1d(18), nn.Softplus()),
        *(nn.Linear(18, 4), nn.BatchNorm1d(4), nn.Linear(4, 3)),
    ]
    return {
        "convolutions": record(convolutions, (2, 11, 8), 5),
        "averages": record(averages, (3, 8, 6), 5),
        "flat batchnorm": record(flat_batchnorm, (1, 3, 4), 7),
        "mlc": record([nn.Flatten(), nn.Linear(784, 10)], mnist, 5),
        "dnn-relu": record(dnn(nn.ReLU()), mnist, 3),
        "dnn-softplus": record(dnn(nn.Softplus()), mnist, 3),
        "lenet": record(lenet(), cifar, 5),
        "vgg11 on 10 classes": record(vgg11(10), cifar, 2),
        "vgg11 on 100 classes": record(vgg11(100), cifar, 2),
    }


def objective(net: nn.Sequential, start: int, count: int) -> Tensor:
    """Return the regularised loss of count samples of the endless stream."""
    x, labels = samples((2, 8, 8), 3, 47, 0)
    rows = torch.arange(start, start + count) % len(labels)
    penalty = L2 / 2 * parameters_to_vector(net.parameters()).square().sum()
    return cross_entropy(net(x[rows]), labels[rows]) + penalty


def gradient(net: nn.Sequential, start: int, count: int) -> Tensor:
    loss = objective(net, start, count)
    return parameters_to_vector(torch.autograd.grad(loss, list(net.parameters())))


def first_order(net: nn.Sequential, optimizer: torch.optim.Optimizer) -> list[float]:
    losses = []
    for k in range(STEPS):
        optimizer.zero_grad()
        loss = objective(net, k * BATCH, BATCH)
        torch.autograd.backward(loss)
        optimizer.step()
        losses.append(loss.item())
    return losses


def lbfgs(net: nn.Sequential) -> list[float]:
    """Run multi-batch L-BFGS with forced overlap, on a dense inverse Hessian."""
    rate, memory, overlap, cautious = 0.125, 4, 5, 0.01
    pairs: list[tuple[Tensor, Tensor]] = []
    losses = []
    for k in range(STEPS):
        start = k * (BATCH - overlap)
        w = parameters_to_vector(net.parameters()).detach()
        inverse = identity = torch.eye(len(w), dtype=w.dtype)
        if pairs:
            s, y = pairs[-1]
            inverse = identity * (s @ y) / (y @ y)
        for s, y in pairs[-memory:]:
            v = identity - torch.outer(y, s) / (s @ y)
            inverse = v.T @ inverse @ v + torch.outer(s, s) / (s @ y)
        losses.append(objective(net, start, BATCH).item())
        s = -rate * inverse @ gradient(net, start, BATCH)
        before = gradient(net, start + BATCH - overlap, overlap)
        vector_to_parameters(w + s, net.parameters())
        y = gradient(net, start + BATCH - overlap, overlap) - before
        if y @ s >= cautious * (s @ s):
            pairs.append((s, y))
    return losses


def train(method: str) -> dict[str, object]:
    net = with_formula(
        *(nn.Conv2d(2, 4, 3), nn.Softplus(), nn.MaxPool2d(2)),
        *(nn.Conv2d(4, 5, 2), nn.ReLU(), nn.Flatten(), nn.Linear(20, 3)),
    )
    if method == "sgd":
        losses = first_order(net, torch.optim.SGD(net.parameters(), 0.01, 0.9))
    elif method == "adam":
        losses = first_order(net, torch.optim.Adam(net.parameters(), 0.01))
    else:
        losses = lbfgs(net)
    return {"losses": losses, "weights": excerpts(net.named_parameters(), 80)}


def main() -> None:
    torch.set_num_threads(1)
    results = {
        "torch": torch.__version__,
        "networks": networks(),
        "training": {method: train(method) for method in ("sgd", "adam", "lbfgs")},
    }
    text = json.dumps(results, separators=(",", ":")).replace("]},", "]},\n")
    Path(__file__).with_suffix(".json").write_text(text + "\n")


if __name__ == "__main__":
    main()
