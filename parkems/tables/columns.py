"""A table with named columns: finding one by name, and reading its numbers and dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.errors import InputError
from parkems.tables.grid import Texts
from parkems.tables.numbers import AmbiguousNumberError, Numbers, is_number, parse_numbers, proven_marks
from parkems.tables.times.timestamps import (
    ORDER_NAMES,
    MixedOrderError,
    Stamps,
    date_order,
    example_format,
    read_stamps,
)
from parkems.tables.units import Unit, is_unit, unit_in
from parkems.tables.words import TOTAL, plain

_SHOWN = 12


@dataclass(frozen=True)
class Options:
    """What the user said about a file."""

    key: str
    """The settings section that describes it, for messages."""
    sheet: int | str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    words: tuple[str, ...] = ()
    """Labels that the file is expected to hold."""
    usual_order: str | None = None
    """The order of day and month that the file's format has, for dates that allow both."""
    takes_start: bool = False
    """Whether a setting can stand in for timestamps."""
    year: int | None = None
    """Of the earliest row, where the dates name none."""
    adjustable: bool = True
    """Whether the file has `sheet` and `decimal` settings for a message to point to."""

    def check_no_sheet(self, path: Path) -> None:
        if self.sheet is not None:
            raise InputError(f"{path}: {self.key}.sheet is set, but this is not a workbook. Remove the setting.")


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """From 1."""
    labels: tuple[str, ...]
    """Its name, then whatever the other header rows say."""
    cells: Texts = field(repr=False)
    meant: tuple[str, ...] = ()
    """The labels as they are understood, where the neighbouring columns show that they would mislead."""

    @property
    def name(self) -> str:
        return self.labels[0] if self.labels else f"column {self.number}"

    @property
    def title(self) -> str:
        return " ".join(self.meant or self.labels)

    @cached_property
    def unit(self) -> Unit | None:
        ordered = sorted(self.meant or self.labels, key=lambda label: not is_unit(label))
        return next(filter(None, map(unit_in, ordered)), None)

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all over the column."""
        size = len(self.cells)
        # Multiples of the golden ratio fall into step with no daily or weekly pattern.
        rows = np.arange(size) if size <= 120 else np.sort((np.arange(120) * 0.6180339887 % 1 * size).astype(int))
        return [text for cell in self.cells[rows] if (text := cell.strip())]


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    options: Options
    form: str
    separator: str | None
    columns: list[Column]
    date_index: int
    rows: Ints
    """The number of each row in the file."""
    preamble: list[list[str]]
    """The rows above the header."""
    footer: list[list[str]] = field(default_factory=list)
    """The remarks below the last row of data. They are also among the rows."""
    upper_header: list[list[str]] = field(default_factory=list)
    """The header's rows but the lowest. They may as well be a small table of their own."""

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def dates(self) -> Column:
        """The column by which the table was found."""
        return self.columns[self.date_index]

    @property
    def has_header(self) -> bool:
        return any(column.labels for column in self.columns)

    def place(self, position: int, column: Column | None = None) -> str:
        return f"{self.path}, row {self.rows[position]}" + (f", {shown(column.name)}" if column else "")

    def take(self, keep: Bools) -> Self:
        if keep.all():
            return self
        columns = [replace(column, cells=column.cells[keep]) for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[keep])

    def repeated(self, times: int) -> Self:
        """For naming the rows of several columns that are read as one."""
        return replace(self, rows=np.tile(self.rows, times))

    def column(self, wanted: int | str, setting: str) -> Column:
        """By name, whatever its case or unit, or by number."""
        name = plain(str(wanted))
        for same in (
            lambda label: label == wanted,
            lambda label: re.sub(r"[(\[（].*", "", label).strip() == wanted and re.search("[-+]", label),
            lambda label: plain(label) == name,
            lambda label: plain(re.sub(r"[(\[（].*", "", label)) == name,
        ):
            found = [c for c in self.columns if isinstance(wanted, str) and any(map(same, (*c.labels, c.title)))]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{self.path}: {self.options.key}.{setting} = {wanted} fits several columns: "
                    f"{listed(found)}. Give the column's number."
                )
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        raise InputError(
            f"{self.path}: {self.options.key}.{setting} names the column {wanted}, which the file does not "
            f"have. Give the name or number of one of: {listed(self.columns)}."
        )

    def numbers(self, column: Column, cells: Texts | None = None) -> Numbers:
        """The column's numbers, or those of `cells` that belong with it."""
        try:
            cells = column.cells if cells is None else cells
            return parse_numbers(cells, self.separator, self.options.decimal, self._decimal_mark)
        except AmbiguousNumberError as error:
            position = next((i for i, cell in enumerate(column.cells) if error.cell in cell), 0)
            key = self.options.key
            remedy = f"Name the decimal mark: --set {key}.decimal=point or --set {key}.decimal=comma."
            raise InputError(
                f"{self.place(position, column)}: the mark in {error.cell} may be a decimal mark or a "
                "thousands separator. "
                f"{remedy if self.options.adjustable else 'Save the file without thousands separators.'}"
            ) from None

    def rough_values(self, column: Column, cells: Texts | None = None) -> Floats:
        """For a column that is only looked at, whose unclear decimal mark must not refuse the file."""
        try:
            return self.numbers(column, cells).values
        except InputError:
            return parse_numbers(column.cells if cells is None else cells, self.separator, ".").values

    def stamp_readings(self, column: Column, cells: Texts | None = None) -> list[Stamps]:
        """Every way to read the column's dates, the likeliest first."""
        cells = column.cells if cells is None else cells
        date_format = self.options.date_format
        if date_format and "%" not in date_format and not date_order(date_format):
            raise InputError(
                f"{self.options.key}.date_format = {date_format}: not a date format. Write it like %d/%m/%Y."
            )
        hint = next(filter(None, (date_order(label) for label in column.labels if len(label) > 7)), None)
        try:
            readings = read_stamps(cells, date_format, hint)
        except MixedOrderError as error:
            one, other = error.positions
            raise InputError(
                f"{self.place(one, column)}: {shown(cells[one])} has the day first, but "
                f"{shown(cells[other])} in row {self.rows[other]} has the month first. Write all dates one "
                f"way, or name the right one with {self.options.key}.date_format."
            ) from None
        # The format's order settles a tie. It does not scatter a few days over a year.
        spans = [np.ptp(each.day[np.isfinite(each.day)]) for each in readings] if len(readings) > 1 else []
        usual = [
            r
            for r, span in zip(readings, spans, strict=False)
            if r.order == self.options.usual_order and span == min(spans)
        ]
        return usual or readings

    def ambiguous_dates(self, column: Column, readings: Sequence[Stamps]) -> InputError:
        position = int(np.argmax(np.nan_to_num(readings[0].day - readings[1].day) != 0))
        cell = column.cells[position].strip()
        choices = " or ".join(
            f"--set {self.options.key}.date_format={example_format(cell, each.order)} "
            f"({ORDER_NAMES[each.order]}: {np.datetime64(int(np.nanmin(each.day)), 'D')} to "
            f"{np.datetime64(int(np.nanmax(each.day)), 'D')})"
            for each in readings
        )
        return InputError(
            f"{self.place(position, column)}: the date {shown(cell)} is ambiguous, and no other row shows "
            f"which number is the day and which the month. Add {choices}."
        )

    def is_remark(self, position: int) -> bool:
        """Whether a row without a date is a total, a header or a note, rather than a spoilt reading."""
        cells = [column.cells[position].strip() for column in self.columns]
        stamp = cells[self.date_index]
        if any(cell in TOTAL for cell in cells if cell[:1].isalpha()) or stamp in self.dates.labels:
            return True
        return not stamp[:1].isdecimal() and not any(map(is_number, cells))

    @cached_property
    def _decimal_mark(self) -> str | None:
        others = (column for column in self.columns[:40] if column is not self.dates)
        marks = proven_marks({cell for column in others for cell in column.sample})
        return marks.pop() if len(marks) == 1 else None


def shown(cell: str) -> str:
    """A user's text, cut short and safe to print."""
    text = "".join(each if each.isprintable() else " " for each in cell.strip()[:61])
    return text[:57] + "..." if len(text) > 60 else text


def listed(columns: Sequence[Column]) -> str:
    names = [f"{c.number} ({shown(c.name)})" if c.labels else str(c.number) for c in columns[:_SHOWN]]
    return ", ".join(names) + (f" and {len(columns) - _SHOWN} more" if len(columns) > _SHOWN else "")
