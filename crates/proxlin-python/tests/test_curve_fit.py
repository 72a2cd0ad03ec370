"""`curve_fit` against SciPy's, and against closed forms where SciPy has no answer."""

import inspect
import subprocess
import sys
from typing import Any

import numpy as np
import pandas as pd
import proxlin
import pytest
import scipy.optimize
from proxlin import curve_fit
from scipy.optimize import OptimizeWarning

RANDOM = np.random.default_rng(7)
X = np.linspace(0, 10, 75)
TRUTH, START = (5, 4.2, 0.8, 1), (4, 4, 1, 0.5)
SIGMA = RANDOM.uniform(0.05, 0.2, X.size)
COVARIANCE = 0.01 * 0.6 ** abs(np.subtract.outer(range(75), range(75)))


def peak(x: Any, height: Any, centre: Any, width: Any, base: Any) -> Any:
    return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base


def slopes(x: Any, height: Any, centre: Any, width: Any, base: Any) -> Any:
    u = (x - centre) / width
    bell = np.exp(-0.5 * u**2)
    return np.column_stack(
        [bell, height * bell * u / width, height * bell * u**2 / width, x**0]
    )


def level(x: Any, c: Any) -> Any:
    return c


Y = peak(X, *TRUTH) + SIGMA * RANDOM.standard_normal(X.size)


def test_the_signatures_begin_as_scipys() -> None:
    for name in ("curve_fit", "least_squares"):
        ours, theirs = (
            inspect.signature(getattr(m, name)) for m in (proxlin, scipy.optimize)
        )
        expected = [(p.name, p.kind, p.default) for p in theirs.parameters.values()]
        found = [(p.name, p.kind, p.default) for p in ours.parameters.values()]
        assert found[: len(expected)] == expected


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("start", [START, None])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sigma": SIGMA},
        {"sigma": 0.1, "absolute_sigma": True},
        {"sigma": np.where(X < 9, SIGMA, np.inf)},
        {"sigma": COVARIANCE, "absolute_sigma": True},
        {"sigma": COVARIANCE, "jac": slopes},
        {"jac": lambda *a: slopes(*a).T, "col_deriv": True},
        {"bounds": (0, [4.5, 10, 10, 10])},
        {"method": "trf", "jac_sparsity": np.ones((75, 4)), "x_scale": "jac"},
        *(
            {"method": "trf", "loss": loss, "f_scale": 0.2}
            for loss in ("huber", "soft_l1", "cauchy", "arctan")
        ),
    ],
)
def test_the_result_is_scipys(options: dict[str, Any], start: Any, trace: bool) -> None:
    dense = {key: value for key, value in options.items() if key != "jac_sparsity"}
    expected, covariance = scipy.optimize.curve_fit(
        peak, X, Y, START, ftol=1e-14, xtol=1e-14, **dense
    )
    popt, pcov = curve_fit(peak, X, Y, start, trace=trace, **options)
    errors = np.sqrt(np.diag(covariance))
    assert np.all(abs(popt - expected) < 2e-3 * errors)
    assert np.all(abs(pcov - covariance) < 2e-3 * np.outer(errors, errors))


@pytest.mark.parametrize(
    "convert",
    [list, tuple, pd.Series, np.float32, np.int16, lambda a: np.repeat(a, 2)[::2]],
)
@pytest.mark.parametrize("start", [None, (1, 1)])
def test_data_of_any_type(convert: Any, start: Any) -> None:
    x = np.arange(10.0)
    popt, _, details, *_ = curve_fit(
        lambda x, a, b: a * x + b,
        convert(x),
        convert(3 * x + 2),
        start,
        full_output=True,
    )
    assert popt == pytest.approx([3, 2]) and details["traced"]


def test_several_predictors() -> None:
    u, v = np.meshgrid(np.linspace(0, 10, 20), np.linspace(0, 10, 15))

    def spot(xy: Any, a: Any, u0: Any, v0: Any) -> Any:
        return a * np.exp(-((xy[0] - u0) ** 2) - (xy[1] - v0) ** 2)

    z, frame = spot((u, v), 9, 7, 3), pd.DataFrame({0: u.ravel(), 1: v.ravel()})
    for popt, _ in [
        curve_fit(spot, (u, v), z),
        curve_fit(lambda xy, a, b, c: spot(xy, a, b, c).ravel(), (u, v), z.ravel()),
        curve_fit(spot, frame, z.ravel()),
        curve_fit(lambda xy, a, b, c: spot(xy.T, a, b, c), frame.to_numpy(), z.ravel()),
    ]:
        assert popt == pytest.approx([9, 7, 3])


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 23),
        ({"loss": "l1"}, 4),
        ({"loss": "linf"}, 50.5),
        ({"loss": "quantile", "tau": 0.7}, 8),
        ({"loss": "poisson"}, 23),
    ],
)
@pytest.mark.filterwarnings("ignore::scipy.optimize.OptimizeWarning")
def test_our_losses_give_their_own_averages(
    options: Any, expected: float, trace: bool
) -> None:
    popt, _ = curve_fit(level, None, [1, 2, 4, 8, 100], trace=trace, **options)
    assert popt == pytest.approx([expected], rel=1e-4)


def test_the_errors_suit_the_loss() -> None:
    y = np.random.default_rng(0).normal(size=4001)
    _, pcov = curve_fit(level, None, y, loss="l1")
    assert pcov[0, 0] == pytest.approx(np.pi / 2 / y.size, rel=0.3)
    counts = np.random.default_rng(0).poisson(7, size=500)
    _, pcov = curve_fit(level, None, counts, loss="poisson")
    assert pcov[0, 0] == pytest.approx(counts.mean() / counts.size, rel=0.1)


def test_minpacks_factor_is_that_of_the_jacobian() -> None:
    popt, _, details, _, _ = curve_fit(peak, X, Y, START, full_output=True)
    upper, jacobian = (
        np.triu(details["fjac"].T[:4]),
        slopes(X, *popt)[:, details["ipvt"]],
    )
    np.testing.assert_allclose(upper.T @ upper, jacobian.T @ jacobian, atol=1e-9)
    np.testing.assert_allclose(
        upper.T @ details["qtf"], jacobian.T @ details["fvec"], atol=1e-9
    )


@pytest.mark.parametrize("trace", [True, False])
def test_a_far_origin_and_a_tiny_start(trace: bool) -> None:
    expected, covariance = scipy.optimize.curve_fit(peak, X, Y, START)
    popt, pcov = curve_fit(peak, X + 1.7e9, Y, (4, 1.7e9 + 4, 1, 1e-300), trace=trace)
    np.testing.assert_allclose(popt - (0, 1.7e9, 0, 0), expected, rtol=1e-4)
    np.testing.assert_allclose(np.diag(pcov), np.diag(covariance), rtol=1e-2)


@pytest.mark.parametrize("trace", [True, False])
def test_a_poor_fit_is_not_returned_in_silence(trace: bool) -> None:
    with pytest.warns(OptimizeWarning) as caught:
        curve_fit(peak, X, Y, (1, 500, 1, 1), trace=trace)
    assert any("poor-fit" in str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize("loss", ["linear", "l1"])
def test_a_callback_sees_each_step(loss: str) -> None:
    seen: list[Any] = []
    popt, _ = curve_fit(peak, X, Y, START, loss=loss, callback=lambda x: seen.append(x))
    assert len(seen) > 2 and seen[-1] == pytest.approx(popt)


LONG = np.linspace(0, 10, 40_001)


@pytest.mark.parametrize(
    ("truth", "start", "options"),
    [
        (TRUTH, START, {}),
        (TRUTH, START, {"sigma": 1 + LONG}),
        (TRUTH, START, {"bounds": (0, [4.5, 10, 10, 10])}),
        # A sample of the rows would miss this peak.
        ((5, 4.2, 0.002, 1), (4, 4.201, 0.003, 0.5), {}),
    ],
)
@pytest.mark.parametrize(("noise", "outlier"), [(0.1, 0), (0.1, 1e4), (0, 0)])
@pytest.mark.filterwarnings("ignore:poor-fit")
def test_many_rows(
    truth: Any, start: Any, options: Any, noise: float, outlier: float
) -> None:
    y = peak(LONG, *truth) + np.random.default_rng(0).normal(0, noise, LONG.size)
    y[7] += outlier
    expected, covariance = scipy.optimize.curve_fit(
        peak,
        LONG,
        y,
        truth if not options else start,
        jac=slopes,
        ftol=1e-15,
        xtol=1e-15,
        **options,
    )
    popt, pcov, details, _, ier = curve_fit(
        peak, LONG, y, start, full_output=True, **options
    )
    errors = np.sqrt(np.diag(covariance)) + 1e-9
    signs = np.sign(popt * expected)  # That of the width is free.
    popt, pcov = popt * signs, pcov * np.outer(signs, signs)
    assert (
        ier == 1 and details["traced"] and np.all(abs(popt - expected) < 0.03 * errors)
    )
    assert np.all(abs(pcov - covariance) < 1e-2 * np.outer(errors, errors))
    residuals = (peak(LONG, *popt) - y) / options.get("sigma", 1)
    np.testing.assert_allclose(details["fvec"], residuals, atol=1e-11)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore:poor-fit")
def test_many_rows_end_where_the_plain_solver_does(seed: int) -> None:
    """With a callback, the solver takes every step on all rows."""
    random = np.random.default_rng(seed)
    model, truth = [
        (peak, TRUTH),
        (lambda x, a, w, k: a * np.sin(w * x) * np.exp(-k * x), (2, 3, 0.2)),
        (lambda x, a, k, b, m: a * np.exp(-k * x) + b * np.exp(-m * x), (3, 2, 1, 0.3)),
        (lambda x, a, k: a * abs(x - k), (2, 6)),
    ][seed % 4]
    x = random.permutation(LONG) if seed % 2 else LONG
    y = model(x, *truth) + 10 ** random.uniform(-6, -1) * random.standard_t(
        2 + seed, x.size
    )
    start = truth * random.uniform(0.9, 1.1, len(truth))
    fits = [
        curve_fit(model, x, y, start, **more)
        for more in ({}, {"callback": lambda x: None})
    ]
    ours, plain = (np.sum((model(x, *popt) - y) ** 2) for popt, _ in fits)
    assert ours == pytest.approx(plain, rel=1e-8)
    np.testing.assert_allclose(np.diag(fits[0][1]), np.diag(fits[1][1]), rtol=1e-2)


def test_it_leaves_a_saddle() -> None:
    """Between two equal peaks, no slope favours either."""
    x = np.arange(-32, 33) / 8
    y = np.exp(-((x - 2) ** 2)) + np.exp(-((x + 2) ** 2))
    with pytest.warns(OptimizeWarning, match="poor-fit"):
        popt, _ = curve_fit(lambda x, a, c: a * np.exp(-((x - c) ** 2)), x, y, (1, 0))
    assert abs(popt[1]) == pytest.approx(2, abs=0.01)


def test_a_stall_is_no_success() -> None:
    with pytest.warns(OptimizeWarning) as caught:
        *_, message, ier = curve_fit(
            peak, X, Y, START, jac=lambda *a: -slopes(*a), full_output=True
        )
    assert ier == 6 and "Stalled" in message and "Stalled" in str(caught[0].message)


@pytest.mark.parametrize("method", ["lm", "trf"])
def test_parameters_that_the_data_cannot_tell_apart(method: Any) -> None:
    with pytest.warns(OptimizeWarning, match="Covariance"):
        popt, pcov = curve_fit(
            lambda x, a, b: (a + b) * x, X, 3 * X + SIGMA, (1, 1), method=method
        )
    assert popt.sum() == pytest.approx(3 + SIGMA @ X / (X @ X))
    assert np.isinf(pcov).all() == (method == "lm")


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_a_start_on_a_bound_where_the_model_is_not_finite() -> None:
    popt, _ = curve_fit(lambda x, a: x + np.log(a), X, X + 1, [0], bounds=(0, 9))
    assert popt == pytest.approx([np.e])


@pytest.mark.parametrize(
    ("options", "kind", "text"),
    [
        ({"maxfev": 2}, RuntimeError, "reached maxfev = 2"),
        ({"maxfev": 2, "loss": "l1"}, RuntimeError, "Optimal parameters not found"),
        ({"f": lambda x, *p: x * np.nan}, RuntimeError, "not finite"),
        ({"f": lambda x, *p: x[1:]}, ValueError, "shape"),
        ({"f": lambda x, *p: None}, TypeError, "NoneType"),
        ({"f": lambda x, *p: 1j * x}, TypeError, "complex"),
        ({"p0": (1, np.nan, 1, 1)}, ValueError, "finite"),
        ({"sigma": -COVARIANCE}, ValueError, "positive definite"),
        ({"sigma": SIGMA[1:]}, ValueError, "incorrect shape"),
        ({"sigma": 0 * SIGMA}, ValueError, "sigma"),
        ({"sigma": COVARIANCE, "loss": "l1"}, ValueError, "matrix"),
        ({"loss": "quantile"}, ValueError, "tau"),
        ({"loss": "huber", "f_scale": 0}, ValueError, "f_scale"),
        ({"loss": "l2"}, ValueError, "must be one of"),
        ({"jac": lambda *a: slopes(*a).T}, ValueError, "wrong shape"),
        ({"jac_sparsity": np.ones((3, 4)), "method": "trf"}, ValueError, "wrong shape"),
        ({"maxiter": 5}, TypeError, "maxiter"),
    ],
)
def test_mistakes_are_named(
    options: dict[str, Any], kind: type[Exception], text: str
) -> None:
    with pytest.raises(kind, match=text):
        curve_fit(**{"f": peak, "xdata": X, "ydata": Y, "p0": START, **options})


def test_it_needs_only_numpy() -> None:
    script = """
import pickle, sys, warnings
sys.modules["scipy"] = sys.modules["pandas"] = None
import proxlin
with warnings.catch_warnings(record=True) as caught:
    proxlin.curve_fit(lambda x, a, b: a * x, [1, 2, 3], [2, 4, 6.1])
assert caught[0].category is proxlin.OptimizeWarning
result = proxlin.least_squares(lambda x: x - 2, [0, 0], jac_sparsity=[[1, 0], [0, 1]], trace=False)
result = pickle.loads(pickle.dumps(result))
assert isinstance(result, proxlin.OptimizeResult) and result.jac.shape == (2, 2)
assert "success: True" in repr(result) and abs(result.x - 2).max() < 1e-9
"""
    subprocess.run([sys.executable, "-c", script], check=True)
