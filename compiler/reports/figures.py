"""Matplotlib figures, made without pyplot or any other global state."""

import io

from matplotlib.figure import Figure

RED, AMBER, BLUE, GREY, PURPLE = "#c22b2b", "#a86400", "#2a62a8", "#6b7280", "#6d28d9"
_MAX_LABEL = 40


def new_figure(height: float) -> Figure:
    return Figure(figsize=(8.6, height), dpi=150, layout="constrained", facecolor="white")


def label(text: str) -> str:
    """A user's text in characters that every font has, and that start no mathematics."""
    plain = text.encode("unicode_escape").decode()
    return (plain if len(plain) <= _MAX_LABEL else plain[:_MAX_LABEL] + "...").replace("$", r"\$")


def render(figure: Figure, kind: str = "png") -> bytes:
    """The figure as `png` or `svg`, with no date in it."""
    figure.savefig(data := io.BytesIO(), format=kind, metadata={"Date": None} if kind == "svg" else {"Software": None})
    return data.getvalue()
