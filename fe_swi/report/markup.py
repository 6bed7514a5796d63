"""Pieces of HTML. Every text that is given to them is escaped."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

ROWS_LISTED = 200


def table(title: str, headings: Sequence[str], rows: Sequence[Sequence[Any]], note: str = "") -> str:
    """A table without its empty columns, or nothing if it has no rows."""
    if not rows:
        return ""
    filled = [column for column in range(len(headings)) if any(row[column] is not None for row in rows)]
    head = _row("th", (headings[column] for column in filled)) if any(headings) else ""
    body = "".join(_row("td", (row[column] for column in filled)) for row in rows[:ROWS_LISTED])
    rest = f"<p>And {len(rows) - ROWS_LISTED} more.</p>" if len(rows) > ROWS_LISTED else ""
    rest += f'<p class="hint">{escape(note)}</p>' if note else ""
    return f'<h3>{escape(title)}</h3><div class="table"><table>{head}{body}</table></div>{rest}'


def bullets(texts: Iterable[str], title: str = "") -> str:
    """A list, or nothing if it is empty."""
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f"<h3>{escape(title)}</h3>" * bool(title) + f"<ul>{items}</ul>" if items else ""


def box(style: str, sentences: Sequence[str]) -> str:
    """The first sentence stands out."""
    return f'<div class="{style}"><p>{escape(sentences[0])}</p>{bullets(sentences[1:])}</div>' if sentences else ""


def _row(tag: str, values: Iterable[Any]) -> str:
    texts = ("" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
    return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"
