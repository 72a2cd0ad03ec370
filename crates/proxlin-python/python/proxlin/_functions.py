"""A Python function as the model of `fit` and `fit_many`."""

import inspect
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ._choices import Choices, is_named
from ._curve_data import MOST_PREDICTORS
from ._options import Floats
from ._search import impatient
from ._tables import floats, is_table, unused_name

# A function whose first call takes longer may hold an ODE solver, which far-off values can hang.
SLOW = 5e-4
# Later calls of it may take this multiple of the first, and at least so long.
PATIENCE = (20, 0.1)


class Callee(NamedTuple):
    function: Callable[..., Any]
    x: Any
    of_columns: Callable[..., Any]
    title: str
    observed: str
    predictors: list[str]
    parameters: list[str]
    point: list[float]
    rows: int
    lower: list[float]
    upper: list[float]
    trace: bool


class Layout(NamedTuple):
    """How an x holds its predictors. Pickles store these by name."""

    # "one" array, "rows" or "columns" of one, "dict", "frame", or "none" that we could vary.
    kind: str
    names: Sequence[str]
    keys: Sequence[Any] = ()

    def join(self, columns: Sequence[Floats]) -> Any:
        """An x of this layout."""
        if self.kind == "one":
            return columns[0]
        if self.kind in ("rows", "columns"):
            return np.stack(columns, axis=0 if self.kind == "rows" else -1)
        if self.kind == "none":
            raise TypeError(
                "The fit's x has no column with a value for each row, so it has no other x."
            )
        named = dict(zip(self.keys, columns, strict=True))
        pandas = sys.modules.get("pandas")
        return pandas.DataFrame(named) if self.kind == "frame" and pandas else named

    def split(self, x: Any) -> list[Floats]:
        """The predictors in an x of this layout."""
        if self.kind in ("dict", "frame"):
            return [floats(str(key), x[key]) for key in self.keys]
        if self.kind == "none":
            return []
        if self.kind == "rows":
            return [floats("x", row) for row in x]
        array = floats("x", x)
        return [array] if self.kind == "one" else list(np.moveaxis(array, -1, 0))


def arguments(function: Callable[..., Any]) -> tuple[list[str], str | None]:
    """The names of the positional arguments, and that of any `*rest`."""
    if not callable(function):
        raise TypeError("The model must be a formula or a function f(x, *parameters).")
    try:
        each = inspect.signature(function).parameters.values()
    except ValueError:
        return [], "p"
    rest = next((one.name for one in each if one.kind == one.VAR_POSITIONAL), None)
    return [one.name for one in each if one.kind <= one.POSITIONAL_OR_KEYWORD], rest


def parameter_names(
    function: Callable[..., Any], start: Any, count: int | None
) -> list[str]:
    """Those of the signature. A start with a `count` of values leaves later ones at their defaults."""
    positional, rest = arguments(function)
    names = positional[1:]
    if rest is not None and count is not None:
        names += [f"{rest}{k}" for k in range(count - len(names))]
    elif rest is not None and is_named(start):
        names += [str(name) for name in dict(start) if name not in names]
    if (
        count is not None
        and len(names) - len(getattr(function, "__defaults__", None) or ()) <= count
    ):
        names = names[:count]
    if not names:
        raise ValueError(
            "The function's signature shows no parameters after x; give a `start` with one for each."
        )
    return names


def label(values: object, default: str) -> str:
    """The name of a column of pandas, or else the default."""
    name = getattr(values, "name", None)
    return (
        name if isinstance(name, str) and name.strip() and "`" not in name else default
    )


def layout_of(function: Callable[..., Any], x: Any, rows: int) -> tuple[Any, Layout]:
    """x as the function gets it, which is a copy if it holds numbers, and its layout."""
    name = label(x, next(iter(arguments(function)[0]), "x"))
    try:
        if is_table(x) and not isinstance(x, np.ndarray):
            keys = list(x.keys())
            layout = Layout(
                "frame" if hasattr(x, "columns") else "dict",
                [str(key) for key in keys],
                keys,
            )
            columns = layout.split(x)
            if all(column.shape == (rows,) for column in columns):
                return layout.join([column.copy() for column in columns]), layout
        elif isinstance(x, list | tuple) or hasattr(x, "__array__"):
            array = floats("x", x).copy()
            if array.size == rows and (
                array.ndim < 2 or 1 not in (array.shape[0], array.shape[-1])
            ):
                return array, Layout("one", [name])
            for kind, count in ("rows", array.shape[0]), ("columns", array.shape[-1]):
                if array.size == count * rows and count <= MOST_PREDICTORS:
                    return array, Layout(kind, [f"{name}[{k}]" for k in range(count)])
            return array, Layout("none", [])
    except (TypeError, ValueError, IndexError):
        pass
    return x, Layout("none", [])


def guarded(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function. If it is slow, it counts as undefined where it takes far longer still."""
    later: Callable[..., Any] | None = None

    def call(*values: Any) -> Any:
        nonlocal later
        if later is not None:
            return later(*values)
        began = time.perf_counter()
        result = function(*values)
        seconds = time.perf_counter() - began
        limit = max(PATIENCE[0] * seconds, PATIENCE[1])
        later = impatient(function, limit) if seconds > SLOW else function
        return result

    return call


class Function(NamedTuple):
    """A function with all that is known of it but the options. Pickles store these by name."""

    function: Callable[..., Any]
    x: Any
    layout: Layout
    parameters: list[str]
    observed: str
    trace: bool

    @classmethod
    def of(
        cls,
        function: Callable[..., Any],
        x: Any,
        rows: int,
        parameters: list[str],
        observed: str,
        trace: bool,
    ) -> "Function":
        x, layout = layout_of(function, x, rows)
        return cls(
            function,
            x,
            layout,
            parameters,
            unused_name(observed, layout.names),
            bool(trace),
        )

    def columns(self) -> dict[str, Floats]:
        parts = self.layout.split(self.x)
        return {
            name: part.ravel()
            for name, part in zip(self.layout.names, parts, strict=True)
        }

    def callee(
        self, choices: Choices, rows: int, starts: Mapping[str, float]
    ) -> Callee:
        """It is first called at the `starts`, and at ones for the rest, within the bounds."""
        function, layout, known = (
            self.function,
            self.layout,
            {**starts, **dict(choices.fix)},
        )
        bounds = {name: (low, high) for name, low, high in choices.bounds}
        lower, upper = zip(
            *(bounds.get(name, (-np.inf, np.inf)) for name in self.parameters),
            strict=True,
        )
        point = np.clip(
            [known.get(name, 1.0) for name in self.parameters], lower, upper
        )
        first = next(iter(arguments(function)[0]), "x")
        name = getattr(function, "__name__", "f").replace("<lambda>", "f")
        return Callee(
            function=guarded(function),
            x=self.x,
            of_columns=lambda x, *values: function(
                layout.join(list(np.atleast_2d(x))), *values
            ),
            title=f"{self.observed} ~ {name}({', '.join([first, *self.parameters])})",
            observed=self.observed,
            predictors=list(layout.names),
            parameters=self.parameters,
            point=np.nan_to_num(point).tolist(),
            rows=rows,
            lower=list(lower),
            upper=list(upper),
            trace=self.trace,
        )
