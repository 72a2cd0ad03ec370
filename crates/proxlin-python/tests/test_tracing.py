"""Whichever way a function is evaluated, the fit is that of the function."""

import functools
import math
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from proxlin import OptimizeWarning, curve_fit, least_squares
from scipy import integrate, special

Model = Callable[..., Any]
X = np.linspace(0.1, 5, 60)
NOISE = 0.01 * np.random.default_rng(1).standard_normal(X.size)
TRUTH, START = (2.0, 1.3), (1.0, 1.0)


def decay(x: Any, a: Any, k: Any) -> Any:
    return a * np.exp(-k * x)


def summed_in_place(x: Any, a: Any, k: Any) -> Any:
    total = np.zeros_like(x)
    for power in (1, 2):
        total += decay(x, a, k) ** power
    return total


def written_by_mask(x: Any, a: Any, k: Any) -> Any:
    y = np.ones_like(x)
    y[x > 1] = decay(x[x > 1], a, k)
    return y


def written_through_an_alias(x: Any, a: Any, k: Any) -> Any:
    y = alias = np.exp(-k * x)
    alias *= a
    return y


def written_to_out(x: Any, a: Any, k: Any) -> Any:
    y = np.ones_like(x)
    np.multiply(y, a, out=y)
    return y * np.exp(-k * x)


def with_a_changing_array(x: Any, a: Any, k: Any) -> Any:
    work = x.copy()
    first = a * work
    work **= 2
    return first + k * work


def swallowing(x: Any, a: Any, k: Any) -> Any:
    try:
        a = float(a)
    except BaseException:  # noqa: BLE001
        a = 1.0
    return decay(x, a, k)


BUFFER = np.empty_like(X)


def reusing_its_result(x: Any, a: Any, k: Any) -> Any:
    BUFFER.fill(0)
    BUFFER[:] = decay(x, a, k)
    return BUFFER


def by_an_ode(x: Any, a: Any, k: Any) -> Any:
    solved = integrate.solve_ivp(
        lambda _, y: -k * y, (0, 5), [a], t_eval=x, rtol=1e-9, atol=1e-12
    )
    return solved.y[0]


@functools.lru_cache
def cached_square(k: float) -> float:
    return k * k


TRACED: dict[str, Model] = {
    "plain": decay,
    "of the data alone": lambda x, a, k: (
        a * special.j0(x - x.mean()) + k * np.cumsum(x)
    ),
    "a sum in place": summed_in_place,
    "an array that changes": with_a_changing_array,
    "where on the data": lambda x, a, k: np.where(x < 2, a * x, np.exp(k)),
    "polyval": lambda x, *p: np.polyval(p, x),
    "an array of parameters": lambda x, *p: decay(x, *np.sqrt(np.array(p) ** 2)),
    "clip": lambda x, a, k: np.clip(a * x, None, 4 * k),
    "abs": lambda x, a, k: a * abs(x - k),
    "float32 data": lambda x, a, k: a * x.astype(np.float32) ** k,
    "pandas": lambda x, a, k: np.exp(pd.Series(-x) * k) * a,
    "reshaped": lambda x, a, k: np.ravel((a * x.reshape(6, 10) ** k).reshape(2, -1)),
    "voigt": lambda x, a, k: special.voigt_profile(x - 2, a / 4, k / 4),
    "hypot": lambda x, a, k: np.hypot(a, k * x) + np.arctan2(a, x),
}
for ufunc in [
    *(
        np.negative,
        np.square,
        np.reciprocal,
        np.sqrt,
        np.exp2,
        np.expm1,
        np.log,
        np.log2,
    ),
    *(
        np.log10,
        np.log1p,
        np.sin,
        np.cos,
        np.tan,
        np.arcsin,
        np.arccos,
        np.arctan,
        np.sinh,
    ),
    *(
        np.cosh,
        np.tanh,
        np.deg2rad,
        np.rad2deg,
        special.erf,
        special.erfc,
        special.erfcx,
    ),
    *(special.gamma, special.gammaln, special.expit, special.ndtr, special.exp10),
]:
    TRACED[ufunc.__name__] = functools.partial(
        lambda g, x, a, k: a * x + g(k * x**3 / 200), ufunc
    )

CALLED: dict[str, Model] = {
    "a branch": lambda x, a, k: decay(x, a, k) if a > 1.5 else decay(x, a, k) / 2,
    "a branch on the type": lambda x, a, k: decay(
        x, a if isinstance(a, float) else 1.0, k
    ),
    "max": lambda x, a, k: decay(x, max(a, 0.5), k),
    "where on a parameter": lambda x, a, k: np.where(x < k, a * (x - k), 0.0),
    "where that hides NaN": lambda x, a, k: np.where(x > 1, a * (x - 1) ** k, 0.0),
    "piecewise": lambda x, a, k: np.piecewise(
        x, [x < 2], [lambda x: a * x, lambda x: k / x]
    ),
    "a masked write": written_by_mask,
    "an alias": written_through_an_alias,
    "out": written_to_out,
    "a swallowed exception": swallowing,
    "one array for all results": reusing_its_result,
    "math": lambda x, a, k: np.array([a * math.exp(-k * t) for t in x]),
    "vectorize": np.vectorize(lambda t, a, k: a * math.exp(-k * t)),
    "a cache": lambda x, a, k: decay(x, a, cached_square(k)),
    "bessel": lambda x, a, k: a * special.j0(k * x),
    "a convolution": lambda x, a, k: np.convolve(
        decay(x, a, k), np.ones(5) / 5, "same"
    ),
    "a normalization": lambda x, a, k: a * x**k / (x**k).max(),
    "interpolation": lambda x, a, k: a * np.interp(x * k, X, np.sqrt(X)),
    "an ode": by_an_ode,
    "a fraction": lambda x, a, k: decay(x, a, k * Fraction(2, 3)),
    "complex": lambda x, a, k: np.abs(a / (1 + 1j * k * x)),
    "a masked array": lambda x, a, k: decay(np.ma.masked_less(x, 0), a, k),
    "a matrix product": lambda x, *p: np.column_stack([x, x**2]) @ np.float64(p),
}


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("name", [*TRACED, *CALLED])
def test_the_fit_is_scipys(name: str) -> None:
    model = (TRACED | CALLED)[name]
    y = model(X, *TRUTH) + NOISE
    expected, covariance = scipy.optimize.curve_fit(
        model, X, y, TRUTH, ftol=1e-14, xtol=1e-14
    )
    popt, pcov, details, _, ier = curve_fit(model, X, y, START, full_output=True)
    assert (details["traced"], ier) == (name in TRACED, 1), details["why_not_traced"]
    assert np.all(abs(popt - expected) < 0.01 * np.sqrt(np.diag(covariance)))
    np.testing.assert_allclose(np.diag(pcov), np.diag(covariance), rtol=1e-3)
    np.testing.assert_allclose(details["fvec"], model(X, *popt) - y, atol=1e-11)


def test_a_result_in_float32_is_fitted_to_its_precision() -> None:
    def model(x: Any, a: Any, k: Any) -> Any:
        return decay(x, a, k).astype(np.float32)

    y = decay(X, *TRUTH) + NOISE
    expected, covariance = scipy.optimize.curve_fit(decay, X, y)
    popt, pcov = curve_fit(model, X, y, START)
    np.testing.assert_allclose(popt, expected, rtol=1e-4)
    np.testing.assert_allclose(pcov, covariance, rtol=1e-2)


def test_a_trace_that_is_wrong_only_near_the_answer_is_dropped() -> None:
    def model(x: Any, a: Any, k: Any) -> Any:
        return decay(x, a, k) + (0.5 if isinstance(a, float) and a > 1.5 else 0)

    popt, _, details, *_ = curve_fit(
        model, X, model(X, *TRUTH), START, full_output=True
    )
    assert "at the answer" in details["why_not_traced"]
    np.testing.assert_allclose(popt, TRUTH)


def test_each_call_sees_the_globals_of_its_time() -> None:
    state = {"k": 0.0}

    def model(x: Any, a: Any) -> Any:
        return decay(x, a, state["k"])

    for state["k"] in (1.0, 2.0):
        assert curve_fit(model, X, decay(X, 3, state["k"]), [1])[0] == pytest.approx(
            [3]
        )


def test_a_random_function_is_not_traced() -> None:
    random = np.random.default_rng(0)
    y = decay(X, *TRUTH) + NOISE
    result = least_squares(
        lambda p: decay(X, *p) - y + 1e-7 * random.normal(size=60), START
    )
    assert not result.traced
    np.testing.assert_allclose(
        result.x, scipy.optimize.curve_fit(decay, X, y)[0], rtol=1e-3
    )


def test_a_function_may_write_to_its_x() -> None:
    def model(x: Any, a: Any, k: Any) -> Any:
        x *= -k
        return a * np.exp(x, out=x)

    x = X.copy()
    np.testing.assert_allclose(curve_fit(model, x, decay(X, *TRUTH), START)[0], TRUTH)
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize("keep", [lambda p: p, np.copy, list, str])
def test_a_history_of_the_parameters_is_whole_and_usable(keep: Model) -> None:
    history = []

    def residuals(p: Any) -> Any:
        history.append(keep(p))
        return decay(X, *p) - decay(X, *TRUTH)

    result = least_squares(residuals, START)
    assert not result.traced and len(history) > result.nfev > 3
    if keep is not str:
        np.testing.assert_array_equal(np.array(history, float)[:2, 1], [1, 1])
        assert f"{2 * history[1][1] + 1:.1f}" == "3.0"


@pytest.mark.parametrize(
    "kind", [KeyError, ValueError, ZeroDivisionError, KeyboardInterrupt]
)
@pytest.mark.parametrize("calls", [range(1, 2), range(7, 8), range(7, 10**9)])
@pytest.mark.parametrize("start", [START, None])
def test_an_exception_comes_through(
    kind: type[BaseException], calls: range, start: Any
) -> None:
    error, count = kind("mine"), iter(range(1, 10**9))

    def model(x: Any, a: Any, k: Any) -> Any:
        if next(count) in calls:
            raise error
        return decay(x, float(a), k)

    with pytest.raises(kind) as caught:
        curve_fit(model, X, decay(X, *TRUTH), start)
    assert caught.value is error


def test_an_error_that_bars_the_way_comes_through() -> None:
    def model(x: Any, a: Any, k: Any) -> Any:
        if a > 1.5:
            raise ValueError("too high")
        return decay(x, a, k)

    with pytest.raises(ValueError, match="too high"):
        curve_fit(model, X, decay(X, *TRUTH), START)


def test_the_search_steps_around_errors_of_arithmetic() -> None:
    def model(x: Any, a: Any, k: Any) -> Any:
        return [math.sqrt(a) * math.exp(-k * t) for t in x]

    assert curve_fit(model, X, decay(X, *TRUTH))[0] == pytest.approx([4, 1.3])


@pytest.mark.parametrize("start", [1.0, 2.0, 4.0])
def test_a_jump_is_never_fitted_in_silence(start: float) -> None:
    with pytest.warns(OptimizeWarning):
        curve_fit(
            lambda x, a, k: np.where(x < k, 0, a), X, 2 * (X > 3) + NOISE, (1, start)
        )


def test_a_slow_function_is_fitted_from_ones_if_that_serves() -> None:
    calls = []

    def model(x: Any, a: Any, k: Any) -> Any:
        calls.append(time.sleep(1e-3))
        return decay(x, float(a), k)

    assert curve_fit(model, X, decay(X, *TRUTH))[0] == pytest.approx(TRUTH)
    assert len(calls) < 100


def test_the_search_outlasts_calls_that_never_end(
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setattr("proxlin._search.SECONDS", 1.0)

    def model(x: Any, a: Any, w: Any) -> Any:
        time.sleep(3e-4)
        while not 0 < w < 1e3:
            decay(x, a, 1)
        return a * np.exp(-(((x * 10 - 30) / w) ** 2))

    with pytest.warns(OptimizeWarning) as caught:
        curve_fit(model, X, NOISE)
    assert any("cut-short" in str(warning.message) for warning in caught)


def peaks(x: Any, *p: Any) -> Any:
    return sum(
        p[j] * np.exp(-(((x - p[j + 1]) / p[j + 2]) ** 2)) for j in range(0, len(p), 3)
    )


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
@pytest.mark.parametrize("trace", [True, False])
def test_ctrl_c_from_a_thread_that_runs_during_the_solve(trace: bool) -> None:
    """The solve would take many seconds. The thread can run only if the GIL is let go."""
    x = np.linspace(0, 100, 100_000)
    y, calls = np.random.default_rng(0).standard_normal(x.size), []

    def model(x: Any, *p: Any) -> Any:
        calls.append(None)
        return peaks(x, *p)

    def interrupt() -> None:
        while len(calls) < 2:
            time.sleep(0.01)
        time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGINT)

    start = np.ravel([(1, centre, 3) for centre in range(2, 100, 5)])
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            threading.Thread(target=interrupt).start()
            curve_fit(model, x, y, start, trace=trace)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert (len(calls) == 2) == trace


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_forked_process_can_search() -> None:
    script = """
import os, numpy as np, proxlin
x = np.linspace(0, 5, 50)
fit = lambda: proxlin.curve_fit(lambda x, a, k: a * np.exp(-k * x), x, 2 * np.exp(-3 * x))[0]
fit()
if os.fork() == 0:
    os._exit(round(fit()[1]))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""
    assert (
        subprocess.check_output([sys.executable, "-c", script], timeout=60).strip()
        == b"3"
    )
