"""A table with a row for each register and time: which registers are added up, and which are export."""

import numpy as np
import pandas as pd

from parkems.arrays import Floats
from parkems.config.sources import Source
from parkems.importing import vocabulary as words
from parkems.importing.layouts.meter_parts import are_one_meters
from parkems.importing.layouts.reactive_columns import is_reactive, leads
from parkems.importing.layouts.readings import Frame
from parkems.importing.layouts.selection import some
from parkems.importing.layouts.value_columns import may_net
from parkems.importing.report import Log
from parkems.importing.roles import ADDED_UP, LOADS
from parkems.tables.table import Column, Table, shown

Registers = dict[str, Table]
_MOST_REGISTERS = 24


def split_registers(frame: Frame, source: Source, log: Log) -> tuple[Registers, Registers] | None:
    """The tables to add up, and those of export, by name. None if the table is one series, or is not understood."""
    table, dated = frame.table, np.isfinite(frame.stamps.day)
    if log.source not in ADDED_UP:
        return None
    chosen = [table.column(name, "where") for name in source.conditions]
    others = [c for c in table.columns[:40] if c not in frame.taken and any(x[:1].isalpha() for x in c.sample)]
    for column in dict.fromkeys([*others, *chosen]):
        labels = list(pd.unique(column.cells[dated]))
        if len(labels) < 2 or (len(labels) > _MOST_REGISTERS and column not in chosen):
            continue
        fed = [label for label in labels if _is_opposite(label, log)]
        own = [label for label in labels if label not in fed]
        if column in chosen and not own:
            own, fed = fed, []
        elif column not in chosen:
            own, fed = (_of_quantity(each, labels, log) for each in (own, fed))
            if log.source == "pv" or not own or not _are_one_meter(own, fed, log):
                continue
        groups = [_in_turns(frame, column, each) for each in (own, fed if may_net(source) else [])]
        if len(groups[0]) == 1 and len(own) == len(labels):
            continue
        said = f"Of the rows, those with {shown(column.name)} = {some(own)} are the values"
        opposite = "are reverse" if log.source == "reactive" else "are export, and are taken off"
        said += f"; those with {some(fed)} {opposite}" if groups[1] else ""
        if unused := [label for label in labels if label not in own and (label not in fed or not groups[1])]:
            said += f"; those with {some(unused)} are left out"
        log.assume(f"{said}.", "where")
        drawn, exported = (
            {", ".join(group): table.take(np.isin(column.cells, group)) for group in each} for each in groups
        )
        return drawn, exported
    return None


def is_export(label: str) -> bool:
    return label in words.EXPORT and label not in words.IMPORT


def _is_opposite(label: str, log: Log) -> bool:
    return leads(label) if log.source == "reactive" else is_export(label) and log.source in LOADS


def _of_quantity(some_labels: list[str], labels: list[str], log: Log) -> list[str]:
    """Those of active power, or of reactive power. Where no label names the latter, they are directions of it."""
    if log.source != "reactive":
        return [label for label in some_labels if label not in words.REACTIVE and label not in words.APPARENT]
    return list(filter(is_reactive, some_labels)) if any(map(is_reactive, labels)) else some_labels


def _are_one_meter(own: list[str], fed: list[str], log: Log) -> bool:
    """Whether these labels are directions, phases and tariff periods, rather than meters or quantities."""
    drawn = (words.LOAD, words.IMPORT, *[words.REACTIVE] * (log.source == "reactive"))
    if not all(any(label in each for each in drawn) for label in own):
        return False
    return all(len(each) < 2 or are_one_meters(each) for each in (own, fed))


def _in_turns(frame: Frame, column: Column, labels: list[str]) -> list[list[str]]:
    """Labels that take turns, as day and night do, stay together as one series."""
    groups: list[tuple[list[str], Floats]] = []
    for label in labels:
        own_s = np.unique(frame.times_s[(column.cells == label) & np.isfinite(frame.stamps.day)])
        for index, (names, others_s) in enumerate(groups):
            both_s = np.union1d(own_s, others_s)
            apart = len(both_s) == len(own_s) + len(others_s)
            if apart and _step_s(both_s) >= 0.9 * min(_step_s(own_s), _step_s(others_s), 86_400):
                groups[index] = [*names, label], both_s
                break
        else:
            groups.append(([label], own_s))
    return [names for names, _ in groups]


def _step_s(times_s: Floats) -> float:
    return float(np.median(np.diff(times_s))) if len(times_s) > 1 else np.inf
