"""What SciPy's own tests of `least_squares` leave out."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import scipy.optimize
from proxlin import least_squares
from scipy.sparse import csr_array, issparse
from scipy.sparse.linalg import aslinearoperator

T = np.linspace(0, 4, 30)
Y = (
    2 * np.exp(-T)
    + 0.02 * np.random.default_rng(3).standard_normal(30)
    + 3 * (T == T[9])
)


def residuals(p: Any) -> Any:
    return p[0] * np.exp(-p[1] * T) - Y


def slopes(p: Any) -> Any:
    return np.column_stack([np.exp(-p[1] * T), -p[0] * T * np.exp(-p[1] * T)])


def pseudo_huber(z: Any) -> Any:
    """It is not zero at zero."""
    return np.array([2 * (1 + z) ** 0.5, (1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5])


def test_scipys_own_tests() -> None:
    suite = Path(__file__).with_name("scipy_suite.py")
    done = subprocess.run(
        [sys.executable, suite], capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "loss", ["linear", "huber", "soft_l1", "cauchy", "arctan", pseudo_huber]
)
@pytest.mark.parametrize(
    "way",
    [
        {},
        {"trace": False},
        {"jac": slopes},
        {"jac": lambda p: csr_array(slopes(p))},
        {"jac": lambda p: aslinearoperator(slopes(p))},
    ],
)
def test_the_result_is_scipys(loss: Any, way: dict[str, Any]) -> None:
    shared = {"x0": [1.8, 0.9], "loss": loss, "f_scale": 0.1}
    expected = scipy.optimize.least_squares(
        residuals, jac=slopes, ftol=1e-15, xtol=1e-15, gtol=1e-15, **shared
    )
    result = least_squares(residuals, **shared, **way)
    assert (
        isinstance(result, scipy.optimize.OptimizeResult)
        and result.keys() >= expected.keys()
    )
    assert result.success and result.traced == (not way)
    assert result.cost == pytest.approx(expected.cost, rel=1e-8)
    np.testing.assert_allclose(result.x, expected.x, rtol=1e-3)
    np.testing.assert_allclose(result.jac @ np.eye(2), expected.jac, atol=2e-3)
    np.testing.assert_array_equal(result.fun, residuals(result.x))


@pytest.mark.parametrize("trace", [True, False])
def test_l1_and_minimax_agree_with_linear_programs(trace: bool) -> None:
    design = np.vander(T, 3)
    for loss, slack in [("l1", np.eye(30)), ("linf", np.ones((30, 1)))]:
        cost = np.r_[0, 0, 0, np.ones(slack.shape[1])]
        sides = np.block([[design, -slack], [-design, -slack]])
        program = scipy.optimize.linprog(cost, sides, np.r_[Y, -Y], bounds=(None, None))
        result = least_squares(
            lambda p: np.polyval(p, T) - Y, [0, 0, 0], loss=loss, trace=trace
        )
        assert result.success and result.cost == pytest.approx(program.fun, rel=1e-8)


def test_tukeys_loss_from_where_every_row_is_an_outlier() -> None:
    result = least_squares(residuals, [9, 0.1], loss="tukey", f_scale=0.1)
    assert result.x == pytest.approx([2, 1], rel=0.03)


def test_a_trace_finds_the_sparsity() -> None:
    def chain(x: Any) -> Any:
        return np.concatenate([[x[0] ** 3 - 1], x[1:] ** 3 - x[:-1]])

    pattern = np.eye(300) + np.eye(300, k=-1)
    for sparsity in (None, pattern):
        result = least_squares(chain, np.full(300, 2.0), jac_sparsity=sparsity)
        assert result.traced and issparse(result.jac) == (sparsity is not None)
        np.testing.assert_allclose(result.jac @ np.eye(300), 4 * np.eye(300) - pattern)


def test_a_sparse_jacobian_may_gain_entries() -> None:
    result = least_squares(residuals, [0, 0.5], lambda p: csr_array(slopes(p)))
    assert result.success
    assert result.cost == pytest.approx(
        scipy.optimize.least_squares(residuals, [1, 1]).cost
    )


def test_a_root_on_a_kink_is_a_success() -> None:
    result = least_squares(
        lambda p: abs(p[0] / (1 + 1j * T * p[1]) - 2 / (1 + 3j * T)), [1, 1]
    )
    assert result.success and result.x == pytest.approx([2, 3])


def test_a_wrong_jacobian_is_no_success() -> None:
    result = least_squares(residuals, [1, 1], lambda p: -slopes(p))
    assert (result.success, result.status) == (False, -3)


@pytest.mark.parametrize("role", ["jac", "loss", "callback"])
def test_the_exceptions_of_helpers_come_through(role: str) -> None:
    error, calls = LookupError("mine"), []

    def helper(argument: Any) -> Any:
        calls.append(None)
        if len(calls) == 2:
            raise error
        return {"jac": slopes, "loss": pseudo_huber, "callback": len}[role](argument)

    with pytest.raises(LookupError) as caught:
        least_squares(residuals, [1, 3], **{role: helper})
    assert caught.value is error


def test_a_fit_within_a_fit() -> None:
    def outer(p: Any) -> Any:
        return least_squares(lambda q: q**3 - p[0], [1]).x - 2

    assert least_squares(outer, [1]).x == pytest.approx([8])


def test_verbose_prints_each_step(capsys: pytest.CaptureFixture[str]) -> None:
    result = least_squares(residuals, [1, 1], verbose=2)
    lines = capsys.readouterr().out.splitlines()
    assert lines[-2] == result.message and f"{result.cost:.4e}" in lines[-3]
