"""The result of `fit`."""

import json
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native, _pickling, _tables
from ._functions import Function
from ._options import Floats
from ._plot import Plot, page
from ._request import Request

# The form of the state in a pickle. Every release opens all earlier forms.
VERSION = 1
# A restored function must give the stored curve to this share of its largest value or residual.
SAME_CURVE = 1e-6


class FitWarning(NamedTuple):
    """A reason to doubt a fit: a code such as `poor-fit`, and what to do about it."""

    code: str
    message: str


class Derived(NamedTuple):
    """A function of the parameters, with its standard error and its interval."""

    value: float
    error: float
    interval: tuple[float, float]


class Prediction(NamedTuple):
    """The curve and its bands at the fit's level. A band is (low, high), with NaN where it is unknown."""

    value: Floats
    confidence: tuple[Floats, Floats]
    """Where the true curve lies."""
    prediction: tuple[Floats, Floats]
    """Where a new measurement will lie. A fit with `sigma` does not know that of a new one."""


def _number(value: float | None, default: float = np.nan) -> float:
    return default if value is None else float(value)


def _interval(ends: Sequence[float | None]) -> tuple[float, float]:
    return _number(ends[0], -np.inf), _number(ends[1], np.inf)


class Fit:
    """A finished fit. It prints as a report, shows with its plot in a notebook, and can be pickled."""

    __module__ = "proxlin"

    names: list[str]
    """The parameters, in the order of `covariance`."""
    values: dict[str, float]
    errors: dict[str, float]
    """Standard errors; NaN where there is none, for a reason that the report gives."""
    intervals: dict[str, tuple[float, float]]
    derived: dict[str, Derived]
    warnings: list[FitWarning]
    """The reasons to doubt this fit. A good one has none."""
    status: str
    """`converged` only if the values are proved stationary."""
    objective: float
    goodness: dict[str, float | None]
    """`degrees_of_freedom`, `chi_square`, `reduced_chi_square`, `r_squared`, `aic` and `bic`."""
    predictors: list[str]
    """The columns that `predict` takes."""
    rows: NDArray[np.int64]
    """The rows that were fitted, from 0. For a file, its lines, from 1."""
    outliers: NDArray[np.int64]
    """Those of them whose residuals are far outside the scatter of the rest."""
    fitted: Floats
    residuals: Floats
    """Observed less fitted, over any `sigma`."""
    notes: list[str]
    """What was assumed or left out, as by the reader of a file."""
    why_not_traced: str | None
    """Why a function was called back, and not traced."""

    def __init__(self) -> None:
        raise TypeError("A Fit comes from proxlin.fit.")

    @classmethod
    def _of(cls, native: "_native.Fitted", request: Request) -> "Fit":
        lines, fitted, residuals = native.rows()
        fit = cls.__new__(cls)
        fit.__setstate__(
            {
                "version": VERSION,
                "json": native.json(),
                "report": native.report(),
                "first_line": 1 if request.data.file is None else 0,
                "lines": lines,
                "fitted": fitted,
                "residuals": residuals,
                "predictors": native.predictors(),
                "notes": native.notes,
                "why_not_traced": native.why_not_traced,
            }
        )
        fit._live = native, request
        return fit

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickling.check_version(state, VERSION)
        self._state = state
        self._live: tuple[_native.Fitted, Request] | None = None
        facts = self.to_dict()
        self.names = list(facts["variables"])
        self.values = {
            name: _number(value) for name, value in facts["variables"].items()
        }
        self.errors = {
            name: _number(error) for name, error in facts["standard_errors"].items()
        }
        self.intervals = {
            name: _interval(ends) for name, ends in facts["intervals"].items()
        }
        self.derived = {
            name: Derived(
                _number(one["value"]),
                _number(one["standard_error"]),
                _interval(one["interval"]),
            )
            for name, one in facts["derived"].items()
        }
        self.warnings = [
            FitWarning(one["code"], one["message"]) for one in facts["warnings"]
        ]
        self.status, self.objective, self.goodness = (
            facts["status"],
            facts["objective"],
            facts["goodness"],
        )
        self.rows = state["lines"] - state["first_line"]
        self.outliers = np.array(facts["outlier_lines"], np.int64) - state["first_line"]
        self.fitted, self.residuals = state["fitted"].copy(), state["residuals"].copy()
        self.predictors, self.notes = list(state["predictors"]), list(state["notes"])
        self.why_not_traced = state["why_not_traced"]

    def __getstate__(self) -> dict[str, Any]:
        if "request" in self._state or self._live is None:
            return self._state
        return self._state | {"svg": str(self.plot()), "request": self._live[1].store()}

    def to_dict(self) -> dict[str, Any]:
        """The object that `proxlin fit --json` prints."""
        facts: dict[str, Any] = json.loads(self._state["json"])
        return facts

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    @property
    def traced(self) -> bool:
        """Whether it ran on exact derivatives with no calls of Python, as a formula always does."""
        return self.why_not_traced is None

    @property
    def covariance(self) -> Floats:
        """In the order of `names`, with NaN for a parameter that has no standard error."""
        return self._matrix("covariance")

    @property
    def correlation(self) -> Floats:
        return self._matrix("correlation")

    def _matrix(self, key: str) -> Floats:
        rows = self.to_dict()[key] or {}
        return np.array(
            [[_number(rows.get(i, {}).get(j)) for j in self.names] for i in self.names]
        )

    def __getitem__(self, name: str) -> float:
        """The value of a parameter, or a derived one."""
        return self.derived[name].value if name in self.derived else self.values[name]

    # Python would else iterate by asking `__getitem__` for 0, 1, 2 and so on.
    __iter__ = None

    def report(self) -> str:
        """The text that `proxlin fit` prints."""
        return "".join(f"note: {note}\n" for note in self.notes) + str(
            self._state["report"]
        )

    def __str__(self) -> str:
        return self.report().rstrip()

    def __repr__(self) -> str:
        values = [f"{name}={value:.6g}" for name, value in self.values.items()]
        shown = values if len(values) <= 12 else [*values[:10], "..."]
        return f"<Fit {', '.join([self.status, *(one.code for one in self.warnings)])}: {', '.join(shown)}>"

    def _repr_html_(self) -> str:
        return page(str(self), self.plot())

    def _repr_svg_(self) -> str:
        return str(self.plot())

    def plot(self, log_x: bool = False) -> Plot:
        """The data, the curve with its bands, and the residuals."""
        if "svg" in self._state and not log_x:
            return Plot(self._state["svg"])
        return Plot(self._alive()[0].svg(log_x))

    def predict(
        self, x: Any = None, /, *, group: Any = (), **columns: ArrayLike
    ) -> Prediction:
        """The curve and its bands at other places.

        `x` is laid out as in the fit. For a formula with several predictors it is a dict or a
        DataFrame, or they are given by name. A fit with `a[run]` needs the `group`'s label, or one
        for each such column. Results have the shape of the predictors.
        """
        native, request = self._alive()
        if columns and x is not None:
            raise TypeError("Give x, or the predictors by name, but not both.")
        x = columns or x
        if isinstance(request.model, Function) and not columns:
            if request.model.layout.kind == "none":
                request.model.layout.join([])
            parts = request.model.layout.split(x) if x is not None else []
        elif _tables.is_table(x):
            parts = self._by_name(x)
        else:
            parts = (
                []
                if x is None
                else [
                    _tables.floats("x", one)
                    for one in (x if len(self.predictors) > 1 else [x])
                ]
            )
        if len(parts) != len(self.predictors):
            raise TypeError(
                f"This fit predicts from {', '.join(self.predictors) or 'no column'}."
            )
        parts = list(np.broadcast_arrays(*parts))
        labels = [
            _tables.label_text(one)
            for one in (group if isinstance(group, list | tuple) else [group])
        ]
        shape = parts[0].shape if parts else ()
        numbers = native.predict(labels, parts) if 0 not in shape else np.empty(0)
        value, low, high, lowest, highest = (
            one.reshape(shape)[()] for one in numbers.reshape(-1, 5).T.copy()
        )
        return Prediction(value, (low, high), (lowest, highest))

    def _by_name(self, table: Any) -> list[Floats]:
        """A name means a predictor as it would in a formula."""
        keys = _tables.keys(table)
        found = {
            place: key
            for key in keys
            for place in _native.used_columns(self.predictors, [str(key)])
        }
        found |= {
            place: name for place, name in enumerate(self.predictors) if name in keys
        }
        return [
            _tables.floats(name, table[found[k]])
            for k, name in enumerate(self.predictors)
            if k in found
        ]

    def __call__(
        self, x: Any = None, /, *, group: Any = (), **columns: ArrayLike
    ) -> Floats:
        """The curve alone: `predict(...).value`."""
        return self.predict(x, group=group, **columns).value

    def attach(self, function: Callable[..., Any]) -> None:
        """Gives a fit from a pickle its function, where the pickle could not bring that along."""
        self._live = self._revive(function)

    def _alive(self) -> tuple["_native.Fitted", Request]:
        self._live = self._live or self._revive(None)
        return self._live

    def _revive(
        self, function: Callable[..., Any] | None
    ) -> tuple["_native.Fitted", Request]:
        """Fits the stored data again from the stored values, which therefore stay where they are."""
        facts, request = (
            self.to_dict(),
            Request.restore(self.__getstate__()["request"], function),
        )
        request = request._replace(
            choices=request.choices._replace(
                start=list(facts["variables"].items()),
                delta=facts["delta"],
                search=False,
                max_iterations=None if facts["status"] == "converged" else 0,
                time_limit=None,
            )
        )
        native, stored = request.run(), self._state["fitted"]
        fitted = native.rows()[1]
        if not np.allclose(
            fitted, stored, rtol=0, atol=SAME_CURVE * np.abs(stored).max()
        ):
            raise RuntimeError(
                "The model no longer gives the curve of this pickled fit."
            )
        return native, request
