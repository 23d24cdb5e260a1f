"""From settings and a site to a scenario."""

from dataclasses import replace

import numpy as np

from parkems.arrays import Floats
from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.stamps import format_day
from parkems.errors import InputError
from parkems.model import fleet
from parkems.model.ageing import wear_cost_per_kwh
from parkems.model.billing.charges import Charges
from parkems.model.billing.dr.baseline import similar_day_mean
from parkems.model.billing.dr.events import Events, event_price
from parkems.model.billing.marginal_prices import marginal_prices
from parkems.model.billing.periods import Frame
from parkems.model.billing.when import Clock
from parkems.model.chargers import Chargers
from parkems.model.charging_in_load import without_charging
from parkems.model.grid import export_limit_kw
from parkems.model.scenario import Scenario
from parkems.model.uncontrolled import uncontrolled_grid_kw
from parkems.model.warnings import scenario_warnings


def build_scenario(
    settings: Settings, site: Site, start: int = 0, stop: int | None = None, goes_on: bool = False
) -> Scenario:
    site = without_charging(site, settings)
    scenario = _without_dr(settings, site, start, len(site) if stop is None else stop, goes_on)
    dr, charges, stop = settings.dr, scenario.charges, scenario.stop
    metered = dr.basis == "meter" and bool((site.dr_price > 0).any() or dr.capacity_months)
    if metered or charges.spans_months or not charges.is_linear:
        is_compared = charges.reaches_other_bills or (metered and bool((site.dr_price[start:stop] > 0).any()))
        grid_kw = uncontrolled_grid_kw(scenario, in_window=is_compared)
        if site.grid_kw is not None:
            grid_kw[:start] = np.where(np.isnan(site.grid_kw), grid_kw, site.grid_kw)[:start]
        scenario = replace(scenario, reference_kw=grid_kw, **marginal_prices(charges, grid_kw)._asdict())
    if metered:
        scenario = replace(scenario, events=Events(dr, Frame(site, start, stop), scenario.dr_target_kw))

    on_production = dr.basis == "production"
    baseline_kw = baseline_of(scenario, site.production_kw if on_production else scenario.reference_kw)
    no_baseline = np.isnan(baseline_kw)
    measured_kw = site.production_kw - site.pv_kw if on_production else scenario.net_load_kw
    notes = [
        f"The DR event on {format_day(day)} pays nothing: the data has no earlier day of its kind "
        f"{f'without an event, within {dr.lookback_days} days, ' if metered else ''}"
        "to form a baseline. Start the site file earlier."
        for day in np.unique(site.day[start:stop][(no_baseline & (site.dr_price > 0))[start:stop]])
    ]
    return replace(
        scenario,
        peaks=scenario.peaks.for_a_schedule() if goes_on else scenario.peaks,
        dr_price=np.where(no_baseline, 0.0, _expected_price(scenario)),
        dr_baseline_kw=np.nan_to_num(baseline_kw),
        dr_idle_response_kw=np.nan_to_num(baseline_kw - measured_kw),
        notes=(*site.notes, *notes, *scenario_warnings(scenario)),
    )


def baseline_of(scenario: Scenario, measured_kw: Floats) -> Floats:
    """For every row, NaN where there is none. Outside events it is the plain mean, which is never settled."""
    site, dr, events = scenario.site, scenario.settings.dr, scenario.events
    if dr.basis == "net_load":
        measured_kw = scenario.net_load_kw
    depths = dr.baseline_working_days, dr.baseline_other_days
    if events is None:
        return similar_day_mean(site, measured_kw, *depths)
    plain_kw = similar_day_mean(site, measured_kw, *depths, without=site.day[events.called])
    return np.where(events.called, events.baselines_kw(measured_kw, 0, len(site)), plain_kw)


def _expected_price(scenario: Scenario) -> Floats:
    """A capacity price is spread over the month's event hours so far, today's included, and as many again pro rata."""
    site, dr = scenario.site, scenario.settings.dr
    if not dr.price_per_kw_month:
        return event_price(dr, site)
    called, price = site.event_share, np.zeros(len(site))
    for month in Frame(site, 0, len(site)).spans("month"):
        rows = np.arange(month.rows.start, month.rows.stop)
        so_far_h = np.cumsum(called[rows]) * site.dt_h
        until = np.searchsorted(site.day[rows], site.day[rows], side="right")
        expected_h = so_far_h[until - 1] * (2 - until / month.steps)
        price[rows] = called[rows] * dr.price_per_kw_month / np.where(called[rows], expected_h, 1.0)
    return price


def _without_dr(settings: Settings, site: Site, start: int, stop: int, goes_on: bool) -> Scenario:
    hvac, ess, zeros = settings.hvac, settings.ess, np.zeros(len(site))
    if site.outdoor_c is None and hvac.enabled:
        raise InputError(
            f"{site.name}: the column outdoor_c is missing, and the HVAC needs it. "
            "Add it, or run without the HVAC: --set hvac.enabled=false."
        )
    net_load_kw = site.production_kw + site.office_kw - site.pv_kw + ess.auxiliary_kw * ess.enabled
    charges = Charges.of(settings, Frame(site, start, stop))
    if not goes_on:
        charges.check_peaks()
    prices = marginal_prices(charges, net_load_kw)
    occupied = Clock(site, settings.site.country, hvac.comfort_when).covers(hvac.comfort_when).any(axis=1)
    target_kw = zeros if site.dr_target_kw is None else site.dr_target_kw
    one_fleet = settings.ev.model_copy(update={"enabled": settings.ev.enabled and site.sessions is None})
    present, arrives, steps_left = fleet.stays(one_fleet, site)
    chargers = (
        None
        if site.sessions is None
        else Chargers.of(site.sessions, settings, site, start, len(site) if goes_on else stop)
    )
    return Scenario(
        settings=settings,
        site=site,
        start=start,
        stop=stop,
        net_load_kw=net_load_kw,
        reference_kw=net_load_kw,
        outdoor_c=np.full(len(site), hvac.initial_c) if site.outdoor_c is None else site.outdoor_c,
        comfort_min_c=np.where(occupied, hvac.comfort_min_c, hvac.setback_min_c),
        comfort_max_c=np.where(occupied, hvac.comfort_max_c, hvac.setback_max_c),
        charges=charges,
        **prices._asdict(),
        alert_price=charges.alert_price(),
        export_limit_kw=export_limit_kw(settings, prices.export_price),
        month_ends=np.append(np.diff(charges.frame.bills) != 0, False),
        events=None,
        dr_price=zeros,
        dr_target_kw=np.where(target_kw > 0, target_kw, settings.dr.target_kw),
        dr_baseline_kw=zeros,
        dr_idle_response_kw=zeros,
        ev_present=present,
        ev_steps_left=steps_left,
        ev_arrives_next=np.append(arrives[1:], False),
        chargers=chargers or None,
        ess_wear_per_kwh=wear_cost_per_kwh(ess, settings.ageing),
        ev_wear_per_kwh=wear_cost_per_kwh(settings.ev, settings.ageing),
        notes=(),
        goes_on=goes_on,
    )
