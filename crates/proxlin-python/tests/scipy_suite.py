"""Runs the installed SciPy's own tests with our `curve_fit` and `least_squares` in its place.

It fails if a test fails that is not listed here, or if too few pass. Arguments go to pytest.
"""

import os
import sys
from collections import Counter
from pathlib import Path

import proxlin
import pytest
import scipy.optimize
import scipy.optimize._minpack_py

# Each suite, and the share of its tests that must pass.
SUITES = {"test_minpack.py::TestCurveFit": 0.90, "test_least_squares.py": 0.75}
# The tests that may fail under any method, and why.
DIFFERENCES = {
    "test_gh4555b": "pins pcov where MINPACK stops; at the minimum it is 2e-6 away",
    "test_options": "wants the minimum of (x² + 5)² to 1e-15; f is flat to within 1e-8 of it",
    "test_rosenbrock_bounds": "with callbacks, a certified point is refined less far",
}


class Tally:
    """A plugin that keeps whether each test passed."""

    def __init__(self) -> None:
        self.passed: dict[str, bool] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.passed[report.nodeid] = report.passed and self.passed.get(
            report.nodeid, True
        )


def main() -> int:
    scipy.optimize.curve_fit = scipy.optimize._minpack_py.curve_fit = proxlin.curve_fit
    scipy.optimize.least_squares = proxlin.least_squares
    folder, tally = Path(scipy.optimize.__file__).with_name("tests"), Tally()
    # The settings of our own tests would apply to an environment inside the checkout.
    arguments = ["-c", os.devnull, f"--rootdir={folder}", "-p", "no:cacheprovider"]
    arguments += ["-q", "--tb=no", *sys.argv[1:]]
    pytest.main(
        [*(f"{folder}/{suite}" for suite in SUITES), *arguments], plugins=[tally]
    )

    is_good = True
    for suite, least in SUITES.items():
        own = {test: passed for test, passed in tally.passed.items() if suite in test}
        count = sum(own.values())
        print(f"\n{suite} of SciPy {scipy.__version__}: {count} of {len(own)} pass")
        failed = Counter(
            test.split("::")[-1] for test, passed in own.items() if not passed
        )
        for name, times in failed.items():
            print(f"  {name} ({times}): {DIFFERENCES.get(name, 'NOT EXPECTED')}")
        is_good &= (
            count >= max(1, least * len(own)) and failed.keys() <= DIFFERENCES.keys()
        )
    return 0 if is_good else 1


if __name__ == "__main__":
    sys.exit(main())
