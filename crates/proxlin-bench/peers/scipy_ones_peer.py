"""Fits formulas by least squares with SciPy, from all ones.

Each line of standard input is a JSON object with a formula, the names of its
parameters and its columns. Each line of output is the objective and the time.
SciPy gets tight tolerances, and the better of its two methods counts.
"""

import json
import sys
import time
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.optimize import least_squares

Array = NDArray[np.float64]
TOLERANCE = 1e-13
MOST_EVALUATIONS = 2000


def fit(question: dict[str, Any]) -> float | None:
    left, right = question["formula"].replace("^", "**").split("~")
    code = compile(f"({left}) - ({right})", "formula", "eval")
    scope = {**vars(np), "atan": np.arctan, "erf": special.erf}
    scope.update((name, np.array(values)) for name, values in question["columns"])

    def residuals(x: Array) -> Array:
        values: Array = eval(code, scope, dict(zip(question["names"], x, strict=True)))
        return values

    costs = []
    for method in ("lm", "trf"):
        # SciPy refuses a start at which the model is not finite.
        with suppress(ValueError, np.linalg.LinAlgError):
            result = least_squares(
                residuals,
                np.ones(len(question["names"])),
                method=method,
                x_scale="jac",
                ftol=TOLERANCE,
                xtol=TOLERANCE,
                gtol=None if method == "trf" else TOLERANCE,
                max_nfev=MOST_EVALUATIONS,
            )
            costs.append(float(result.cost))
    return min((cost for cost in costs if np.isfinite(cost)), default=None)


def main() -> None:
    warnings.simplefilter("ignore")
    for line in sys.stdin:
        question = json.loads(line)
        began = time.perf_counter()
        objective = fit(question)
        print(json.dumps([objective, time.perf_counter() - began]))


if __name__ == "__main__":
    main()
