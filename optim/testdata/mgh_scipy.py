"""Runs L-BFGS-B for TestRecordSciPy, with no tolerance to stop it early.

A line of input is the memory and a start. Each point goes out as a line, and its gradient and value come back.
An empty reply says that the problem is solved, and an empty point that the solver has ended.
"""

import contextlib
import json
import sys

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize


class SolvedError(Exception):
    pass


def evaluate(x: NDArray[np.float64]) -> tuple[float, NDArray[np.float64]]:
    print(json.dumps(x.tolist()), flush=True)
    reply = json.loads(sys.stdin.readline())
    if not reply:
        raise SolvedError
    *gradient, value = reply
    return float(value), np.array(gradient, dtype=np.float64)


while line := sys.stdin.readline():
    memory, *start = json.loads(line)
    with contextlib.suppress(SolvedError):
        minimize(
            evaluate,
            np.array(start, dtype=np.float64),
            jac=True,
            method="L-BFGS-B",
            options={"maxcor": memory, "ftol": 0, "gtol": 0},
        )
    print("[]", flush=True)
