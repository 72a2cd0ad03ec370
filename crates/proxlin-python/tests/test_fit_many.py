"""`fit_many`, against a loop of SciPy's `curve_fit`. All data are synthetic."""

import _thread
import math
import threading

import numpy as np
import proxlin
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal

X = np.linspace(0, 10, 50)
START = [4.0, 5.0, 1.0, 0.5]
FORMULA = "a*exp(-0.5*((x - m)/s)^2) + b"


def peak(x, a, m, s, b):
    return a * np.exp(-0.5 * ((x - m) / s) ** 2) + b


def branching(x, a, m, s, b):
    return peak(x, a, m, s if s > 0 else -s, b)


def stack(*shape):
    random = np.random.default_rng(0)
    truths = START * random.uniform(0.8, 1.2, (*shape, 4))
    clean = peak(X, *np.moveaxis(truths, -1, 0)[..., None])
    return truths, clean + random.normal(0, 0.1, clean.shape)


def assert_as_scipy(many, k, x, y, **options):
    values, covariance = scipy.optimize.curve_fit(peak, x, y, START, **options)
    assert many.status[k] == "converged"
    assert_allclose(many.values[k], values, rtol=1e-4)
    assert_allclose(many.errors[k], np.sqrt(np.diag(covariance)), rtol=1e-3)


@pytest.mark.parametrize("model", [peak, branching, FORMULA])
def test_each_kind_of_start_gives_scipys_fits(model):
    truths, ys = stack(3)
    for start in (
        START,
        truths,
        {"a": 4, "m": truths[:, 1], "s": 1, "b": 0},
        {"a": 4, "m": 5, "s": 1},
    ):
        many = proxlin.fit_many(model, X, ys, start)
        assert many.names == ["a", "m", "s", "b"] and many.traced == (
            model is not branching
        )
        for k, y in enumerate(ys):
            assert_as_scipy(many, k, X, y)


def test_an_image_needs_no_start():
    truths, ys = stack(8, 9)
    ys[2, 3] = np.nan
    many = proxlin.fit_many(peak, X, ys.astype(np.float32))
    assert many.values.shape == (8, 9, 4) and list(many.failures) == [(2, 3)]
    assert np.argwhere(~(np.abs(many["s"] - truths[..., 2]) < 0.1)).tolist() == [[2, 3]]
    assert repr(many).startswith("72 fits: 71 converged, 1 failed")


def test_bad_rows_and_threads_change_no_bit_of_the_others():
    _, ys = stack(200)
    clean = proxlin.fit_many(peak, X, ys, START, threads=1)
    ys[0], ys[1, 7], ys[2], ys[3] = np.nan, np.inf, 1.0, np.resize([1e9, -1e9], 50)
    for threads in 1, 2, None:
        many = proxlin.fit_many(peak, X, np.asfortranarray(ys), START, threads)
        assert (
            many.status[:2].tolist() == ["failed"] * 2
            and np.isnan(many.values[:2]).all()
        )
        assert_array_equal(many.values[4:], clean.values[4:])
        assert_array_equal(many.covariance[4:], clean.covariance[4:])


@pytest.mark.parametrize("model", [peak, FORMULA])
def test_each_fit_has_its_own_gaps_uncertainties_and_x(model):
    _, ys = stack(3)
    ys[1, 20:23] = np.nan
    sigma = np.random.default_rng(1).uniform(0.05, 0.2, ys.shape)
    for x in X, X + [[0.0], [0.1], [0.2]]:
        many = proxlin.fit_many(
            model, x, ys, START, sigma=sigma, absolute_sigma=True, nan_policy="omit"
        )
        assert many.degrees_of_freedom.tolist() == [46, 43, 46]
        for k, own in enumerate(np.broadcast_to(x, ys.shape)):
            assert_as_scipy(
                many,
                k,
                own,
                ys[k],
                sigma=sigma[k],
                absolute_sigma=True,
                nan_policy="omit",
            )


def test_other_losses_and_bounds_give_the_fits_of_fit():
    counts = np.random.default_rng(2).poisson(peak(X, 40, 5, 1, 2), (3, 50))
    for options in (
        {"loss": "poisson"},
        {"loss": "l1", "bootstrap": 20},
        {"bounds": {"s": (1.2, 2)}},
    ):
        many = proxlin.fit_many(peak, X, counts, [30, 5, 1.3, 1], **options)
        one = proxlin.fit(peak, X, counts[2], [30, 5, 1.3, 1], **options)
        assert_allclose(many.values[2], list(one.values.values()), rtol=1e-7)
        assert_allclose(many.errors[2], list(one.errors.values()), rtol=1e-5)


def test_ctrl_c_from_another_thread_ends_it():
    # That thread runs only if the GIL is free, and the work would take many minutes.
    _, ys = stack(20_000)
    for threads in 1, 2:
        threading.Timer(0.2, _thread.interrupt_main).start()
        with pytest.raises(KeyboardInterrupt):
            proxlin.fit_many(peak, X, ys, START, threads, loss="l1", bootstrap=500)


def test_callbacks_give_what_the_trace_gives_also_on_bad_rows_and_bounds():
    _, ys = stack(12)
    ys[3, 5], ys[7] = np.nan, 1.0
    for options in {}, {"bounds": {"s": (0.95, 2)}, "sigma": 0.1}, {"fix": {"b": 0.5}}:
        traced, called = (
            proxlin.fit_many(model, X, ys, START, **options)
            for model in (peak, branching)
        )
        sound = np.arange(12) != 7
        assert_array_equal(called.status[sound], traced.status[sound])
        assert called.failures.keys() == {3} and traced.traced and not called.traced
        assert_allclose(called.values[sound], traced.values[sound], rtol=1e-4)
        assert_allclose(called.errors[sound], traced.errors[sound], rtol=1e-3)
        assert_allclose(called.objective[sound], traced.objective[sound], rtol=1e-7)


def test_a_start_at_which_the_function_raises_fails_alone():
    line = lambda x, a: math.log(a) * x
    many = proxlin.fit_many(line, X, [X, X, X], [[-1], [2], [np.nan]])
    assert many.status.tolist() == ["failed", "converged", "failed"]
    assert_allclose(many["a"][1], math.e)


def test_limits_and_mistakes():
    _, ys = stack(3)
    assert set(proxlin.fit_many(peak, X, ys, START, time_limit=0).status) == {
        "time-limit"
    }
    assert proxlin.fit_many(peak, X, ys[:0], START).values.shape == (0, 4)
    for data, start, message in (
        (ys.T, START, "Transpose"),
        (ys[0], START, "each fit"),
        (ys, np.ones((2, 4)), "shape"),
    ):
        with pytest.raises(ValueError, match=message):
            proxlin.fit_many(peak, X, data, start)
