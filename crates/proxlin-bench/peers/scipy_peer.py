"""Fits the peaks model under Huber's loss with SciPy and an exact Jacobian.

Usage: scipy_peer.py TOLERANCE FILE
"""

import json
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

Array = NDArray[np.float64]


def residuals(x: Array, t: Array, y: Array) -> Array:
    model: Array = x[0] * np.exp(-x[1] * t) - y
    for height, center, width in (x[2:5], x[5:8]):
        model += height * np.exp(-(((t - center) / width) ** 2))
    return model


def jacobian(x: Array, t: Array, _: Array) -> Array:
    decay = np.exp(-x[1] * t)
    columns = [decay, -x[0] * t * decay]
    for height, center, width in (x[2:5], x[5:8]):
        z = (t - center) / width
        shape = np.exp(-z * z)
        slope = (2 * height / width) * z * shape
        columns += [shape, slope, slope * z]
    return np.array(columns).T


def main() -> None:
    tolerance, path = float(sys.argv[1]), Path(sys.argv[2])
    file = tomllib.loads(path.read_text())
    start = [variable["start"] for variable in file["variables"].values()]
    data = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1).T.copy()
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        began = time.perf_counter()
        result = least_squares(
            residuals,
            start,
            jacobian,
            args=tuple(data),
            loss="huber",
            f_scale=file["term"][0]["delta"],
            x_scale="jac",
            ftol=tolerance,
            xtol=tolerance,
            gtol=tolerance,
        )
        times.append(time.perf_counter() - began)
    print(json.dumps({"x": result.x.tolist(), "seconds": min(times)}))


if __name__ == "__main__":
    main()
