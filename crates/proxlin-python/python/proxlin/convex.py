"""Convex functions, for the h and the g of `proxlin.solve`.

Multiply one by a weight, or by one for each entry; add several; and apply one to some entries with
`on`. A function with no arguments may also be given to `solve` by its name, such as `"l1"`.

>>> from proxlin import convex
>>> convex.squared().on(slice(0, 10)) + 0.5 * convex.l1().on(slice(10, None))
squared().on(slice(0, 10, None)) + 0.5 * l1().on(slice(10, None, None))
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._options import Floats

__all__ = [
    "Convex",
    "ball",
    "box",
    "custom",
    "deadzone",
    "group_l2",
    "hinge",
    "huber",
    "huber_norm",
    "l1",
    "linf",
    "max",
    "norm2",
    "quantile",
    "simplex",
    "squared",
    "sum",
]


@dataclass(frozen=True, repr=False, eq=False)
class Convex:
    """A convex function of a vector z. Its arguments are checked by `solve`."""

    _kind: str
    _arguments: tuple[Any, ...] = ()

    # An array times a function is then left to `__rmul__`.
    __array_ufunc__ = None

    def on(self, entries: slice | ArrayLike) -> "Convex":
        """The function of `z[entries]`."""
        return Convex("on", (self, entries))

    def __add__(self, other: "Convex") -> "Convex":
        if not isinstance(other, Convex):
            return NotImplemented
        terms = [
            one._arguments if one._kind == "plus" else (one,) for one in (self, other)
        ]
        return Convex("plus", terms[0] + terms[1])

    def __radd__(self, other: int) -> "Convex":
        """So that Python's `sum` adds functions."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, weight: ArrayLike) -> "Convex":
        weights = np.array(weight, float)
        return (
            Convex("weighted", (self, weights))
            if weights.ndim
            else Convex("times", (self, float(weights)))
        )

    __rmul__ = __mul__

    def __repr__(self) -> str:
        if self._kind == "plus":
            return " + ".join(map(repr, self._arguments))
        if self._kind not in ("on", "times", "weighted"):
            return f"{self._kind}({', '.join(map(repr, self._arguments))})"
        inner, other = self._arguments
        text = (
            f"({inner})"
            if inner._kind in ("plus", "times", "weighted")
            else repr(inner)
        )
        return f"{text}.on({other!r})" if self._kind == "on" else f"{other!r} * {text}"


def squared() -> Convex:
    """½ Σ zᵢ²."""
    return Convex("squared")


def l1() -> Convex:
    """Σ |zᵢ|."""
    return Convex("l1")


def linf() -> Convex:
    """max |zᵢ|."""
    return Convex("linf")


def norm2() -> Convex:
    """√Σ zᵢ²."""
    return Convex("norm2")


def max() -> Convex:
    """max zᵢ: the largest of several functions."""
    return Convex("max")


def sum() -> Convex:
    """Σ zᵢ, which makes any smooth c an objective."""
    return Convex("sum")


def hinge() -> Convex:
    """Σ max(0, zᵢ)."""
    return Convex("hinge")


def huber(delta: float) -> Convex:
    """Σ of ½ zᵢ² up to `delta`, and linear beyond."""
    return Convex("huber", (delta,))


def huber_norm(delta: float) -> Convex:
    """Huber's function of the length of z."""
    return Convex("huber_norm", (delta,))


def quantile(tau: float) -> Convex:
    """Σ of `tau`·zᵢ above zero, and (`tau` − 1)·zᵢ below."""
    return Convex("quantile", (tau,))


def deadzone(epsilon: float) -> Convex:
    """Σ max(0, |zᵢ| − `epsilon`)."""
    return Convex("deadzone", (epsilon,))


def group_l2(groups: Iterable[slice | ArrayLike]) -> Convex:
    """The sum of the lengths of these groups of entries: the group lasso."""
    return Convex("group_l2", tuple(groups))


def box(lower: ArrayLike, upper: ArrayLike) -> Convex:
    """For g: keeps z within these bounds."""
    return Convex("box", (lower, upper))


def ball(center: ArrayLike, radius: float) -> Convex:
    """For g: keeps z within this Euclidean ball."""
    return Convex("ball", (center, radius))


def simplex() -> Convex:
    """For g: keeps z ≥ 0 with Σ zᵢ = 1."""
    return Convex("simplex")


def custom(
    value: Callable[[Floats], float], prox: Callable[[Floats, float], ArrayLike]
) -> Convex:
    """Your own. `prox(z, step)` is the s that minimizes step·value(s) + ½‖s − z‖²."""
    return Convex("custom", (value, prox))
