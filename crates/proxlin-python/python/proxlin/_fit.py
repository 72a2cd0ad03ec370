"""One fit, with all that the command reports."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _choices, _functions, _native, _tables
from ._choices import Choices, Regularizer
from ._functions import Function
from ._request import Request
from ._result import Fit
from ._separate import Fits

Model = str | Callable[..., Any]
# What the reader says of a missing value, in a file and in memory.
MISSING = ("has no value", '"NaN" in column')

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Options(TypedDict, total=False):
    """The options of `fit` but `by`, on which the type of its result depends."""

    data: Any
    bounds: Any
    fix: Mapping[str, float] | None
    sigma: ArrayLike | str | None
    absolute_sigma: bool
    sigma_x: Mapping[str, ArrayLike | str] | None
    loss: str
    delta: float | None
    tau: float | None
    epsilon: float | None
    regularizer: Regularizer | Sequence[Regularizer] | None
    where: str | None
    search: bool
    level: float
    profile: bool
    derive: Mapping[str, str] | None
    bootstrap: int | None
    seed: int
    nan_policy: str
    read: Mapping[str, Any] | None
    max_iterations: int | None
    time_limit: float | None
    threads: int | None
    trace: bool


@overload
def fit(
    model: str,
    x: Any = None,
    y: Any = None,
    start: Any = None,
    *,
    by: str,
    **options: "Unpack[_Options]",
) -> Fits: ...
@overload
def fit(
    model: Model,
    x: Any = None,
    y: Any = None,
    start: Any = None,
    *,
    by: None = None,
    **options: "Unpack[_Options]",
) -> Fit: ...
def fit(
    model: Model,
    x: Any = None,
    y: Any = None,
    start: Any = None,
    *,
    data: Any = None,
    bounds: Any = None,
    fix: Mapping[str, float] | None = None,
    sigma: ArrayLike | str | None = None,
    absolute_sigma: bool = False,
    sigma_x: Mapping[str, ArrayLike | str] | None = None,
    loss: str = "squared",
    delta: float | None = None,
    tau: float | None = None,
    epsilon: float | None = None,
    regularizer: Regularizer | Sequence[Regularizer] | None = None,
    where: str | None = None,
    by: str | None = None,
    search: bool = False,
    level: float = 0.95,
    profile: bool = False,
    derive: Mapping[str, str] | None = None,
    bootstrap: int | None = None,
    seed: int = 0,
    nan_policy: str = "raise",
    read: Mapping[str, Any] | None = None,
    max_iterations: int | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    trace: bool = True,
) -> Fit | Fits:
    """Fits a function `f(x, a, b, ...)` to x and y, or a formula to a table. It needs no start.

    >>> import numpy as np, proxlin
    >>> t = np.arange(0.0, 600.0, 100.0)
    >>> y = np.array([8.02, 3.97, 2.04, 0.98, 0.51, 0.24])
    >>> result = proxlin.fit(lambda t, a, k: a * np.exp(-k * t), t, y)
    >>> result.status, round(result["a"], 2), result.warnings
    ('converged', 8.01, [])
    >>> low, high = result.predict(150.0).confidence
    >>> print(f"{low:.2f} to {high:.2f}")
    2.7... to 2.8...
    >>> result = proxlin.fit("y ~ a*exp(-k*t)", {"t": t, "y": y}, derive={"half": "log(2)/k"})
    >>> round(result["half"])
    100

    Parameters
    ----------
    model
        A function of x and the parameters, or a formula of `proxlin fit`.
    x, y, data
        A function takes any x, and a y of the shape that it returns. A formula takes a dict, a
        DataFrame, a structured array or a file's path; or two arrays, which it calls `x` and `y`.
    start
        Values by name, or in the parameters' order. Those that have none are searched for.
    bounds
        `{"k": (0, None)}`, or SciPy's `(lows, highs)`.
    fix
        The values at which parameters are held.
    sigma, absolute_sigma
        The uncertainties of y: a number, an array, or a formula's column or formula. If they are
        absolute, the errors are not rescaled by the scatter.
    sigma_x
        For a formula, the uncertainties of other columns by name, whose values may then shift.
    loss, delta, tau, epsilon
        `squared`, `l1`, `linf`, `poisson`, `norm2`, `hinge`; `huber`, `soft_l1`, `cauchy` or
        `tukey`, with a `delta` or one from the data; `quantile` with `tau`; `deadzone` with
        `epsilon`.
    regularizer
        `("l1", weight)` or `("squared", weight, names)`, or a list of such; also `norm2`.
    where
        A condition on the rows, such as `"4 < x < 12"`.
    by
        For a formula, a column with a separate fit for each label. The result is then `Fits`.
    search
        Whether to search also for the parameters that have a start.
    level, profile
        The level of intervals and bands, and whether intervals come from the objective's profile.
    derive
        Formulas in the parameters, by name, to be given with their errors.
    bootstrap, seed
        The refits for standard errors: by default 200, where no formula serves. The seed is that of
        those and of the search.
    nan_policy
        `raise`, or `omit` to leave out the rows that lack a value.
    read
        How to read a file, where that cannot be detected: `{"decimal": "comma", "table": 2}`.
    max_iterations, time_limit
        Limits, at which the best values so far are returned. The time is in seconds.
    threads
        By default all cores. The result is the same for any number.
    trace
        Whether a function may be traced. If not, it is called back.

    Raises
    ------
    ValueError
        If the fit cannot start. One that has started always returns: see its `status` and
        `warnings`.
    """
    if data is not None and x is not None:
        raise TypeError("Give `data` or `x`, but not both.")
    x, skips_missing = x if data is None else data, _choices.omits(nan_policy, "raise")
    if isinstance(model, str) and isinstance(y, Mapping) and start is None:
        # A table has its own y, so what follows it is the start.
        y, start = None, y
    if read and not _tables.is_path(x):
        raise TypeError("`read` is for a file.")
    choices = Choices(
        fix=_choices.numbers(fix or {}),
        absolute_sigma=bool(absolute_sigma),
        regularizers=_choices.regularizers(regularizer),
        condition=where,
        search=bool(search),
        level=float(level),
        profile=bool(profile),
        derive=list((derive or {}).items()),
        bootstrap=_choices.count("bootstrap", bootstrap),
        seed=_choices.count("seed", seed) or 0,
        max_iterations=_choices.count("max_iterations", max_iterations),
        time_limit=None if time_limit is None else float(time_limit),
        threads=_choices.count("threads", threads) or 0,
        **_choices.loss(loss, delta, tau, epsilon),
    )
    if isinstance(model, str):
        request = _of_formula(
            model,
            x,
            y,
            dict([(None, sigma), *(sigma_x or {}).items()]),
            by,
            read,
            skips_missing,
            choices,
        )
        names = functools.cache(
            lambda: _native.parameters(str(request.model), request.data)
        )
    elif by is not None or sigma_x:
        raise TypeError(
            "`by` and `sigma_x` need a formula. For a function on many data sets, see `fit_many`."
        )
    else:
        count = None if start is None or _choices.is_named(start) else np.size(start)
        known = _functions.parameter_names(model, start, count)
        request = _of_function(model, x, y, sigma, known, trace, skips_missing, choices)
        names = functools.cache(lambda: known)
    starts = _choices.numbers(_choices.by_name("start", start, names))
    request = request._replace(
        choices=request.choices._replace(
            start=starts, bounds=_choices.ranges(bounds, names)
        )
    )
    try:
        if by is None:
            return Fit._of(request.run(), request)
        separate = _native.fit_by(str(request.model), request.data, request.choices, by)
    except ValueError as error:
        if str(error).startswith("line ") and any(
            sign in str(error) for sign in MISSING
        ):
            error.args = (
                f"{error}\nnan_policy='omit' leaves out rows that lack a value.",
            )
        raise
    return Fits._of(separate, request, by)


def _of_formula(
    formula: str,
    x: Any,
    y: ArrayLike | None,
    sigmas: Mapping[str | None, Any],
    by: str | None,
    read: Mapping[str, Any] | None,
    skips_missing: bool,
    choices: Choices,
) -> Request:
    """`sigmas` has that of each uncertain column, and that of y under None."""
    formula, given = (
        _tables.equation(formula),
        {key: one for key, one in sigmas.items() if one is not None},
    )
    texts = {
        key: one if isinstance(one, str) else repr(float(one))
        for key, one in given.items()
        if np.ndim(one) == 0
    }
    if _tables.is_path(x):
        if y is not None or len(texts) < len(given):
            raise TypeError(
                "With a file, y and the uncertainties are named columns, and no arrays."
            )
        data = _tables.of_file(x, read, skips_missing)
    else:
        if _tables.is_table(x):
            columns = _tables.used(
                x,
                [
                    formula,
                    *texts.values(),
                    *filter(None, [by, choices.condition, *given]),
                ],
            )
        elif x is None or y is None:
            raise TypeError(
                "A formula needs a dict, a DataFrame or a file's path, or else arrays x and y."
            )
        else:
            columns = {"x": x}
        if y is not None:
            columns["y"] = y
        for key in [key for key in given if key not in texts]:
            texts[key] = _tables.unused_name(
                f"uncertainty of {key or 'the data'}", columns
            )
            columns[texts[key]] = given[key]
        data = _tables.of_columns(columns, skips_missing)
    sigma_x = [(key, text) for key, text in texts.items() if key is not None]
    return Request(
        formula, data, choices._replace(sigma=texts.get(None), sigma_x=sigma_x)
    )


def _of_function(
    function: Callable[..., Any],
    x: Any,
    y: ArrayLike | None,
    sigma: Any,
    names: list[str],
    trace: bool,
    skips_missing: bool,
    choices: Choices,
) -> Request:
    if y is None:
        raise TypeError("A function needs x and y.")
    observed = _tables.floats("y", y)
    model = Function.of(
        function, x, observed.size, names, _functions.label(y, "y"), trace
    )
    columns = {**model.columns(), model.observed: observed.ravel()}
    if sigma is not None:
        choices = choices._replace(
            sigma=_tables.unused_name("uncertainty of the data", columns)
        )
        columns[str(choices.sigma)] = _tables.spread(
            "sigma", sigma, observed.shape
        ).ravel()
    return Request(model, _tables.of_columns(columns, skips_missing), choices)
