"""Check exported models, and compare ONNX Runtime's answers with predict's.

Usage: exported.py FOLDER NAME...
NAME.onnx is a model, NAME.answers what predict printed, and NAME.py what export did.
"""

import csv
import json
import sys
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import numpy.typing as npt
import onnx
import onnxruntime

Feed = dict[str, npt.NDArray[np.generic]]


def number(cell: str) -> float:
    if cell in ("", "true", "false"):
        return {"": np.nan, "true": 1.0, "false": 0.0}[cell]
    if "T" in cell:
        return datetime.fromisoformat(cell).replace(tzinfo=UTC).timestamp()
    return float(cell)


def columns(path: Path, session: onnxruntime.InferenceSession) -> Feed:
    rows = list(csv.DictReader(path.read_text().splitlines()))
    feed: Feed = {}
    for port in session.get_inputs():
        cells = [row[port.name.split("_")[0]] for row in rows]
        if port.type == "tensor(string)":
            feed[port.name] = np.array(cells, object)[:, None]
        else:
            feed[port.name] = np.array([number(cell) for cell in cells])[:, None]
    return feed


def sparse(path: Path, width: int) -> Feed:
    lines = path.read_text().splitlines()
    x = np.zeros((len(lines), width), np.float32)
    for row, line in zip(x, lines, strict=True):
        for index, value in (pair.split(":") for pair in line.split()[1:]):
            row[int(index) - 1] = float(value)
    return {"input": x}


def check(folder: Path, name: str) -> None:
    path = folder / f"{name}.onnx"
    onnx.checker.check_model(path, full_check=True)
    session = onnxruntime.InferenceSession(path)
    answers = list(csv.DictReader((folder / f"{name}.answers").open()))
    files = [folder / row["file"] for row in answers]
    if code := (folder / f"{name}.py").read_text():
        printed: dict[str, Callable[[Path], npt.NDArray[np.float32]]] = {}
        exec(code, printed)  # noqa: S102
        feed: Feed = {"input": np.concatenate([printed["prepare"](f) for f in files])}
    elif files[0].suffix == ".svm":
        feed = sparse(files[0], session.get_inputs()[0].shape[1])
    else:
        feed = columns(files[0], session)

    names = session.get_modelmeta().custom_metadata_map
    if "classes" in names:
        output, keys = "probabilities", [f"p_{c}" for c in json.loads(names["classes"])]
    else:
        labels = json.loads(names["labels"])
        output, keys = "prediction", [f"prediction_{label}" for label in labels]
        keys = keys if len(keys) > 1 else [output]
    want = np.array([[float(row[key]) for key in keys] for row in answers])
    scale = np.maximum(want.std(0), 1)
    for size in (1, 3, len(want)):
        starts = range(0, len(want), size)
        parts = [{k: v[i : i + size] for k, v in feed.items()} for i in starts]
        got = np.concatenate([session.run([output], part)[0] for part in parts])
        np.testing.assert_allclose(got / scale, want / scale, 0, 1e-4, err_msg=name)
    assert want.std(0).max() > 2e-3, f"{name} gives every sample the same answer"


if __name__ == "__main__":
    onnxruntime.set_default_logger_severity(3)
    for argument in sys.argv[2:]:
        check(Path(sys.argv[1]), argument)
