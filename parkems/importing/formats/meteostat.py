"""Meteostat's hourly table. Its library writes UTC unless it is given a zone, and the table does not say so."""

import numpy as np

from parkems.config.sources import Source
from parkems.importing.formats.known import Known, by_name
from parkems.importing.report import Log
from parkems.tables.table import Table


def describe(table: Table, source: Source, log: Log) -> Known | None:
    columns = by_name(table)
    if not {"time", "temp"} <= columns.keys() or len({"dwpt", "rhum", "wspd", "coco"} & columns.keys()) < 2:
        return None
    if source.timezone is None and np.isnan(table.stamp_readings(table.dates)[0].offset_s).all():
        log.assumptions.append(
            "Its times are read on the site's clock, but Meteostat's library and API write UTC by default. "
            f"If it comes from them, add --set {log.source}.timezone=UTC."
        )
    return Known("Meteostat", "ymd", {"column": columns["temp"].number} if log.source == "outdoor" else {})
