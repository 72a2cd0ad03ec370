"""The options of `fit` and `fit_many`, as the native module takes them."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Regularizer = tuple[str, float] | tuple[str, float, Sequence[str]]


class Choices(NamedTuple):
    """Pickles store these by name, so a field is never renamed, and a new one has a default."""

    start: Sequence[tuple[str, float]] = ()
    fix: Sequence[tuple[str, float]] = ()
    bounds: Sequence[tuple[str, float, float]] = ()
    sigma: str | None = None
    sigma_x: Sequence[tuple[str, str]] = ()
    absolute_sigma: bool = False
    loss: str = "squared"
    delta: float | None = None
    tau: float | None = None
    epsilon: float | None = None
    regularizers: Sequence[tuple[str, float, list[str] | None]] = ()
    condition: str | None = None
    search: bool = False
    level: float = 0.95
    profile: bool = False
    derive: Sequence[tuple[str, str]] = ()
    bootstrap: int | None = None
    seed: int = 0
    max_iterations: int | None = None
    time_limit: float | None = None
    threads: int = 0


def is_named(values: object) -> bool:
    """Whether it has names, as a dict and a table of pandas have."""
    return hasattr(values, "keys")


def by_name(
    option: str, values: Any, names: Callable[[], Sequence[str]]
) -> dict[str, Any]:
    """A mapping, or a sequence in the order of the parameters. An entry of None is left out."""
    if values is None:
        return {}
    if is_named(values):
        pairs = [(str(name), value) for name, value in dict(values).items()]
    else:
        entries, known = list(values) if np.iterable(values) else [values], names()
        if len(entries) != len(known):
            raise ValueError(
                f"`{option}` has {len(entries)} values for the parameters {', '.join(known)}."
            )
        pairs = list(zip(known, entries, strict=True))
    return {name: value for name, value in pairs if value is not None}


def numbers(values: Mapping[str, Any]) -> list[tuple[str, float]]:
    return [(name, float(value)) for name, value in values.items()]


def ranges(
    bounds: Any, names: Callable[[], Sequence[str]]
) -> list[tuple[str, float, float]]:
    """From a pair for each name, or from SciPy's pair of all lower and all upper bounds."""
    if bounds is None:
        return []
    if is_named(bounds):
        pairs = dict(bounds)
    else:
        known, sides = (
            names(),
            (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds,
        )
        try:
            lower, upper = (np.broadcast_to(side, len(known)) for side in sides)
        except ValueError:
            raise ValueError(
                "`bounds` must map names to (low, high), or be (lows, highs) for the parameters "
                f"{', '.join(known)}."
            ) from None
        pairs = dict(zip(known, zip(lower, upper, strict=True), strict=True))
    return [
        (
            name,
            -np.inf if low is None else float(low),
            np.inf if high is None else float(high),
        )
        for name, (low, high) in pairs.items()
    ]


def loss(
    name: str, delta: float | None, tau: float | None, epsilon: float | None
) -> dict[str, Any]:
    """Refuses a parameter that belongs to another loss, which would else be ignored in silence."""
    owners = {
        "delta": (delta, ("huber", "soft_l1", "soft-l1", "cauchy", "tukey")),
        "tau": (tau, ("quantile",)),
        "epsilon": (epsilon, ("deadzone",)),
    }
    for option, (value, losses) in owners.items():
        if value is not None and name not in losses:
            raise ValueError(
                f"`{option}` belongs to loss={losses[0]!r}, not to {name!r}."
            )
    given = {
        option: float(value)
        for option, (value, _) in owners.items()
        if value is not None
    }
    return {"loss": name, **given}


def regularizers(
    given: Regularizer | Sequence[Regularizer] | None,
) -> list[tuple[str, float, list[str] | None]]:
    if not given:
        return []
    each: Any = [given] if isinstance(given[0], str) else given
    return [
        (
            kind,
            float(weight),
            None if not on else [on[0]] if isinstance(on[0], str) else list(on[0]),
        )
        for kind, weight, *on in each
    ]


def count(option: str, value: int | None, least: int = 0) -> int | None:
    if value is not None and operator.index(value) < least:
        raise ValueError(f"`{option}` must be at least {least}.")
    return None if value is None else operator.index(value)


def omits(nan_policy: str, other: str) -> bool:
    if nan_policy not in (other, "omit"):
        raise ValueError(f"`nan_policy` must be {other!r} or 'omit'.")
    return nan_policy == "omit"
