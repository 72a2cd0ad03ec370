"""`least_squares`, with SciPy's interface."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from . import _jacobians, _native, _options
from ._options import Floats, Loss, Method
from ._scipy_types import in_use

if TYPE_CHECKING:
    from ._scipy_types import OptimizeResult


def least_squares(
    fun: Callable[..., Any],
    x0: ArrayLike,
    jac: str | Callable[..., Any] = "2-point",
    bounds: Any = _options.UNBOUNDED,
    method: Method = "trf",
    ftol: float | None = 1e-8,
    xtol: float | None = 1e-8,
    gtol: float | None = 1e-8,
    x_scale: ArrayLike | None = None,
    loss: Loss = "linear",
    f_scale: float = 1.0,
    diff_step: ArrayLike | None = None,
    tr_solver: str | None = None,
    tr_options: dict[str, Any] | None = None,
    jac_sparsity: Any = None,
    max_nfev: int | None = None,
    verbose: int = 0,
    args: Iterable[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    workers: Any = None,
    *,
    tau: float | None = None,
    epsilon: float | None = None,
    trace: bool = True,
) -> "OptimizeResult":
    """Minimize a loss of the residuals `fun(x)`, as `scipy.optimize.least_squares` does.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args, **kwargs)`` gives a vector of residuals. It is traced where
        that is safe, and called back otherwise.
    x0 : array_like
        The start.
    jac : callable or {'2-point', '3-point', 'cs'}
        A function that gives an array, a sparse matrix or a ``LinearOperator``.
        Without one, a trace has exact derivatives, and callbacks use differences.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each side is one number, or one for each variable.
    ftol, xtol, gtol : float or None
        An `ftol` above 1e-8 loosens the certificate. Any value below 1e-8 asks
        callbacks for all the digits that they can give.
    loss : str or callable
        SciPy's 'linear', 'soft_l1', 'huber', 'cauchy', 'arctan' or function, or
        'l1', 'linf', 'quantile', 'deadzone' or 'tukey'.
    f_scale : float
        The size of residual from which on a robust loss gives way.
    jac_sparsity : array_like or sparse matrix
        The entries of the Jacobian that can be nonzero, for fewer differences.
    max_nfev : int
        The most points that the method tries, the start included.
    verbose : {0, 1, 2}
        Prints nothing, a summary, or also a line for each step.
    callback : callable
        ``callback(x)`` or ``callback(intermediate_result)`` sees each step, and may
        raise ``StopIteration``.
    method, x_scale, diff_step, tr_solver, tr_options, workers
        They steer SciPy's own algorithms, and have no effect on the solve.
    tau, epsilon : float
        The level of 'quantile', and the half-width of 'deadzone'.
    trace : bool
        False always calls `fun` back.

    Returns
    -------
    OptimizeResult
        SciPy's fields, with `traced` and `why_not_traced`. `status` is 1 if the point
        is proved stationary, 0 at `max_nfev`, -2 after the callback's stop, and -3 if
        the solve stalled. Only the first is a `success`.

    Examples
    --------
    >>> from proxlin import least_squares
    >>> result = least_squares(lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], [-1.2, 1])
    >>> result.x.round(8), result.success, result.traced
    (array([1., 1.]), True, True)

    Under the loss 'l1', the best constant is the median:

    >>> least_squares(lambda x: x[0] - [1, 2, 3, 4, 900], 0, loss="l1").x.round(8)
    array([3.])
    """
    _options.check_choices(method, jac, loss, _options.LOSSES)
    start = _options.check_start(x0)
    lower, upper = _options.check_bounds(bounds, len(start))
    if method == "lm" and lower:
        raise ValueError("Method 'lm' doesn't support bounds.")
    _options.check_within(start, lower, upper)
    _options.check_steering(x_scale, len(start), tr_solver, tr_options)
    _options.check_tolerances(method, ftol=ftol, xtol=xtol, gtol=gtol)
    sparsity = None
    if jac_sparsity is not None and not callable(jac):
        if method == "lm":
            raise ValueError("method='lm' does not support `jac_sparsity`.")
        if tr_solver == "exact":
            raise ValueError("tr_solver='exact' is incompatible with `jac_sparsity`.")
        sparsity = _jacobians.pattern(jac_sparsity, len(start))
    args, kwargs = tuple(args), kwargs or {}
    latest: Any = None

    def jacobian(x: Floats) -> Any:
        nonlocal latest
        assert callable(jac)
        latest = jac(x, *args, **kwargs)
        _check_kind(latest, method, tr_solver, x_scale)
        return _jacobians.to_native(latest)

    def check_first(shape: tuple[int, ...]) -> None:
        rows = math.prod(shape)
        if len(shape) > 1:
            raise ValueError(
                f"`fun` must return at most 1-d array_like. f0.shape: {shape}"
            )
        if rows == 0:
            raise ValueError("`fun` must return at least one residual.")
        if method == "lm" and rows < len(start):
            raise ValueError(
                "Method 'lm' doesn't work when the number of residuals is less than "
                "the number of variables."
            )
        if sparsity and len(sparsity[0]) != rows + 1:
            raise ValueError("`jac_sparsity` has wrong shape.")

    options = _options.Options(
        start,
        lower,
        upper,
        loss,
        _options.check_scale(f_scale, loss),
        tau,
        epsilon,
        jacobian if callable(jac) else None,
        sparsity,
        *_options.accuracy(jac, ftol, xtol, gtol),
        _options.check_limit(max_nfev),
        _options.watcher(callback, method, verbose),
        bool(trace),
    )
    function = (lambda x: fun(x, *args, **kwargs)) if args or kwargs else fun
    found = _native.least_squares(function, check_first, options)
    if found is None and (inside := options.off_the_bounds()):
        found = _native.least_squares(function, check_first, inside)
    if found is None:
        raise ValueError("Residuals are not finite in the initial point.")

    if _jacobians.is_operator(latest):
        assert callable(jac)
        operator = jac(found["x"].copy(), *args, **kwargs)
        found["jac"] = _jacobians.scaled_operator(operator, found["jac"])
    else:
        is_sparse = sparsity is not None or _jacobians.is_sparse(latest)
        shape = (found["fun"].size, len(start))
        found["jac"] = _jacobians.from_native(found["jac"], shape, is_sparse)
    ending = found.pop("ending")
    status, message = _options.describe(ending)
    result: OptimizeResult = in_use("OptimizeResult")(
        found,
        nfev=ending["nfev"],
        njev=None if method == "lm" and not callable(jac) else ending["njev"],
        status=status,
        message=message,
        success=status > 0,
        traced=ending["why_not_traced"] is None,
        why_not_traced=ending["why_not_traced"],
    )
    if verbose:
        print(message)
        print(
            f"Function evaluations {result.nfev}, final cost {result.cost:.4e}, "
            f"first-order optimality {result.optimality:.2e}."
        )
    return result


def _check_kind(
    jacobian: object, method: str, tr_solver: str | None, x_scale: object
) -> None:
    """Refuses the Jacobians that SciPy would with these options."""
    is_operator = _jacobians.is_operator(jacobian)
    if is_operator or _jacobians.is_sparse(jacobian):
        if method == "lm":
            raise ValueError("method='lm' works only with dense Jacobian matrices.")
        if tr_solver == "exact":
            raise ValueError(
                "tr_solver='exact' works only with dense Jacobian matrices."
            )
    if is_operator and isinstance(x_scale, str):
        raise ValueError(
            "x_scale='jac' can't be used when `jac` returns LinearOperator."
        )
