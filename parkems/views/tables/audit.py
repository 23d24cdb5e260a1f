"""An audit in the terminal."""

from rich.console import Group, RenderableType
from rich.text import Text

from parkems.studies.audit import Audit
from parkems.views import columns
from parkems.views.columns import Column
from parkems.views.tables.results import FittedTable, heading
from parkems.views.text import number, one_line

_UNKNOWN = "cannot be told"
_DAYS_NAMED = 4
_OUTCOME = (
    Column("bill_saving", "Saved on the bill", decimals=0),
    Column("ageing_cost", "Wear", decimals=0),
    Column("gain", "Gain", decimals=0),
    columns.CAPTURED,
    columns.PEAK,
)
_SOURCES = {"log": "From the log", "settings": "From your settings", "default": "By default"}


def audit_table(audit: Audit) -> RenderableType:
    money = audit.scenario.settings.site.currency
    titles = {column.key: column.title for column in columns.CHARGES}
    charges = {titles[term]: amounts for term, amounts in audit.charges.items()}
    charges["Total"] = audit.without_ess.total, audit.metered.total
    months = {metered.month: (without.total, metered.total) for without, metered in audit.months}
    parts: list[RenderableType] = [heading(audit.scenario.label)]
    for table in (_bills("Charge", money, charges), _bills("Month", money, months), _battery(audit)):
        parts += [Text(), table]
    if audit.comparison.optimum:
        parts += [Text(), _controllers(audit), *(Text(one_line(line), style="dim") for line in _explanations(audit))]
    if audit.lost_days:
        parts += [Text(), _lost_days(audit, money)]
    return Group(*parts)


def _bills(title: str, money: str, amounts: dict[str, tuple[float, float]]) -> FittedTable:
    rows = [[name, *(number(x, 0) for x in (one, other, one - other))] for name, (one, other) in amounts.items()]
    return FittedTable([title, *(f"{each}\n{money}" for each in ("Without the battery", "As metered", "Saving"))], rows)


def _battery(audit: Audit) -> FittedTable:
    battery = audit.battery

    def told(value: float | None, form: str) -> str:
        return _UNKNOWN if value is None else form.format(value)

    def days(names: tuple[str, ...]) -> str:
        named = ", ".join(names[:_DAYS_NAMED]) + ", …" * (len(names) > _DAYS_NAMED)
        return f"{len(names)}: {named}" if names else "none"

    rows = {
        "Took in, gave out": f"{battery.charged_kwh:,.0f} kWh, {battery.discharged_kwh:,.0f} kWh",
        "Round trip, with standby": told(battery.round_trip_efficiency, "{:.1%}"),
        "Usable capacity": told(battery.usable_kwh, "at least " * (battery.soc_band is None) + "{:,.0f} kWh"),
        "Highest power": f"{battery.rated_kw:,.1f} kW",
        "Standby draw": told(battery.standby_kw, "{:,.2f} kW"),
        "Full cycles": told(battery.cycles, "{:,.1f}"),
        "Idle days": days(battery.idle_days),
        "Missing days": days(battery.missing_days),
    }
    return FittedTable(["The battery", "By its log"], list(rows.items()))


def _controllers(audit: Audit) -> FittedTable:
    shown = columns.in_currency(_OUTCOME, audit.scenario)
    rows = [[row["controller"], *(column.cell(row) for column in shown)] for row in audit.rows()]
    return FittedTable(["Controller", *(f"{column.title}\n{column.unit}" for column in shown)], rows)


def _explanations(audit: Audit) -> list[str]:
    lines = [
        "Gain is the saving less wear, with carbon, DR and the charge left at the end.",
        "Captured is the share of the gain of the optimum, which knows the future and cannot be run.",
    ]
    for source, words in _SOURCES.items():
        values = [f"{key} = {each.text}" for key, each in audit.used.items() if each.source == source]
        lines += [f"{words}: {', '.join(values)}."] * bool(values)
    return lines


def _lost_days(audit: Audit, money: str) -> FittedTable:
    headers = [f"Against the optimum\n{money}", f"Of that, on peaks\n{money}", "Peak\nkW", "Optimum's peak\nkW"]
    rows = [
        [day.day, number(day.loss), number(day.demand_loss), number(day.peak_kw, 1), number(day.optimum_peak_kw, 1)]
        for day in audit.lost_days
    ]
    return FittedTable(["Lost most on", *headers], rows)
