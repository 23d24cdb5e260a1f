"""What `parkems import` read and repaired, for the terminal."""

import shlex

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from parkems.config.market import Location
from parkems.importing.report import SourceReport
from parkems.importing.result import ImportResult

_FIGURES = {
    "energy_kwh": ("energy", "{energy_kwh:,.2f} kWh"),
    "export_kwh": ("meter", "{import_kwh:,.2f} kWh in, {export_kwh:,.2f} kWh out"),
    "peak_kw": ("peak", "{peak_kw:,.2f} kW from {peak_at}"),
    "reactive_kvarh": ("reactive energy", "{reactive_kvarh:,.2f} kvarh, at most {peak_kvar:,.2f} kvar"),
    "charged_kwh": ("battery", "{charged_kwh:,.2f} kWh in, {discharged_kwh:,.2f} kWh out"),
    "min_soc": ("state of charge", "from {min_soc:.0%} to {max_soc:.0%}"),
    "mean_c": ("temperature", "mean {mean_c:.2f} °C, from {min_c:.1f} to {max_c:.1f}"),
    "mean_price": ("price per kWh", "mean {mean_price:.4f}, from {min_price:.4f} to {max_price:.4f}"),
    "events": ("events", "{events} in the span, marking {event_hours:g} h"),
}
_FINDINGS = {
    "interpolated": "gap interpolated",
    "counter_gap": "gap bridged by the counter",
    "filled": "gap filled from similar days",
    "missing": "gap left blank",
    "night": "night taken as 0",
    "negative": "negative reading",
    "conflict": "conflicting duplicate",
    "unreadable": "unreadable cell",
    "impossible": "impossible value",
    "unknown_export": "step with unknown export",
    "skipped_hour": "reading moved out of the skipped hour",
    "estimated": "estimated reading",
    "blank": "blank stretch taken as 0",
    "partial_step": "event in part of a step",
}


def import_summary(result: ImportResult) -> list[RenderableType]:
    whole = result.to_dict()
    parts: list[RenderableType] = []
    for report in result.sources:
        parts += [Text(f"{report.source}: {', '.join(report.files)}", style="bold"), _source_table(report), ""]
    parts.append(
        f"{'Wrote ' + str(result.out) if result.out else 'Read'}: {whole['steps']:,} steps of "
        f"{whole['step_minutes']} min, {whole['start']} to {whole['end']} ({whole['timezone']})."
    )
    if result.out:
        zone = result.location.timezone
        setting = "" if zone == Location().timezone else f" --set site.timezone={zone}"
        command = "Check it by eye: parkems plot data" if result.is_measured else "Next: parkems dispatch"
        parts.append(f"{command} --data {shlex.quote(str(result.out))}{setting}")
    return parts


def _source_table(report: SourceReport) -> Table:
    rows = dict(report.read_as)
    if report.start:
        rows["file's span"] = f"{report.start} to {report.end}"
    rows |= {label: form.format(**report.figures) for key, (label, form) in _FIGURES.items() if key in report.figures}
    found = (f"{each.count:,} × {_FINDINGS.get(each.kind, each.kind.replace('_', ' '))}" for each in report.findings)
    rows["repairs, faults"] = ", ".join(found) or "none"
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in rows.items():
        table.add_row(label, Text(value))
    return table
