"""A site, its settings and a window: everything about a run that no action can change."""

from dataclasses import dataclass

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.stamps import format_day
from parkems.data.window import Window
from parkems.errors import InputError
from parkems.model import fleet
from parkems.model.ageing import wear_cost_per_kwh
from parkems.model.billing import tariff
from parkems.model.billing.demand_response import similar_day_mean
from parkems.model.cautions import cautions


@dataclass(frozen=True, eq=False)
class Scenario:
    """Arrays span the whole site, so that history is at hand. The window is rows start to stop."""

    settings: Settings
    site: Site
    start: int
    stop: int
    net_load_kw: Floats
    """Production plus office, less PV."""
    outdoor_c: Floats
    price: Floats
    export_price: Floats
    demand_rate_per_kw: Floats
    """The demand charge times the share of the step's month inside the window."""
    month_ends: Bools
    """Whether the next step is in another month."""
    dr_price: Floats
    """The file's, but 0 where no baseline exists to settle against."""
    dr_target_kw: Floats
    dr_baseline_kw: Floats
    """0 where none exists."""
    dr_idle_response_kw: Floats
    """The response with both batteries idle and no PV curtailed."""
    ev_present: Bools
    ev_steps_left: Ints
    """Steps until departure, this one included: 1 in the last step of a stay, 0 away."""
    ev_arrives_next: Bools
    ess_wear_per_kwh: float
    ev_wear_per_kwh: float
    notes: tuple[str, ...]

    @property
    def dt_h(self) -> float:
        return self.site.dt_h

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def window(self) -> Window:
        return Window.of_rows(self.site, self.start, self.stop)

    @property
    def label(self) -> str:
        """What to show beside any result."""
        return f"{self.site.label}, {self.window}, preset {self.settings.preset}"

    @property
    def carbon_cost_per_kwh(self) -> float:
        return self.settings.carbon.intensity_kg_per_kwh * self.settings.carbon.price_per_kg

    def steps_in(self, hours: float) -> int:
        return round(hours / self.dt_h)


def build_scenario(settings: Settings, site: Site, start: int = 0, stop: int | None = None) -> Scenario:
    stop = len(site) if stop is None else stop
    if site.outdoor_c is None and settings.hvac.enabled:
        raise InputError(
            f"{site.name}: the column outdoor_c is missing, and the HVAC needs it. "
            "Add it, or run without the HVAC: --set hvac.enabled=false."
        )
    dr = settings.dr
    net_load_kw = site.production_kw + site.office_kw - site.pv_kw
    on_production = dr.basis == "production"
    measured_kw = site.production_kw if on_production else net_load_kw
    baseline_kw = similar_day_mean(site, measured_kw, dr.baseline_working_days, dr.baseline_other_days)
    no_baseline = np.isnan(baseline_kw)
    baseline_kw = np.where(no_baseline, 0.0, baseline_kw)
    idle_response_kw = baseline_kw - measured_kw + (site.pv_kw if on_production else 0.0)
    target_kw = np.full(len(site), np.nan) if site.dr_target_kw is None else site.dr_target_kw
    price = tariff.import_price(settings.tariff, site)
    present, arrives, steps_left = fleet.stays(settings.ev, site)
    unpaid_days = np.unique(site.day[start:stop][(no_baseline & (site.dr_price > 0))[start:stop]])
    return Scenario(
        settings=settings,
        site=site,
        start=start,
        stop=stop,
        net_load_kw=net_load_kw,
        outdoor_c=np.full(len(site), settings.hvac.initial_c) if site.outdoor_c is None else site.outdoor_c,
        price=price,
        export_price=tariff.export_price(settings.tariff, site, price),
        demand_rate_per_kw=tariff.demand_rate_per_kw(settings.tariff, site, start, stop),
        month_ends=np.append(np.diff(site.month) != 0, False),
        dr_price=np.where(no_baseline, 0.0, np.maximum(site.dr_price, 0.0)),
        dr_target_kw=np.where(target_kw > 0, target_kw, dr.target_kw),
        dr_baseline_kw=baseline_kw,
        dr_idle_response_kw=np.where(no_baseline, 0.0, idle_response_kw),
        ev_present=present,
        ev_steps_left=steps_left,
        ev_arrives_next=np.append(arrives[1:], False),
        ess_wear_per_kwh=wear_cost_per_kwh(settings.ess, settings.ageing),
        ev_wear_per_kwh=wear_cost_per_kwh(settings.ev, settings.ageing),
        notes=(*site.notes, *_baseline_notes(unpaid_days), *cautions(settings, site, start, stop)),
    )


def _baseline_notes(unpaid_days: Ints) -> list[str]:
    return [
        f"The DR event on {format_day(day)} pays nothing: the data has no earlier day of its kind "
        "to form a baseline. Start the site file earlier."
        for day in unpaid_days
    ]
