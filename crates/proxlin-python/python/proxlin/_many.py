"""One fit for each row of an array."""

import contextlib
import copy
import functools
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _choices, _functions, _native, _tables
from ._choices import Choices, Regularizer
from ._functions import Function
from ._many_fits import ManyFits
from ._options import Floats

# If the function raises an exception at the starts of so many fits, that is its own fault.
TRIED_STARTS = 20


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
    batch = _Batch(observed, _choices.omits(nan_policy, "fail"))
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
        choices = choices._replace(sigma=sigma)
    elif sigma is not None:
        choices = choices._replace(sigma="uncertainty of the data")
        batch.add("uncertainty of the data", sigma)
    if start is not None and not _choices.is_named(start) and np.ndim(start) > 1:
        start = np.moveaxis(_tables.floats("start", start), -1, 0)
    batch.start(_choices.by_name("start", start, names))
    choices = choices._replace(bounds=_choices.ranges(bounds, names))
    if isinstance(model, str):
        return batch.results([batch.run(formula, choices)])
    if isinstance(x, np.ndarray) and x.shape == observed.shape and x.size:
        return batch.results(batch.run_singly(model, x, names(), trace, choices))
    function = Function.of(model, x, batch.rows, names(), "y", trace)
    if (
        isinstance(function.x, np.ndarray)
        and function.x.ndim == 1
        and len(function.x) == len(observed) != batch.rows
    ):
        raise ValueError(
            f"`Y` has the shape {observed.shape}, but its last axis must go with x. Transpose it."
        )
    return batch.results([batch.run(function, choices)])


def _usable_start(
    model: Function, choices: Choices, rows: int, starts: Mapping[str, Floats]
) -> dict[str, float]:
    """The start of some fit at which the function raises nothing, since it is tried out there."""
    table = np.column_stack(list(starts.values())) if starts else np.empty((0, 0))
    table = table[np.isfinite(table).all(axis=1)]
    sample = (
        np.unique(table[:: len(table) // TRIED_STARTS + 1], axis=0)
        if len(table)
        else table
    )
    points = [dict(zip(starts, row, strict=True)) for row in sample]
    for point in points[:-1]:
        with (
            contextlib.suppress(ArithmeticError, ValueError),
            np.errstate(all="ignore"),
        ):
            model.function(
                copy.copy(model.x), *np.array(model.callee(choices, rows, point).point)
            )
            return point
    return points[-1] if points else {}


class _Batch:
    def __init__(self, observed: Floats, skips_missing: bool) -> None:
        self.observed, self.skips_missing = observed, skips_missing
        self.shape, self.rows = observed.shape[:-1], observed.shape[-1]
        # A column is one row, or one for each fit.
        self.columns: dict[str, Floats] = {}
        self.starts: dict[str, Floats] = {}

    def add(self, name: str, values: Any) -> None:
        shape = self.observed.shape if np.ndim(values) > 1 else (self.rows,)
        self.columns[name] = _tables.spread(name, values, shape).reshape(-1, self.rows)

    def start(self, starts: Mapping[str, Any]) -> None:
        for name, values in starts.items():
            if np.ndim(values) == 0 and not np.isfinite(values):
                raise ValueError(
                    f"The start of `{name}` is {values}, but must be finite."
                )
            self.starts[name] = _tables.spread(
                f"start of {name}", values, self.shape
            ).ravel()

    def run(
        self, model: str | Function, choices: Choices, part: slice = slice(None)
    ) -> dict[str, Any]:
        """The native results for a `part` of the fits."""
        observed = self.observed.reshape(-1, self.rows)[part]
        columns = {
            name: values if len(values) == 1 else values[part]
            for name, values in self.columns.items()
        }
        starts = {name: values[part] for name, values in self.starts.items()}
        statement: Any = model
        if isinstance(model, Function):
            columns |= {**model.columns(), model.observed: observed}
            point = _usable_start(model, choices, self.rows, starts)
            statement = model.callee(choices, self.rows, point)
        named = [
            [
                (name, np.require(one, requirements=["C", "A"]))
                for name, one in kind.items()
            ]
            for kind in (columns, starts)
        ]
        return _native.fit_many(
            statement, observed.shape, (named[0], named[1]), self.skips_missing, choices
        )

    def run_singly(
        self,
        function: Callable[..., Any],
        x: Any,
        names: list[str],
        trace: bool,
        choices: Choices,
    ) -> list[dict[str, Any]]:
        """A trace holds for one x, so fits that each have their own are made one by one."""
        end, parts = (
            time.monotonic()
            + (np.inf if choices.time_limit is None else choices.time_limit),
            [],
        )
        for k, own in enumerate(x.reshape(-1, self.rows)):
            left = choices._replace(
                time_limit=max(end - time.monotonic(), 0.0), threads=1
            )
            parts.append(
                self.run(
                    Function.of(function, own, self.rows, names, "y", trace),
                    left,
                    slice(k, k + 1),
                )
            )
        return parts

    def results(self, parts: list[dict[str, Any]]) -> ManyFits:
        def joined(key: str, *axes: int) -> Any:
            return np.concatenate([part[key] for part in parts]).reshape(
                *self.shape, *axes
            )

        def index(place: int) -> Any:
            return (
                place
                if len(self.shape) == 1
                else tuple(map(int, np.unravel_index(place, self.shape)))
            )

        for part in parts:
            part["status"] = np.array(part["statuses"], str)[part["status"]]
        count = len(parts[0]["names"])
        return ManyFits(
            names=parts[0]["names"],
            values=joined("values", count),
            errors=joined("errors", count),
            covariance=joined("covariance", count, count),
            status=joined("status"),
            objective=joined("objective"),
            degrees_of_freedom=joined("degrees_of_freedom"),
            iterations=joined("iterations"),
            failures={
                index(first + k): why
                for first, part in enumerate(parts)
                for k, why in part["failures"]
            },
            why_not_traced=next(
                filter(None, (part["why_not_traced"] for part in parts)), None
            ),
        )
