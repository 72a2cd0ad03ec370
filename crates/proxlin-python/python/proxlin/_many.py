"""One fit for each row of an array."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _choices, _functions, _native, _tables
from ._batch import SIGMA, Batch
from ._choices import Choices, Regularizer
from ._functions import Function
from ._many_fits import ManyFits


def fit_many(
    model: str | Callable[..., Any],
    x: Any,
    Y: ArrayLike,
    start: Any = None,
    threads: int | None = None,
    *,
    bounds: Any = None,
    fix: Mapping[str, float] | None = None,
    sigma: ArrayLike | str | None = None,
    absolute_sigma: bool = False,
    loss: str = "squared",
    delta: float | None = None,
    tau: float | None = None,
    epsilon: float | None = None,
    regularizer: Regularizer | Sequence[Regularizer] | None = None,
    search: bool = False,
    bootstrap: int = 0,
    seed: int = 0,
    nan_policy: str = "fail",
    time_limit: float | None = None,
    trace: bool = True,
) -> ManyFits:
    """Fits one model to each row of `Y`: each pixel, well or spectrum. One bad row spoils no other.

    >>> import numpy as np, proxlin
    >>> t = np.linspace(0, 4, 30)
    >>> Y = np.array([5 * np.exp(-0.5 * t), 2 * np.exp(-1.5 * t), np.full(30, np.nan)])
    >>> many = proxlin.fit_many(lambda t, a, k: a * np.exp(-k * t), t, Y, start=[3, 1])
    >>> many.status.tolist()
    ['converged', 'converged', 'failed']
    >>> many["k"].round(6).tolist()
    [0.5, 1.5, nan]

    The results have no warnings. For those, and a report and a plot, give a row to `fit`, with its
    values as the start. The options that are not listed here are those of `fit`.

    Parameters
    ----------
    model
        A function `f(x, a, b, ...)` of one fit, or a formula in `y` and `x`.
    x
        What all fits share, or an array of the shape of `Y`. A formula also takes a dict of such
        columns. A function is far faster with a shared x.
    Y
        Its last axis has the data of one fit. It may have any axes before that, as a stack of images
        has.
    start
        One value for each parameter; an array of fits by parameters; or, by name, a number or one
        for each fit. Parameters that have none are searched for.
    threads
        By default all cores. The results are the same for any number. A function that cannot be
        traced runs on the calling thread.
    sigma
        A number, one for each x, an array of the shape of `Y`, or a formula's formula.
    bootstrap
        The refits of each fit for standard errors. Without them, a loss that has no formula for
        its errors, such as `l1` or `huber`, gets none.
    nan_policy
        `fail` gives a fit with a NaN the status `failed`. `omit` leaves those points out of it.
    time_limit
        For all fits together, in seconds. Those that are not done by then have the status
        `time-limit`.
    """
    observed = _tables.floats("Y", Y)
    if observed.ndim < 2 or observed.shape[-1] == 0:
        raise ValueError(
            f"`Y` has the shape {observed.shape}, but needs a row of data for each fit."
        )
    choices = Choices(
        fix=_choices.numbers(fix or {}),
        absolute_sigma=bool(absolute_sigma),
        regularizers=_choices.regularizers(regularizer),
        search=bool(search),
        bootstrap=_choices.count("bootstrap", bootstrap),
        seed=_choices.count("seed", seed) or 0,
        time_limit=time_limit,
        threads=_choices.count("threads", threads) or 0,
        **_choices.loss(loss, delta, tau, epsilon),
    )
    batch = Batch(observed, _choices.omits(nan_policy, "fail"), choices)
    if isinstance(model, str):
        formula, texts = (
            _tables.equation(model),
            [sigma] if isinstance(sigma, str) else [],
        )
        for name, values in (
            _tables.used(x, [formula, *texts]) if _tables.is_table(x) else {"x": x}
        ).items():
            batch.add(name, 0.0 if values is None else values)
        batch.add(_tables.explained(formula, batch.columns), observed)
        names = functools.cache(
            lambda: _native.parameters(
                formula, _tables.of_columns(dict.fromkeys(batch.columns), False)
            )
        )
    else:
        count = (
            None
            if start is None or _choices.is_named(start)
            else np.shape(np.atleast_1d(start))[-1]
        )
        known = _functions.parameter_names(model, start, count)
        names = functools.cache(lambda: known)
    if isinstance(sigma, str) and isinstance(model, str):
        batch.choices = batch.choices._replace(sigma=sigma)
    elif sigma is not None:
        batch.choices = batch.choices._replace(sigma=SIGMA)
        batch.add(SIGMA, sigma)
    if start is not None and not _choices.is_named(start) and np.ndim(start) > 1:
        start = np.moveaxis(_tables.floats("start", start), -1, 0)
    batch.start(_choices.by_name("start", start, names))
    batch.choices = batch.choices._replace(bounds=_choices.ranges(bounds, names))
    if isinstance(model, str):
        return batch.of_formula(formula)
    if isinstance(x, np.ndarray) and x.shape == observed.shape and x.size:
        each = x.reshape(-1, batch.rows)
        return batch.of_functions(
            Function.of(model, own, batch.rows, names(), "y", trace) for own in each
        )
    function = Function.of(model, x, batch.rows, names(), "y", trace)
    if (
        isinstance(function.x, np.ndarray)
        and function.x.ndim == 1
        and len(function.x) == len(observed) != batch.rows
    ):
        raise ValueError(
            f"`Y` has the shape {observed.shape}, but its last axis must go with x. Transpose it."
        )
    return batch.of_function(function)
