"""Curve fits that need no start, under robust losses, with SciPy's interface."""

from typing import TYPE_CHECKING, Any

from . import convex
from ._curve_fit import curve_fit
from ._fit import fit
from ._least_squares import least_squares
from ._many import fit_many
from ._many_fits import ManyFits
from ._native import __version__
from ._plot import Plot
from ._result import Derived, Fit, FitWarning, Prediction
from ._scipy_types import in_use as _in_use
from ._separate import Fits
from ._solve import Constraint, Solution, solve

__all__ = [
    "Constraint",
    "Derived",
    "Fit",
    "FitWarning",
    "Fits",
    "ManyFits",
    "OptimizeResult",
    "OptimizeWarning",
    "Plot",
    "Prediction",
    "Solution",
    "__version__",
    "convex",
    "curve_fit",
    "fit",
    "fit_many",
    "least_squares",
    "solve",
]

if TYPE_CHECKING:
    from ._scipy_types import OptimizeResult, OptimizeWarning
else:

    def __getattr__(name: str) -> Any:
        if name in ("OptimizeResult", "OptimizeWarning"):
            return _in_use(name)
        raise AttributeError(f"module 'proxlin' has no attribute {name!r}")
