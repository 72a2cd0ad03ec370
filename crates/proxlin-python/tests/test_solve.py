"""`solve`, against closed forms and published optima."""

import numpy as np
import proxlin
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from proxlin import Constraint, convex, solve

DATA = np.array([1.0, 2.0, 4.0, 8.0, 30.0])
POINT = np.array([3.0, 0.5, -4.0])


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize(
    ("h", "best"),
    [
        ("squared", 9),
        ("norm2", 9),
        ("l1", 4),
        ("linf", 15.5),
        (convex.quantile(0.7), 2),
        (convex.huber(2.5), 4.25),
        (np.array([1, 1, 1, 1, 9]) * convex.l1(), 30),
        (convex.squared().on(slice(0, 2)) + 0.5 * convex.l1().on([-1]), 1.75),
    ],
)
def test_each_loss_has_its_centre(h, best, trace):
    found = solve(lambda x: x - DATA, h, 0.0, trace=trace)
    assert found.converged and found.traced == trace
    assert_allclose(found.x, [best], rtol=1e-6)


@pytest.mark.parametrize(
    ("g", "best"),
    [
        ("l1", [2, 0, -3]),
        ("simplex", [1, 0, 0]),
        (convex.box(0, [1, 1, 1]), [1, 0.5, 0]),
        (convex.ball(0, 1).on([0, 2]), [0.6, 0.5, -0.8]),
        (convex.group_l2([[0, 2], slice(1, 2)]), [2.4, 0, -3.2]),
        (convex.custom(lambda z: z @ z, lambda z, step: z / (1 + 2 * step)), POINT / 3),
    ],
)
def test_each_regularizer_gives_its_proximal_point(g, best):
    for matrix in np.eye(3), scipy.sparse.eye_array(3):
        found = solve((matrix, POINT), "squared", np.zeros(3), g=g)
        assert found.converged
        assert_allclose(found.x, best, atol=1e-4)


@pytest.mark.parametrize(
    "constraints",
    [
        [
            Constraint(np.prod, 25),
            Constraint(lambda x: x @ x, 40, 40, jac=lambda x: 2 * x),
        ],
        [
            scipy.optimize.NonlinearConstraint(np.prod, 25, np.inf),
            {"type": "eq", "fun": lambda x, r: x @ x - r, "args": (40,)},
        ],
    ],
)
def test_hock_and_schittkowskis_problem_71(constraints):
    found = solve(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "sum",
        [1, 5, 5, 1],
        bounds=(1, 5),
        constraints=constraints,
    )
    assert found.converged and found.constraint_violation < 1e-8
    assert_allclose(found.objective, 17.0140173, rtol=1e-7)
    assert_allclose(
        np.concatenate(found.multipliers), [-0.5522937, 0.1614686], rtol=1e-4
    )


def test_a_sparse_problem_in_each_form():
    n = 400
    steps = scipy.sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    ends = scipy.optimize.LinearConstraint(
        scipy.sparse.eye_array(n).tocsr()[[0, -1]], [0, 1], [0, 1]
    )
    for c, options in [
        (steps, {}),
        (lambda x: x[1:] - x[:-1], {}),
        (lambda x: steps @ x, {"jac": steps}),
        (lambda x: steps @ x, {"jac_sparsity": steps}),
    ]:
        found = solve(c, "squared", np.zeros(n), constraints=ends, **options)
        assert found.converged
        assert_allclose(found.x, np.linspace(0, 1, n), atol=1e-6)


def test_a_sparse_jacobian_may_gain_entries():
    jac = lambda x: scipy.sparse.csr_array([[1, 0], [x[1], x[0]]])
    found = solve(lambda x: [x[0] - 2, x[0] * x[1] - 6], "l1", [1, 0], jac=jac)
    assert found.converged
    assert_allclose(found.x, [2, 3])


def test_every_ending_has_its_status():
    valley = lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]]
    assert solve(lambda x: x, "sum", [0.0]).status == "unbounded"
    assert (
        solve(valley, "l1", [0, 0], constraints=Constraint([[1, 0], [-1, 0]], 1)).status
        == "infeasible"
    )
    assert solve(valley, "l1", [-1.2, 1], max_iterations=1).status == "iteration-limit"
    assert solve(valley, "l1", [-1.2, 1], time_limit=0).status == "time-limit"
    stopped = solve(
        valley, "l1", [-1.2, 1], callback=lambda x, objective, violation: objective < 2
    )
    assert stopped.status == "interrupted" and stopped.objective < 2


def test_the_users_exceptions_come_through():
    def fails(*_):
        raise KeyError("mine")

    for options in (
        {"callback": fails},
        {"jac": fails},
        {"g": convex.custom(lambda z: 0.0, fails)},
    ):
        with pytest.raises(KeyError, match="mine"):
            solve(lambda x: x - POINT, "squared", np.ones(3), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"h": "huber"}, "convex.huber"),
        ({"h": convex.huber(-1)}, "positive"),
        ({"c": np.eye(2)}, "3 variables"),
        ({"bounds": (1, 0)}, "lower bound"),
        ({"bounds": [(0, 1)] * 3}, "pair for each"),
        ({"method": "newton"}, "newton"),
        ({"x0": [np.nan] * 3}, "finite"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        proxlin.solve(**{"c": np.eye(3), "h": "l1", "x0": np.ones(3)} | options)
