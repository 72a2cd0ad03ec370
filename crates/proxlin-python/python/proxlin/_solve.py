"""The general problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from . import _choices, _jacobians, _native, _pickling
from ._options import Floats
from ._tables import floats, spread
from .convex import Convex

NAMED = ("squared", "l1", "linf", "norm2", "max", "sum", "hinge", "simplex")


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= fun(x) <= upper`. Equal bounds make an equality.

    `fun`, `jac` and `jac_sparsity` are as `c`, `jac` and `jac_sparsity` in `solve`.
    """

    __module__ = "proxlin"

    fun: Any
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    _: KW_ONLY
    jac: Any = None
    jac_sparsity: Any = None


@dataclass(eq=False)
class Solution(_pickling.Record):
    """The best point of a solve, and what is known about it."""

    __module__ = "proxlin"

    x: Floats
    status: str
    """`converged`, `stalled`, `iteration-limit`, `time-limit`, `interrupted`, `unbounded` or `infeasible`."""
    stall: str | None
    """Why it stalled, if it did."""
    objective: float
    constraint_violation: float
    multipliers: list[Floats]
    """An array for each constraint: positive at an upper bound, and negative at a lower one."""
    stationarity: float
    """A proved bound on how far the convex model can still fall, in the units of the objective."""
    iterations: int
    seconds: float
    backend: str
    why_not_traced: str | None
    """Why a function was called back, and not traced."""

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def traced(self) -> bool:
        """Whether it ran on exact derivatives, with no calls of c or a constraint."""
        return self.why_not_traced is None


class Smooth(NamedTuple):
    function: Callable[[Floats], Any] | None = None
    jacobian: Callable[[Floats], Any] | None = None
    pattern: tuple[list[int], list[int]] | None = None
    entries: Floats | None = None
    offset: Floats | None = None


class Task(NamedTuple):
    c: Smooth
    h: Convex
    g: Convex | None
    start: list[float]
    lower: list[float]
    upper: list[float]
    constraints: list[tuple[Smooth, list[float], list[float]]]
    method: str
    backend: str
    tolerance: float
    max_iterations: int
    time_limit: float | None
    callback: Callable[[Floats, float, float], Any] | None
    threads: int
    trace: bool


def solve(
    c: Any,
    h: Convex | str,
    x0: ArrayLike,
    *,
    g: Convex | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    jac: Any = None,
    jac_sparsity: Any = None,
    method: str = "trust-region",
    backend: str = "auto",
    tolerance: float = 1e-8,
    max_iterations: int = 5000,
    time_limit: float | None = None,
    callback: Callable[[Floats, float, float], Any] | None = None,
    threads: int | None = None,
    trace: bool = True,
) -> Solution:
    """Minimizes h(c(x)) + g(x), for a smooth c and convex h and g, within bounds and constraints.

    The point on the unit circle that is nearest to (3, 4), and a lasso:

    >>> import numpy as np, proxlin
    >>> circle = proxlin.Constraint(lambda x: x @ x, 1, 1)
    >>> found = proxlin.solve(lambda x: x - [3, 4], "squared", [1, 0], constraints=circle)
    >>> found.status, found.x.round(6).tolist()
    ('converged', [0.6, 0.8])
    >>> A, b = np.eye(3), np.array([3.0, 0.5, -2.0])
    >>> proxlin.solve((A, b), "squared", np.zeros(3), g=1.0 * proxlin.convex.l1()).x.round(6).tolist()
    [2.0, 0.0, -1.0]

    Parameters
    ----------
    c
        A function of the vector x; a matrix A, dense or from `scipy.sparse`; or `(A, b)` for
        A·x − b. A function that can be traced gets exact and sparse first and second derivatives.
    h, g
        Functions from `proxlin.convex`, or the names of those with no arguments. h must be finite.
    x0
        The start. It is first moved within the bounds.
    bounds
        `(lower, upper)`, each a number, an array or None; or SciPy's `Bounds`. No function is
        evaluated outside them.
    constraints
        One or a list of `Constraint`, or of SciPy's `LinearConstraint`, `NonlinearConstraint` and
        dicts. They may be violated on the way.
    jac
        The Jacobian of c: an array, a sparse matrix, a `LinearOperator`, or a function of x that
        returns one. With it, c is not traced.
    jac_sparsity
        The entries that can be nonzero, for finite differences of a c that cannot be traced.
    method, backend
        `trust-region`, `backtracking` or `weak-wolfe`; `auto`, `structured`, `prox` or `clarabel`.
    tolerance
        The stationarity that counts as converged, as a share of the objective.
    max_iterations, time_limit
        Limits, at which the best point so far is returned. The time is in seconds.
    callback
        Takes x, the objective and the violation after each step. It returns true to stop.
    threads
        By default all cores. The result is the same for any number.
    trace
        Whether functions may be traced. If not, they are called back.

    Raises
    ------
    ValueError
        If the solve cannot start. One that has started returns its best point: see its `status`.
    """
    start = np.atleast_1d(floats("x0", x0))
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError("`x0` must be a vector of finite numbers.")
    lower, upper = _bounds(bounds, len(start))
    each = [
        _constraint(one)
        for one in (
            constraints if isinstance(constraints, list | tuple) else [constraints]
        )
    ]
    task = Task(
        c=_smooth(c, jac, jac_sparsity, len(start)),
        h=_convex("h", h),
        g=None if g is None else _convex("g", g),
        start=(np.clip(start, lower, upper) if lower else start).tolist(),
        lower=lower,
        upper=upper,
        constraints=[
            (
                _smooth(one.fun, one.jac, one.jac_sparsity, len(start)),
                floats("lower", _or(one.lower, -np.inf)).ravel().tolist(),
                floats("upper", _or(one.upper, np.inf)).ravel().tolist(),
            )
            for one in each
        ],
        method=method,
        backend=backend,
        tolerance=tolerance,
        max_iterations=_choices.count("max_iterations", max_iterations) or 0,
        time_limit=time_limit,
        callback=callback,
        threads=_choices.count("threads", threads) or 0,
        trace=bool(trace),
    )
    return Solution(**_native.solve(task))


def _or(bound: Any, default: float) -> Any:
    """The bound, with the default for each None."""
    if isinstance(bound, list | tuple):
        return [_or(one, default) for one in bound]
    return default if bound is None else bound


def _bounds(bounds: Any, count: int) -> tuple[list[float], list[float]]:
    if bounds is None:
        return [], []
    sides: Sequence[Any] = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    # With two variables, a list of two pairs would be read as all lower and all upper bounds.
    if len(sides) != 2 or isinstance(sides, list) and isinstance(sides[0], tuple):
        raise ValueError(
            "`bounds` must be (lower, upper), and not a pair for each variable."
        )
    lower = spread("bounds", _or(sides[0], -np.inf), (count,))
    upper = spread("bounds", _or(sides[1], np.inf), (count,))
    if not (lower <= upper).all():
        raise ValueError("Each lower bound must be at most its upper bound.")
    return lower.tolist(), upper.tolist()


def _convex(option: str, function: Convex | str) -> Convex:
    if isinstance(function, Convex):
        return function
    if isinstance(function, str) and function in NAMED:
        return Convex(function)
    kind = ValueError if isinstance(function, str) else TypeError
    raise kind(
        f"`{option}` must come from proxlin.convex, as convex.huber(1.0) does, or be one of {', '.join(NAMED)}."
    )


def _constraint(given: Any) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if isinstance(given, Mapping) and given.get("type") in ("eq", "ineq"):
        extra, jac = given.get("args", ()), given.get("jac")
        upper = 0.0 if given["type"] == "eq" else np.inf
        return Constraint(
            lambda x: given["fun"](x, *extra),
            0.0,
            upper,
            jac=jac and (lambda x: jac(x, *extra)),
        )
    if hasattr(given, "A") and hasattr(given, "lb"):
        return Constraint(given.A, given.lb, given.ub)
    if hasattr(given, "fun") and hasattr(given, "lb"):
        jac = given.jac if callable(given.jac) else None
        return Constraint(
            given.fun,
            given.lb,
            given.ub,
            jac=jac,
            jac_sparsity=given.finite_diff_jac_sparsity,
        )
    raise TypeError(
        "A constraint is a proxlin.Constraint(fun, lower, upper), or one of SciPy's."
    )


def _smooth(given: Any, jac: Any, sparsity: Any, count: int) -> Smooth:
    if not callable(given):
        if jac is not None or sparsity is not None:
            raise TypeError(
                "A matrix is its own Jacobian, and takes no `jac` or `jac_sparsity`."
            )
        matrix, target = given if isinstance(given, tuple) else (given, 0.0)
        return _affine(matrix, target, count)
    pattern = None if sparsity is None else _jacobians.pattern(sparsity, count)
    if jac is None:
        return Smooth(given, None, pattern)
    if callable(jac) and not _jacobians.is_operator(jac):
        return Smooth(given, lambda x: _jacobians.to_native(jac(x)), pattern)
    constant = _jacobians.to_native(jac)
    return Smooth(given, lambda _: constant, pattern)


def _affine(matrix: Any, target: ArrayLike, count: int) -> Smooth:
    native = _jacobians.to_native(matrix)
    shape = native[3] if isinstance(native, tuple) else native.shape
    if shape[1:] != (count,):
        raise ValueError(
            f"A matrix of the shape {shape} does not go with {count} variables."
        )
    offset = -spread("b", target, shape[:1])
    if isinstance(native, tuple):
        starts, columns, entries, _ = native
        return Smooth(
            pattern=(starts.tolist(), columns.tolist()),
            entries=floats("A", entries),
            offset=offset,
        )
    return Smooth(entries=floats("A", native.T), offset=offset)
