"""The result of `fit_many`."""

import collections
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _pickling
from ._options import Floats


@dataclass(repr=False, eq=False)
class ManyFits(_pickling.Record):
    """The results of `fit_many`. Each array begins with the axes that `Y` has before its last."""

    __module__ = "proxlin"

    names: list[str]
    values: Floats
    """Fits by parameters; NaN for a fit that failed."""
    errors: Floats
    """Standard errors; NaN if a fit has not converged, or a parameter is held or not identifiable."""
    covariance: Floats
    status: NDArray[np.str_]
    """As for one fit, or `failed` for one that could not start."""
    objective: Floats
    """Under least squares, χ²/2."""
    degrees_of_freedom: NDArray[np.int64]
    failures: dict[Any, str]
    """The index of each fit that failed, with the reason."""
    why_not_traced: str | None
    """Why a function was called back, and not traced."""

    @property
    def converged(self) -> NDArray[np.bool_]:
        return np.asarray(self.status == "converged")

    @property
    def traced(self) -> bool:
        """Whether it ran on exact derivatives with no calls of Python, as a formula always does."""
        return self.why_not_traced is None

    def __getitem__(self, name: str) -> Floats:
        """One parameter of all the fits."""
        if name not in self.names:
            raise KeyError(
                f"{name!r} is none of {', '.join(self.names)}; for one fit, index `.values`"
            )
        return self.values[..., self.names.index(name)]

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        counts = collections.Counter(self.status.ravel().tolist()).most_common()
        lines = [
            f"{self.status.size} fits: "
            + ", ".join(f"{count} {status}" for status, count in counts)
        ]
        values, width = (
            self.values[self.converged],
            max(map(len, [*self.names, "parameter"])),
        )
        if len(values):
            lines += [
                "",
                f"{'parameter':{width}} {'5%':>12} {'median':>12} {'95%':>12}",
            ]
            for name, row in zip(
                self.names, np.percentile(values, [5, 50, 95], axis=0).T, strict=True
            ):
                lines.append(
                    f"{name:{width}} " + " ".join(f"{value:12.6g}" for value in row)
                )
        for index, reason in list(self.failures.items())[:1]:
            lines += ["", f"The first that failed is {index}: {reason}"]
        return "\n".join(lines)
