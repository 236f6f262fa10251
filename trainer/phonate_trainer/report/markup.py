"""Pieces of HTML. Every string that passes through here is text, and is escaped."""

import base64
import html
import io
import warnings
from collections.abc import Callable, Mapping

import matplotlib
from matplotlib.figure import Figure

from phonate.console import printable

STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, in any script
    "svg.hashsalt": "phonate",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def escape(text: str) -> str:
    return html.escape(printable(text))


def section(heading: str, explanation: str, *parts: str) -> str:
    """`parts` are HTML already."""
    return f"<h2>{escape(heading)}</h2>\n<p>{escape(explanation)}</p>\n" + "\n".join(parts)


def warning(text: str) -> str:
    return f'<p class="warning">{escape(text)}</p>'


def table(rows: Mapping[str, str]) -> str:
    cells = (f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in rows.items())
    return f"<table>{''.join(cells)}</table>"


def confusion(labels: list[str], counts: list[list[int]]) -> str:
    def cell(count: int, total: int) -> str:
        share = count / max(total, 1)
        colour = "#fff" if share > 0.55 else "inherit"
        return (
            f'<td style="background:rgba(23,92,168,{share:.2f});color:{colour}">{count or ""}</td>'
        )

    head = "".join(f"<th>{escape(label)}</th>" for label in ["true \\ decoded", *labels])
    body = "".join(
        f"<tr><th>{escape(label)}</th>{''.join(cell(count, sum(row)) for count in row)}</tr>"
        for label, row in zip(labels, counts, strict=True)
    )
    kind = "confusion many" if len(labels) > 12 else "confusion"
    head = f"<thead><tr>{head}</tr></thead>"
    return f'<div class="wide"><table class="{kind}">{head}{body}</table></div>'


def figure(description: str, height: float, draw: Callable[[Figure], object]) -> str:
    """An inline picture. As an image, its SVG can neither run scripts nor clash with another's."""
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        canvas, svg = Figure((10, height), layout="constrained"), io.BytesIO()
        draw(canvas)
        canvas.savefig(svg, format="svg", metadata={"Date": None})
    data = base64.b64encode(svg.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
