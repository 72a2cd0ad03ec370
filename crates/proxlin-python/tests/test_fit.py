"""`fit`, against closed forms, SciPy and the command. All data are synthetic."""

import gzip
import json
import math
import pickle
import subprocess
import sys
import threading
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import proxlin
import pytest
import scipy.optimize
import scipy.stats
from numpy.testing import assert_allclose

T = np.linspace(0, 900, 40)
Y = 80 * np.exp(-0.004 * T) + 5 + np.random.default_rng(0).normal(0, 0.5, 40)
FORMULA = "y ~ a*exp(-k*t) + b"
STORED = Path(__file__).parent / "stored"


def decay(t, a, k, b):
    return a * np.exp(-k * t) + b


def looped(t, a, k, b):
    return np.array([a * math.exp(-k * one) + b for one in t])


def runs():
    frame = pd.DataFrame({"t": np.tile(T, 2), "y": np.r_[Y, 2 * Y]})
    return frame.assign(run=np.repeat(["control", "drug"], 40), secret="unused text")


@pytest.mark.parametrize(
    ("model", "data", "traced"),
    [
        (decay, (T, Y), True),
        (looped, (list(T), pd.Series(Y)), False),
        (FORMULA, ({"t": T, "y": Y},), True),
        (FORMULA, ({"t": T, "y": Y}, {"a": 50}), True),
        (FORMULA, (pd.DataFrame({"t (s)": T, "y": Y, "notes": None}),), True),
        (FORMULA, (np.rec.fromarrays([T, Y], names="t,y"),), True),
        ("a*exp(-k*x) + b", (T, Y), True),
    ],
)
def test_every_form_needs_no_start_and_agrees_with_scipy(model, data, traced):
    values, covariance = scipy.optimize.curve_fit(decay, T, Y, [80, 0.004, 5])
    fit = proxlin.fit(model, *data)
    assert (fit.names, fit.converged, fit.warnings) == (["a", "k", "b"], True, [])
    assert fit.traced == traced
    assert_allclose(list(fit.values.values()), values, rtol=1e-6)
    assert_allclose(fit.covariance, covariance, rtol=1e-4)
    half = scipy.stats.t.ppf(0.975, 37) * fit.errors["k"]
    assert_allclose(fit.intervals["k"], [fit["k"] - half, fit["k"] + half])
    assert_allclose(fit(T), fit.fitted)
    assert_allclose(fit.residuals, Y - fit.fitted)


def test_a_file_gives_what_the_command_prints(tmp_path):
    path = tmp_path / "decay.csv"
    rows = [f"{t:.3f};{y:.3f}".replace(".", ",") for t, y in zip(T, Y, strict=True)]
    path.write_text("\n".join(["t;y", *rows, "950,0;"]))
    options = ["--loss", "huber", "--derive", "half=log(2)/k", "--missing", "skip"]
    command = [sys.executable, "-m", "proxlin", "fit", path, "--model", FORMULA]
    printed = subprocess.run(
        [*command, *options, "--json"], capture_output=True, check=True
    )
    fit = proxlin.fit(
        FORMULA, path, loss="huber", derive={"half": "log(2)/k"}, nan_policy="omit"
    )
    for key in "variables", "intervals", "derived", "warnings", "skipped_lines":
        assert fit.to_dict()[key] == json.loads(printed.stdout)[key]
    assert fit.rows[0] == 2 and "half" in str(fit)


def test_the_bands_of_a_line_are_the_textbook_ones():
    fit = proxlin.fit(lambda x, a, b: a + b * x, T, Y, level=0.9)
    places = np.array([[0.0, 450.0], [900.0, 2000.0]])
    leverage = 1 / 40 + (places - T.mean()) ** 2 / ((T - T.mean()) ** 2).sum()
    scale = scipy.stats.t.ppf(0.95, 38) * np.sqrt(2 * fit.objective / 38)
    value, confidence, prediction = fit.predict(places)
    assert_allclose(confidence[1] - value, scale * np.sqrt(leverage), rtol=1e-6)
    assert_allclose(value - prediction[0], scale * np.sqrt(1 + leverage), rtol=1e-6)
    assert [one.code for one in fit.warnings] == ["poor-fit"]
    assert np.ndim(fit(3.0)) == 0 and fit([]).shape == (0,)


@pytest.mark.parametrize(
    ("model", "join"),
    [
        (lambda x, a, b: a * x[0] + b * x[1], lambda u, v: (u, v)),
        (lambda x, a, b: x @ [a, b], lambda u, v: np.c_[u, v]),
        (lambda x, a, b: a * x["u"] + b * x["v"], lambda u, v: {"u": u, "v": v}),
        (
            lambda x, a, b: a * x.u + b * x.v,
            lambda u, v: pd.DataFrame({"u": u, "v": v}),
        ),
    ],
)
def test_predictions_keep_the_layout_of_several_predictors(model, join):
    fit = proxlin.fit(model, join(T, Y), 2 * T + 3 * Y)
    for one in fit, pickle.loads(pickle.dumps(fit)):
        assert_allclose(one(join([1.0, 2.0], [10.0, 20.0])), [32, 64])


def test_options_reach_the_fit():
    sigma = np.linspace(0.3, 0.9, 40)
    values, covariance = scipy.optimize.curve_fit(
        lambda t, a, k: decay(t, a, k, 5), T, Y, [80, 0.004], sigma, absolute_sigma=True
    )
    for model, data in (decay, (T, Y)), (FORMULA, ({"t": T, "y": Y},)):
        fit = proxlin.fit(model, *data, sigma=sigma, absolute_sigma=True, fix={"b": 5})
        assert_allclose([fit["a"], fit["k"]], values, rtol=1e-6)
        assert_allclose(fit.errors["k"] ** 2, covariance[1, 1], rtol=1e-4)
        assert math.isnan(fit.errors["b"])
        for bounds in {"b": (6, None)}, ([0, 0, 6], np.inf):
            assert (
                proxlin.fit(model, *data, start=[50, 0.01, 7], bounds=bounds)["b"] == 6
            )
        assert proxlin.fit(model, *data, where="t > 100").rows[0] == 5
        assert (
            proxlin.fit(model, *data, regularizer=("l1", 1e4, "b"), bootstrap=0)["b"]
            == 0
        )
    spoilt = np.ma.masked_array(
        np.where(np.arange(40) == 9, 500, Y), np.arange(40) == 3
    )
    fit = proxlin.fit(decay, T, spoilt, loss="cauchy", nan_policy="omit")
    assert fit.outliers.tolist() == [9] and 3 not in fit.rows


def test_labels_dates_and_errors_in_x():
    shared = proxlin.fit("y ~ a[run]*exp(-k*t) + b[run]", data=runs())
    assert_allclose(shared["a[drug]"], 2 * shared["a[control]"])
    assert_allclose(shared(t=T, group="drug"), shared.fitted[40:])
    separate = pickle.loads(pickle.dumps(proxlin.fit(FORMULA, runs(), by="run")))
    assert list(separate) == ["control", "drug"] and separate.converged
    assert_allclose(separate["drug"](T), shared.fitted[40:], rtol=1e-7)
    days = pd.DataFrame(
        {
            "day": pd.date_range("2024-01-01", periods=4, freq="12h", tz="UTC"),
            "y": [1, 2, 3, 4],
        }
    )
    assert_allclose(proxlin.fit("y ~ a + b*day", days)["b"], 2)
    # With equal errors in both, the line is the first principal axis.
    line = proxlin.fit("a + b*x", T / 10, Y, sigma=1, sigma_x={"x": np.ones(40)})
    axis = np.linalg.eigh(np.cov(T / 10, Y))[1][:, 1]
    assert_allclose(line["b"], axis[1] / axis[0], rtol=1e-6)


def test_a_notebook_and_a_file_get_the_plot(tmp_path):
    fixed_length = lambda t, a, k, b: decay(t, a, k, b) * np.ones(40)
    for fit in proxlin.fit(decay, T, Y), proxlin.fit(fixed_length, T, Y):
        fit.plot().save(tmp_path / "fit.svg")
        assert ElementTree.parse(tmp_path / "fit.svg").getroot().tag.endswith("svg")
        assert "converged" in fit._repr_html_() and "image/svg+xml" in fit._repr_html_()
    with pytest.raises(ValueError, match="positive"):
        fit.plot(log_x=True)


def test_a_lambda_is_pickled_for_another_process():
    offset, helper = 5.0, lambda z: np.exp(-z)
    fit = proxlin.fit(
        lambda t, a, k: a * helper(k * t) + offset, T, Y, loss="l1", bootstrap=20
    )
    program = "import pickle, sys; print(*pickle.load(sys.stdin.buffer).predict(50).confidence)"
    done = subprocess.run(
        [sys.executable, "-c", program],
        input=pickle.dumps(fit),
        capture_output=True,
        check=True,
    )
    assert_allclose(
        [float(end) for end in done.stdout.split()], fit.predict(50).confidence
    )


def test_a_function_that_cannot_be_pickled_loses_only_its_predictions():
    lock = threading.Lock()
    fit = proxlin.fit(lambda t, a, k, b: lock and decay(t, a, k, b), T, Y)
    opened = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(fit))))
    assert (str(opened), str(opened.plot())) == (str(fit), str(fit.plot()))
    with pytest.raises(RuntimeError, match="attach"):
        opened.predict(T)
    with pytest.raises(RuntimeError, match="no longer gives"):
        opened.attach(lambda t, a, k, b: a * np.exp(-k * t) + b * t)
    opened.attach(decay)
    assert_allclose(opened(T), fit.fitted)


def test_a_pickle_holds_no_unused_column():
    assert b"unused text" not in pickle.dumps(proxlin.fit(FORMULA, runs()))


def test_pickles_of_the_first_form_open_in_this_release():
    """The file is never written again. A new form of the state gets a new file."""
    stored = gzip.decompress((STORED / "version-1.pickle.gz").read_bytes())
    formula, function, separate, many, solution, line = pickle.loads(stored)
    assert_allclose([line["b"], line["a"]], np.polyfit(T[:5], Y[:5], 1))
    function.attach(decay)
    for fit in formula, function, separate["control"]:
        assert_allclose(fit["k"], 0.004, rtol=0.05)
        assert_allclose(fit.predict(T).value, fit.fitted)
        assert (
            fit.errors["k"] > 0
            and "converged" in str(fit)
            and "<svg" in str(fit.plot())
        )
    assert many.status.tolist() == ["converged", "failed"]
    assert_allclose([many["k"][0], solution.x[0]], [formula["k"], 3])
    with pytest.raises(pickle.UnpicklingError, match="later release"):
        formula.__setstate__({"version": 99})


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((decay, T, Y[1:]), {}, "40 values for 39 rows"),
        ((decay, T, Y), {"start": [1, 2]}, "2 values for the parameters a, k, b"),
        ((decay, T, Y), {"start": {"c": 1}}, "`c` is no parameter"),
        ((decay, T, Y), {"delta": 1}, "belongs to"),
        ((decay, T, np.where(T > 0, Y, np.nan)), {}, "nan_policy"),
        (("y ~ a*exp(-k*tmie)", {"time": T, "y": Y}), {}, "did you mean `time`"),
        ((FORMULA, {"t": T, "y": ["none"] * 40}), {}, "none"),
    ],
)
def test_mistakes_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        proxlin.fit(*arguments, **options)


def test_the_users_exception_comes_through():
    def fails(t, a, k):
        if a > 2:
            raise KeyError("mine")
        return a * np.exp(-k * t)

    with pytest.raises(KeyError, match="mine"):
        proxlin.fit(fails, T, Y, [1, 0.01])
