"""Write trajectories.json: ten steps of every optimizer on a small problem, by PyTorch.

SGD, Adam and the schedules are torch.optim's. Multi-batch L-BFGS is written out
from docs/reference/method.md with a dense matrix, and takes each gradient by autograd on
the whole set that defines it. Run: python trajectories.py
"""

import json
import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import torch
from torch import Tensor
from torch.optim.lr_scheduler import (
    ChainedScheduler,
    CosineAnnealingLR,
    LambdaLR,
    LinearLR,
    LRScheduler,
)

SAMPLES, FEATURES, STEPS = 23, 4, 10


@dataclass(frozen=True)
class Settings:
    """The fields of the Go type, for rows in file order."""

    Method: str = "lbfgs"
    Rate: float = 0.5
    Schedule: str = "constant"
    Warmup: float = 0.0
    WeightDecay: float = 0.0
    Momentum: float = 0.0
    Memory: int = 3
    Scaling: str = "bb"
    H0: float = 0.0
    Cautious: float = 1e-8
    Pairs: str = "overlap"
    BatchSize: int = 10
    Overlap: float = 0.3
    Sampling: str = "forced"


@dataclass(frozen=True)
class Problem:
    """Least squares through a tanh: not convex, so some pairs must be skipped."""

    x: Tensor
    target: Tensor
    start: Tensor

    def loss(self, w: Tensor, rows: list[int]) -> Tensor:
        error = torch.tanh(self.x[rows] @ w) - self.target[rows]
        return error.square().mean() / 2

    def gradient(self, w: Tensor, rows: list[int]) -> Tensor:
        leaf = w.detach().requires_grad_()
        return torch.autograd.grad(self.loss(leaf, rows), leaf)[0]


@dataclass
class Trajectory:
    losses: list[float]
    weights: list[float]
    skipped: int = 0


def batch(start: int, size: int) -> list[int]:
    if size >= SAMPLES:
        return list(range(SAMPLES))
    return [i % SAMPLES for i in range(start, start + size)]


def scheduler(optimizer: torch.optim.Optimizer, s: Settings) -> LRScheduler:
    name = s.Schedule
    if name == "linear":
        warmup = round(s.Warmup * STEPS if s.Warmup < 1 else s.Warmup)
        rise = LinearLR(optimizer, 1 / warmup, 1, warmup - 1)
        return ChainedScheduler([rise, LinearLR(optimizer, 1, 0, STEPS)])
    if name == "cosine":
        return CosineAnnealingLR(optimizer, STEPS)
    power = {"constant": 0.0, "inverse": -1.0, "inverse-sqrt": -0.5}[name]
    return LambdaLR(optimizer, lambda k: math.pow(k + 1, power))


def first_order(problem: Problem, s: Settings) -> Trajectory:
    w = problem.start.clone().requires_grad_()
    optimizer = (
        torch.optim.AdamW([w], lr=s.Rate, weight_decay=s.WeightDecay)
        if s.Method == "adam"
        else torch.optim.SGD([w], lr=s.Rate, momentum=s.Momentum)
    )
    schedule = scheduler(optimizer, s)
    losses = []
    for k in range(STEPS):
        rows = batch(k * s.BatchSize, s.BatchSize)
        losses.append(problem.loss(w, rows).item())
        w.grad = problem.gradient(w, rows)
        if s.Method == "sgd":  # its own weight_decay is not decoupled
            w.data *= 1 - float(schedule.get_last_lr()[0]) * s.WeightDecay
        optimizer.step()
        schedule.step()
    return Trajectory(losses, w.tolist())


def inverse_hessian(pairs: list[tuple[Tensor, Tensor]], s: Settings) -> Tensor:
    eye = torch.eye(FEATURES)
    h = eye
    if s.Scaling == "alpha":
        h = (s.H0 or s.Rate) * eye
    elif pairs:
        step, y = pairs[-1]
        h = (step @ y) / (y @ y) * eye
    for step, y in pairs:
        rho = 1 / (step @ y)
        v = eye - rho * torch.outer(y, step)
        h = v.T @ h @ v + rho * torch.outer(step, step)
    return h


def lbfgs(problem: Problem, s: Settings) -> Trajectory:
    b = min(s.BatchSize, SAMPLES)
    v = b if b == SAMPLES else max(1, round(s.Overlap * b))
    stride = b - v if s.Sampling == "forced" else b
    w = problem.start.clone()
    optimizer = torch.optim.SGD([w], lr=s.Rate)
    schedule = scheduler(optimizer, s)
    pairs: list[tuple[Tensor, Tensor]] = []
    out = Trajectory([], [])
    last: tuple[Tensor, list[int]] | None = None
    for k in range(STEPS):
        rows = batch(k * stride, b)
        out.losses.append(problem.loss(w, rows).item())
        if last and s.Memory > 0:
            old, old_rows = last
            then, now = (old_rows, rows) if s.Pairs == "naive" else (old_rows[-v:],) * 2
            step, y = w - old, problem.gradient(w, now) - problem.gradient(old, then)
            if y @ step > 0 and y @ step >= s.Cautious * (step @ step):
                pairs = [*pairs, (step, y)][-s.Memory :]
            else:
                out.skipped += 1
        last = w.clone(), rows
        w.grad = inverse_hessian(pairs, s) @ problem.gradient(w, rows)
        w *= 1 - float(schedule.get_last_lr()[0]) * s.WeightDecay
        optimizer.step()
        schedule.step()
    out.weights = w.tolist()
    return out


def cases() -> dict[str, Settings]:
    independent = Settings(Sampling="independent")
    decayed = Settings(Schedule="linear", Warmup=3, WeightDecay=0.2)
    methods = {
        "lbfgs": Settings(),
        "sgd": Settings(Method="sgd"),
        "adam": Settings(Method="adam", Rate=0.1),
    }
    return {
        f"{name} {schedule}": replace(settings, Schedule=schedule)
        for name, settings in methods.items()
        for schedule in ("constant", "inverse", "inverse-sqrt", "cosine")
    } | {
        "sgd momentum": Settings(Method="sgd", Momentum=0.9, Schedule="cosine"),
        "lbfgs decayed": decayed,
        "sgd decayed": replace(decayed, Method="sgd", Momentum=0.9),
        "adamw": replace(decayed, Method="adam", Rate=0.1, Warmup=0.4),
        "sgd serial": Settings(Method="sgd", BatchSize=1),
        "sgd full batch": Settings(Method="sgd", BatchSize=SAMPLES),
        "empty middle": Settings(Overlap=0.5),
        "overlap of one": Settings(Overlap=0.01, Rate=0.1),
        "memory 1": Settings(Memory=1),
        "memory 10": Settings(Memory=10),
        "no memory": Settings(Memory=-1),
        "no memory alpha": Settings(Memory=-1, Scaling="alpha"),
        "alpha": Settings(Scaling="alpha"),
        "alpha h0": Settings(Scaling="alpha", H0=2.0, Schedule="inverse"),
        "cautious": Settings(Cautious=0.25),
        "naive": Settings(Pairs="naive"),
        "full batch": Settings(BatchSize=100),
        "independent": independent,
        "independent whole overlap": replace(independent, Overlap=1.0),
        "independent serial": replace(independent, BatchSize=1, Rate=0.1),
        "independent naive": replace(independent, Pairs="naive"),
        "independent no memory": replace(independent, Memory=-1),
    }


def main() -> None:
    torch.set_default_dtype(torch.float64)
    generator = torch.Generator().manual_seed(1)

    def normal(*shape: int) -> Tensor:
        return torch.randn(*shape, generator=generator).round(decimals=2)

    x = normal(SAMPLES, FEATURES)
    target = torch.tanh(x @ normal(FEATURES)) + normal(SAMPLES) / 10
    problem = Problem(x, target.round(decimals=2), normal(FEATURES) / 2)
    data = json.dumps({name: t.tolist() for name, t in vars(problem).items()})
    lines = []
    for name, s in cases().items():
        run = lbfgs if s.Method == "lbfgs" else first_order
        case = {"name": name, "settings": asdict(s)} | asdict(run(problem, s))
        lines.append(json.dumps(case))
    text = f'{{"problem": {data},\n"cases": [\n' + ",\n".join(lines) + "\n]}\n"
    Path(__file__).with_suffix(".json").write_text(text)


if __name__ == "__main__":
    main()
