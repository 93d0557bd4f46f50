"""Train LightGBM on a CSV file, as its users would, and save its predictions for another."""

import argparse
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd

EARLY_STOPPED = {
    "learning_rate": 0.05,
    "bagging_fraction": 0.8,
    "bagging_freq": 1,
    "feature_fraction": 0.8,
}


def encode(train: pd.DataFrame, test: pd.DataFrame) -> None:
    """Make numbers and categories of the columns of text, and drop identifiers."""
    for name in train.select_dtypes(exclude="number"):
        if pd.to_numeric(train[name], errors="coerce").notna().mean() > 0.9:
            for frame in train, test:
                frame[name] = pd.to_numeric(frame[name], errors="coerce")
        elif train[name].astype(str).str.fullmatch(r"\d{4}-\d\d-\d\d[ T].*").all():
            for frame in train, test:
                times = pd.to_datetime(frame[name])
                frame[name], frame[name + " hour"], frame[name + " weekday"] = (
                    times.astype("int64"),
                    times.dt.hour,
                    times.dt.weekday,
                )
        elif train[name].is_unique:
            del train[name], test[name]
        else:
            kind = pd.CategoricalDtype(sorted(train[name].dropna().unique()))
            for frame in train, test:
                frame[name] = (
                    frame[name].where(frame[name].isin(kind.categories)).astype(kind)
                )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in "train", "test", "out":
        parser.add_argument(name, type=Path)
    parser.add_argument("--label", required=True)
    parser.add_argument(
        "--task", choices=["classification", "regression"], required=True
    )
    parser.add_argument(
        "--defaults",
        action="store_true",
        help="100 trees on all rows, and no early stopping",
    )
    args = parser.parse_args()

    train, test = (
        pd.read_csv(args.train),
        pd.read_csv(args.test).drop(columns=args.label),
    )
    labels = train.pop(args.label)
    encode(train, test)
    settings: dict[str, str | float] = {
        "objective": "regression",
        "verbosity": -1,
        "seed": 1,
    }
    if args.task == "classification":
        classes, labels = np.unique(labels, return_inverse=True)
        settings |= (
            {"objective": "binary"}
            if len(classes) == 2
            else {"objective": "multiclass", "num_class": len(classes)}
        )
    if args.defaults:
        model = lightgbm.train(settings, lightgbm.Dataset(train, labels))
    else:
        held = np.random.default_rng(1).permutation(len(train)) < 0.15 * len(train)
        fitted = lightgbm.Dataset(train[~held], labels[~held])
        model = lightgbm.train(
            settings | EARLY_STOPPED,
            fitted,
            2000,
            valid_sets=[fitted.create_valid(train[held], labels[held])],
            callbacks=[lightgbm.early_stopping(50, verbose=False)],
        )
    np.save(args.out, np.asarray(model.predict(test)))


if __name__ == "__main__":
    main()
