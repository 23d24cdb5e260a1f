"""A site, its settings and a window: everything about a run that no action can change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config import Settings
from parkems.data.site import Site
from parkems.data.window import Window
from parkems.model.billing.charges import Charges
from parkems.model.billing.dr.events import Events
from parkems.model.billing.peaks import Peaks
from parkems.model.billing.periods import Frame
from parkems.model.chargers import Chargers

# Most meters average over a quarter of an hour.
_USUAL_INTERVAL_MIN = 15


@dataclass(frozen=True, eq=False)
class Scenario:
    """Arrays span the whole site, so that history is at hand. The window is rows start to stop."""

    settings: Settings
    site: Site
    start: int
    stop: int
    net_load_kw: Floats
    """Production, office and the ESS's auxiliary load, less PV."""
    reference_kw: Floats
    """Grid power with no control; before the window, the file's grid_kw where it has one.

    It is only the net load, unless the DR baseline or the tariff depends on it.
    """
    outdoor_c: Floats
    comfort_min_c: Floats
    comfort_max_c: Floats
    charges: Charges
    price: Floats
    """Of one more kWh."""
    alert_price: Floats
    """What an imported kWh is expected to add to coincident charges, beside its price."""
    export_price: Floats
    fixed_charge: Floats
    peaks: Peaks
    export_limit_kw: Floats | None
    """Infinite in steps without one; None if no step has one."""
    month_ends: Bools
    """Whether the next step is on another bill."""
    events: Events | None
    """Under dr.basis = "meter", if there is anything to settle."""
    dr_price: Floats
    """Per paid kWh, as far as it can be known then; 0 where no baseline exists to settle against."""
    dr_target_kw: Floats
    dr_baseline_kw: Floats
    """0 where none exists. On the meter, that of the park with no control."""
    dr_idle_response_kw: Floats
    """The response against that baseline with every device idle and no PV curtailed."""
    ev_present: Bools
    """Of the one fleet battery, which sessions replace."""
    ev_steps_left: Ints
    """Steps until departure, this one included: 1 in the last step of a stay, 0 away."""
    ev_arrives_next: Bools
    chargers: Chargers | None
    """None unless some charging session touches the site's steps."""
    ess_wear_per_kwh: float
    ev_wear_per_kwh: float
    notes: tuple[str, ...]
    goes_on: bool = False
    """The window is only a day's schedule: a new peak costs its whole period's rate, and no period is settled."""

    @property
    def settles_tariff(self) -> bool:
        """Whether the marginal prices leave a difference to settle at the end."""
        return not (self.goes_on or self.charges.is_linear)

    @property
    def dt_h(self) -> float:
        return self.site.dt_h

    @property
    def interval_s(self) -> int:
        """How often a controller gives an order: the shortest metering interval, and never less than a row."""
        minutes = [each.rule.interval_min or _USUAL_INTERVAL_MIN for each in self.peaks.charges]
        return max(60 * min(minutes, default=_USUAL_INTERVAL_MIN), self.site.step_s)

    @property
    def rows(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def window(self) -> Window:
        return Window.of_rows(self.site, self.start, self.stop)

    @property
    def label(self) -> str:
        """What to show beside any result."""
        tariff = self.settings.tariff.name or self.settings.tariff.use
        return f"{self.site.label}, {self.window}, preset {self.settings.preset}" + (f", {tariff}" if tariff else "")

    @property
    def demand_rate_per_kw(self) -> Floats:
        """For each row, the rates of all its demand charges together, for own controllers that know one peak."""
        total: Floats = self.peaks.rate_per_kw.sum(axis=1)
        return total

    @property
    def carbon_cost_per_kwh(self) -> float:
        return self.settings.carbon.intensity_kg_per_kwh * self.settings.carbon.price_per_kg

    @cached_property
    def usual_price(self) -> float:
        """The scale of money per kWh in the window. Never 0."""
        return float(np.abs(self.price[self.rows]).mean()) or 1.0

    @property
    def is_battery_only(self) -> bool:
        settings = self.settings
        return settings.ess.enabled and not (settings.hvac.enabled or settings.ev.enabled or self.chargers)

    @property
    def has_caps(self) -> bool:
        """Whether a demand charge, a peak alert or the import limit makes stored energy worth keeping."""
        has_limit = self.settings.site.import_limit_kw is not None
        return bool(self.peaks.counted[self.rows].any()) or has_limit or self.has_alerts

    @property
    def has_alerts(self) -> bool:
        """Whether any can be announced."""
        return self.site.peak_alert is not None and any(each.tag_kw is None for each in self.settings.tariff.coincident)

    def with_later_rows(self, grid_kw: Floats, stop: int) -> Floats:
        """A meter's rows up to `stop`, and then those of the park with no control."""
        return np.concatenate([grid_kw[:stop], self.reference_kw[stop:]])

    def without_ess_kw(self, frame: Frame) -> Floats:
        """`reference_kw`, but with no auxiliary load of an ESS within this window."""
        ess, grid_kw = self.settings.ess, self.reference_kw.copy()
        grid_kw[frame.start : frame.stop] -= ess.auxiliary_kw * ess.enabled
        return grid_kw

    def steps_in(self, hours: float) -> int:
        return round(hours / self.dt_h)
