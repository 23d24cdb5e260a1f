"""The report: one HTML file with no script and nothing to fetch."""

import base64

from matplotlib.figure import Figure

from parkems.config.tariff import Tariff
from parkems.model.billing.energy import overridden
from parkems.model.building import outside_band_c
from parkems.studies.assumptions import topics
from parkems.studies.evaluation import Result
from parkems.studies.report import Report, whole_cents
from parkems.studies.settlement import retainer
from parkems.version import __version__
from parkems.views import columns, event_wording
from parkems.views.figures import style
from parkems.views.figures.cost import cost_figure
from parkems.views.figures.schedule import schedule_figure, temperature_figure
from parkems.views.figures.sessions import sessions_figure
from parkems.views.figures.training import trained_on
from parkems.views.html import template
from parkems.views.report import wording
from parkems.views.report.bill import bill_months, tariff_sections

_MOST_SESSIONS = 20


def report_html(report: Report) -> str:
    comparison, featured = report.comparison, report.featured
    scenario = featured.scenario
    events = report.events
    *event_cents, retainer_cents = whole_cents(
        [*(e.revenue for e in events), retainer(featured)], featured.bill.dr_revenue
    )
    has_hvac = scenario.settings.hvac.enabled
    return template("report/templates/page.html").render(
        report=report,
        featured=featured,
        reference=comparison.reference,
        scenario=scenario,
        site=scenario.site,
        settings=scenario.settings,
        currency=scenario.settings.site.currency,
        wording=wording,
        tables=[(group, columns.body(comparison, group)) for group in columns.column_groups(comparison)],
        explanations=columns.explanations(comparison),
        span=report.excerpt.span.times(scenario.site),
        events=list(zip(events, event_cents, strict=True)),
        tariff=tariff_sections(scenario),
        # The paper's own tariff is a few prices, which the table of settings lists.
        months=[] if scenario.settings.tariff == Tariff() else bill_months(report),
        overridden=[way for way in ("import", "export") if overridden(scenario.settings.tariff, scenario.site, way)],
        retainer_cents=retainer_cents,
        event_wording=event_wording,
        most_sessions=_MOST_SESSIONS,
        trained_on=trained_on,
        comfort=[_comfort(result) for result in (comparison.reference, featured)],
        topics=topics(scenario.settings, report.runs),
        figures={
            "costs": _embedded(cost_figure(comparison)),
            "schedule": _embedded(schedule_figure(report.excerpt)),
            "temperature": _embedded(temperature_figure(report.excerpt)) if has_hvac else None,
            "sessions": _embedded(sessions_figure(report.excerpt)) if scenario.chargers else None,
        },
        version=__version__,
    )


def _embedded(figure: Figure) -> str:
    """An SVG, whose text the reader's browser draws with the reader's fonts, Chinese included."""
    return "data:image/svg+xml;base64," + base64.b64encode(style.render(figure, "svg")).decode()


def _comfort(result: Result) -> dict[str, float]:
    scenario, steps = result.scenario, result.steps
    band_c = scenario.comfort_min_c[scenario.rows], scenario.comfort_max_c[scenario.rows]
    # A plan that rides the band's edge crosses it by rounding.
    outside = outside_band_c(steps.indoor_c, *band_c) > 0.01
    return {
        "outside_h": float(outside.sum()) * scenario.dt_h,
        "discomfort_c_h": result.bill.discomfort_c_h,
        "highest_c": float(steps.indoor_c.max()),
        "lowest_c": float(steps.indoor_c.min()),
        "hvac_kwh": float(abs(steps.hvac_kw).sum()) * scenario.dt_h,
        "departures": float((scenario.ev_steps_left[scenario.rows] == 1).sum()),
        "short_departures": float((steps.ev_shortfall_kwh > 1e-3).sum()),
        "ev_shortfall_kwh": result.bill.ev_shortfall_kwh,
    }
