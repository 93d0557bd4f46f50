"""Measure how nntrain's processor time and peak memory grow with ten times the job.

Usage: python scripts/growth.py BINARY. It prints the table in docs/measurements/speed.md, and needs Linux and GNU time.
"""

import random
import statistics
import struct
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

ROUNDS = 4
SMALL_RUNS = 3  # a round
DISTINCT = 1000  # samples, which a file repeats


def repeat(path: Path, head: str, rows: list[str], samples: int) -> None:
    block = "".join(rows)
    with path.open("w") as file:
        file.write(head)
        for _ in range(samples // DISTINCT):
            file.write(block)


def write_libsvm(path: Path, samples: int, features: int = 100_000) -> None:
    def row() -> str:
        indices = sorted(random.sample(range(1, features + 1), 50))
        pairs = " ".join(f"{index}:{random.random():.4f}" for index in indices)
        return f"{random.choice((-1, 1))} {pairs}\n"

    repeat(path, "", [row() for _ in range(DISTINCT)], samples)


def write_csv(path: Path, samples: int) -> None:
    def row() -> str:
        values = ",".join(f"{random.gauss():.4f}" for _ in range(50))
        return f"{values},{random.randrange(10)}\n"

    head = ",".join(f"x{column}" for column in range(50)) + ",label\n"
    repeat(path, head, [row() for _ in range(DISTINCT)], samples)


def noise_png(side: int) -> bytes:
    def chunk(body: bytes) -> bytes:
        size, checksum = len(body) - 4, zlib.crc32(body)
        return struct.pack(">I", size) + body + struct.pack(">I", checksum)

    rows = b"".join(b"\0" + random.randbytes(3 * side) for _ in range(side))
    header = b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0)
    bodies = (header, b"IDAT" + zlib.compress(rows), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, bodies))


def write_images(path: Path, samples: int) -> None:
    for i in range(samples):
        folder = path / str(i % 10)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{i}.png").write_bytes(noise_png(32))


class Job(NamedTuple):
    title: str
    write: Callable[[Path, int], None]
    size: int
    config: str  # {n} is the size
    command: str = "train c.yaml --out run"


SPARSE = "model: logistic\ndata: {{name: libsvm, train: data}}\n"
TABLE = "data: {{name: csv, train: data}}\nepochs: 1\n"
WIDE = "layers: [flatten, linear: {n}, relu, linear]\n"
IMAGES = "model: lenet\ndata: {{name: images, train: data}}\nepochs: 1\n"
JOBS = (
    Job("read LIBSVM, with `init`", write_libsvm, 100_000, "", "init data"),
    Job(
        "`logistic` on LIBSVM, 20 epochs",
        write_libsvm,
        100_000,
        SPARSE + "epochs: 20\noptimizer: {{lr: 1}}",
    ),
    Job(
        "the same, by features, on 100,000 rows",
        lambda path, features: write_libsvm(path, 100_000, features),
        300_000,
        SPARSE + "epochs: 20\noptimizer: {{lr: 1}}",
    ),
    Job("read CSV, with `init`", write_csv, 50_000, "", "init data"),
    Job(
        "256 hidden units on CSV, an epoch",
        write_csv,
        50_000,
        WIDE.format(n=256) + TABLE,
    ),
    Job(
        "a hidden layer, by its width, on 20,000 rows",
        lambda path, _: write_csv(path, 20_000),
        2000,
        WIDE + TABLE,
    ),
    Job("`lenet` on 32×32 PNG files, an epoch", write_images, 5000, IMAGES),
    Job(
        "`predict` on CSV",
        write_csv,
        50_000,
        "model: mlc\n" + TABLE,
        "predict model data",
    ),
)


def run(binary: Path, command: str, folder: Path) -> tuple[float, float]:
    """Return the seconds of user and system time, and the peak resident megabytes."""
    timed = ["time", "-o", "usage", "-f", "%U %S %M", str(binary), *command.split()]
    done = subprocess.run(
        ["env", "GOMAXPROCS=1", *timed],
        cwd=folder,
        check=False,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    if done.returncode != 0:
        sys.exit(f"nntrain {command} failed:\n{done.stderr}")
    subprocess.run(["rm", "-rf", "run", "data.yaml"], cwd=folder, check=True)
    user, system, kibibytes = map(float, (folder / "usage").read_text().split())
    return user + system, kibibytes * 1024 / 1e6


def prepare(binary: Path, job: Job, size: int, folder: Path) -> None:
    random.seed(1)
    job.write(folder / "data", size)
    (folder / "c.yaml").write_text(job.config.format(n=size))
    if job.command.startswith("predict"):
        run(binary, "train c.yaml --out model --set data.limit=1000", folder)


def summarise(runs: list[tuple[float, float]]) -> tuple[float, float]:
    return statistics.mean(time for time, _ in runs), max(peak for _, peak in runs)


def measure(binary: Path, job: Job) -> list[tuple[float, float]]:
    """Run the two sizes in turns, so that a drift in the machine's speed falls on both."""
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as ten:
        prepare(binary, job, job.size, Path(one))
        prepare(binary, job, 10 * job.size, Path(ten))
        small, large = [], []
        for _ in range(ROUNDS):
            small += [run(binary, job.command, Path(one)) for _ in range(SMALL_RUNS)]
            large.append(run(binary, job.command, Path(ten)))
        return [summarise(small), summarise(large)]


def main() -> None:
    binary = Path(sys.argv[1]).resolve()
    print("| job | size | seconds | at 10× | ratio | peak MB | at 10× | ratio |")
    print("| --- " * 8 + "|")
    for job in JOBS:
        (time, memory), (more_time, more_memory) = measure(binary, job)
        times = f"{time:.2f} | {more_time:.2f} | {more_time / time:.1f}"
        sizes = f"{memory:.0f} | {more_memory:.0f} | {more_memory / memory:.1f}"
        print(f"| {job.title} | {job.size:,} | {times} | {sizes} |", flush=True)


if __name__ == "__main__":
    main()
