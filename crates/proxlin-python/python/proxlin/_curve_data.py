"""The data of `curve_fit`, converted and checked as SciPy does."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._native import is_finite
from ._options import Floats

# An x with more columns is a design matrix, whose scales tell the search nothing.
MOST_PREDICTORS = 8


def prepare(
    xdata: Any,
    ydata: ArrayLike,
    sigma: ArrayLike | None,
    check_finite: bool | None,
    nan_policy: str | None,
) -> tuple[Any, Floats, Floats | None]:
    """x, y and sigma. An x that is no list, tuple or array stays what it is."""
    if check_finite is None:
        check_finite = nan_policy is None
    is_array = isinstance(xdata, (np.ndarray, list, tuple))
    x, y = np.asarray(xdata, float) if is_array else xdata, np.asarray(ydata, float)
    if check_finite and not (is_finite(y) and (not is_array or is_finite(x))):
        raise ValueError("array must not contain infs or NaNs")
    if y.size == 0:
        raise ValueError("`ydata` must not be empty!")
    noise = None if sigma is None else np.asarray(sigma, float)
    if (
        noise is not None
        and noise.size != 1
        and noise.shape not in (y.shape, (y.size,), (y.size, y.size))
    ):
        raise ValueError("`sigma` has incorrect shape.")
    if not check_finite and nan_policy is not None:
        x, y, noise = _without_nan(x, y, noise, nan_policy)
    if noise is not None and noise.size in (1, y.size) and not abs(noise).min() > 0:
        raise ValueError("`sigma` must not be zero or nan.")
    return x, y, noise


def _without_nan(
    x: Any, y: Floats, sigma: Floats | None, policy: str
) -> tuple[Any, Floats, Floats | None]:
    if policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    numbers = _numbers(x)
    in_x = np.isnan(numbers) if numbers is not None else np.False_
    if not (in_x.any() or np.isnan(y).any()):
        return x, y, sigma
    if policy == "raise":
        raise ValueError("The input contains nan values")
    if numbers is None or y.ndim == 0 or numbers.shape[-y.ndim :] != y.shape:
        raise ValueError(
            "nan_policy='omit' needs an `xdata` whose last axis is that of `ydata`."
        )
    kept = ~(in_x.reshape(-1, *y.shape).any(axis=0) | np.isnan(y))
    if not kept.any():
        raise ValueError("Every row of the data has a nan.")
    if sigma is not None and sigma.size == y.size:
        sigma = sigma.reshape(y.shape)[kept]
    elif sigma is not None and sigma.size > 1:
        sigma = sigma[np.ix_(kept.ravel(), kept.ravel())]
    return numbers[..., kept], y[kept], sigma


def _numbers(x: Any) -> Floats | None:
    """x as an array, if it is something like one of numbers."""
    if not hasattr(x, "__array__"):
        return None
    try:
        return np.asarray(x, float)
    except (TypeError, ValueError):
        return None


def predictors(x: Any, rows: int) -> list[Floats]:
    """The parts of x that have a value for each row."""
    numbers = _numbers(x)
    if numbers is None or numbers.ndim == 0 or numbers.size > MOST_PREDICTORS * rows:
        return []
    if numbers.size == rows:
        return [numbers]
    if numbers.size == len(numbers) * rows:
        return list(numbers)
    if numbers.size == numbers.shape[-1] * rows:
        return list(np.moveaxis(numbers, -1, 0))
    return []
