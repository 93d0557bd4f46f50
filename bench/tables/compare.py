"""Compare `nntrain init` and `nntrain train` with LightGBM, on real tables, by their errors and their seconds.

Every fifth row is kept from both programs, and scikit-learn judges their predictions for those rows. The times are
those of whole processes, from the same CSV file. The Markdown table goes to standard output.
"""

import argparse
import io
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn import datasets, metrics

CLASSES, NUMBERS = "classification", "regression"


@dataclass(frozen=True)
class Table:
    file: str  # or a loader of scikit-learn's
    label: str  # c1, c2, ... in a file with no header
    task: str
    without: tuple[str, ...] = ()

    def read(self, folder: Path) -> pd.DataFrame:
        if self.file.startswith("load_"):
            return getattr(datasets, self.file)(as_frame=True).frame
        named = not self.label[1:].isdigit()
        separator = r"\s+" if self.file.endswith(".txt") else ","
        frame = pd.read_csv(
            folder / self.file,
            sep=separator,
            header=0 if named else None,
            dtype=str,
            keep_default_na=False,
        )
        if not named:
            frame.columns = [f"c{i + 1}" for i in frame.columns]
        return frame.drop(columns=list(self.without))


TWELVE = {
    "churn": Table("churn.csv", "Churn", CLASSES),
    "adult": Table("adult.csv", "class", CLASSES),
    "credit": Table("credit.csv", "default", CLASSES),
    "spam": Table("spam.csv", "type", CLASSES),
    "phoneme": Table("phoneme.csv", "c6", CLASSES),
    "letter": Table("letter.csv", "letter", CLASSES),
    "housing": Table("housing.csv", "median_house_value", NUMBERS),
    "diamonds": Table("diamonds.csv", "price", NUMBERS),
    "concrete": Table("concrete.txt", "c9", NUMBERS),
    "power": Table("power.txt", "c5", NUMBERS),
    "kin40k": Table("kin40k.csv.gz", "c9", NUMBERS),
    "naval": Table("naval.txt", "c17", NUMBERS, ("c18",)),
}
SMOOTH = ("kin40k", "naval")
OTHERS = {
    "penguins": Table("penguins.csv", "species", CLASSES),
    "taxis": Table("taxis.csv", "tip", NUMBERS, ("total",)),
    "iris": Table("load_iris", "target", CLASSES),
    "wine": Table("load_wine", "target", CLASSES),
    "breast-cancer": Table("load_breast_cancer", "target", CLASSES),
    "digits": Table("load_digits", "target", CLASSES),
    "diabetes": Table("load_diabetes", "target", NUMBERS),
}


def output(*command: str | Path, folder: Path) -> str:
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False
    )
    if done.returncode != 0:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr}")
    return done.stdout


def timed(*command: str | Path, folder: Path) -> float:
    start = time.perf_counter()
    output(*command, folder=folder)
    return time.perf_counter() - start


@dataclass
class Problem:
    """A table's train.csv and test.csv, in a folder of its own."""

    table: Table
    folder: Path

    def write(self, frame: pd.DataFrame) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        fifth = np.arange(len(frame)) % 5 == 4
        frame[~fifth].to_csv(self.folder / "train.csv", index=False)
        frame[fifth].to_csv(self.folder / "test.csv", index=False)

    def labels(self, file: str) -> pd.Series:
        return pd.read_csv(self.folder / file, usecols=[self.table.label])[
            self.table.label
        ]

    def error(self, predicted: NDArray[np.float64]) -> float:
        if self.table.task == NUMBERS:
            return float(
                metrics.root_mean_squared_error(self.labels("test.csv"), predicted)
            )
        return float(
            metrics.log_loss(
                self.labels("test.csv"),
                predicted,
                labels=np.unique(self.labels("train.csv")),
            )
        )

    def lightgbm(self, *flags: str) -> tuple[float, float]:
        """Give the error and the seconds."""
        script, t = Path(__file__).resolve().with_name("boosting.py"), self.table
        arguments = [
            "train.csv",
            "test.csv",
            "peer.npy",
            "--label",
            t.label,
            "--task",
            t.task,
            *flags,
        ]
        seconds = timed(sys.executable, script, *arguments, folder=self.folder)
        return self.error(np.load(self.folder / "peer.npy")), seconds

    def nntrain(self, program: Path, name: str, sets: list[str]) -> tuple[float, float]:
        """Give the error and the seconds of a run in the named folder."""
        (self.folder / "train.yaml").unlink(missing_ok=True)
        seconds = timed(
            program,
            "init",
            "train.csv",
            "--label",
            self.table.label,
            folder=self.folder,
        )
        seconds += timed(
            program,
            "train",
            "train.yaml",
            "--out",
            name,
            *(f"--set={s}" for s in sets),
            folder=self.folder,
        )
        answers = pd.read_csv(
            io.StringIO(
                output(program, "predict", name, "test.csv", folder=self.folder)
            )
        )
        if self.table.task == NUMBERS:
            return self.error(answers["prediction"].to_numpy()), seconds
        probabilities = answers[
            [f"p_{c}" for c in np.unique(self.labels("train.csv"))]
        ].to_numpy()
        return self.error(
            probabilities / probabilities.sum(axis=1, keepdims=True)
        ), seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nntrain", type=Path, help="the program")
    parser.add_argument("data", type=Path, help="the folder of the tables")
    parser.add_argument(
        "--tables",
        nargs="+",
        choices=[*TWELVE, *OTHERS, "others"],
        default=list(TWELVE),
        metavar="NAME",
    )
    parser.add_argument(
        "--set", action="append", default=[], help="passed on to nntrain train"
    )
    parser.add_argument(
        "--linear",
        action="store_true",
        help="also compare with nntrain's logistic or linear model, with or without bins",
    )
    parser.add_argument(
        "--tuning",
        action="store_true",
        help="leave the test rows out, and judge on a fifth of the others",
    )
    args = parser.parse_args()

    columns = [
        "table",
        "LightGBM's error",
        "nntrain's",
        "ratio",
        "LightGBM's seconds",
        "nntrain's",
        "ratio",
    ]
    columns += ["linear model's error"] * args.linear
    print("| " + " | ".join(columns) + " |\n" + "| --- " * len(columns) + "|")
    errors, times = {}, {}
    with tempfile.TemporaryDirectory() as work:
        for name in OTHERS if args.tables == ["others"] else args.tables:
            problem = Problem((TWELVE | OTHERS)[name], Path(work) / name)
            frame = problem.table.read(args.data)
            problem.write(
                frame[np.arange(len(frame)) % 5 != 4] if args.tuning else frame
            )
            by_default, _ = problem.lightgbm(
                "--defaults"
            )  # first, so that the timed process finds its libraries in the cache
            peer, peer_seconds = problem.lightgbm()
            peer = min(peer, by_default)
            own, seconds = problem.nntrain(args.nntrain.resolve(), "run", args.set)
            errors[name], times[name] = own / peer, seconds / peer_seconds
            cells = [
                name,
                f"{peer:.5g}",
                f"{own:.5g}",
                f"{errors[name]:.2f}",
                f"{peer_seconds:.1f}",
                f"{seconds:.1f}",
                f"{times[name]:.1f}",
            ]
            if args.linear:
                model = (
                    "model=logistic"
                    if problem.table.task == CLASSES
                    else "model=linear"
                )
                tried = [
                    problem.nntrain(
                        args.nntrain.resolve(), f"bins-{n}", [model, f"data.bins={n}"]
                    )[0]
                    for n in (0, 64)
                ]
                cells.append(f"{min(tried):.5g}")
            print("| " + " | ".join(cells) + " |", flush=True)

    print(
        f"\nError over LightGBM's, geometric mean: {statistics.geometric_mean(errors.values()):.3f}"
    )
    if rough := [ratio for name, ratio in errors.items() if name not in SMOOTH]:
        print(
            f"The same without {' and '.join(SMOOTH)}: {statistics.geometric_mean(rough):.3f}"
        )
    print(f"The worst table: {max(errors.values()):.3f}")
    print(
        f"Seconds over LightGBM's, geometric mean: {statistics.geometric_mean(times.values()):.2f}"
    )


if __name__ == "__main__":
    main()
