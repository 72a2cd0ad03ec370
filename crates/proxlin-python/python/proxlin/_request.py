"""All that a fit was asked, from which a pickled one can be made again to predict."""

from collections.abc import Callable
from typing import Any, NamedTuple

from . import _native, _pickling
from ._choices import Choices
from ._functions import Function, Layout
from ._tables import Data


class Request(NamedTuple):
    model: str | Function
    data: Data
    choices: Choices
    # The column and the label, for one of several separate fits.
    label: tuple[str, str] | None = None

    def run(self) -> "_native.Fitted":
        if isinstance(self.model, Function):
            callee = self.model.callee(
                self.choices, len(self.data.columns[0][1]), dict(self.choices.start)
            )
            return _native.fit(callee, self.data, self.choices, None)
        return _native.fit(self.model, self.data, self.choices, self.label)

    def store(self) -> dict[str, Any]:
        """As built-in types and arrays."""
        model: Any = self.model
        if isinstance(model, Function):
            model = model._asdict() | {
                "function": _pickling.store(model.function),
                "x": _pickling.store(model.x)
                if model.layout.kind in ("one", "rows", "columns", "none")
                else None,
                "layout": model.layout._asdict(),
            }
        return {
            "model": model,
            "data": self.data._asdict(),
            "choices": self.choices._asdict(),
            "label": self.label,
        }

    @classmethod
    def restore(
        cls, stored: dict[str, Any], function: Callable[..., Any] | None
    ) -> "Request":
        """With this `function`, if one is given, in place of the stored one."""
        model, data = stored["model"], Data(**stored["data"])
        if not isinstance(model, str):
            layout, columns = Layout(**model["layout"]), dict(data.columns)
            try:
                function = function or _pickling.restore(model["function"])
            except Exception as error:
                raise RuntimeError(
                    f"The function of this pickled fit cannot be restored: {error}. Hand it to `attach`."
                ) from error
            x = (
                _pickling.restore(model["x"])
                if model["x"]
                else layout.join([columns[name] for name in layout.names])
            )
            model = Function(**model | {"function": function, "x": x, "layout": layout})
        return cls(model, data, Choices(**stored["choices"]), stored["label"])
