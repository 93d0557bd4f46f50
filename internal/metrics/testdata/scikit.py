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
    outputs = (
        (targets + rng.normal(size=targets.shape) / 2).astype(np.float32).astype(float)
    )
    true, predicted = targets * scale + 40, outputs * scale + 40
    want = {
        "test_rmse": metrics.root_mean_squared_error(true, predicted),
        "test_mae": metrics.mean_absolute_error(true, predicted),
        "test_r2": metrics.r2_score(true, predicted),
    }
    cases.append(
        {
            "scale": scale,
            "values": targets.ravel().tolist(),
            "outputs": outputs.ravel().tolist(),
            "want": want,
        }
    )
for rows, width in [(9, 4), (9, 12), (40, 2), (9, 2)]:
    scores, classes = (
        rng.integers(4, size=(rows, width)),
        rng.integers(width, size=rows),
    )  # with ties
    given, average = scores.argmax(axis=1), "binary" if width == 2 else "macro"
    want = {
        "test_accuracy": metrics.accuracy_score(classes, given),
        "test_f1": metrics.f1_score(classes, given, average=average, zero_division=0),
        "test_recall": metrics.recall_score(
            classes, given, average=average, zero_division=0
        ),
    }
    if width == 2:
        want["test_auc"] = metrics.roc_auc_score(classes, scores[:, 1] - scores[:, 0])
        want["test_average_precision"] = metrics.average_precision_score(
            classes, scores[:, 1] - scores[:, 0]
        )
    cases.append(
        {"classes": classes.tolist(), "outputs": scores.ravel().tolist(), "want": want}
    )
Path(__file__).with_name("reference.json").write_text(json.dumps(cases) + "\n")
