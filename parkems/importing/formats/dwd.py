"""Station readings from the Climate Data Center of Germany's DWD: `produkt_*.txt`, in UTC and °C."""

from parkems.config.sources import Source
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.tables.table import Table

# The air at 2 m, in the hourly, 10-minute, moisture and dew point products.
_AIR = ("tt tu", "tt 10", "tt std", "tt")


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = by_name(table)
    if not {"stations id", "mess datum"} <= columns.keys():
        return None
    settings: dict[str, object] = {"timezone": "UTC", "time_column": columns["mess datum"].number}
    if log.source == "outdoor":
        settings |= {"unit": "C", "stamp": "start"}
        if air := next((columns[name] for name in _AIR if name in columns), None):
            settings["column"] = air.number
    if source.timezone is None and any(cell.startswith("19") for cell in columns["mess datum"].sample):
        log.assume("Its times before 2000 are UTC too, though DWD then often kept CET.", "timezone=UTC+1")
    return Known("DWD station readings", "ymd", settings)
