"""AEMO's price and demand tables: $/MWh, stamped at the interval's end, in market time."""

from parkems.config.sources import Source
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.tables.table import Table


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = by_name(table)
    if not {"settlementdate", "rrp"} <= columns.keys():
        return None
    settings: dict[str, object] = {"timezone": "UTC+10", "stamp": "end"}
    if log.source == "price":
        settings |= {"column": columns["rrp"].number, "unit": "MWh"}
    return Known("AEMO prices", "dmy", settings)
