"""What the page and the workbook say of a battery that the site already has. `_` translates."""

from parkems.studies.audit import Audit
from parkems.studies.audit.findings import INSTALLED
from parkems.studies.comparison import OPTIMUM, REFERENCE
from parkems.studies.decision import Decision
from parkems.views.decision.language import Language, message
from parkems.views.decision.wording import CHARGES, CONTROLS, Table, before_and_after, percent
from parkems.views.text import number

NAMES = {
    REFERENCE: message("Without the battery"),
    INSTALLED: message("The installed control"),
    "peak-shave": message("A threshold on import"),
    "timetable": CONTROLS["timetable"],
    "mpc": message("Predictive control (MPC)"),
    OPTIMUM: CONTROLS["optimum"],
}
_SOURCES = {"log": message("The log"), "settings": message("Your settings"), "default": message("The default")}


def opening(_: Language, decision: Decision) -> list[str]:
    """What comes before any advice to buy. Nothing, if the site has no battery."""
    if decision.sizing.scenario.site.ess_kw is None:
        return []
    return [
        _("This site already has a battery."),
        *(summary(_, decision.audit) if decision.audit else ()),
        _("The advice below is for the site without it: it is about a replacement, and not about a second battery."),
    ]


def summary(_: Language, audit: Audit) -> list[str]:
    window, savings = audit.scenario.window, {name: sum(each) for name, each in audit.monthly_savings.items()}
    text = message("From {first} to {last} the installed battery saved {saving} on the bill.")
    if audit.saving < 0:
        text = message("From {first} to {last} the installed battery added {saving} to the bill.")
    lines = [_(text, first=window.first, last=window.last, saving=_.money(abs(audit.saving)))]
    if "mpc" in savings:
        lines.append(_("Under predictive control it would have saved {saving}.", saving=_.money(savings["mpc"])))
    return lines


def tables(_: Language, audit: Audit) -> dict[str, Table | None]:
    """By their ids on the page."""
    charges = {_(CHARGES[term]): amounts for term, amounts in audit.charges.items()}
    months = {metered.month: (without.total, metered.total) for without, metered in audit.months}
    is_compared = audit.comparison.optimum is not None
    return {
        "audit-charges": before_and_after(_, _("Charge"), charges),
        "audit-months": before_and_after(_, _("Month"), months) if len(months) > 1 else None,
        "audit-battery": _battery(_, audit),
        "audit-controls": _controls(_, audit) if is_compared else None,
        "audit-settings": _settings(_, audit) if is_compared else None,
        "audit-days": _lost_days(_, audit),
    }


def _battery(_: Language, audit: Audit) -> Table:
    battery = audit.battery

    def told(value: float | None, form: str) -> str:
        return _("Cannot be told") if value is None else form.format(value)

    usable = told(battery.usable_kwh, "{:,.0f} kWh")
    if battery.usable_kwh and not battery.soc_band:
        usable = _("At least {energy}", energy=usable)
    rows: list[list[str | float]] = [
        [_("Round trip, with standby"), told(battery.round_trip_efficiency, "{:.1%}")],
        [_("Usable capacity"), usable],
        [_("Highest power"), f"{battery.rated_kw:,.1f} kW"],
        [_("Standby draw"), told(battery.standby_kw, "{:,.2f} kW")],
        [_("Full cycles"), told(battery.cycles, "{:,.1f}")],
        [_("Idle days"), str(len(battery.idle_days))],
        [_("Days with missing log"), str(len(battery.missing_days))],
    ]
    return Table([_("Battery"), _("The log")], rows)


def _controls(_: Language, audit: Audit) -> Table:
    rows: list[list[str | float]] = [
        [_(NAMES[row["controller"]]), row["bill_saving"], row["ageing_cost"], row["gain"], percent(row["captured"])]
        for row in audit.rows()[1:]
    ]
    return Table([_("Kind of control"), _("Saving"), _("Wear"), _("Net gain"), _("Share of the most possible")], rows)


def _settings(_: Language, audit: Audit) -> Table:
    rows: list[list[str | float]] = [[key, each.text, _(_SOURCES[each.source])] for key, each in audit.used.items()]
    return Table([_("The battery that the other controls ran"), _("Value"), _("Taken from")], rows)


def _lost_days(_: Language, audit: Audit) -> Table:
    rows: list[list[str | float]] = [
        [each.day, each.loss, each.demand_loss, number(each.peak_kw, 1)] for each in audit.lost_days
    ]
    head = [_("Days that lost most"), _("Against perfect foresight"), _("Of that, on peaks"), _("Peak, in kW")]
    return Table(head, rows)
