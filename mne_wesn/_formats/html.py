"""HTML for notebooks and reports."""

from collections.abc import Mapping
from html import escape


def html_table(rows: Mapping[str, str], caption: str = "") -> str:
    """Return a table of two columns, in which all text stays text."""
    cells = "".join(
        f'<tr><th scope="row" class="w-25">{escape(key)}</th>'
        f'<td class="text-break">{escape(text)}</td></tr>'
        for key, text in rows.items()
    )
    title = f"<caption>{escape(caption)}</caption>" if caption else ""
    return f'<table class="table table-sm">{title}{cells}</table>'
