"""Numbers as text, and users' text kept as text in each format."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

NO_VALUE = "–"
_DIRECTION_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_LATEX = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # Bare, these would continue the `\\` of the row above, or open a quote under babel.
    | {sign: f"{{{sign}}}" for sign in '[]*"`'}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "°": r"$^\circ$",
        "·": r"$\cdot$",
    }
)


def number(value: float | None, decimals: int = 2) -> str:
    """With thousands separators, and never as -0.00."""
    return NO_VALUE if value is None else f"{value:z,.{decimals}f}"


def one_line(text: str) -> str:
    """Without line breaks, terminal escapes, or the undecodable bytes that a file name can hold."""
    return "".join(
        " " if unicodedata.category(sign) in ("Cc", "Cs", "Zl", "Zp") or sign in _DIRECTION_CONTROLS else sign
        for sign in text
    )


def spreadsheet_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    text = one_line(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@＝＋－＠")) else text


def csv_text(rows: Sequence[Mapping[str, Any]]) -> str:
    """A column for each key of any row. Numbers keep full precision; None and absent keys are blank."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    lines: list[list[Any]] = [keys, *([row.get(key) for key in keys] for row in rows)]
    for cells in lines:
        writer.writerow(spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in cells)
    text = buffer.getvalue()
    # Without the mark, Excel reads UTF-8 in the local code page.
    return text if text.isascii() else f"\ufeff{text}"


def markdown_text(text: str) -> str:
    # An underscore within a word has no meaning, and keys such as total_cost read better unescaped.
    return re.sub(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def markdown_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Every cell is escaped. The first `text_columns` are aligned left, the others right."""
    cells = [[markdown_text(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(4, *map(len, column)) for column in zip(*cells, strict=True)]
    rule = [":".ljust(w, "-") if n < text_columns else ":".rjust(w, "-") for n, w in enumerate(widths)]
    padded = (
        [cell.ljust(widths[n]) if n < text_columns else cell.rjust(widths[n]) for n, cell in enumerate(row)]
        for row in (cells[0], rule, *cells[1:])
    )
    return "".join(f"| {' | '.join(row)} |\n" for row in padded)


def latex_text(text: str) -> str:
    unligated = re.sub(r"-(?=-)", "-{}", "".join(_LATEX.get(sign, sign) for sign in one_line(text)))
    return unligated.replace(NO_VALUE, "--")


def latex_tabular(header_rows: Sequence[Sequence[str]], rows: Iterable[Sequence[str]]) -> str:
    """A booktabs tabular of names, then numbers. Every cell is escaped."""

    def line(cells: Sequence[str]) -> str:
        # A hyphen is not a minus sign in print.
        escaped = (re.sub(r"^-(?=[\d,.]+$)", "$-$", latex_text(cell)) for cell in cells)
        return " & ".join(escaped) + r" \\"

    opening = rf"\begin{{tabular}}{{l{'r' * (len(header_rows[0]) - 1)}}}"
    body = [r"\toprule", *map(line, header_rows), r"\midrule", *map(line, rows), r"\bottomrule"]
    return "\n".join([opening, *body, r"\end{tabular}"]) + "\n"
