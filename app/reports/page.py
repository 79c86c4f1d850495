"""A report as one HTML file: sections of words, tables and inline plots."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from jinja2 import Environment, PackageLoader

from ..errors import TailscoreError
from ..files import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY = "#1f5fa8", "#c2570c", "#9aa5b1"


@dataclass(frozen=True)
class Section:
    title: str
    words: str  # A blank line begins a new paragraph.
    headings: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    plot: "Axes | None" = None
    closing_words: str = ""  # Below the table.


def require_plotting() -> None:
    if find_spec("matplotlib") is None:
        raise TailscoreError(
            "--report needs tailscore's `reports` extra. Install it: `make install`, or "
            "`pip install '.[reports]'` in the checkout."
        )


def new_plot(x_label: str, y_label: str, height: float = 3.6) -> "Axes":
    from matplotlib.figure import Figure

    axes = Figure(figsize=(9, height), layout="constrained").add_subplot(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def write_page(
    path: Path, title: str, facts: Sequence[str], warnings: Sequence[str], sections: Sequence[Section]
) -> None:
    template = Environment(loader=PackageLoader(__package__), autoescape=True).get_template("page.html")
    text = template.render(title=title, facts=facts, warnings=warnings, sections=sections, image=_image)
    write_atomically(path, text.encode(errors="replace"))


def _image(axes: "Axes") -> str:
    from matplotlib import rc_context

    content, figure = io.BytesIO(), axes.get_figure(root=True)
    assert figure is not None
    with rc_context({"svg.hashsalt": "tailscore"}):
        figure.savefig(content, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()
