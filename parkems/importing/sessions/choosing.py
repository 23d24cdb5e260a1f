"""Choosing one column of a charger's log for a role, or saying why none can be."""

import re
from collections.abc import Callable

from parkems.config.sessions import SessionSource
from parkems.errors import InputError
from parkems.tables.numbers import is_blank
from parkems.tables.table import Column, Table, listed
from parkems.tables.units import unit_in
from parkems.tables.words import Words, plain

DURATION = Words(
    "durat* dwell stay length connected+time connection+time plugged+in+time parking+time dauer ladedauer "
    "standzeit parkdauer steckdauer ladezeit duree durac* duur 时长"
)
_NAMES = ("arrival", "departure", "stated_departure", "energy_kwh", "max_kw", "v2g_kwh")


class UnclearColumnError(InputError):
    """Its remedy is a setting, which a file of plugged-in vehicles does not have."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause} {remedy}".strip())
        self.cause = cause


def named_column(table: Table, source: SessionSource, role: str, usual: str) -> Column | None:
    if (given := getattr(source, f"{role}_column")) is not None:
        return table.column(given, f"{role}_column")
    return only_column(table, role, [column for column in table.columns if usual_name(column) == usual])


def only_column(table: Table, role: str, columns: list[Column]) -> Column | None:
    if len(columns) > 1:
        raise UnclearColumnError(
            f"{table.path}: several columns could give the {role.replace('_', ' ')}: {listed(columns)}.",
            f"Choose one, as in --set sessions.{role}_column={columns[0].number}.",
        )
    return next(iter(columns), None)


def missing_column(table: Table, role: str, other_way: str = "") -> InputError:
    has = f"has {listed(table.columns)}" if table.has_header else "has no header row"
    return UnclearColumnError(
        f"{table.path}: no column gives the {role}; the file {has}.",
        "Name the columns as in `arrival,departure,energy_kwh`, "
        f"or choose one with --set sessions.{role}_column=NAME{other_way}.",
    )


def usual_name(column: Column) -> str | None:
    spellings = {plain(label).replace(" ", "") for label in (*column.labels, column.title)}
    return next((name for name in _NAMES if name.replace("_", "") in spellings), None)


def has_unit(column: Column, kind: str) -> bool:
    unit = column.unit or unit_in(spaced(column.title)) or next(map(unit_in, column.sample[:1]), None)
    return unit is not None and unit.kind == kind


def spaced(label: str) -> str:
    """kWhDelivered as kWh Delivered, and UTCStart as UTC Start."""
    return re.sub(r"(?:(?<=[a-z]{2})|(?<=Wh)|(?<=kW)|(?<=UTC)|(?<=GMT))(?=[A-Z][a-z]|UTC|GMT)", " ", label)


def is_mostly(column: Column, test: Callable[[str], bool]) -> bool:
    filled = [cell for cell in column.sample if not is_blank(cell)]
    filled = filled[:: 1 + len(filled) // 20]
    return bool(filled) and 2 * sum(map(test, filled)) >= len(filled)
