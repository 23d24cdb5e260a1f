"""Columns that are parts of one meter: its phases, its tariff periods, its two directions."""

import re

import numpy as np

from parkems.arrays import Bools
from parkems.importing import vocabulary as words
from parkems.tables.table import Column, Table
from parkems.tables.words import plain

_BRACKETED_PHASE = re.compile(r"[(\[（]([ABCRST])[)\]）]")


def differ_only_in(part: re.Pattern[str], labels: list[str]) -> bool:
    """Whether the labels differ as Import Day and Import Night do, or as Power L1 and Power L2."""
    bare = [part.subn("", plain(_BRACKETED_PHASE.sub(r" phase \1 ", label))) for label in labels]
    return all(count for _, count in bare) and len({" ".join(rest.split()) for rest, _ in bare}) == 1


def are_one_meters(labels: list[str]) -> bool:
    """Whether the labels name tariff periods, phases or quadrants of one quantity."""
    return any(differ_only_in(part, labels) for part in (words.TARIFF_PERIOD, words.PHASE, words.QUADRANT))


def siblings(column: Column, columns: list[Column], part: re.Pattern[str]) -> list[Column]:
    """Those of `columns` that are named like this one but for their `part`. It is among them."""
    return [
        each
        for each in columns
        if each is column
        or (plain(each.title) != plain(column.title) and differ_only_in(part, [each.title, column.title]))
    ]


def flowing(table: Table, column: Column) -> Bools:
    """The rows in which a column has a flow: a value other than 0, or a counter's rise."""
    values = table.rough_values(column)
    moves = np.nan_to_num(np.diff(values, prepend=np.nan))
    counts_up = np.isfinite(values).mean() > 0.9 and min((moves < 0).mean(), (moves > 0).mean()) < 0.002
    return np.asarray(moves != 0 if counts_up and np.nanmin(values) > 0 else np.nan_to_num(values) != 0)


def take_turns(table: Table, columns: list[Column]) -> bool:
    """Whether they hardly ever count at the same time, as day and night do."""
    active = np.sum([flowing(table, column) for column in columns], axis=0)
    return bool(active.any() and (active > 1).mean() <= 0.1)


def fills_pauses(table: Table, column: Column, own: list[Column]) -> bool:
    """Whether a column counts mostly while `own` stand still, as a meter's export does beside its import."""
    other, drawn = flowing(table, column), np.any([flowing(table, each) for each in own], axis=0)
    return bool(other.sum() >= 3 and drawn.any() and drawn[other].mean() < 0.3)


def numbers_of(columns: list[Column]) -> str:
    """As a setting lists them."""
    return ",".join(str(column.number) for column in columns)
