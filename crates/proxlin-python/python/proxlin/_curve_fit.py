"""`curve_fit`, with SciPy's interface."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _curve_data, _jacobians, _native, _options, _search
from ._options import Floats, Method
from ._scipy_types import in_use

LOSSES = (*_options.LOSSES, "poisson")
OWN_LOSSES = (*_options.OWN_LOSSES, "poisson")
# What SciPy passes on to `leastsq` or `least_squares`, and our own.
KEYWORDS = frozenset(
    [
        "loss",
        "f_scale",
        "tau",
        "epsilon",
        "trace",
        "ftol",
        "xtol",
        "gtol",
        "maxfev",
        "max_nfev",
        "col_deriv",
        "jac_sparsity",
        "callback",
        "verbose",
        "x_scale",
        "diff_step",
        "tr_solver",
        "tr_options",
        "workers",
        "epsfcn",
        "factor",
        "diag",
    ]
)
# MINPACK's number for "no further reduction is possible".
STALLED = 6


class Curve(NamedTuple):
    """What the native module reads; `Curve` in its `scipy/curve.rs` says more."""

    f: Callable[..., Any]
    x: Any
    y: Floats
    predictors: list[Floats]
    sigma: Floats | None
    absolute_sigma: bool
    names: list[str]
    is_minpack: bool


@overload
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = ...,
    sigma: ArrayLike | None = ...,
    absolute_sigma: bool = ...,
    check_finite: bool | None = ...,
    bounds: Any = ...,
    method: Method | None = ...,
    jac: str | Callable[..., Any] | None = ...,
    *,
    full_output: Literal[False] = ...,
    nan_policy: Literal["raise", "omit"] | None = ...,
    **kwargs: Any,
) -> tuple[Floats, Floats]: ...


@overload
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = ...,
    sigma: ArrayLike | None = ...,
    absolute_sigma: bool = ...,
    check_finite: bool | None = ...,
    bounds: Any = ...,
    method: Method | None = ...,
    jac: str | Callable[..., Any] | None = ...,
    *,
    full_output: Literal[True],
    nan_policy: Literal["raise", "omit"] | None = ...,
    **kwargs: Any,
) -> tuple[Floats, Floats, dict[str, Any], str, int]: ...


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    check_finite: bool | None = None,
    bounds: Any = _options.UNBOUNDED,
    method: Method | None = None,
    jac: str | Callable[..., Any] | None = None,
    *,
    full_output: bool = False,
    nan_policy: Literal["raise", "omit"] | None = None,
    **kwargs: Any,
) -> tuple[Any, ...]:
    """Fit ``f(xdata, *parameters)`` to `ydata`, as `scipy.optimize.curve_fit` does.

    Parameters
    ----------
    f : callable
        The model. It is traced where that is safe, and called back otherwise.
    xdata : array_like or object
        What `f` gets first, such as one row for each of several predictors.
    ydata : array_like
        The measurements.
    p0 : array_like, optional
        The start of a local fit. Without it, the best fit is searched for.
    sigma : array_like, optional
        The standard deviation of all measurements or of each, or their covariance.
    absolute_sigma : bool
        Whether `sigma` is true. By default `pcov` is rescaled by the scatter.
    check_finite : bool, optional
        Whether to refuse NaN and infinity in the data; by default, unless
        `nan_policy` is given.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each side is one number, or one for each parameter.
    method : {'lm', 'trf', 'dogbox'}, optional
        It does not change the solve. As in SciPy, 'lm' takes no bounds and no loss.
    jac : callable or str, optional
        ``jac(xdata, *parameters)`` gives the Jacobian, with a column for each parameter.
    full_output : bool
        Whether to return `infodict`, `mesg` and `ier` too.
    nan_policy : {'raise', 'omit'}, optional
        What to do with rows that have a NaN.
    **kwargs
        `maxfev`, and the options of `least_squares`, such as `loss`, `f_scale`, `tau`
        and `trace`. The losses take data less model, and 'poisson' fits counts.

    Returns
    -------
    popt, pcov : ndarray
        The parameters and their covariance.
    infodict : dict
        SciPy's keys, with 'traced' and 'why_not_traced'.
    mesg : str
        How the solve ended.
    ier : int
        1 if the fit is proved stationary, and 6 if the solve stalled.

    Raises
    ------
    ValueError
        For data or options that are not valid.
    RuntimeError
        If `maxfev` is reached.

    Warns
    -----
    OptimizeWarning
        If there is no covariance, the solve stalled, or the fit is poor.

    Examples
    --------
    A narrow peak far from the origin, with no start and with one wild measurement:

    >>> import numpy as np
    >>> from proxlin import curve_fit
    >>> def peak(x, height, centre, width, base):
    ...     return height * np.exp(-0.5 * ((x - centre) / width) ** 2) + base
    >>> x = np.linspace(400, 700, 301)
    >>> y = peak(x, 80, 589, 4, 10) + np.sin(x**2)
    >>> y[20] = 300
    >>> popt, pcov = curve_fit(peak, x, y, loss="l1")
    >>> popt.round()
    array([ 79., 589.,   4.,  10.])
    """
    if "args" in kwargs:
        raise ValueError("'args' is not a supported keyword argument.")
    if unknown := kwargs.keys() - KEYWORDS:
        raise TypeError(
            f"curve_fit() got an unexpected keyword argument {min(unknown)!r}"
        )
    option = kwargs.get
    loss = option("loss", "linear")
    names = _parameter_names(f) if p0 is None or loss != "linear" else []
    if p0 is None and not names:
        raise ValueError("Unable to determine number of fit parameters.")
    start = (
        [1.0] * len(names)
        if p0 is None
        else _options.check_start(np.asarray(p0).ravel())
    )
    count = len(start)
    lower, upper = _options.check_bounds(bounds, count)
    if p0 is None and lower:
        start = list(map(_between, lower, upper))
    if method is None:
        method = "trf" if lower or loss != "linear" or "callback" in kwargs else "lm"
    if method == "lm" and lower:
        raise ValueError(
            "Method 'lm' only works for unconstrained problems. Use 'trf' or 'dogbox' instead."
        )
    x, y, noise = _curve_data.prepare(xdata, ydata, sigma, check_finite, nan_policy)
    _options.check_choices(method, jac or "2-point", loss, LOSSES)
    if method == "lm" and 1 < y.size < count:
        raise TypeError(
            f"The number of func parameters={count} must not exceed the number of "
            f"data points={y.size}"
        )
    _options.check_within(start, lower, upper)
    _options.check_steering(
        option("x_scale"), count, option("tr_solver"), option("tr_options")
    )

    def jacobian(parameters: Floats) -> Any:
        assert callable(jac)
        matrix = jac(x, *parameters)
        return _jacobians.to_native(
            np.transpose(matrix) if option("col_deriv") else matrix
        )

    sparsity = option("jac_sparsity")
    if sparsity is not None:
        sparsity = _jacobians.pattern(sparsity, count)
        if y.size > 1 and len(sparsity[0]) != y.size + 1:
            raise ValueError("`jac_sparsity` has wrong shape.")
    options = _options.Options(
        start,
        lower,
        upper,
        loss,
        _options.check_scale(option("f_scale", 1.0), loss),
        option("tau"),
        option("epsilon"),
        jacobian if callable(jac) and loss not in OWN_LOSSES else None,
        sparsity,
        *_options.accuracy(jac, option("ftol"), option("xtol"), option("gtol")),
        _options.check_limit(option("max_nfev", option("maxfev") or None)),
        _options.watcher(option("callback"), method, option("verbose", 0)),
        bool(option("trace", True)),
    )
    if loss != "linear" and len(names) != count:
        names = [f"p{j}" for j in range(count)]
    columns = _curve_data.predictors(x, y.size)
    curve = Curve(f, x, y, columns, noise, bool(absolute_sigma), names, method == "lm")
    doubts: list[str] = []
    if p0 is None:
        start, doubts = _search.best_start(curve, options)
        options = options._replace(start=start)
    fitted = _native.curve_fit(curve, options)
    if fitted is None and (inside := options.off_the_bounds()):
        fitted = _native.curve_fit(curve, inside)
    if fitted is None:
        message = "Residuals are not finite in the initial point."
        if method == "lm":
            raise RuntimeError(f"Optimal parameters not found: {message}")
        raise ValueError(message)

    fitted["doubts"] += doubts
    ier, message = _verdict(fitted, options.most_trials if method == "lm" else None)
    if option("verbose"):
        print(message)
    if full_output:
        return fitted["popt"], fitted["pcov"], _details(fitted, method), message, ier
    return fitted["popt"], fitted["pcov"]


def _parameter_names(f: Callable[..., Any]) -> list[str]:
    try:
        parameters = inspect.signature(f).parameters.values()
    except ValueError:
        return []
    return [one.name for one in parameters if one.kind <= one.POSITIONAL_OR_KEYWORD][1:]


def _between(lower: float, upper: float) -> float:
    """Where SciPy would start."""
    if lower == -np.inf:
        return 1.0 if upper == np.inf else upper - 1
    return lower + 1 if upper == np.inf else (lower + upper) / 2


def _verdict(fitted: dict[str, Any], maxfev: int | None) -> tuple[int, str]:
    """`ier` and `mesg`. Raises if the fit was cut short, and warns of any doubt."""
    status, message = _options.describe(fitted["ending"])
    if status == 0 and maxfev:
        message = f"Number of calls to function has reached maxfev = {maxfev}."
    if status in (0, -2):
        raise RuntimeError(f"Optimal parameters not found: {message}")
    doubts = fitted["doubts"]
    if status < 0:
        doubts.insert(0, f"{message} The parameters are the best that were found.")
    if not fitted["has_covariance"]:
        doubts.append("Covariance of the parameters could not be estimated")
    for doubt in doubts:
        warnings.warn(doubt, in_use("OptimizeWarning"), stacklevel=3)
    return status if status > 0 else STALLED, message


def _details(fitted: dict[str, Any], method: str) -> dict[str, Any]:
    ending = fitted["ending"]
    details = {
        "nfev": ending["nfev"],
        "fvec": fitted["fvec"],
        "traced": ending["why_not_traced"] is None,
        "why_not_traced": ending["why_not_traced"],
    }
    if method == "lm":
        upper, order, projected = fitted["factor"]
        count = len(order)
        fjac = np.zeros((count, max(count, fitted["fvec"].size)))
        fjac[:, :count] = np.reshape(upper, (count, count)).T
        details |= {
            "njev": ending["njev"],
            "fjac": fjac,
            "ipvt": np.array(order, np.int32),
            "qtf": np.array(projected),
        }
    return details
