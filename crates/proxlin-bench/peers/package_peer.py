"""Races the Python package against SciPy, with the same NumPy function and start.

The arguments are the number by which to divide the sizes, and parts of the names of the
rows to run. It prints a line of JSON for each row. The data are synthetic.
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import proxlin
import scipy.optimize

TRUTH = np.array([5.0, 4.2, 0.8, 1.0])
START = [4.0, 4.0, 1.0, 0.5]
NOISE = 0.1
# We must reach SciPy's sum of squares, plus this share of it.
SLACK = 1e-8
# Both sides take turns for this long, and each counts with its least CPU time on each data set.
SECONDS = 2.0

# The seconds of SciPy and of proxlin, and a remark.
Race = tuple[float, float, str]


def peak(x: Any, height: Any, centre: Any, width: Any, base: Any) -> Any:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base


def samples(fits: int, rows: int) -> tuple[Any, Any]:
    """An x, and a row of y for each fit. Their parameters differ by up to a tenth."""
    random, x = np.random.default_rng(0), np.linspace(0, 10, rows)
    truths = TRUTH * random.uniform(0.9, 1.1, (fits, 4))
    return x, peak(x, *truths.T[..., None]) + random.normal(0, NOISE, (fits, rows))


def check_objectives(x: Any, ys: Any, theirs: Any, ours: Any) -> None:
    costs = [
        ((peak(x, *np.transpose(p)[..., None]) - ys) ** 2).sum(axis=1)
        for p in (theirs, ours)
    ]
    if not np.all(costs[1] <= costs[0] * (1 + SLACK)):
        raise ArithmeticError("proxlin stopped above SciPy's objective")


def one_at_a_time(fits: int, rows: int, trace: bool) -> Race:
    x, ys = samples(fits, rows)
    sides = [scipy.optimize.curve_fit, partial(proxlin.curve_fit, trace=trace)]
    best, found = np.full((2, fits), np.inf), np.zeros((2, fits, 4))
    end = time.perf_counter() + SECONDS
    while time.perf_counter() < end:
        for side, fit in enumerate(sides):
            for k, y in enumerate(ys):
                began = time.process_time()
                popt = fit(peak, x, y, START)[0]
                best[side, k] = min(best[side, k], time.process_time() - began)
                found[side, k] = popt
    check_objectives(x, ys, found[0], found[1])

    def calls(fit: Callable[..., Any]) -> float:
        count = 0

        def counted(*arguments: Any) -> Any:
            nonlocal count
            count += 1
            return peak(*arguments)

        for y in ys:
            fit(counted, x, y, START)
        return count / fits

    note = f"calls of the function: SciPy {calls(sides[0]):.0f}, proxlin {calls(sides[1]):.0f}"
    return best[0].mean(), best[1].mean(), note


def many(fits: int, start: list[float] | None, trace: bool = True) -> Race:
    """A loop of SciPy's, which always gets the start, against one call of ours."""
    x, ys = samples(fits, 75)
    began = time.process_time()
    theirs = [scipy.optimize.curve_fit(peak, x, y, START)[0] for y in ys]
    times = [time.process_time() - began]
    for _ in range(2):
        began = time.process_time()
        ours = proxlin.fit_many(peak, x, ys, start, threads=1, trace=trace)
        times.append(time.process_time() - began)
    check_objectives(x, ys, theirs, ours.values)
    note = (
        f"{ours.converged.sum()} converged, {1e6 * min(times[1:]) / fits:.1f} µs a fit"
    )
    return times[0], min(times[1:]), note


def main() -> None:
    shrink, parts = int(sys.argv[1]), sys.argv[2:]
    long = max(200_000 // shrink, 75)
    fits, few = max(10_000 // shrink, 2), max(500 // shrink, 2)
    races: dict[str, Callable[[], Race]] = {
        "small, 75 rows": partial(one_at_a_time, 20, 75, True),
        f"long, {long} rows": partial(one_at_a_time, 2, long, True),
        "callbacks, 75 rows": partial(one_at_a_time, 20, 75, False),
        f"callbacks, {long} rows": partial(one_at_a_time, 2, long, False),
        f"many, {fits} fits": partial(many, fits, START),
        f"many, {fits} fits with no start": partial(many, fits, None),
        f"many, {few} fits with callbacks": partial(many, few, START, False),
    }
    for name, race in races.items():
        if any(part in f"python/{name}" for part in parts):
            print(json.dumps([f"python/{name}", *race()]))


if __name__ == "__main__":
    main()
