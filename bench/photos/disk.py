"""Compares training from the cache on disk with training from memory, on made-up images and a made-up table. Linux only.

Usage: disk.py NNTRAIN FOLDER. While the run from disk trains, its files are dropped from the system's page cache each time
that the run has had the time to read a quarter of it. So the rows in memory are no more than under a cap of a quarter of the set.
"""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image

IMAGES, ROWS, COLUMNS = 30_000, 400_000, 50
COMMON = "optimizer: adam\nepochs: 2\nevaluate_rows: 1000\ndevice: cpu\n"
CONFIGS = {
    "images": "model: lenet\ndata: {name: images, train: images, shape: 3x32x32, holdout: 1000}\nbatch: 128\n",
    "table": "layers: [linear: 256, relu, linear: 256, relu, linear]\ndata: {name: csv, train: t.csv, label: y, holdout: 1000}\nbatch: 256\n",
}


def make_data() -> None:
    random = np.random.default_rng(1)
    for i in range(IMAGES):
        Path(f"images/{i % 10}").mkdir(parents=True, exist_ok=True)
        Image.fromarray(random.integers(0, 256, (32, 32, 3), dtype=np.uint8)).save(
            f"images/{i % 10}/{i}.bmp"
        )
    header = ",".join([*(f"x{i}" for i in range(COLUMNS)), "y"])
    block = "".join(
        ",".join(map(str, row)) + "\n"
        for row in random.integers(0, 10, (ROWS // 100, COLUMNS + 1))
    )
    Path("t.csv").write_text(header + "\n" + block * 100)


def drop(pid: int) -> None:
    """Takes the run's files in the cache out of memory, also its scratch file, which has no name."""
    with contextlib.suppress(OSError):  # it may have ended
        for link in Path(f"/proc/{pid}/fd").iterdir():
            if "/decoded/" in os.readlink(link):
                with link.open() as file:
                    os.fsync(file.fileno())
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def train(
    nntrain: str, name: str, drop_every: float | None
) -> tuple[float, float, bytes]:
    """Returns the seconds of training, the peak megabytes and the weights."""
    out = f"runs/{time.time_ns()}"
    command = [
        nntrain,
        "train",
        f"{name}.yaml",
        "--out",
        out,
        "--set",
        f"data.cache={drop_every is not None}",
    ]
    process = subprocess.Popen(
        command,
        env=os.environ | {"NNTRAIN_CACHE": name + "-cache"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while not (ended := os.wait4(process.pid, os.WNOHANG if drop_every else 0))[0]:
        if Path(out).exists():
            drop(process.pid)
        time.sleep(drop_every or 0)
    summary = json.loads(Path(out, "summary.json").read_text())
    return (
        summary["train_seconds"],
        ended[2].ru_maxrss / 1024,
        Path(out, "weights.safetensors").read_bytes(),
    )


def main() -> None:
    nntrain = os.path.abspath(sys.argv[1])
    os.makedirs(sys.argv[2], exist_ok=True)
    os.chdir(sys.argv[2])
    if not Path("t.csv").exists():
        make_data()
    for name, text in CONFIGS.items():
        Path(f"{name}.yaml").write_text(text + COMMON)
        seconds, peak, weights = train(nntrain, name, None)
        print(f"{name} from memory: {seconds:.2f} s, {peak:.0f} MB", flush=True)
        for where, drop_every in [("the page cache", 0), ("disk", seconds / 2 / 4)]:
            slower, peak, same = train(nntrain, name, drop_every)
            print(
                f"{name} from {where}: {slower:.2f} s, {peak:.0f} MB, {seconds / slower:.0%} of the speed, same bits: {same == weights}",
                flush=True,
            )


if __name__ == "__main__":
    main()
