"""Times the way from a folder of photos to a trained head: nntrain against timm with scikit-learn.

Usage: head.py NNTRAIN FOLDER [ROUNDS], where FOLDER holds train/ and val/. Both sides start as new processes, with the
model downloaded already and no image decoded. The peer runs with and without loader processes, and its best counts.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MODEL = "timm/resnet18.a1_in1k"


def peer(folder: str, workers: int) -> None:
    """Prints the accuracy, and the seconds after the imports."""
    import timm
    import torch
    from sklearn.linear_model import LogisticRegression
    from torchvision.datasets import ImageFolder

    start = time.perf_counter()
    model = timm.create_model(f"hf-hub:{MODEL}", pretrained=True, num_classes=0).eval()
    transform = timm.data.create_transform(**timm.data.resolve_model_data_config(model))
    model = model.to(memory_format=torch.channels_last)
    sets = []
    for split in ["train", "val"]:
        images = ImageFolder(f"{folder}/{split}", transform)
        with torch.inference_mode():
            batches = torch.utils.data.DataLoader(
                images, batch_size=8, num_workers=workers
            )
            features = torch.cat(
                [
                    model(x.contiguous(memory_format=torch.channels_last))
                    for x, _ in batches
                ]
            )
        sets.append((features.numpy(), images.targets))
    print(
        LogisticRegression(max_iter=1000).fit(*sets[0]).score(*sets[1]),
        time.perf_counter() - start,
    )


def timed(
    command: list[str], folder: str, **variables: str
) -> tuple[float, float, str]:
    """Returns the seconds, the peak megabytes of the largest process, and the output."""
    start = time.perf_counter()
    environment = os.environ | {"HF_HUB_OFFLINE": "1"} | variables
    process = subprocess.Popen(
        command,
        cwd=folder,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    assert process.stdout is not None
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def race(nntrain: str, photos: str, rounds: int) -> None:
    keep_memory = {"MALLOC_MMAP_MAX_": "0", "MALLOC_TRIM_THRESHOLD_": "8000000000"}
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [nntrain, "init", photos, "--pretrained", MODEL],
            cwd=folder,
            check=True,
            capture_output=True,
        )
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            script = '"$0" init "$1" && "$0" train *.yaml --out run'
            seconds, peak, _ = timed(
                ["sh", "-c", script, nntrain, photos],
                folder,
                NNTRAIN_CACHE=f"{folder}/cache",
            )
            summary = json.loads(Path(folder, "run", "summary.json").read_text())
            print(
                f"nntrain, {summary['device']}: {seconds:.1f} s, {peak:.0f} MB, {summary['test_accuracy']:.2%}",
                flush=True,
            )
            for workers in [0, os.cpu_count()]:
                seconds, peak, output = timed(
                    [
                        sys.executable,
                        os.path.abspath(__file__),
                        "peer",
                        photos,
                        str(workers),
                    ],
                    folder,
                    **keep_memory,
                )
                accuracy, working = map(float, output.split())
                print(
                    f"timm, {workers} loaders: {seconds:.1f} s ({working:.1f} after imports), {peak:.0f} MB, {accuracy:.2%}",
                    flush=True,
                )


if __name__ == "__main__":
    if sys.argv[1] == "peer":
        peer(sys.argv[2], int(sys.argv[3]))
    else:
        race(
            os.path.abspath(sys.argv[1]),
            os.path.abspath(sys.argv[2]),
            int(sys.argv[3]) if len(sys.argv) > 3 else 3,
        )
