"""Named formats, recognised by content. A new one is a file here and a line below."""

from dataclasses import replace
from pathlib import Path

from parkems.config.sources import Source
from parkems.errors import InputError
from parkems.importing.formats import (
    aemo,
    dwd,
    entsoe,
    epw,
    green_button_csv,
    green_button_xml,
    meteostat,
    mscons,
    nem12,
    noaa_lcd,
    nsrdb,
    pvgis,
    pvwatts,
    tmy3,
)
from parkems.importing.report import Log
from parkems.importing.sources.channels import Recording
from parkems.tables.files.decoding import decode
from parkems.tables.files.xml_tree import is_markup, read_tree
from parkems.tables.grid import Grid
from parkems.tables.numbers import AmbiguousNumberError
from parkems.tables.table import Options, Table

# What marks a document's text, and its reader.
_DOCUMENTS = (
    (green_button_xml.MARK, green_button_xml.read),
    (entsoe.MARK, entsoe.read),
)
# Each returns None for a grid of another format.
_GRIDS = (epw.read, tmy3.read, nsrdb.read, pvgis.read, pvwatts.read, nem12.read)
# Ordinary tables, of which the format tells what the file does not.
_TABLES = (
    green_button_csv.describe,
    entsoe.describe,
    aemo.describe,
    dwd.describe,
    meteostat.describe,
    noaa_lcd.describe,
)


def in_document(data: bytes, path: Path, options: Options) -> Recording | None:
    edifact = mscons.MARK.match(data[:4096].replace(b"\0", b"").decode("ascii", "ignore"))
    if not edifact and not is_markup(data):
        return None
    text = decode(data, path, options.encoding)[0]
    read = next((read for mark, read in _DOCUMENTS if mark.search(text, 0, 2**20)), None)
    if read or edifact:
        options.check_no_sheet(path)
    if edifact:
        return mscons.read(text, path)
    return read(read_tree(text, path), path) if read else None


def in_grids(grids: dict[str, Grid], path: Path) -> Recording | None:
    try:
        return next(filter(None, (read(grid, path) for grid in grids.values() if len(grid) for read in _GRIDS)), None)
    except AmbiguousNumberError as error:
        raise InputError(
            f"{path}: the mark in {error.cell} may be a decimal mark or a thousands separator. "
            "Use the file as it was downloaded, or save it without thousands separators."
        ) from None


def with_known_settings(table: Table, source: Source, log: Log) -> tuple[Table, Source]:
    """The format's settings, where the user has set none."""
    known = next(filter(None, (describe(table, source, log) for describe in _TABLES)), None)
    if known is None:
        return table, source
    log.read_as["format"] = f"{known.format}; {log.read_as['format']}"
    settings = {key: value for key, value in known.settings.items() if getattr(source, key) is None}
    table = known.table or table
    return replace(table, options=replace(table.options, usual_order=known.date_order)), source.model_copy(
        update=settings
    )
