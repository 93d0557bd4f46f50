"""Writes reference.json: random outputs and targets, with scikit-learn's metrics of them."""

import json
from pathlib import Path

import numpy as np
from sklearn import metrics

rng = np.random.default_rng(1)
cases = []
for scale, constant in [([250.0], False), ([0.5, 3.0, 1e5], False), ([2.0, 1.0], True)]:
    targets = rng.normal(size=(9, len(scale))).round(2).astype(np.float32).astype(float)
    if constant:
        targets[:, 1] = 0.25
    outputs = (targets + rng.normal(size=targets.shape) / 2).astype(np.float32).astype(float)
    true, predicted = targets * scale + 40, outputs * scale + 40
    want = {
        "test_rmse": metrics.root_mean_squared_error(true, predicted),
        "test_mae": metrics.mean_absolute_error(true, predicted),
        "test_r2": metrics.r2_score(true, predicted),
    }
    cases.append({"scale": scale, "values": targets.ravel().tolist(), "outputs": outputs.ravel().tolist(), "want": want})
scores, classes = rng.integers(3, size=(9, 4)), rng.integers(4, size=9)  # with ties
want = {"test_accuracy": metrics.accuracy_score(classes, scores.argmax(axis=1))}
cases.append({"classes": classes.tolist(), "outputs": scores.ravel().tolist(), "want": want})
Path(__file__).with_name("reference.json").write_text(json.dumps(cases) + "\n")
