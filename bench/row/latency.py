"""Times the answer to one row of a table: runs.Predictor.Row against ONNX Runtime on the run's export.

Usage: latency.py RUN MODEL.onnx FILE.csv, from the repository's root. Both sides have one thread and take turns. nntrain parses
each row's text. ONNX Runtime gets ready arrays, and its time includes the call from Python.
"""

import statistics
import subprocess
import sys
import time

import onnxruntime
import pandas as pd

ROUNDS = 5


def main() -> None:
    run, model, file = sys.argv[1:]
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(model, options)
    table = pd.read_csv(file, dtype=str, keep_default_na=False)
    columns = {}
    for port in session.get_inputs():
        cells = table[port.name]
        columns[port.name] = (
            cells.to_numpy(object)
            if "string" in port.type
            else pd.to_numeric(cells, errors="coerce").to_numpy(float)
        )
    rows = [
        {name: values[i : i + 1, None] for name, values in columns.items()}
        for i in range(len(table))
    ]

    own, peer = [], []
    for _ in range(ROUNDS):
        own.append(
            float(subprocess.check_output(["go", "run", "./bench/row", run, file]))
        )
        start = time.perf_counter()
        for row in rows:
            session.run(None, row)
        peer.append(1e6 * (time.perf_counter() - start) / len(rows))
    ours, theirs = statistics.median(own), statistics.median(peer)
    print(
        f"microseconds a row: nntrain {ours:.1f}, ONNX Runtime {onnxruntime.__version__} {theirs:.1f}, ratio {theirs / ours:.2f}"
    )


if __name__ == "__main__":
    main()
