"""Which columns hold reactive power: those in which it lags (forward), and those in which it leads (reverse)."""

from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.layouts.meter_parts import are_one_meters, numbers_of
from parkems.importing.roles import ROLES
from parkems.tables.table import Column, Table, listed


def is_reactive(label: str) -> bool:
    return label in words.REACTIVE and label not in words.APPARENT and label not in words.NOT_A_FLOW


def leads(label: str) -> bool:
    return label in words.LEADING or (label in words.EXPORT and label not in words.IMPORT)


def reactive_columns(table: Table, numeric: list[Column]) -> list[Column]:
    """Those of both directions, if each has one, or the parts of one."""
    fitting = named_reactive(numeric) or numeric[: len(numeric) == 1]
    if not fitting:
        raise InputError(
            f"{table.path}: no column is named as reactive power, in kvar or kvarh. It has {listed(table.columns)}. "
            "Check the file, or name the column with --set reactive.column=NAME."
        )
    directions = [each for each in by_direction(fitting) if each]
    if all(len(each) == 1 or are_one_meters([column.title for column in each]) for each in directions):
        return fitting
    example = [column for each in directions for column in registers_of(each)]
    raise InputError(
        f"{table.path}: several columns could be the reactive values: {listed(fitting)}. List the meter's "
        f"forward and reverse columns by name or number, as in --set reactive.column={numbers_of(example)}, "
        "without any that repeats a part of another. If its header does not tell which is reverse, name that one "
        "in reactive.reverse_column."
    )


def by_direction(columns: list[Column]) -> tuple[list[Column], list[Column]]:
    return [each for each in columns if not leads(each.title)], [each for each in columns if leads(each.title)]


def registers_of(direction: list[Column]) -> list[Column]:
    """What to add up of one direction's columns: their total, or else all that are of one quantity."""
    totals = [column for column in direction if column.title in words.SUM]
    return totals[:1] or [column for column in direction if column.unit == direction[0].unit]


def named_reactive(numeric: list[Column]) -> list[Column]:
    kinds = ROLES["reactive"].kinds
    flows = [column for column in numeric if column.title not in words.NOT_A_FLOW]
    return [c for c in flows if (c.unit.kind in kinds if c.unit and c.unit.kind != "unclear" else is_reactive(c.title))]
