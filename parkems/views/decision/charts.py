"""The charts of the owner's page."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Ints
from parkems.data.stamps import DAY_S, format_day
from parkems.studies.audit import Audit
from parkems.studies.audit.findings import INSTALLED
from parkems.studies.comparison import OPTIMUM, REFERENCE
from parkems.studies.decision import Decision
from parkems.views.decision.installed import NAMES
from parkems.views.decision.language import Language
from parkems.views.decision.wording import FACTORS
from parkems.views.svg_chart import Chart, Scale, Series, step_chart

_FINEST_STEP_S = 900


class Bar(NamedTuple):
    """Of the tornado, in percent of its width."""

    left: float
    width: float
    is_gain: bool


def cash_chart(_: Language, decision: Decision) -> Chart:
    cash = np.array(decision.size.cash_flow)
    scale = Scale(cash, cash.cumsum())
    series = [
        Series("after bars", _("Net cash"), scale.bars(cash, 0.15, 0.7)),
        Series("total", _("Cumulative"), scale.line(cash.cumsum())),
    ]
    return Chart(_.money_unit, len(cash), series, scale.labels(), _centred([str(n) for n in range(len(cash))], 10))


def months_chart(_: Language, decision: Decision) -> Chart:
    before, after = np.array([[month.total for month in pair] for pair in decision.months]).T
    scale = Scale(before, after)
    series = [
        Series("before bars", _("Without the battery"), scale.bars(before, 0.12, 0.38)),
        Series("after bars", _("With the battery"), scale.bars(after, 0.5, 0.38)),
    ]
    names = _centred([month.month[:7] for month, _after in decision.months], 4)
    return Chart(_.money_unit, len(before), series, scale.labels(), names)


def day_charts(_: Language, decision: Decision, day: int) -> list[Chart]:
    """The import, the state of charge and the price."""
    scenario, after = decision.sizing.scenario, decision.after.steps
    rows = np.flatnonzero(scenario.site.day[scenario.rows] == day)
    hours = _hours(scenario.site.local_s[scenario.rows][rows])
    charts = [_imports(_, decision.before.steps.grid_kw[rows], after.grid_kw[rows], hours)]
    for style, name, unit, values in (
        ("charge", _("State of charge"), "%", 100 * after.ess_soc[rows]),
        ("price", _("Price"), f"{_.money_unit}/kWh", scenario.price[scenario.rows][rows]),
    ):
        charts.append(step_chart(unit, {(style, name): values}, hours, steps=2))
    return charts


def lost_day_chart(_: Language, audit: Audit) -> Chart:
    """The import on the day on which the installed control lost most."""
    scenario, rows = audit.scenario, audit.rows_of(audit.lost_days[0])
    styles = {REFERENCE: "before", INSTALLED: "installed", OPTIMUM: "after"}
    grids_kw = {name: audit.results[name].steps.grid_kw[rows] for name in styles}
    scale, local_s = Scale(*grids_kw.values()), scenario.site.local_s[scenario.rows][rows]
    series = [Series(styles[name], _(NAMES[name]), scale.steps(grid_kw)) for name, grid_kw in grids_kw.items()]
    return Chart(_("Import, in kW"), len(local_s), series, scale.labels(), _hours(local_s))


def year_chart(_: Language, decision: Decision) -> tuple[Chart, list[tuple[int, str]]]:
    """And where each day begins in it, for the zoom's labels. Rows finer than the usual meter's are averaged."""
    site, rows = decision.sizing.scenario.site, decision.sizing.scenario.rows
    firsts = np.flatnonzero(np.diff(site.utc_s[rows] // max(_FINEST_STEP_S, site.step_s), prepend=-1))
    before_kw, after_kw = (
        np.add.reduceat(each.steps.grid_kw, firsts) / np.diff(firsts, append=len(each.steps.grid_kw))
        for each in (decision.before, decision.after)
    )
    days, opens = np.unique(site.day[rows][firsts], return_index=True)
    starts = [(int(x), format_day(day)) for x, day in zip(opens, days, strict=True)]
    labels = [(100 * x / len(firsts), name) for x, name in starts[:: -(-len(starts) // 4)]]
    return _imports(_, before_kw, after_kw, labels), starts


def tornado(_: Language, decision: Decision) -> tuple[list[tuple[str, list[Bar]]], float | None]:
    """Each factor's bars, and where the NPV is 0, if a bar reaches that."""
    npv, swings = decision.size.npv, decision.sizing.sensitivity
    reach = max((abs(end - npv) for each in swings for end in (each.npv_low, each.npv_high)), default=1.0)

    def bar(end: float) -> Bar:
        return Bar(50 + 50 * min(end - npv, 0.0) / reach, 50 * abs(end - npv) / reach, end > npv)

    bars = [(_(FACTORS[each.factor]), [bar(each.npv_low), bar(each.npv_high)]) for each in swings]
    return bars, 50 - 50 * npv / reach if abs(npv) <= reach else None


def _imports(_: Language, before_kw: Floats, after_kw: Floats, x_labels: list[tuple[float, str]]) -> Chart:
    lines = {("before", _("Without the battery")): before_kw, ("after", _("With the battery")): after_kw}
    return step_chart(_("Import, in kW"), lines, x_labels)


def _hours(local_s: Ints) -> list[tuple[float, str]]:
    clock_s = local_s % DAY_S
    return [(100 * int(x) / len(clock_s), f"{clock_s[x] // 3600:02}:00") for x in np.flatnonzero(clock_s % 14400 == 0)]


def _centred(names: list[str], most: int) -> list[tuple[float, str]]:
    every = -(-len(names) // most)
    return [(100 * (x + 0.5) / len(names), names[x]) for x in range(0, len(names), every)]
