"""Race nntrain, LIBLINEAR and scikit-learn from a text file to the same objective gap.

Each solver gets the loosest tolerance, a power of two, with which it reaches the gap. Finding that is not timed.
NumPy judges all the weights. The Markdown table goes to standard output.
"""

import argparse
import bz2
import gzip
import json
import math
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load_file
from scipy.special import log_softmax
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

Array = NDArray[np.float64]

REPOSITORY = Path(__file__).resolve().parents[2]
REAL_SETS = {
    "a9a": "a9a.gz",
    "ijcnn1": "ijcnn1.tst.bz2",
    "mushrooms": "mushrooms",
    "news20": "news20.multiclass.bz2",
}
TIGHTEST = 32  # the tolerance 2^-32


class Problem:
    """The paper's objective on a file: sigma = 1/n and no intercept. Weights have a row an output."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.rows, self.labels = load_svmlight_file(str(path))
        self.classes, self.targets = np.unique(self.labels, return_inverse=True)

    def evaluate(self, weights: Array) -> tuple[float, float]:
        """Return the objective, and the bound on its gap that strong convexity gives."""
        n = len(self.targets)
        scores = self.rows @ weights.T
        if len(weights) == 1:
            scores = np.hstack([np.zeros((n, 1)), scores])
        logs = log_softmax(scores, axis=1)
        own = (np.arange(n), self.targets)
        residuals = np.exp(logs)
        residuals[own] -= 1
        gradient = ((self.rows.T @ residuals[:, -len(weights) :]).T + weights) / n
        value = (np.sum(weights**2) / 2 - logs[own].sum()) / n
        return float(value), float(np.sum(gradient**2) * n / 2)


@dataclass
class Solver:
    """solve goes from the file to a result that weights reads. Calibration may use a shortcut to the same."""

    name: str
    solve: Callable[[float], None]
    weights: Callable[[], Array]
    shortcut: Callable[[float], None] | None = None


def run(*command: str | Path) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{done.stderr[-2000:]}")


def nntrain(problem: Problem, scratch: Path) -> Solver:
    config, out = scratch / "config.yaml", scratch / "run"
    config.write_text(
        f"model: logistic\ndata:\n  name: libsvm\n  train: {problem.path.name}\n"
    )

    def solve(tolerance: float) -> None:
        setting = f"optimizer.tolerance={tolerance}"
        run(scratch / "nntrain", "train", config, "--out", out, "--set", setting)

    def weights() -> Array:
        stored = load_file(out / "weights.safetensors")["weight"]
        shutil.rmtree(out)
        return np.atleast_2d(stored).astype(np.float64)

    return Solver("nntrain", solve, weights)


def liblinear(problem: Problem, scratch: Path, name: str, kind: str) -> Solver:
    model = scratch / "model"

    def solve(tolerance: float) -> None:
        options = ["-q", "-s", kind, "-c", "1", "-e", str(tolerance)]
        run("liblinear-train", *options, problem.path, model)

    def weights() -> Array:
        header, numbers = model.read_text().split("\nw\n")
        first = float(header.split("label ")[1].split()[0])
        sign = 1.0 if first == problem.classes[1] else -1.0
        return sign * np.array([numbers.split()], dtype=np.float64)

    return Solver(name, solve, weights)


def scikit_learn(problem: Problem) -> Solver:
    """It runs in this process, so it pays nothing for starting Python, and writes no file."""
    model = LogisticRegression(C=1, fit_intercept=False, solver="lbfgs", max_iter=10000)

    def solve(tolerance: float) -> None:
        model.set_params(tol=tolerance).fit(*load_svmlight_file(str(problem.path)))

    def fit(tolerance: float) -> None:
        model.set_params(tol=tolerance).fit(problem.rows, problem.labels)

    return Solver("scikit-learn", solve, lambda: np.asarray(model.coef_), fit)


def calibrate(solver: Solver, reached: Callable[[], bool]) -> float | None:
    """Bisect for the loosest tolerance that reaches the gap."""
    loose, tight = -1, TIGHTEST + 1
    while tight - loose > 1:
        middle = (loose + tight) // 2
        (solver.shortcut or solver.solve)(2.0**-middle)
        loose, tight = (loose, middle) if reached() else (middle, tight)
    return 2.0**-tight if tight <= TIGHTEST else None


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(
    problem: Problem, solvers: list[Solver], gap: float, repeats: int, memo: Path
) -> str:
    """Return the cells of a row: each solver's best time, and the best peer's over nntrain's."""
    solvers[0].solve(math.sqrt(gap / len(problem.targets)) / 10)
    minimum, bound = problem.evaluate(solvers[0].weights())
    if not bound <= gap / 100:
        sys.exit(f"{problem.path.name}: the minimum is known only within {bound}")

    def reached(solver: Solver) -> bool:
        return problem.evaluate(solver.weights())[0] - minimum <= gap

    if not memo.exists():
        memo.write_text(
            json.dumps([calibrate(s, partial(reached, s)) for s in solvers])
        )
    tolerances: list[float | None] = json.loads(memo.read_text())
    best = [(math.inf, math.inf)] * len(solvers)
    for _ in range(repeats):
        for i, (solver, tolerance) in enumerate(zip(solvers, tolerances, strict=True)):
            if tolerance is None:
                continue
            wall, cpu = time.perf_counter(), cpu_seconds()
            solver.solve(tolerance)
            took = (time.perf_counter() - wall, cpu_seconds() - cpu)
            if reached(solver):
                best[i] = min(best[i], took)
    cells = {}
    for solver, tolerance, (wall, cpu) in zip(solvers, tolerances, best, strict=True):
        print(f"  {solver.name}: tolerance {tolerance}", file=sys.stderr)
        missed = math.isinf(wall)
        cells[solver.name] = "gap not reached" if missed else f"{wall:.3g} ({cpu:.3g})"
    names = ["nntrain", "LIBLINEAR primal", "LIBLINEAR dual", "scikit-learn"]
    ratio = min(wall for wall, _ in best[1:]) / best[0][0]
    return " | ".join([cells.get(name, "-") for name in names] + [f"{ratio:.2f}"])


def write_set(name: str, path: Path, arguments: argparse.Namespace) -> None:
    """Write a set as plain text, which is all that LIBLINEAR reads."""
    if name == "generated":
        rows = f"-rows={arguments.rows}", f"-features={arguments.rows}"
        with path.open("wb") as out:
            command = ["go", "run", "./bench/logistic", *rows]
            subprocess.run(command, cwd=REPOSITORY, stdout=out, check=True)
        return
    source = arguments.data / REAL_SETS[name]
    content = source.read_bytes()
    if source.suffix == ".gz":
        content = gzip.decompress(content)
    elif source.suffix == ".bz2":
        content = bz2.decompress(content)
    path.write_bytes(content)


def parse_arguments() -> argparse.Namespace:
    sets = [*REAL_SETS, "generated"]
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--data", type=Path, default=Path(), help="the folder of the real sets")
    add("--sets", nargs="+", choices=sets, default=sets)
    add("--rows", type=int, default=10**6, help="and features, of the generated set")
    add("--gap", type=float, default=1e-6, help="the objective less its minimum")
    add("--repeats", type=int, default=3)
    add("--keep", type=Path, help="a folder that keeps the tolerances for later races")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    warnings.simplefilter("ignore")
    print(f"Seconds (CPU seconds) from the file to a gap of {arguments.gap:g}.\n")
    print("| set | rows | features | non-zeros | nntrain | LIBLINEAR primal ", end="")
    print("| LIBLINEAR dual | scikit-learn | best peer / nntrain |")
    print("| --- " * 9 + "|", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        run("go", "build", "-C", REPOSITORY, "-o", scratch / "nntrain", "./cmd/nntrain")
        for name in arguments.sets:
            write_set(name, scratch / "set.txt", arguments)
            problem = Problem(scratch / "set.txt")
            solvers = [nntrain(problem, scratch), scikit_learn(problem)]
            if len(problem.classes) == 2:  # LIBLINEAR has no softmax model
                solvers.append(liblinear(problem, scratch, "LIBLINEAR primal", "0"))
                solvers.append(liblinear(problem, scratch, "LIBLINEAR dual", "7"))
            sizes = " | ".join(
                f"{n:,}" for n in (*problem.rows.shape, problem.rows.nnz)
            )
            memo = (
                arguments.keep or scratch
            ) / f"{name}-{problem.rows.nnz}-{arguments.gap}.json"
            cells = race(problem, solvers, arguments.gap, arguments.repeats, memo)
            print(f"| {name} | {sizes} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
