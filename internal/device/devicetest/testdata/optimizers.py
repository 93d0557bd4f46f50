"""Write optimizers.json: short runs of the optimizers of optimizers.go, in float64.

AdamW, Muon and their schedules are torch.optim's. auto and layerwise scaling are
written out from docs/reference/auto.md, and factored.py has the rest. Run it
as `python optimizers.py`.
"""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from unittest import mock

import torch
from factored import Residual, kronecker, soap
from pytorch import excerpts, samples, with_formula
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, unfold
from torch.optim.lr_scheduler import ChainedScheduler, LinearLR

SAMPLES = 101
IMAGES, LABELS = samples((2, 8, 8), 3, SAMPLES, 0)


def wide() -> nn.Sequential:
    """Return a network with a tall matrix, batch normalisation and two blocks."""
    return with_formula(
        *(nn.Conv2d(2, 20, 3), nn.Softplus(), nn.BatchNorm2d(20), nn.Flatten()),
        *(nn.Linear(720, 6), nn.Softplus(), nn.Linear(6, 3)),
    )


def small() -> nn.Sequential:
    return with_formula(
        *(nn.Conv2d(2, 4, 3, 2, 1), nn.Softplus(), nn.Conv2d(4, 5, 3)),
        *(nn.Softplus(), nn.Flatten(), nn.Linear(20, 3)),
    )


def broad() -> nn.Sequential:
    """Return a network whose first layer has so many outputs that it is split."""
    return with_formula(
        nn.Flatten(), nn.Linear(128, 1030), nn.Softplus(), nn.Linear(1030, 3)
    )


def branched() -> nn.Sequential:
    """Return a network with groups, a residual block and a layer without a bias."""
    return with_formula(
        *(nn.Conv2d(2, 4, 3, 2, 1, bias=False), nn.Tanh()),
        Residual(nn.Conv2d(4, 4, 3, 1, 1, groups=2), nn.Tanh()),
        *(nn.Flatten(), nn.Linear(64, 5), nn.LayerNorm(5), nn.Linear(5, 3)),
    )


def narrow() -> nn.Sequential:
    """Return a network for which SOAP's first eigenvectors are unique."""
    return with_formula(
        *(nn.Conv2d(2, 2, 1), nn.Softplus(), nn.BatchNorm2d(2), nn.Softplus()),
        *(nn.AvgPool2d(8), nn.Flatten(), nn.Linear(2, 3)),
    )


def loss_of(net: nn.Sequential, start: int, count: int) -> Tensor:
    rows = torch.arange(start, start + count) % SAMPLES
    return cross_entropy(net(IMAGES[rows]), LABELS[rows])


def baseline(
    net: nn.Sequential, method: str, batch: int, steps: int, relative: float = 0
) -> list[float]:
    """Run AdamW or Muon with a warm-up of three steps and a linear decay."""
    hidden = [p for p in net.parameters() if p.dim() > 1 and method == "muon"][:-1]
    flat = [p.detach().flatten(1) for p in hidden]  # views of the same weights
    rest = [p for p in net.parameters() if all(p is not h for h in hidden)]
    optimizers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(rest, 0.004, weight_decay=2)
    ]
    if relative:
        muon = torch.optim.Muon(flat, relative, 0, 0.6, adjust_lr_fn="original")
        optimizers.append(muon)
    elif flat:
        muon = torch.optim.Muon(flat, 0.004, 2, adjust_lr_fn="match_rms_adamw")
        optimizers.append(muon)
    schedules = [
        ChainedScheduler([LinearLR(o, 1 / 3, 1, 2), LinearLR(o, 1, 0, steps)])
        for o in optimizers
    ]
    losses = []
    for k in range(steps):
        net.zero_grad()
        loss = loss_of(net, k * batch, batch)
        torch.autograd.backward(loss)
        for matrix, p in zip(flat, hidden, strict=True):
            assert p.grad is not None
            matrix.grad = p.grad.flatten(1)
            if relative:
                matrix.div_(matrix.norm(dim=1).square().mean().sqrt())
        for optimizer, schedule in zip(optimizers, schedules, strict=True):
            optimizer.step()
            schedule.step()
        losses.append(loss.item())
    return losses


def clipped(net: nn.Sequential, optimizer: torch.optim.Optimizer) -> list[float]:
    losses, norms = [], []
    for k in range(10):
        net.zero_grad()
        loss = loss_of(net, 20 * k, 20)
        torch.autograd.backward(loss)
        norms.append(float(nn.utils.clip_grad_norm_(net.parameters(), 1)))
        optimizer.step()
        losses.append(loss.item())
    assert min(norms) < 1 < max(norms), norms
    return losses


@dataclass
class Layer:
    """A layer as one matrix, with the bias as its last column."""

    index: int
    weight: Tensor
    bias: Tensor
    order: Tensor  # of the columns in the blocks: (row, column, channel)
    damping: float
    moment: Tensor | None = None
    updates: int = 0

    def measure(self, module: nn.Module, x: Tensor) -> None:
        if isinstance(module, nn.Conv2d):
            assert not isinstance(module.padding, str)
            x = unfold(x, module.kernel_size, 1, module.padding, module.stride)
            x = x[: max(16, 2048 // x.shape[2])].transpose(1, 2).flatten(0, 1)
        x = torch.cat([x, torch.ones(len(x), 1)], 1)
        self.updates += 1
        new = x.T @ x / len(x)
        old = new if self.moment is None else self.moment
        self.moment = old.lerp(new, max(0.2, 1 / self.updates))

    def solve(self, v: Tensor) -> Tensor:
        if self.moment is None:
            return v
        n, out = len(self.moment), torch.empty_like(v)
        damped = self.moment + self.damping * self.moment.diag().mean() * torch.eye(n)
        blocks = math.ceil(n / min(max(2**16 // len(v), 64), 600))
        for start, end in pairwise(i * n // blocks for i in range(blocks + 1)):
            c = self.order[start:end]
            out[:, c] = torch.linalg.solve(damped[c][:, c], v[:, c].T).T
        return out * max(1.0, float(self.moment.diag().mean()) / 100)


class Layers:
    """A network whose vectors are lists of the layers' matrices."""

    def __init__(self, net: nn.Sequential) -> None:
        self.net = net
        self.layers = []
        channels = 2
        damping = 10 if len(list(net.parameters())) == 2 else 0.3
        for i, module in enumerate(net):
            if not list(module.parameters()):
                continue
            weight, bias = module.parameters()
            n = weight[0].numel()
            order = torch.arange(n).reshape(min(n, channels), -1).T.flatten()
            order = torch.cat([order, torch.tensor([n])])
            self.layers.append(Layer(i, weight, bias, order, damping))
            channels = len(bias)

    def gradient(self, start: int, count: int) -> list[Tensor]:
        self.net.zero_grad()
        torch.autograd.backward(loss_of(self.net, start, count))
        out = []
        for layer in self.layers:
            w, b = layer.weight.grad, layer.bias.grad
            assert w is not None and b is not None
            out.append(torch.cat([w.reshape(len(b), -1), b[:, None]], 1))
        return out

    def measure(self, k: int, start: int, count: int) -> None:
        if k > 2 and k % 10:
            return
        x = IMAGES[torch.arange(start, start + count) % SAMPLES]
        for layer in self.layers:
            if layer.weight.dim() > 1:
                inputs = self.net[: layer.index](x).detach()
                layer.measure(self.net[layer.index], inputs)

    def solve(self, v: list[Tensor]) -> list[Tensor]:
        return [layer.solve(part) for layer, part in zip(self.layers, v, strict=True)]

    def move(self, s: list[Tensor]) -> None:
        for layer, part in zip(self.layers, s, strict=True):
            layer.weight.data += part[:, :-1].reshape(layer.weight.shape)
            layer.bias.data += part[:, -1]

    def steps(
        self, batch: int, overlap: int, count: int
    ) -> Iterator[tuple[float, list[list[Tensor]], list[Tensor] | None]]:
        """Yield each step's loss, the gradients of its three segments, and y."""
        sizes, tail = [overlap, batch - 2 * overlap, overlap], None
        for k in range(count):
            start = k * (batch - overlap)
            starts = [start, start + overlap, start + batch - overlap]
            segments = list(zip(starts, sizes, strict=True))
            loss = sum(loss_of(self.net, a, n).item() * n for a, n in segments) / batch
            gradients = [self.gradient(a, n) for a, n in segments]
            self.measure(k, *segments[1])
            y = None if tail is None else mix(1, gradients[0], -1, tail)
            yield loss, gradients, y
            tail = gradients[2]


def mix(a: float, u: list[Tensor], b: float, v: list[Tensor]) -> list[Tensor]:
    return [a * x + b * y for x, y in zip(u, v, strict=True)]


def dots(u: list[Tensor], v: list[Tensor]) -> list[float]:
    return [float((x * y).sum()) for x, y in zip(u, v, strict=True)]


def auto(net: nn.Sequential, batch: int, steps: int, taken: int) -> list[float]:
    """Take the first steps of a planned run."""
    model, overlap = Layers(net), max(2, round(batch / 10))
    losses, kappas, lengths = [], [], []
    m = d = [torch.zeros(1)] * len(model.layers)
    alpha = slope = 0.0
    reach = [3 if after.weight.dim() == 1 else 1 for after in model.layers[1:]]
    reach.append(1 if reach else 3)
    for k, (loss, (_, middle, tail), y) in enumerate(
        model.steps(batch, overlap, taken)
    ):
        share = overlap / (batch - overlap)
        g = mix(1 - share, middle, share, tail)
        m = mix(0.9, m, 0.1, g)
        q = mix(0.9, m, 0.1, g)
        p = model.solve(q)
        alpha_wanted = 0.3
        if y is not None:
            kappas.append(abs(sum(dots(d, y))) / (alpha * slope))
            weights = 0.9 ** torch.arange(k - 1, -1, -1, dtype=torch.float64)
            alpha_wanted = float(2 * weights.sum() / (weights @ torch.tensor(kappas)))
        lengths.append(min(max(alpha_wanted, 0.1), 0.3))
        alpha = lengths[-1] * min(1, (k + 1) / max(1, 0.05 * steps)) * (1 - k / steps)
        norms = [math.sqrt(square) for square in dots(p, q)]
        slope = sum(norms)
        d = [part / norm for part, norm in zip(p, norms, strict=True)]
        model.move([-alpha * c * part for c, part in zip(reach, d, strict=True)])
        for layer in model.layers[:-1]:
            if layer.weight.dim() > 1:
                layer.weight.data *= 1 - min(max(50 / steps, 0.02), 0.1) * alpha
        losses.append(loss)
    print("step lengths before the schedule:", [round(x, 3) for x in lengths])
    return losses


def layerwise(net: nn.Sequential, batch: int, steps: int) -> list[float]:
    """Run the plain two-loop recursion, with a memory of 3 and an overlap of 1/4."""
    model, losses = Layers(net), []
    pairs: list[tuple[list[Tensor], list[Tensor]]] = []
    s: list[Tensor] = []
    for loss, (head, middle, tail), y in model.steps(batch, batch // 4, steps):
        if y is not None and sum(dots(s, y)) >= 0.1 * sum(dots(s, s)):
            pairs = [*pairs, (s, y)][-3:]
        elif y is not None:
            print("skipped a pair")
        q = g = mix(0.25, mix(1, head, 1, tail), 0.5, middle)
        first = []
        for step, change in reversed(pairs):
            first.append(sum(dots(step, q)) / sum(dots(step, change)))
            q = mix(1, q, -first[-1], change)
        squares = dots(model.solve(g), g)
        r = [x / math.sqrt(n) for x, n in zip(model.solve(q), squares, strict=True)]
        for (step, change), a in zip(pairs, reversed(first), strict=True):
            r = mix(1, r, a - sum(dots(change, r)) / sum(dots(step, change)), step)
        restraint = min(1, sum(map(math.sqrt, squares)) / sum(dots(g, r)))
        s = [-0.0625 * restraint * part for part in r]
        model.move(s)
        losses.append(loss)
    return losses


def run(name: str) -> dict[str, object]:
    net = small() if name.startswith("auto on") else wide()
    if name == "adamw":
        losses = baseline(net, "adam", 20, 10)
    elif name == "muon in bfloat16":
        losses = baseline(net, "muon", 20, 10)
    elif name == "muon":  # torch's own code, but for the type that it casts to
        with mock.patch.object(torch, "bfloat16", torch.float64):
            losses = baseline(net, "muon", 20, 10)
    elif name == "muon with a relative rate":
        with mock.patch.object(torch, "bfloat16", torch.float64):
            losses = baseline(net, "muon", 20, 10, 0.1)
    elif name == "auto":
        losses = auto(net, 80, 12, 12)
    elif name == "auto on small batches":
        losses = auto(net, 8, 32, 32)
    elif name == "auto on large inputs":
        with mock.patch.dict(globals(), IMAGES=16 * IMAGES):
            losses = auto(net, 20, 6, 6)
    elif name == "auto in a long run":
        net = broad()
        losses = auto(net, 8, 600, 5)
    elif name == "auto with one layer":
        net = with_formula(nn.Flatten(), nn.Linear(128, 3))
        losses = auto(net, 20, 6, 6)
    elif name == "nesterov":
        net = small()
        sgd = torch.optim.SGD(net.parameters(), 0.05, 0.8, nesterov=True)
        losses = clipped(net, sgd)
    elif name == "adam with its own constants":
        net = small()
        adam = torch.optim.Adam(net.parameters(), 0.02, (0.7, 0.9), 1e-2)
        losses = clipped(net, adam)
    elif name == "soap":
        net = narrow()
        losses = soap(net, lambda k: loss_of(net, 20 * k, 20))
    elif name == "kronecker":
        losses = kronecker(net, (IMAGES, LABELS), True, (40, 40), 0.0625)
    elif name == "kronecker on numbers":
        net = branched()
        losses = kronecker(net, (IMAGES, LABELS), False, (30, 75), 0.25)
    elif name == "kronecker with momentum on numbers":
        net = small()
        losses = kronecker(net, samples((2, 8, 8), 3, 251, 0), False, (150, 150), 1)
    else:
        losses = layerwise(net, 40, 12)
    return {"losses": losses, "weights": excerpts(net.named_parameters(), 24)}


def main() -> None:
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    names = ["adamw", "muon", "muon in bfloat16", "auto", "auto on small batches"]
    names += ["auto on large inputs", "auto in a long run", "auto with one layer"]
    names += ["nesterov", "adam with its own constants", "soap"]
    names += ["muon with a relative rate"]
    names += ["kronecker", "kronecker on numbers", "kronecker with momentum on numbers"]
    runs = {name: run(name) for name in [*names, "layerwise"]}
    text = json.dumps({"torch": torch.__version__, "runs": runs}, separators=(",", ":"))
    Path(__file__).with_suffix(".json").write_text(text.replace("]},", "]},\n") + "\n")


if __name__ == "__main__":
    main()
