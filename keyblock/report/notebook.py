"""A result in a notebook."""

import tempfile
import webbrowser
from pathlib import Path
from typing import Any

from keyblock.report.markup import tag
from keyblock.report.sections import cautions, headline


class Plot:
    """The 3D view. A notebook shows it as a cell's value; elsewhere `show` opens it in the browser."""

    def __init__(self, page: str, height: int) -> None:
        self._page, self._height = page, height

    def show(self) -> None:
        """Write the view to a temporary file, which is left for the browser to read, and open it."""
        with tempfile.NamedTemporaryFile(
            "w", encoding="utf-8", prefix="keyblock-", suffix=".html", delete=False
        ) as file:
            file.write(self._page)
        webbrowser.open(Path(file.name).as_uri())

    def _repr_html_(self) -> str:
        style = f"width:100%;height:{self._height}px;border:0"
        return str(tag("iframe", srcdoc=self._page, sandbox="allow-scripts", style=style, title="3D view"))

    def __repr__(self) -> str:
        return "<Plot: shown by a notebook, or by .show()>"


def summary_html(summary: dict[str, Any]) -> str:
    counts = ", ".join(f"{count:,} {status}" for status, count in summary["status_counts"].items())
    lines = [*headline(summary).items(), ("Blocks", counts), *(("Warning", note) for note in cautions(summary))]
    return str(
        tag("table", *(tag("tr", tag("th", name), tag("td", text, style="text-align:left")) for name, text in lines))
    )
