"""A timetable in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.timetables import MonthTimetable
from parkems.views.tables.results import FittedTable, heading


def timetable_table(found: MonthTimetable) -> RenderableType:
    body = [
        [f"{days.capitalize()} days", start, end, "charge" if kw > 0 else "discharge", f"{abs(kw):,.10g}"]
        for days, start, end, kw in found.table.spans()
    ]
    cap = "No cap on import."
    if found.cap_kw is not None:
        cap = (
            f"Cap on import: {found.cap_kw:,.10g} kW. To hold it, the battery charges less or discharges, at any time."
        )
    return Group(
        heading(f"Timetable: {found.scenario.label}"),
        Text(),
        FittedTable(["", "From", "To", "Battery", "kW"], body) if body else Text("No span would have paid."),
        Text(),
        Text(cap),
        Text("No export: the battery never discharges more than the site draws. Outside the spans it idles."),
    )
