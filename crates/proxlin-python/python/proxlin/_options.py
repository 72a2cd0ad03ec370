"""The arguments that `curve_fit` and `least_squares` share, checked as SciPy does."""

import inspect
import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._scipy_types import in_use

Floats: TypeAlias = NDArray[np.float64]
Method: TypeAlias = Literal["trf", "dogbox", "lm"]
Loss: TypeAlias = str | Callable[[Floats], ArrayLike]
Watcher: TypeAlias = Callable[[Floats, Floats, float, int, int], bool]

EPSILON = sys.float_info.epsilon
TOLERANCE = 1e-8
UNBOUNDED = (-np.inf, np.inf)
SCIPY_LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")
OWN_LOSSES = ("l1", "absolute", "linf", "minimax", "quantile", "deadzone", "tukey")
SPELLINGS = ("squared", "soft-l1")
LOSSES = SCIPY_LOSSES + OWN_LOSSES + SPELLINGS
# A start moves this share off a bound on which the function is not finite.
OFF_THE_BOUND = 1e-10


class Options(NamedTuple):
    """What the native module reads; `Options` in its `scipy/mod.rs` says more."""

    start: list[float]
    lower: list[float]
    upper: list[float]
    loss: Loss
    f_scale: float
    tau: float | None
    epsilon: float | None
    jacobian: Callable[[Floats], Any] | None
    sparsity: tuple[list[int], list[int]] | None
    tolerance: float
    is_precise: bool
    most_trials: int | None
    callback: Watcher | None
    trace: bool

    def off_the_bounds(self) -> "Options | None":
        """The same with a start that is strictly inside, unless it already is."""
        start = []
        for x, low, high in zip(self.start, self.lower, self.upper, strict=False):
            step = min(OFF_THE_BOUND * max(1.0, abs(x)), (high - low) / 2)
            start.append(x + step if x == low else x - step if x == high else x)
        return self._replace(start=start) if start and start != self.start else None


def check_choices(
    method: str, jac: object, loss: Loss, losses: tuple[str, ...]
) -> None:
    if method not in ("trf", "dogbox", "lm"):
        raise ValueError("`method` must be 'trf', 'dogbox' or 'lm'.")
    if not callable(jac) and not (
        isinstance(jac, str) and jac in ("2-point", "3-point", "cs")
    ):
        raise ValueError("`jac` must be '2-point', '3-point', 'cs' or callable.")
    if not callable(loss) and loss not in losses:
        raise ValueError(f"`loss` must be one of {losses} or a callable.")
    if method == "lm" and loss not in ("linear", "squared"):
        raise ValueError("method='lm' supports only 'linear' loss function.")


def check_start(x0: ArrayLike) -> list[float]:
    array = np.asarray(x0)
    if array.dtype.kind == "c":
        raise ValueError("`x0` must be real.")
    if array.ndim > 1:
        raise ValueError("`x0` must have at most 1 dimension.")
    if array.size == 0:
        raise ValueError("There must be at least one parameter.")
    start: list[float] = list(map(float, array.ravel().tolist()))
    if not all(map(math.isfinite, start)):
        raise ValueError("The initial guess must be finite.")
    return start


def check_bounds(bounds: Any, count: int) -> tuple[list[float], list[float]]:
    """The bounds of each parameter; both lists are empty if there are none."""
    if bounds is UNBOUNDED:
        return [], []
    is_object = hasattr(bounds, "lb") and hasattr(bounds, "ub")
    if not is_object and len(bounds) != 2:
        raise ValueError("`bounds` must contain 2 elements.")
    sides: list[list[float]] = []
    for side in (bounds.lb, bounds.ub) if is_object else bounds:
        array = np.asarray(side, dtype=float)
        if array.ndim == 0 or is_object and array.size == 1:
            sides.append([array.item()] * count)
        elif array.shape == (count,):
            sides.append(array.tolist())
        else:
            raise ValueError("Inconsistent shapes between bounds and `x0`.")
    lower, upper = sides
    if lower == [-np.inf] * count and upper == [np.inf] * count:
        return [], []
    if not all(low < high for low, high in zip(lower, upper, strict=True)):
        raise ValueError(
            "Each lower bound must be strictly less than each upper bound."
        )
    return lower, upper


def check_within(start: list[float], lower: list[float], upper: list[float]) -> None:
    if not all(
        low <= x <= high for x, low, high in zip(start, lower, upper, strict=False)
    ):
        raise ValueError("Initial guess is outside of provided bounds")


def check_tolerances(method: str, **tolerances: float | None) -> None:
    for name, tolerance in tolerances.items():
        if tolerance is not None and tolerance < EPSILON:
            warnings.warn(
                f"Setting `{name}` below the machine epsilon ({EPSILON:.2e}) "
                "effectively disables the corresponding termination condition.",
                stacklevel=3,
            )
    are_off = [(tolerance or 0.0) < EPSILON for tolerance in tolerances.values()]
    limit = f"be higher than machine epsilon ({EPSILON:.2e})"
    if method == "lm" and any(are_off):
        raise ValueError(f"All tolerances must {limit} for method 'lm'.")
    if all(are_off):
        raise ValueError(f"At least one of the tolerances must {limit}.")


def accuracy(
    jac: object, ftol: float | None, xtol: float | None, gtol: float | None
) -> tuple[float, bool]:
    """The tolerance of the certificate, and whether digits matter more than calls."""
    is_tight = min(ftol or 1.0, xtol or 1.0, gtol or 1.0) < TOLERANCE
    return min(max(ftol or 0.0, TOLERANCE), 0.5), is_tight or jac in ("3-point", "cs")


def check_steering(
    x_scale: Any, count: int, tr_solver: str | None, tr_options: dict[str, Any] | None
) -> None:
    """These steer only SciPy's own algorithms, but a mistake in them is still one."""
    if tr_solver not in (None, "exact", "lsmr"):
        raise ValueError("`tr_solver` must be None, 'exact' or 'lsmr'.")
    if tr_solver == "lsmr" and tr_options:
        known = (
            "regularize",
            "damp",
            "atol",
            "btol",
            "conlim",
            "maxiter",
            "show",
            "x0",
        )
        if unknown := [name for name in tr_options if name not in known]:
            raise TypeError(f"`tr_options` has the unexpected key {unknown[0]!r}.")
    if x_scale is None or isinstance(x_scale, str) and x_scale == "jac":
        return
    scale = np.asarray(x_scale)
    if scale.dtype.kind not in "iuf" or not np.all(np.isfinite(scale) & (scale > 0)):
        raise ValueError("`x_scale` must be 'jac' or array_like with positive numbers.")
    if scale.shape not in ((), (count,)):
        raise ValueError("Inconsistent shapes between `x_scale` and `x0`.")


def check_scale(f_scale: float, loss: Loss) -> float:
    if loss != "linear" and not 0 < abs(f_scale) < math.inf:
        raise ValueError("`f_scale` must be finite, and not zero.")
    return abs(f_scale)


def check_limit(limit: float | None) -> int | None:
    if limit is not None and not limit > 0:
        raise ValueError("`max_nfev` must be None or positive integer.")
    return None if limit is None else max(1, int(min(limit, sys.maxsize)))


def watcher(
    callback: Callable[..., Any] | None, method: str, verbose: int
) -> Watcher | None:
    """What sees each step: it prints a line for `verbose=2`, and runs the callback."""
    if verbose not in (0, 1, 2):
        raise ValueError("`verbose` must be in [0, 1, 2].")
    if method == "lm" and callback is not None:
        warnings.warn(
            "Callback function specified, but not supported with `lm` method.",
            stacklevel=3,
        )
    if method == "lm" or callback is None and verbose < 2:
        return None
    names = inspect.signature(callback).parameters if callback is not None else ()
    takes_result = set(names) == {"intermediate_result"}

    def watch(x: Floats, fun: Floats, cost: float, nit: int, nfev: int) -> bool:
        if verbose == 2:
            if nit == 1:
                print(f"{'Iteration':>9} {'Total nfev':>11} {'Cost':>12}")
            print(f"{nit:9} {nfev:11} {cost:12.4e}")
        try:
            if callback is not None and takes_result:
                result = in_use("OptimizeResult")(
                    x=x, fun=fun, cost=cost, nit=nit, nfev=nfev
                )
                callback(intermediate_result=result)
            elif callback is not None:
                callback(x)
        except StopIteration:
            return True
        return False

    return watch


def describe(ending: dict[str, Any]) -> tuple[int, str]:
    """SciPy's number for how a solve ended, and the message."""
    match ending["status"]:
        case "converged":
            return (
                1,
                "Converged: no step can lower the cost by more than its tolerance.",
            )
        case "iteration-limit":
            return 0, "The maximum number of function evaluations is exceeded."
        case "interrupted":
            return -2, "Stopped because `callback` raised `StopIteration`."
    cause = ending["stall"] or ending["status"]
    return -3, f"Stalled with no proof of convergence: {cause}."
