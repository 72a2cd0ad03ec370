"""The result of `fit` with `by`."""

from collections.abc import Iterator, Mapping
from typing import Any

from . import _pickling, _tables
from ._plot import Plot, page
from ._request import Request
from ._result import VERSION, Fit


class Fits(Mapping[str, Fit]):
    """Separate fits by their labels. They print as one table, and show in one plot."""

    __module__ = "proxlin"

    failures: dict[str, str]
    """The labels that have no fit, with the reasons."""

    def __init__(self) -> None:
        raise TypeError("Fits come from proxlin.fit with `by`.")

    @classmethod
    def _of(cls, separate: dict[str, Any], request: Request, by: str) -> "Fits":
        each = {
            label: Fit._of(native, request._replace(label=(by, label)))
            for label, native in separate["fits"]
        }
        fits = cls.__new__(cls)
        fits.__setstate__(separate | {"version": VERSION, "fits": each})
        return fits

    def __setstate__(self, state: dict[str, Any]) -> None:
        _pickling.check_version(state, VERSION)
        self._state, self.failures = state, dict(state["failures"])
        self._fits: dict[str, Fit] = state["fits"]

    def __getstate__(self) -> dict[str, Any]:
        return self._state

    def __getitem__(self, label: object) -> Fit:
        return self._fits[_tables.label_text(label)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def converged(self) -> bool:
        """Whether every label has a fit that converged."""
        return not self.failures and all(fit.converged for fit in self.values())

    def __str__(self) -> str:
        return str(self._state["report"]).rstrip()

    def __repr__(self) -> str:
        converged = sum(fit.converged for fit in self.values())
        return f"<Fits: {converged} of {len(self) + len(self.failures)} converged>"

    def _repr_html_(self) -> str:
        return page(str(self), self.plot())

    def plot(self, log_x: bool = False) -> Plot:
        """All the fits, each in its own colour."""
        return Plot(self._state["plots"][bool(log_x)])
