"""The battery's columns in an export that may also hold the grid's, the PV's and the load's."""

from parkems.importing import vocabulary as words
from parkems.importing.report import Log
from parkems.tables.table import Column, shown


def battery_columns(numeric: list[Column], log: Log) -> list[Column]:
    """Those named for its state of charge, or for its power. If none is, all that are not named for the other."""
    levels = [each for each in numeric if each.title in words.STATE_OF_CHARGE]
    if log.source == "ess_soc":
        return levels or numeric
    others = [each for each in numeric if each not in levels and not (each.unit and each.unit.name == "%")]
    names = (words.BATTERY, words.CHARGE, words.DISCHARGE)
    return [each for each in others if any(each.title in name for name in names)] or others


def charge_and_discharge(columns: list[Column], log: Log) -> tuple[list[Column], list[Column]] | None:
    """Where the two directions have a column each."""
    taking, giving = (
        [each for each in columns if each.title in own and each.title not in other]
        for own, other in ((words.CHARGE, words.DISCHARGE), (words.DISCHARGE, words.CHARGE))
    )
    if log.source != "ess_power" or len(taking) != 1 or len(giving) != 1:
        return None
    log.assume(f"Its power is {shown(taking[0].name)} less {shown(giving[0].name)}.", "column", is_proof=True)
    return taking, giving
