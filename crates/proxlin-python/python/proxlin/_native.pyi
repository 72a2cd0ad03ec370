from collections.abc import Callable
from typing import Any

from ._curve_fit import Curve
from ._options import Floats, Options

__version__: str

def command(arguments: list[str]) -> int: ...
def curve_fit(curve: Curve, options: Options) -> dict[str, Any] | None: ...
def least_squares(
    fun: Callable[[Floats], Any], check: Callable[[Floats], None], options: Options
) -> dict[str, Any] | None: ...
