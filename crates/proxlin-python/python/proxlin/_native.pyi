from collections.abc import Callable
from typing import Any, overload

from ._curve_fit import Curve
from ._options import Floats, Options

__version__: str

def command(arguments: list[str]) -> int: ...
def is_finite(array: Floats) -> bool: ...
@overload
def search(
    curve: Curve, options: Options, seconds: None
) -> tuple[list[float], bool] | float: ...
@overload
def search(
    curve: Curve, options: Options, seconds: float
) -> tuple[list[float], bool]: ...
def curve_fit(curve: Curve, options: Options) -> dict[str, Any] | None: ...
def least_squares(
    fun: Callable[[Floats], Any],
    check: Callable[[tuple[int, ...]], None],
    options: Options,
) -> dict[str, Any] | None: ...
