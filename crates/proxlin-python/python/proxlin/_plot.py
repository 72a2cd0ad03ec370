"""Pictures, and reports with them, for files and notebooks."""

import base64
import html
import os
from pathlib import Path


class Plot:
    """An SVG picture. A notebook shows it, and `str` gives its text."""

    def __init__(self, svg: str | None) -> None:
        if svg is None:
            raise ValueError("A logarithmic axis needs positive values.")
        self._svg = svg

    def __str__(self) -> str:
        return self._svg

    def __repr__(self) -> str:
        return "<proxlin.Plot: a notebook shows it, and save('fit.svg') writes it>"

    def _repr_svg_(self) -> str:
        return self._svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the picture. A file is replaced only once the new one is whole."""
        target = Path(path).expanduser().resolve()
        if target.suffix.lower() != ".svg":
            raise ValueError(
                "The plot is an SVG picture, so its file must end in .svg."
            )
        draft = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            draft.write_text(self._svg, encoding="utf-8")
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def page(report: str, plot: Plot) -> str:
    """The picture is an image, so that its ids and styles do not meet those of others on the page."""
    image = base64.b64encode(str(plot).encode()).decode()
    return (
        f"<pre>{html.escape(report)}</pre>"
        f'<img alt="The data, the fit and its residuals" style="max-width:100%" src="data:image/svg+xml;base64,{image}">'
    )
