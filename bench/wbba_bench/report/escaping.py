"""Keeping text from a user's files and labels as text, wherever it is written."""

import csv
import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from wbba_env.rendering.scene import printable

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_FORMULA = re.compile(r"(?!-?\d+(\.\d+)?\Z)\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def for_latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(text))


def for_markdown(text: str) -> str:
    return re.sub(r"([\\`*<>|$&~]|\](?=[(\[])|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(text))


def for_plot(text: str) -> str:
    return printable(text).replace("$", r"\$")


def for_title(text: str, width: int) -> str:
    """A plot's title, in lines of at most ``width`` characters."""
    return "\n".join(map(for_plot, textwrap.wrap(text, width)))


def for_spreadsheet(value: Any) -> Any:
    """Text that would be taken for a formula gets a leading apostrophe."""
    if not isinstance(value, str):
        return value
    return ("'" if _FORMULA.match(value) else "") + printable(value)


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """CSV with the keys of the first row as its header."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writeheader()
    writer.writerows({name: for_spreadsheet(value) for name, value in row.items()} for row in rows)
    return text.getvalue()
