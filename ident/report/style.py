"""What every picture shares: size, colours, plain text, and saving."""

import base64
import io
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ident.errors import IdentError
from ident.files import write_atomic
from ident.report.colours import BLUE, GREEN, GREY, ORANGE, PINK, RED, SERIES, SKY  # noqa: F401


class Picture(Figure):
    """A figure that shows itself in Jupyter without pyplot."""

    def _repr_png_(self) -> bytes:
        return render(self)


def new_figure(
    rows: int = 1, columns: int = 1, *, size: tuple[float, float] = (7.0, 4.0), **subplots: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as `pyplot.subplots` gives them but with no global state."""
    figure = Picture(figsize=size, dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    axes = figure.subplots(rows, columns, **subplots)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def render(figure: Figure, kind: str = "png") -> bytes:
    """The picture as a file's bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind)
    return buffer.getvalue()


def data_uri(figure: Figure) -> str:
    """The picture as the source of an `<img>`, so that a page needs no other file."""
    return "data:image/png;base64," + base64.b64encode(render(figure)).decode()


def save(figure: Figure, path: str | Path) -> None:
    """Write the picture in the format that the file's ending names."""
    kind = Path(path).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise IdentError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    write_atomic(Path(path), render(figure, kind))
