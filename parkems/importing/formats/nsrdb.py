"""NREL's NSRDB and SAM weather files: two lines on the place, its clock and the units, then instant values."""

from pathlib import Path

from parkems.importing.formats.calendar_rows import dated_rows, hours_s, numbers
from parkems.importing.sources.channels import Recording
from parkems.tables.grid import Grid
from parkems.tables.units import UNITS, unit_in
from parkems.tables.words import plain

_DATE = ("year", "month", "day", "hour")
_AIR = ("temperature", "tdry", "dry bulb", "drybulb", "temp air", "air temperature", "tamb", "temp")
_OTHER = ("dew point", "tdew", "twet", "wet bulb")


def read(grid: Grid, path: Path) -> Recording | None:
    head = [(number, row) for number, row in enumerate(grid.head(10)) if any(row)]
    if len(head) < 4 or not {"time zone", "latitude"} <= set(map(plain, head[0][1])):
        return None
    about = dict(zip(map(plain, head[0][1]), head[1][1], strict=True))
    first, titles = head[2][0] + 1, head[2][1]
    names = [plain(title.partition("(")[0]) for title in titles]
    # Time Zone is the rows' clock. It is 0 in a download in UTC, whatever the Local Time Zone.
    if not set(_DATE) <= set(names) or (offset_s := hours_s(about["time zone"], grid)) is None:
        return None
    year, month, day, hour = (numbers(grid.columns[names.index(name)][first:], grid) for name in _DATE)
    minute = numbers(grid.columns[names.index("minute")][first:], grid) if "minute" in names else 0
    rows = dated_rows(grid, path, first, year, month, day, hour * 3600 + minute * 60)
    air = next((name for name in _AIR if name in names), None)
    channels = [
        rows.channel(
            index,
            titles[index],
            unit_in(titles[index]) or unit_in(f"({about.get(f'{name} units', '')})") or UNITS["C"],
            "outdoor" if name == air else None,
        )
        for index, name in enumerate(names)
        if name in _AIR + _OTHER
    ]
    place_s = hours_s(about.get("local time zone", ""), grid)
    return Recording(
        "NSRDB weather", channels, offset_s, place_s, typical=rows.typical, modelled=True, notes=rows.notes
    )
