"""Kronecker scaling and SOAP for optimizers.py, written out from the docs.

Each block of the Gauss-Newton matrix is formed and inverted as a dense matrix, and
the recursion is the plain two-loop one.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import torch
from pytorch import keys
from torch import Tensor, nn
from torch.nn.functional import cross_entropy, mse_loss, one_hot, unfold
from torch.nn.utils import parameters_to_vector, vector_to_parameters

PROBE_SALT, MASK, L2 = 0x70726F6265, 2**64 - 1, 0.05
SOFTMAX = 1e-3  # δ over the loss


class Residual(nn.Module):
    def __init__(self, *layers: nn.Module) -> None:
        super().__init__()
        self.layers = nn.Sequential(*layers)

    def forward(self, x: Tensor) -> Tensor:
        y: Tensor = self.layers(x)
        return y + x


def key(seed: int, draw: int) -> int:
    return int(keys(seed, draw + 1)[-1])


def blocks(side: int) -> Iterator[slice]:
    count = math.ceil(side / (64 if side > 1024 else 128))
    for start, end in pairwise(i * side // count for i in range(count + 1)):
        yield slice(start, end)


def patches(layer: nn.Module, x: Tensor, channels: int) -> tuple[Tensor, Tensor]:
    """Return a layer's inputs as rows, and their columns in channels-last order."""
    if isinstance(layer, nn.Conv2d):
        assert not isinstance(layer.padding, str)
        channels = layer.in_channels // layer.groups
        x = unfold(x, layer.kernel_size, 1, layer.padding, layer.stride).mT
        x = x.reshape(len(x), -1, layer.weight[0].numel())
        x = x[: max(16, 2048 // x.shape[1])].flatten(0, 1)
    order = torch.arange(x.shape[1]).reshape(channels, -1).T.flatten()
    if layer.bias is None:
        return x[:, order], order
    x = torch.cat([x[:, order], torch.ones(len(x), 1)], 1)
    return x, order


class Curvature:
    """The factors of a network's layers, and the dense inverse that they give."""

    def __init__(self, net: nn.Sequential, images: Tensor, softmax: bool) -> None:
        self.net, self.images, self.softmax = net, images, softmax
        self.factors: dict[tuple[nn.Module, str], Tensor] = {}
        self.places: dict[nn.Module, Tensor] = {}  # in the vector of all weights
        self.updates = 0
        self.index, start = {}, 0
        for p in net.parameters():
            self.index[p] = torch.arange(start, start + p.numel()).reshape(len(p), -1)
            start += p.numel()

    def derivatives(self, out: Tensor, rows: list[int], seed: int) -> Tensor:
        width = out.shape[1]
        bits = [(keys(key(seed, row), width) >> 63).tolist() for row in rows]
        signs = 1 - 2 * torch.tensor(bits).double()
        if not self.softmax:
            return signs * math.sqrt(2 / width)
        p = out.softmax(1)
        root = torch.diag_embed(p.sqrt()) - p[:, :, None] * p.sqrt()[:, None, :]
        hessian = torch.diag_embed(p) - p[:, :, None] * p[:, None, :]
        torch.testing.assert_close(root @ root.mT, hessian)
        return (root @ signs[:, :, None])[:, :, 0]

    def measure(self, k: int, batch: int) -> None:
        n = min(max(batch, 128), 256, len(self.images))
        parts = enumerate(pairwise(i * len(self.images) // n for i in range(n + 1)))
        drawn = [a + key(key(PROBE_SALT, k), i) % (b - a) for i, (a, b) in parts]
        modules = list(self.net.modules())
        matrices = [m for m in modules if isinstance(m, nn.Conv2d | nn.Linear)]
        norms = [m for m in modules if isinstance(m, nn.BatchNorm2d | nn.LayerNorm)]
        seen: dict[nn.Module, list[tuple[Tensor, Tensor]]] = {m: [] for m in matrices}

        def keep(m: nn.Module, x: tuple[Tensor, ...], y: Tensor) -> None:
            y.retain_grad()
            seen[m].append((x[0].detach(), y))

        hooks = [m.register_forward_hook(keep) for m in matrices]
        new: dict[tuple[nn.Module, str], Tensor] = {}
        passes = math.ceil(n / 32)
        order = [row for i in range(passes) for row in drawn[i::passes]]
        for i in range(passes):
            rows = order[i * n // passes : (i + 1) * n // passes]
            self.net.zero_grad()
            out = self.net(self.images[rows])
            seed = MASK ^ key(PROBE_SALT, k)
            out.backward(self.derivatives(out.detach(), rows, seed))
            for norm in norms:
                both = list(norm.parameters())
                g = torch.cat([p.grad for p in both if p.grad is not None])
                new[norm, "D"] = new.get((norm, "D"), 0) + g * g / n
                self.places[norm] = torch.cat([self.index[p] for p in both])[:, 0]
        channels = 1
        for m, hook in zip(matrices, hooks, strict=True):
            hook.remove()
            a, columns = patches(m, torch.cat([x for x, _ in seen[m]]), channels)
            j = torch.cat([y.grad for _, y in seen[m] if y.grad is not None])
            channels = j.shape[1]
            j = j.movedim(1, -1).reshape(-1, channels)
            new[m, "A"], new[m, "G"] = a.T @ a / len(a), j.T @ j / n
            weight, *bias = (self.index[p] for p in m.parameters())
            self.places[m] = torch.cat([weight[:, columns], *bias], 1)
        self.updates += 1
        for name, value in new.items():
            old = self.factors.get(name, value)
            self.factors[name] = old.lerp(value, max(0.2, 1 / self.updates))

    def solve(self, v: Tensor, delta: float) -> Tensor:
        out = torch.full_like(v, math.nan)
        for m, places in self.places.items():
            if (m, "D") in self.factors:
                d = self.factors[m, "D"]
                out[places] = v[places] / (d + 0.1 * d.mean() + delta)
                continue
            g, a = self.factors[m, "G"], self.factors[m, "A"]
            for r in blocks(len(g)):
                for c in blocks(len(a)):
                    dense = torch.kron(g[r, r].contiguous(), a[c, c].contiguous())
                    at = places[r, c].flatten()
                    damped = dense + delta * torch.eye(len(at))
                    out[at] = torch.linalg.solve(damped, v[at])
        return out


def direction(
    g: Tensor, pairs: list[tuple[Tensor, Tensor]], curvature: Curvature, delta: float
) -> Tensor:
    q, first, gamma = g, [], 0.25
    for s, y in reversed(pairs):
        first.append(s @ q / (s @ y))
        q = q - first[-1] * y
    if pairs:
        s, y = pairs[-1]
        gamma = float(s @ y / (y @ curvature.solve(y, delta)))
        gamma *= 8 if curvature.softmax else 1
    r = gamma * curvature.solve(q, delta)
    for (s, y), a in zip(pairs, reversed(first), strict=True):
        r = r + (a - y @ r / (s @ y)) * s
    return -r


def kronecker(
    net: nn.Sequential,
    data: tuple[Tensor, Tensor],
    softmax: bool,
    sizes: tuple[int, int],
    rate: float,
) -> list[float]:
    """Take 12 steps with a memory of 3, on a batch that grows between two sizes."""
    images, labels = data
    curvature, steps = Curvature(net, images, softmax), 12

    def evaluate(w: Tensor, start: int, end: int) -> tuple[float, Tensor]:
        vector_to_parameters(w, net.parameters())
        rows = torch.arange(start, end) % len(images)
        out = net(images[rows])
        targets = one_hot(labels[rows], 3).double()
        loss = cross_entropy(out, targets) if softmax else mse_loss(out, targets)
        g = torch.autograd.grad(loss, list(net.parameters()))
        return loss.item() + L2 / 2 * float(w @ w), parameters_to_vector(g) + L2 * w

    w = parameters_to_vector(net.parameters()).detach()
    ratio = sizes[1] / sizes[0]
    stages = max(1, math.ceil(4 * math.log2(ratio)))
    pairs: list[tuple[Tensor, Tensor]] = []
    losses, start, head, s, tail = [], 0, round(0.4 * sizes[0]), w, w
    m = torch.zeros_like(w)
    for k in range(steps):
        stage = math.floor(stages * min(1, k / steps / 0.7))
        size = round(sizes[0] * ratio ** (stage / stages))
        overlap = round(0.4 * size)
        cuts = list(
            pairwise([start, start + head, start + size - overlap, start + size])
        )
        shares = [(b - a) / size for a, b in cuts]
        own, gradients = zip(*(evaluate(w, *cut) for cut in cuts), strict=True)
        loss = sum(p * x for p, x in zip(shares, own, strict=True))
        g = torch.tensor(shares) @ torch.stack(gradients)
        if k > 0 and s @ (gradients[0] - tail) > 0:
            pairs = [*pairs, (s, gradients[0] - tail)][-3:]
        if k < 3 or k % 10 == 0:
            curvature.measure(k, size)
        beta = 0 if softmax or k == 0 else max(0, min(0.9, 1 - 40 / overlap))
        m = beta * (m + gradients[0] - tail) + (1 - beta) * g
        d = direction(m, pairs, curvature, (SOFTMAX if softmax else 0.1) * loss + L2)
        whole = loss / -float(m @ d)
        s = (min(rate * max(1, 0.2 * whole), 0.25 * whole) if softmax else rate) * d
        kept = m
        while True:  # no segment is large enough to be tested alone
            tried = [evaluate(w + s, *cut)[0] for cut in cuts]
            changes = torch.tensor(tried) - torch.tensor(own)
            allowed = min(max(0, float((g - m) @ s)), 0.1 * loss)
            if torch.tensor(shares) @ changes <= 1e-4 * m @ s + allowed:
                break
            s, kept = s / 2, g
        m = kept
        w, tail, start, head = w + s, gradients[2], start + size - overlap, overlap
        losses.append(loss)
    vector_to_parameters(w, net.parameters())
    return losses


def soap(net: nn.Sequential, loss_at: Callable[[int], Tensor]) -> list[float]:
    """Take 13 steps, with the first moment outside the eigenbasis as in the paper."""
    layers = [list(m.parameters()) for m in net if list(m.parameters())]
    state: list[dict[str, Tensor]] = [{} for _ in layers]
    losses = []
    for k in range(13):
        loss = loss_at(k)
        net.zero_grad()
        torch.autograd.backward(loss)
        losses.append(loss.item())
        for (w, b), s in zip(layers, state, strict=True):
            assert w.grad is not None and b.grad is not None
            g = torch.cat([w.grad.reshape(len(b), -1), b.grad[:, None]], 1)
            if k > 0:
                left, right = s["left"], s["right"]
                s["m"] = 0.9 * s.get("m", 0) + 0.1 * g
                s["v"] = 0.95 * s.get("v", 0) + 0.05 * (left.T @ g @ right) ** 2
                m = left.T @ s["m"] @ right / (1 - 0.9**k)
                step = left @ (m / ((s["v"] / (1 - 0.95**k)).sqrt() + 1e-2)) @ right.T
                w.data = 0.99 * w.data - 0.02 * step[:, :-1].reshape(w.shape)
                b.data = 0.99 * b.data - 0.02 * step[:, -1]
            for name, square in (("left", g @ g.T), ("right", g.T @ g)):
                mean = s[name + " mean"] = (
                    0.95 * s.get(name + " mean", 0) + 0.05 * square
                )
                if w.dim() == 1:
                    s[name] = torch.eye(len(mean))
                elif k % 10 == 0:
                    s[name] = torch.linalg.eigh(mean).eigenvectors
    return losses
