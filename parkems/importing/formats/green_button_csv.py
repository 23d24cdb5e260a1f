"""The tables that US utilities offer under the Green Button: local time, month first, kWh per interval."""

from parkems.config.sources import ProductionSource, Source
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.importing.roles import LOADS
from parkems.tables.remarks import statements
from parkems.tables.table import Table
from parkems.tables.units import is_unit

# Names that each layout has.
_LAYOUTS = {
    "Opower, as at PG&E": {"type", "date", "start time", "end time"},
    "SDG&E": {"meter number", "date", "start time", "duration"},
    "Smart Meter Texas": {"esiid", "usage date", "usage start time"},
    "SCE": {"date", "delivered", "received"},
}


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = by_name(table)
    layout = next((name for name, names in _LAYOUTS.items() if names <= columns.keys()), None)
    if layout is None and not any(name.startswith("energy") and "time period" in name for name in columns):
        return None
    settings: dict[str, object] = {}
    in_rows = any(column.unit or (column.sample and is_unit(column.sample[0])) for column in table.columns)
    if not in_rows and not any(label.upper() == "UOM" for label, _ in statements(table)):
        settings["unit"] = "kWh"
    if "usage date" in columns:
        settings["time_column"] = columns["usage date"].number
    # Here Generation is what the meter received, not what the panels made.
    if {"consumption", "generation"} <= columns.keys() and log.source in LOADS and source.column is None:
        settings["column"] = columns["consumption"].number
        if not isinstance(source, ProductionSource):
            settings["column"] = columns.get("net", columns["consumption"]).number
        elif source.net_of_pv is not False and columns["generation"].sample:
            settings["export_column"] = columns["generation"].number
    return Known(f"Green Button CSV ({layout or 'SCE'})", "mdy", settings)
