"""Write options.json: runs of L-BFGS with each option of docs/reference/options.md, by NumPy.

The inverse Hessian is a dense matrix, and each gradient is taken on the whole set of
rows that defines it. The problem is that of trajectories.json. Run: python options.py
"""

import json
import math
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
HERE = Path(__file__).parent
PROBLEM = {
    name.lower(): np.array(values)
    for name, values in json.loads((HERE / "trajectories.json").read_text())[
        "problem"
    ].items()
}
X, TARGET, START = PROBLEM["x"], PROBLEM["target"], PROBLEM["start"]
N = len(X)


@dataclass(frozen=True)
class Settings:
    """The fields of the Go type."""

    Rate: float = 0.5
    Memory: int = 3
    BatchSize: int = 10
    Overlap: float = 0.3
    Sampling: str = "forced"
    InOrder: bool = True
    Epochs: int = 5
    VarianceReduction: bool = False
    Damping: float = 0.0
    GrowTo: int = 0
    LineSearch: str = "none"


def rows(start: int, end: int) -> list[int]:
    return [i % N for i in range(start, end)]


def loss(w: Array, at: list[int]) -> float:
    return float(np.mean((np.tanh(X[at] @ w) - TARGET[at]) ** 2) / 2)


def gradient(w: Array, at: list[int]) -> Array:
    out = np.tanh(X[at] @ w)
    return np.asarray(X[at].T @ ((out - TARGET[at]) * (1 - out**2)) / len(at))


class Run:
    """One run, with a count of the events that its case is to show."""

    def __init__(self, s: Settings) -> None:
        self.s, self.w, self.anchor, self.reach = s, START, START, 1.0
        self.size, self.position = s.BatchSize, 0
        self.pairs: list[tuple[Array, Array]] = []
        self.last: Array | None = None
        self.shared = self.overlap()
        self.samples = N if s.VarianceReduction else 0
        self.losses: list[float] = []
        self.events: Counter[str] = Counter()

    def overlap(self) -> int:
        return math.floor(self.s.Overlap * self.size + 0.5)

    def gamma(self) -> float:
        if not self.pairs:
            return 1.0
        s, y = self.pairs[-1]
        return float(s @ y / (y @ y))

    def matrix(self) -> Array:
        eye = np.eye(len(START))
        h = self.gamma() * eye
        for s, y in self.pairs:
            v = eye - np.outer(y, s) / (s @ y)
            h = v.T @ h @ v + np.outer(s, s) / (s @ y)
        return h

    def learn(self, last: Array, head: list[int]) -> None:
        s, y = self.w - last, gradient(self.w, head) - gradient(last, head)
        bs, delta = s / self.gamma(), self.s.Damping
        if delta > 0 and s @ y < delta * (s @ bs):
            theta = (1 - delta) * (s @ bs) / (s @ bs - s @ y)
            y = theta * y + (1 - theta) * bs
            self.events["damped"] += 1
        if s @ y >= 1e-8 * (s @ s):
            self.pairs = [*self.pairs, (s, y)][-self.s.Memory :]

    def noise(self, segments: list[list[int]], g: Array) -> float:
        spread = sum(
            len(at) / self.size * np.sum((gradient(self.w, at) - g) ** 2)
            for at in segments
        )
        return float(spread / (len(segments) - 1) / (g @ g))

    def review(self) -> None:
        self.samples += N
        if loss(self.w, rows(0, N)) <= loss(self.anchor, rows(0, N)):
            self.anchor, self.reach = self.w, min(1.0, 1.25 * self.reach)
            self.events["anchored"] += 1
        else:
            self.w, self.reach, self.last = self.anchor, self.reach / 2, None
            self.events["undone"] += 1

    def step(self) -> None:
        s, start, end = self.s, self.position, self.position + self.size
        batch, cut = rows(start, end), end - self.overlap()
        if s.Sampling == "forced":
            head, self.position = rows(start, start + self.shared), cut
            segments = [head, rows(start + self.shared, cut), rows(cut, end)]
        else:
            head, self.position = rows(start - self.shared, start), end
            segments = [rows(start, cut), rows(cut, end)]
            self.samples += len(head) if start else 0
        if self.last is not None:
            self.learn(self.last, head)
        g, rate = gradient(self.w, batch), s.Rate * self.reach
        noise = self.noise(segments, g)
        self.losses.append(loss(self.w, batch))
        self.samples += self.size
        if s.VarianceReduction:
            g = g - gradient(self.anchor, batch) + gradient(self.anchor, rows(0, N))
            self.samples += self.size
        direction = -self.matrix() @ g
        if s.LineSearch == "armijo":
            rate /= (1 + noise) * (1 if self.pairs else max(1, math.sqrt(g @ g)))
            reached = loss(self.w + rate * direction, batch)
            assert reached <= self.losses[-1] + 1e-4 * rate * (g @ direction)
            self.samples += self.size
            self.events["searched"] += 1
        self.last, self.w = self.w, self.w + rate * direction
        if s.VarianceReduction and self.position // N > start // N:
            self.review()
        self.shared = self.overlap()
        if noise > 0.9**2 and self.size < s.GrowTo:
            self.size = min(2 * self.size, s.GrowTo)
            self.events["grew"] += 1


def case(name: str, s: Settings, *events: str) -> dict[str, object]:
    run = Run(s)
    while run.position < s.Epochs * N:
        run.step()
    assert all(run.events[event] for event in events), (name, run.events)
    return {
        "name": name,
        "settings": asdict(s),
        "losses": run.losses,
        "weights": run.w.tolist(),
        "samples": run.samples,
    }


def main() -> None:
    reduced, apart = ("anchored", "undone"), "independent"
    cases = [
        case("variance reduction", Settings(Rate=1, VarianceReduction=True), *reduced),
        case(
            "variance reduction, independent and damped",
            Settings(Sampling=apart, VarianceReduction=True, Damping=0.5),
            "anchored",
            "damped",
        ),
        case("damping", Settings(Damping=0.5), "damped"),
        case("growth", Settings(Rate=0.25, BatchSize=6, GrowTo=N), "grew"),
        case(
            "growth, independent",
            Settings(Rate=0.25, BatchSize=6, GrowTo=N, Sampling=apart),
            "grew",
        ),
        case(
            "armijo and growth",
            Settings(Rate=0.125, LineSearch="armijo", GrowTo=20),
            "searched",
            "grew",
        ),
    ]
    lines = ",\n".join(json.dumps(c) for c in cases)
    (HERE / "options.json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    main()
