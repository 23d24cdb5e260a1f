"""A meter's multiplier: a number that is set, or a column."""

import numpy as np

from parkems.arrays import Floats
from parkems.config.sources import Source
from parkems.errors import InputError
from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.tables.table import Column, Table, listed, shown


def multiplier_column(table: Table, source: Source, log: Log) -> Column | None:
    if isinstance(source.scale, str):
        return table.column(source.scale, "scale")
    found = [column for column in table.columns if column.title in words.MULTIPLIER and column.unit is None]
    if source.scale is None and len(found) > 1:
        raise InputError(
            f"{table.path}: several columns are multipliers: {listed(found)}. "
            f"Name one, or give a number, with --set {log.source}.scale=."
        )
    return found[0] if found and source.scale is None else None


def assume_multiplier(table: Table, multiplier: Column, values: Column, log: Log) -> None:
    name = shown(multiplier.name)
    # Beside the register's readings, a statement's energy is usually multiplied already.
    if values.title not in words.REGISTER and any(column.title in words.REGISTER for column in table.columns):
        raise InputError(
            f"{table.path}: {shown(values.name)} may or may not include the multiplier {name}. "
            f'Add --set "{log.source}.scale={name}" to apply it, or --set {log.source}.scale=1.'
        )
    log.assume(f"The values still need multiplying by the column {name}.", "scale=1")


def mention_ratios(table: Table, log: Log) -> None:
    """A ratio in a title, or in CT and PT columns, may or may not be in the values already."""
    titles = (" ".join(filter(None, row)) for row in table.preamble)
    found = [f"'{shown(title)}'" for title in titles if title in words.MULTIPLIER or title in words.TRANSFORMER]
    found += [f"the column {shown(column.name)}" for column in table.columns if column.title in words.TRANSFORMER]
    if found:
        log.assume(f"The values already include the ratio in {' and '.join(found[:2])}.", "scale to the whole ratio")


def scale_of_rows(table: Table, multiplier: Column | None, source: Source, log: Log) -> Floats:
    if multiplier is None:
        factor = source.scale if isinstance(source.scale, float) else 1.0
        if factor != 1:
            log.read_as["multiplier"] = f"{factor:g}"
        return np.full(len(table), factor)
    scale = table.numbers(multiplier).values
    known = np.unique(scale[np.isfinite(scale) & (scale != 0)])
    if not len(known):
        raise InputError(
            f"{table.place(0, multiplier)}: no multiplier in this column. Give a number or another column "
            f"with {log.source}.scale."
        )
    span = f"{known[0]:g}" + (f" to {known[-1]:g}" if len(known) > 1 else "")
    log.read_as["multiplier"] = f"{shown(multiplier.name)} ({span})"
    # Merged cells give the multiplier only once.
    return np.full(len(table), known[0]) if len(known) == 1 else np.where(scale == 0, np.nan, scale)
