"""SciPy's own result and warning where it is installed, and stand-ins elsewhere.

Importing SciPy takes far longer than a fit, so it waits until one is needed.
"""

from functools import cache
from typing import Any

import numpy as np


class OptimizeWarning(UserWarning):
    """A fit has no covariance, or is in doubt."""


class OptimizeResult(dict[str, Any]):
    """A dictionary whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value

    def __dir__(self) -> list[str]:
        return list(self)

    def __repr__(self) -> str:
        width = max(map(len, self), default=0)
        indent = "\n" + " " * (width + 2)
        with np.printoptions(threshold=8, edgeitems=2, precision=6):
            return "\n".join(
                f"{key:>{width}}: " + str(value).replace("\n", indent)
                for key, value in self.items()
            )


@cache
def in_use(name: str) -> Any:
    """The class of this name: SciPy's if there is one."""
    try:
        import scipy.optimize
    except ImportError:
        return globals()[name]
    return getattr(scipy.optimize, name)
