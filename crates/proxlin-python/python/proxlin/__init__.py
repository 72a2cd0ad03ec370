"""Curve fits that need no start, under robust losses, with SciPy's interface."""

from typing import TYPE_CHECKING, Any

from ._curve_fit import curve_fit
from ._least_squares import least_squares
from ._native import __version__
from ._scipy_types import in_use as _in_use

__all__ = [
    "OptimizeResult",
    "OptimizeWarning",
    "__version__",
    "curve_fit",
    "least_squares",
]

if TYPE_CHECKING:
    from ._scipy_types import OptimizeResult, OptimizeWarning
else:

    def __getattr__(name: str) -> Any:
        if name in ("OptimizeResult", "OptimizeWarning"):
            return _in_use(name)
        raise AttributeError(f"module 'proxlin' has no attribute {name!r}")
