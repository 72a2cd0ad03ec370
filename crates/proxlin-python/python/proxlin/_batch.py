"""The data of `fit_many`, and the ways of its fits to the native module."""

import contextlib
import copy
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native, _tables
from ._choices import Choices
from ._curve_fit import Curve
from ._functions import Callee, Function
from ._many_fits import ManyFits
from ._options import Floats, Options

# If the function raises an exception at the starts of so many fits, it is at fault.
TRIED_STARTS = 20
# The solver's own.
TOLERANCE = 1e-8
SIGMA = "uncertainty of the data"

Places = slice | list[int]
# Native results, with the fits that they belong to.
Part = tuple[Places, dict[str, Any]]


class Batch:
    def __init__(self, observed: Floats, skips_missing: bool, choices: Choices) -> None:
        self.shape, self.rows = observed.shape[:-1], observed.shape[-1]
        self.observed = observed.reshape(-1, self.rows)
        self.skips_missing, self.choices = skips_missing, choices
        # A column is one row, or one for each fit.
        self.columns: dict[str, Floats] = {}
        self.starts: dict[str, Floats] = {}
        limit = np.inf if choices.time_limit is None else choices.time_limit
        if not limit >= 0:
            raise ValueError("`time_limit` must not be negative.")
        self.end = time.monotonic() + limit

    def add(self, name: str, values: Any) -> None:
        shape = (*self.shape, self.rows) if np.ndim(values) > 1 else (self.rows,)
        self.columns[name] = _tables.spread(name, values, shape).reshape(-1, self.rows)

    def start(self, starts: Mapping[str, Any]) -> None:
        for name, values in starts.items():
            if np.ndim(values) == 0 and not np.isfinite(values):
                raise ValueError(f"The start of `{name}` must be finite.")
            self.starts[name] = _tables.spread(
                f"start of {name}", values, self.shape
            ).ravel()

    def of_formula(self, formula: str) -> ManyFits:
        return self._results([self._together(formula, slice(None))])

    def of_function(self, function: Function) -> ManyFits:
        """With an x that all fits share."""
        callee = self._callee(function)
        if not self._is_plain(callee):
            return self._results([self._together(function, slice(None))])
        tried = self._together(function, [])
        if tried[1]["why_not_traced"] is None:
            return self._results([self._together(function, slice(None))])
        callee = callee._replace(trace=False)
        alone = [self._alone(callee, k) for k in range(len(self.observed))]
        rest = [k for k, part in enumerate(alone) if part is None]
        return self._results([self._together(function, rest), *filter(None, alone)])

    def of_functions(self, functions: Iterable[Function]) -> ManyFits:
        """One for each fit, with its own x. A trace holds for only one."""
        parts = []
        for k, function in enumerate(functions):
            callee = function.callee(self.choices, self.rows, {})
            alone = self._alone(callee, k) if self._is_plain(callee) else None
            parts.append(alone or self._together(function, [k]))
        return self._results(parts)

    def _callee(self, model: Function) -> Callee:
        """It is tried out at the start of some fit, at which it should raise nothing."""
        table = np.column_stack([*self.starts.values()] or [np.empty(0)])
        table = table[np.isfinite(table).all(axis=1)]
        table = np.unique(table[:: len(table) // TRIED_STARTS + 1], axis=0)
        points = [dict(zip(self.starts, row, strict=True)) for row in table] or [{}]
        callees = [model.callee(self.choices, self.rows, point) for point in points]
        for callee in callees[:-1]:
            with (
                contextlib.suppress(ArithmeticError, ValueError),
                np.errstate(all="ignore"),
            ):
                model.function(copy.copy(model.x), *np.array(callee.point))
                return callee
        return callees[-1]

    def _together(self, model: str | Function, places: Places) -> Part:
        observed = self.observed[places]
        columns = {
            name: values if len(values) == 1 else values[places]
            for name, values in self.columns.items()
        }
        if isinstance(model, Function):
            columns |= {**model.columns(), model.observed: observed}
        starts = {name: values[places] for name, values in self.starts.items()}
        return places, _native.fit_many(
            self._callee(model) if isinstance(model, Function) else model,
            observed.shape,
            (_packed(columns), _packed(starts)),
            self.skips_missing,
            self.choices._replace(time_limit=max(self.end - time.monotonic(), 0.0)),
        )

    def _is_plain(self, callee: Callee) -> bool:
        """Whether `curve_fit` could make these fits."""
        choices = self.choices
        others = (
            choices.fix or choices.regularizers or choices.search or choices.bootstrap
        )
        named = {*self.starts, *(name for name, *_ in choices.bounds)}
        is_named_right = named == self.starts.keys() == set(callee.parameters)
        return is_named_right and choices.loss == "squared" and not others

    def _alone(self, callee: Callee, k: int) -> Part | None:
        """A fit by way of `curve_fit`, which needs a third of the calls, if it ends as a
        sound minimum within its bounds."""
        start = np.clip(
            [self.starts[name][k] for name in callee.parameters],
            callee.lower,
            callee.upper,
        )
        sigmas, y = self.columns.get(SIGMA), self.observed[k]
        sigma = None if sigmas is None else sigmas[k % len(sigmas)]
        is_sound = sigma is None or np.isfinite(sigma).all() and sigma.min() > 0
        if not (is_sound and np.isfinite(start).all() and time.monotonic() < self.end):
            return None
        curve = Curve(
            callee.function,
            callee.x,
            y,
            [],
            sigma,
            self.choices.absolute_sigma,
            callee.parameters,
            True,
        )
        options = Options(
            start=start.tolist(),
            lower=callee.lower,
            upper=callee.upper,
            loss="linear",
            f_scale=1.0,
            tau=None,
            epsilon=None,
            jacobian=None,
            sparsity=None,
            tolerance=TOLERANCE,
            is_precise=False,
            most_trials=None,
            callback=None,
            trace=callee.trace,
        )
        fit = None
        with (
            contextlib.suppress(ArithmeticError, ValueError),
            np.errstate(all="ignore"),
        ):
            fit = _native.curve_fit(curve, options)
        if not (
            fit and fit["has_covariance"] and fit["ending"]["status"] == "converged"
        ):
            return None
        if not ((callee.lower < fit["popt"]) & (fit["popt"] < callee.upper)).all():
            return None
        return [k], {
            "names": callee.parameters,
            "values": fit["popt"],
            "errors": np.sqrt(fit["pcov"].diagonal()),
            "covariance": fit["pcov"],
            "objective": 0.5 * fit["fvec"] @ fit["fvec"],
            "degrees_of_freedom": self.rows - len(start),
            "statuses": ["converged"],
            "status": [0],
            "failures": [],
            "why_not_traced": fit["ending"]["why_not_traced"],
        }

    def _results(self, parts: list[Part]) -> ManyFits:
        fits, names = np.arange(len(self.observed)), parts[0][1]["names"]

        def joined(
            read: Callable[[dict[str, Any]], Any], kind: Any, *axes: int
        ) -> NDArray[Any]:
            whole = np.empty((len(fits), *axes), kind)
            for places, part in parts:
                whole[places] = np.reshape(read(part), (-1, *axes))
            return whole.reshape(*self.shape, *axes)

        def index(place: int) -> Any:
            indices = tuple(map(int, np.unravel_index(place, self.shape)))
            return indices if len(indices) > 1 else indices[0]

        longest = max(
            (len(one) for _, part in parts for one in part["statuses"]), default=1
        )
        failures = {}
        for places, part in parts:
            own = fits[places]
            failures.update({index(own[k]): why for k, why in part["failures"]})
        return ManyFits(
            names=names,
            values=joined(lambda part: part["values"], float, len(names)),
            errors=joined(lambda part: part["errors"], float, len(names)),
            covariance=joined(
                lambda part: part["covariance"], float, len(names), len(names)
            ),
            status=joined(
                lambda part: np.array(part["statuses"], str)[part["status"]],
                f"U{longest}",
            ),
            objective=joined(lambda part: part["objective"], float),
            degrees_of_freedom=joined(
                lambda part: part["degrees_of_freedom"], np.int64
            ),
            failures=failures,
            why_not_traced=next(
                filter(None, (part["why_not_traced"] for _, part in parts)), None
            ),
        )


def _packed(arrays: Mapping[str, Floats]) -> list[tuple[str, Floats]]:
    return [
        (name, np.require(one, requirements=["C", "A"])) for name, one in arrays.items()
    ]
