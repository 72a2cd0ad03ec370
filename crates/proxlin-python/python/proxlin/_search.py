"""The start of a curve that has none, at a cost that suits its function."""

import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import _native
from ._options import Options

if TYPE_CHECKING:
    from ._curve_fit import Curve

# The time for the search of a slow function.
SECONDS = 10.0
# In that search, a call may take this multiple of one at the start, and at least so long.
PATIENCE = (10, 0.05)
CUT_SHORT = (
    "cut-short: The function is too slow for a whole search, so there may be a better "
    "fit. Give a start as `p0`."
)
# The filters of warnings are shared by all threads.
FILTERS = threading.RLock()


def best_start(curve: "Curve", options: Options) -> tuple[list[float], list[str]]:
    """The start, and any doubts about it.

    A slow function, such as one that solves an ODE, is first fitted from SciPy's start.
    It is searched only if that fit is in doubt.
    """
    found = _native.search(curve, options, None)
    if not isinstance(found, float):
        return found[0], []
    curve = curve._replace(f=impatient(curve.f, max(PATIENCE[0] * found, PATIENCE[1])))
    options = options._replace(callback=None, most_trials=None, trace=False)
    with FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if local := _native.curve_fit(curve, options):
            options = options._replace(start=local["popt"].tolist())
            is_sound = local["has_covariance"] and not local["doubts"]
            if is_sound and local["ending"]["status"] == "converged":
                return options.start, []
        start, is_cut_short = _native.search(curve, options, SECONDS)
    return start, [CUT_SHORT] if is_cut_short else []


class _TooSlow(BaseException):
    """Ends a call of the user's function."""


def impatient(function: Callable[..., Any], seconds: float) -> Callable[..., Any]:
    """The function, with NaN for a call that takes longer than this.

    A search tries values at which an ODE is so stiff that one call would take days. The
    clock is read whenever Python code is entered, unless a debugger is watching that.
    """

    def call(*arguments: Any) -> Any:
        if sys.gettrace() is not None:
            return function(*arguments)
        end, own_end = time.perf_counter() + seconds, time.thread_time() + seconds

        def watch(*_: object) -> None:
            # The second clock is slow to read, but stands still while others have the core.
            if time.perf_counter() > end and time.thread_time() > own_end:
                raise _TooSlow

        try:
            sys.settrace(watch)
            return function(*arguments)
        except _TooSlow:
            return float("nan")
        finally:
            sys.settrace(None)

    return call
