"""Solves a lasso with scikit-learn's coordinate descent.

Usage: sklearn_peer.py TOLERANCE FILE

FILE has little-endian doubles: the number of rows, the weight of the 1-norm, the
readings, and the columns of the design.
"""

import json
import sys
import time

import numpy as np
from sklearn.linear_model import Lasso


def main() -> None:
    tolerance, numbers = float(sys.argv[1]), np.fromfile(sys.argv[2], dtype="<f8")
    rows, weight = int(numbers[0]), numbers[1]
    columns = numbers[2:].reshape(-1, rows)
    readings, design = columns[0], columns[1:].T
    lasso = Lasso(
        weight / rows, fit_intercept=False, copy_X=False, max_iter=10**6, tol=tolerance
    )
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        began = time.perf_counter()
        lasso.fit(design, readings)
        times.append(time.perf_counter() - began)
    print(json.dumps({"x": lasso.coef_.tolist(), "seconds": min(times)}))


if __name__ == "__main__":
    main()
