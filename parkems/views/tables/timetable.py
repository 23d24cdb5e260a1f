"""A timetable in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.timetables import MonthTimetable
from parkems.views.tables.results import FittedTable, heading


def timetable_table(found: MonthTimetable) -> RenderableType:
    body = [[f"{days.capitalize()} days", start, end, *power_cells(kw)] for days, start, end, kw in found.table.spans()]
    return Group(
        heading(f"Timetable: {found.scenario.label}"),
        Text(),
        FittedTable(["", "From", "To", "Battery", "kW"], body) if body else Text("No span would have paid."),
        Text(),
        *span_rules(found.cap_kw),
    )


def power_cells(ess_kw: float) -> list[str]:
    return ["charge" if ess_kw > 0 else "discharge", f"{abs(ess_kw):,.10g}"]


def span_rules(cap_kw: float | None, may_export: bool = False) -> list[Text]:
    """What the battery does beside its spans."""
    cap = "No cap on import."
    if cap_kw is not None:
        cap = f"Cap on import: {cap_kw:,.10g} kW. To hold it, the battery charges less or discharges, at any time."
    export = "No export: the battery never discharges more than the site draws."
    if may_export:
        export = "The battery may export."
    return [Text(cap), Text(f"{export} Outside the spans it idles.")]
