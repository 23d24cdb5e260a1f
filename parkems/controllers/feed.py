"""All that a controller may know, as a scenario that is filled in while time passes.

Measurements that are still to come are NaN in it, and events, alerts and vehicles are absent until they are announced.
`Playback` fills it from a site, in which a live meter corrects each row once it is over.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats
from parkems.model.billing.marginal_prices import marginal_prices
from parkems.model.billing.periods import Frame
from parkems.model.grid import export_limit_kw
from parkems.model.scenario import Scenario

# A baseline is a mean over the same time of earlier days. The shortest day has 23 hours.
BASELINE_AHEAD_H = 23


class Reading(NamedTuple):
    """What is measured in one row."""

    production_kw: float
    office_kw: float
    pv_kw: float
    outdoor_c: float
    net_load_kw: float
    reference_kw: float
    """Grid power with no control."""
    dr_load_kw: float
    """What is set against the DR baseline while every device idles."""
    reactive_kvar: float = 0.0
    """Whether it leads or lags."""

    def raised(self, kw: float) -> "Reading":
        """With so much more production."""
        loads = ("production_kw", "net_load_kw", "reference_kw", "dr_load_kw")
        return self._replace(**{name: getattr(self, name) + kw for name in loads})


def readings(scenario: Scenario) -> Floats:
    """A row for each field of `Reading`, and a column for each row of the site."""
    site, dr_load_kw = scenario.site, scenario.dr_baseline_kw - scenario.dr_idle_response_kw
    loads = (scenario.net_load_kw, scenario.reference_kw, dr_load_kw)
    kvar = np.zeros(len(site)) if scenario.charges.kvar is None else scenario.charges.kvar
    return np.array([site.production_kw, site.office_kw, site.pv_kw, scenario.outdoor_c, *loads, kvar])


class Feed:
    def __init__(self, source: Scenario) -> None:
        """It keeps the settings, the calendar and the tariff of `source`, and its rows before the window."""
        start, site = source.start, source.site

        def history(values: Floats, unknown: float = np.nan) -> Floats:
            return np.where(np.arange(len(site)) < start, values, unknown)

        self._readings = history(readings(source))
        production_kw, office_kw, pv_kw, outdoor_c, net_load_kw, reference_kw, _, kvar = self._readings
        site = replace(
            site,
            production_kw=production_kw,
            office_kw=office_kw,
            pv_kw=pv_kw,
            outdoor_c=None if site.outdoor_c is None else outdoor_c,
            grid_kw=None if site.grid_kw is None else history(site.grid_kw),
            ess_kw=None,
            ess_soc=None,
            dr_price=history(site.dr_price, 0.0),
            reactive_kvar=None if site.reactive_kvar is None else history(site.reactive_kvar),
            peak_alert=None if site.peak_alert is None else history(site.peak_alert, 0.0),
            dr_target_kw=None if site.dr_target_kw is None else history(site.dr_target_kw),
            dr_share=None if site.dr_share is None else history(site.dr_share),
            sessions=None
            if site.sessions is None
            else site.sessions.take(site.sessions.departure_s <= site.utc_s[start]),
        )
        frame = Frame(site, source.charges.frame.start, source.charges.frame.stop)
        charges, target_kw = source.charges.as_announced(site, kvar), source.settings.dr.target_kw
        dr_target_kw = history(source.dr_target_kw, target_kw)
        self.scenario = replace(
            source,
            site=site,
            net_load_kw=net_load_kw,
            reference_kw=reference_kw,
            outdoor_c=outdoor_c,
            charges=charges,
            peaks=replace(source.peaks, charges=charges.all_demand),
            events=replace(source.events, frame=frame, target_kw=dr_target_kw) if source.events else None,
            alert_price=history(source.alert_price, 0.0),
            dr_price=history(source.dr_price, 0.0),
            dr_target_kw=dr_target_kw,
            dr_baseline_kw=history(source.dr_baseline_kw),
            dr_idle_response_kw=history(source.dr_idle_response_kw),
            chargers=source.chargers.before(start) if source.chargers else None,
        )
        self._is_linear = charges.is_linear
        if not self._is_linear:
            self.scenario = self._repriced(start)
        self._priced_month = self._banked_day = -1

    def measure(self, row: int, reading: Reading) -> None:
        """The row's measurements, or an estimate of them until they are known."""
        scenario = self.scenario
        self._readings[:, row] = reading
        scenario.dr_idle_response_kw[row] = scenario.dr_baseline_kw[row] - reading.dr_load_kw
        if not self._is_linear and scenario.charges.frame.bills[row] != self._priced_month:
            self._priced_month, later = scenario.charges.frame.bills[row], self._repriced(row + 1)
            for name in ("price", "export_price", "fixed_charge"):
                getattr(scenario, name)[:] = getattr(later, name)
            for name in ("share", "full_rate_per_kw", "rate_per_kw", "floor_kw", "markup", "usual_kvar", "kvar"):
                getattr(scenario.peaks, name)[:] = getattr(later.peaks, name)
        if scenario.peaks.has_kva:
            self._expect_kvar(row)

    def follow_bank(self, row: int, meter_kw: Floats) -> None:
        """Once a day under a rollover: what a kWh is worth, given the controller's own meter before `row`."""
        scenario = self.scenario
        if scenario.charges.banks and scenario.site.day[row] != self._banked_day and row:
            self._banked_day = scenario.site.day[row]
            prices = marginal_prices(scenario.charges, np.nan_to_num(scenario.reference_kw), row, meter_kw)
            scenario.price[row:], scenario.export_price[row:] = prices.price[row:], prices.export_price[row:]

    def _expect_kvar(self, row: int) -> None:
        """The rest of each metering interval is taken to have the reactive power of this row."""
        peaks = self.scenario.peaks
        for column, charge in enumerate(peaks.charges):
            if charge.kvar is not None:
                left, length = peaks.block_left[row, column], peaks.block_length[row, column]
                total_kvar = charge.kvar[row + left - length : row].sum() + left * charge.kvar[row]
                peaks.kvar[row : row + left, column] = total_kvar / length

    def announce_alert(self, row: int, probability: float, price: float) -> None:
        """`probability` is the site file's peak_alert, and `price` what it makes a kWh cost."""
        assert self.scenario.site.peak_alert is not None
        self.scenario.site.peak_alert[row], self.scenario.alert_price[row] = probability, price

    def announce_event(self, row: int, marked_price: float, price: float, target_kw: float) -> None:
        """`marked_price` is the site file's, and `price` what a paid kWh is expected to earn."""
        scenario = self.scenario
        scenario.site.dr_price[row], scenario.dr_price[row], scenario.dr_target_kw[row] = marked_price, price, target_kw
        if scenario.events and marked_price > 0:
            scenario.events.forget()

    def announce_baseline(self, row: int, baseline_kw: float) -> None:
        self.scenario.dr_baseline_kw[row] = baseline_kw

    def _repriced(self, known_rows: int) -> Scenario:
        """Unless the tariff is linear, the marginal prices follow from the site's recent use."""
        scenario = self.scenario
        prices = marginal_prices(scenario.charges, np.nan_to_num(scenario.reference_kw), known_rows)
        peaks = prices.peaks.for_a_schedule() if scenario.goes_on else prices.peaks
        limit_kw = export_limit_kw(scenario.settings, prices.export_price)
        return replace(scenario, **prices._replace(peaks=peaks)._asdict(), export_limit_kw=limit_kw)


class Playback:
    """Tells a feed of a simulated site's news, each when it would be known."""

    def __init__(self, source: Scenario) -> None:
        self.feed, self._source, self._readings = Feed(source), source, readings(source)
        self._notice_rows = max(source.steps_in(source.settings.dr.notice_h), 1)
        # On the meter, a baseline may be adjusted by the hours just before it.
        self._baseline_rows = 1 if source.events else source.steps_in(BASELINE_AHEAD_H)
        self._events_until = self._baselines_until = source.start

    def reading(self, row: int) -> Reading:
        return Reading(*self._readings[:, row].tolist())

    def correct(self, row: int, production_kw: float, pv_kw: float, outdoor_c: float) -> None:
        """What a row really was. A temperature of NaN was not measured."""
        guess = self.reading(row)
        outdoor_c = guess.outdoor_c if np.isnan(outdoor_c) else outdoor_c
        real = guess.raised(production_kw - pv_kw - (guess.production_kw - guess.pv_kw))
        self._readings[:, row] = real._replace(production_kw=production_kw, pv_kw=pv_kw, outdoor_c=outdoor_c)

    def announce(self, row: int, measured_rows: int) -> None:
        """What is known as `row` begins, if so many rows have been measured by then."""
        source, feed, count = self._source, self.feed, len(self._source.site)
        for later in range(self._events_until, until := min(row + self._notice_rows, count)):
            feed.announce_event(later, source.site.dr_price[later], source.dr_price[later], source.dr_target_kw[later])
            if source.site.peak_alert is not None:
                feed.announce_alert(later, source.site.peak_alert[later], source.alert_price[later])
        self._events_until = until
        for later in range(self._baselines_until, until := min(row + self._baseline_rows, count)):
            feed.announce_baseline(later, source.dr_baseline_kw[later])
        self._baselines_until = until
        if source.chargers and (known := feed.scenario.chargers):
            known.learn_arrivals(source.chargers, row)
            known.learn_departures(source.chargers, measured_rows - 1)
