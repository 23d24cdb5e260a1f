"""A comparison as a file: CSV and JSON for programs, Markdown and LaTeX for documents."""

import json
from collections.abc import Callable
from pathlib import Path

from parkems.errors import InputError
from parkems.notes import remarks_among, warnings_among
from parkems.studies.comparison import Comparison
from parkems.studies.evaluation import describe
from parkems.views import columns
from parkems.views.text import csv_text, latex_tabular, latex_text, markdown_table, markdown_text


def comparison_writer(path: Path) -> Callable[[Comparison], str | bytes]:
    """Chosen by the ending of `path`. Call it before the work, so that a bad name costs no time."""
    writers = {".csv": _csv, ".md": _markdown, ".tex": _latex, ".json": _json}
    if path.suffix.lower() not in writers:
        raise InputError(f"--out {path}: unknown kind of table. End the name in one of: {', '.join(writers)}.")
    return writers[path.suffix.lower()]


def _csv(comparison: Comparison) -> str:
    # Each row says what it is of, and the columns never vary, so that several files can be stacked.
    rows = comparison.rows()
    bounds = [row.pop("bound", None) for row in rows]
    about = describe(comparison.scenario)
    return csv_text([row | {"bound": bound} | about for row, bound in zip(rows, bounds, strict=True)])


def _json(comparison: Comparison) -> str:
    return json.dumps(comparison.to_dict(), indent=2, allow_nan=False) + "\n"


def _labelled_notes(comparison: Comparison) -> list[str]:
    warnings = [f"Warning: {note}" for note in warnings_among(comparison.notes)]
    return warnings + [f"Remark: {note}" for note in remarks_among(comparison.notes)]


def _markdown(comparison: Comparison) -> str:
    shown = [column for group in columns.column_groups(comparison) for column in group]
    table = markdown_table(["Controller", *(c.header for c in shown)], columns.body(comparison, shown))
    paragraphs = [_footnote(comparison), *_labelled_notes(comparison)]
    return table + "".join(f"\n{markdown_text(paragraph)}\n" for paragraph in paragraphs)


def _latex(comparison: Comparison) -> str:
    tabulars = [
        latex_tabular(
            [["Controller", *(c.title for c in group)], ["", *(f"({c.unit})" for c in group)]],
            columns.body(comparison, group),
        )
        for group in columns.column_groups(comparison)
    ]
    return "".join(
        [
            "% Needs \\usepackage{booktabs}. Chinese names also need ctex or xeCJK.\n",
            *(f"% {latex_text(note)}\n" for note in _labelled_notes(comparison)),
            "\\begin{table*}\n\\centering\\footnotesize\n",
            f"\\caption{{{latex_text(_footnote(comparison))}}}\n",
            "\\par\\medskip\n".join(tabulars),
            "\\end{table*}\n",
        ]
    )


def _footnote(comparison: Comparison) -> str:
    return " ".join([f"Costs for {comparison.scenario.label}.", *columns.explanations(comparison)])
