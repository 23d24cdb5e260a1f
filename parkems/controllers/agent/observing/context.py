"""All that the tuned agent's critic sees: the features, and how the hours ahead stand to its peak targets."""

import numpy as np

from parkems.arrays import Bools, Floats, Floats32, Ints
from parkems.controllers.agent.devices import flexible_kw
from parkems.controllers.agent.observing.charging import ChargingAhead
from parkems.controllers.agent.observing.clock import HOURS, Clock, span_means
from parkems.controllers.agent.observing.features import (
    LARGEST,
    SPANS_H,
    Columns,
    Features,
    FeatureTable,
    Scales,
    by_span,
    idle_ratio,
)
from parkems.controllers.agent.observing.market import MARKET_FEATURES, Market
from parkems.controllers.agent.observing.metering import BaselineErosion
from parkems.controllers.agent.observing.stores import scaled_stores
from parkems.controllers.valuation.hindsight import Size
from parkems.controllers.valuation.vehicles import LateCharging
from parkems.model.building import holding_kw
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

# Spans of the hours after the step. Their names count from the hour that the step lies in, as stored runs have them.
_SPANS_H = ((0, 1), (1, 2), (2, 3), (3, 5), (5, 7), (7, 11), (11, 15), (15, HOURS))
_FROM_H = (0, *(first + 1 for first, _ in _SPANS_H[1:]))
# A light day and three heavy ones, in spreads above the forecast.
_STRESSES = np.array([-0.5, 0.5, 1.5, 3.0])
HEADROOM = (
    "room_now",
    "idle_ratio_now",
    "idle_ratio_to_come",
    *(f"room_from_{hour}h" for hour in _FROM_H),
    *(f"needed_at_{stress:g}_spreads" for stress in _STRESSES),
)
# The stand-in for sessions is one battery so large that it never fills or empties.
STAND_IN_KWH = 1e7


class Context:
    """Nothing in it depends on an action, but for the peak targets. `advance` takes in the rows up to one."""

    def __init__(
        self,
        scenario: Scenario,
        vehicles: LateCharging | None,
        scales: Scales | None = None,
        slack_kwh: float = 0.0,
        with_market: bool = False,
    ) -> None:
        """`slack_kwh` is how far ahead the sessions' charging can get. Without `scales`, both come from the window."""
        self.scenario, self.vehicles, self.flexible_kw = scenario, vehicles, flexible_kw(scenario)
        self._clock, self._ess = Clock(scenario, scenario.start), Size.of(scenario.settings.ess)
        self._features = Features(scenario, self._clock, with_weather=scenario.settings.hvac.enabled)
        self._charging = ChargingAhead(scenario, vehicles) if vehicles else None
        self.erosion = BaselineErosion(scenario) if scenario.events else None
        self.load_kw = np.zeros(len(scenario.site))
        """The net load, and what the HVAC needs to hold its band."""
        self._load_ahead_kw = np.zeros((len(scenario.site), HOURS))
        self._counts_ahead = np.zeros((len(scenario.site), HOURS, len(scenario.peaks)), dtype=bool)
        self._ratio_to_come = np.zeros(len(scenario.site))
        with_market = MARKET_FEATURES[0] in scales.features if scales else with_market
        self._market = Market(scenario, self._clock.days) if with_market and scenario.settings.ess.enabled else None
        self.table = FeatureTable(scenario, self._clock, self._take_in, scales)
        self.advance, self.names = self.table.advance, (*self.table.scales.features, *HEADROOM)
        self.usable_kwh = self._ess.usable_kwh * self._ess.discharge_efficiency
        self.slack_kwh = (
            float(vehicles.slack_kwh[scenario.rows].max())
            if vehicles and scenario.chargers and not scales
            else slack_kwh
        )

    def __call__(self, rows: Ints, targets_kw: Floats) -> Floats32:
        """`targets_kw` has a column a demand charge."""
        scenario, headroom = self.scenario, np.zeros((len(rows), len(HEADROOM)), dtype=np.float32)
        headroom[:, 1], headroom[:, 2] = 2 * idle_ratio(scenario, rows), 2 * self._ratio_to_come[rows]
        if len(scenario.peaks) or scenario.settings.site.import_limit_kw is not None:
            headroom[:, 0] = clip((self.ceiling_kw(rows, targets_kw) - self.load_kw[rows]) / self.flexible_kw, -2, 2)
            if scenario.settings.agent.tuned.forecasts:
                rooms_kw = self._lowest_kw(self._counts_ahead[rows], targets_kw[:, None]) - self._load_ahead_kw[rows]
                headroom[:, 3 : -len(_STRESSES)] = span_means(clip(rooms_kw / self.flexible_kw, -2, 2), _SPANS_H)
                needed_kwh = self._needed_kwh(
                    rows, rooms_kw - _STRESSES[:, None, None] * self._features.spread_kw[rows]
                )
                stores_kwh = max(self.usable_kwh + self.slack_kwh, self.flexible_kw)
                headroom[:, -len(_STRESSES) :] = np.minimum(4 * needed_kwh.T / stores_kwh, LARGEST) - 1
        return np.concatenate([self.table[rows], headroom], axis=1)

    def stores(self, rows: Ints, state: State, after: bool) -> Floats32:
        """`state` is a stand-in's, at the step's start or `after` its action."""
        stores = scaled_stores(self.scenario, rows, state, after)
        if self.scenario.chargers:
            stores[:, 1] = 4 * (state.ev_soc - 0.5) * STAND_IN_KWH / max(self.slack_kwh, 1e-6) - 2
        return stores

    def ceiling_kw(self, rows: Ints, targets_kw: Floats) -> Floats:
        """The import above which each step gets dear."""
        return self._lowest_kw(self.scenario.peaks.counted[rows], targets_kw)

    def scale_erosion(self, factor: Floats) -> None:
        """For training, with a factor for each row."""
        assert self.erosion
        self.erosion.price *= factor
        self.table.values[:, [name.startswith("upkeep") for name in self.table.scales.features]] *= factor[:, None]

    def _lowest_kw(self, counts: Bools, targets_kw: Floats) -> Floats:
        lowest_kw = np.full(counts.shape[:-1], self.scenario.settings.site.import_limit_kw or np.inf)
        for charge in range(counts.shape[-1]):
            lowest_kw = np.minimum(lowest_kw, np.where(counts[..., charge], targets_kw[..., charge], np.inf))
        return lowest_kw

    def _needed_kwh(self, rows: Ints, rooms_kw: Floats) -> Floats:
        """The stored energy that keeps under the ceilings in the hours ahead."""
        ess, grid_charging = self._ess, self.scenario.settings.ess.grid_charging
        refill_kw = ess.rated_kw * grid_charging * ess.charge_efficiency * ess.discharge_efficiency
        drain_kw = clip(-rooms_kw, -refill_kw - 2 * self.flexible_kw * bool(self._charging), ess.rated_kw)
        if self._charging:
            drain_kw += self._charging.expected_kwh[rows]
        return np.asarray(np.cumsum(drain_kw, axis=-1).max(axis=-1, initial=0.0))

    def _take_in(self, rows: Ints) -> Columns:
        scenario, clock, features = self.scenario, self._clock, self._features.of(rows)
        hvac, ahead, band_c = (
            scenario.settings.hvac,
            clock.ahead(rows),
            (scenario.comfort_min_c, scenario.comfort_max_c),
        )
        self.load_kw[rows], self._load_ahead_kw[rows] = scenario.net_load_kw[rows], self._features.net_load_kw[rows]
        if hvac.enabled:
            on_the_hour = ahead[:, :: clock.per_hour]
            self.load_kw[rows] += holding_kw(hvac, scenario.outdoor_c[rows], *(edge[rows] for edge in band_c))
            self._load_ahead_kw[rows] += holding_kw(
                hvac, self._features.outdoor_c[rows], *(edge[on_the_hour] for edge in band_c)
            )
        if len(scenario.peaks):
            self._counts_ahead[rows] = (
                scenario.peaks.counted[ahead].reshape(len(rows), HOURS, clock.per_hour, -1).any(axis=2)
            )
        if scenario.settings.agent.tuned.forecasts:
            self._ratio_to_come[rows] = self._expected_ratio(rows, ahead)
        # The first is in HEADROOM. On the meter, the second would not be against the agent's own baseline.
        unused = ("dr_idle_ratio", *["response_lately"] * bool(scenario.events), *["outdoor_c"] * (not hvac.enabled))
        features = {name: values for name, values in features.items() if not name.startswith(unused)}
        features |= self._market.of(rows) if self._market else {}
        return (
            features
            | self._limits(rows, ahead)
            | self._erosion(rows)
            | self._sessions(rows)
            | self._alerts(rows, ahead)
        )

    def _expected_ratio(self, rows: Ints, ahead: Ints) -> Floats | float:
        """The response with idle devices over the target, in the announced events."""
        scenario, per_hour = self.scenario, self._clock.per_hour
        later = ahead[:, per_hour - 1 :: per_hour]
        known = (later > rows[:, None]) & (later < rows[:, None] + scenario.steps_in(scenario.settings.dr.notice_h))
        if not (prices := scenario.dr_price[later] * known).any():
            return 0.0
        counted_kw = self._load_ahead_kw[rows]
        if scenario.settings.dr.basis != "meter":
            # What is counted may leave out the office and the HVAC, which are taken to stay as they are.
            now_kw = scenario.dr_baseline_kw[rows] - scenario.dr_idle_response_kw[rows]
            counted_kw = counted_kw + (now_kw - self.load_kw[rows])[:, None]
        ratios = clip((scenario.dr_baseline_kw[later] - counted_kw) / scenario.dr_target_kw[later], -2, 3)
        return np.asarray(np.sum(prices * ratios, axis=1, where=prices > 0) / np.maximum(prices.sum(axis=1), 1e-12))

    def _limits(self, rows: Ints, ahead: Ints) -> Columns:
        scenario, hvac, hourly, features = self.scenario, self.scenario.settings.hvac, self._clock.hourly, {}
        if hvac.enabled and hvac.comfort_when:
            features["band_c"] = scenario.comfort_max_c[rows] - scenario.comfort_min_c[rows]
            features |= by_span(
                "band_c", hourly(scenario.comfort_max_c[ahead] - scenario.comfort_min_c[ahead]), SPANS_H
            )
        if (limit_kw := scenario.export_limit_kw) is not None:
            features["outlet"] = np.minimum(limit_kw[rows] / self.flexible_kw, 2.0)
            features |= by_span("outlet", hourly(np.minimum(limit_kw[ahead] / self.flexible_kw, 2.0)), ((0, 4),))
        return features | by_span("export_price", hourly(scenario.export_price[ahead]), ((0, 8),))

    def _alerts(self, rows: Ints, ahead: Ints) -> Columns:
        """For Gymnasium. The tuned agent trains without alerts, and the valuation answers for them."""
        scenario, clock = self.scenario, self._clock
        if not scenario.has_alerts:
            return {}
        known = (clock.leads < scenario.steps_in(scenario.settings.dr.notice_h)) & (ahead > rows[:, None])
        to_come = by_span("alert_price", clock.hourly(scenario.alert_price[ahead] * known), SPANS_H)
        return {"alert_price": scenario.alert_price[rows]} | to_come

    def _erosion(self, rows: Ints) -> Columns:
        if not self.erosion:
            return {}
        self.erosion.advance(int(rows[-1]))
        # Stored runs know these features by this name.
        return {"upkeep": self.erosion.price[rows]} | _from_each_hour("upkeep", self.erosion.ahead[rows])

    def _sessions(self, rows: Ints) -> Columns:
        vehicles, charging = self.vehicles, self._charging
        if charging:
            charging.advance(int(rows[-1]))
        if not (vehicles and charging and self.scenario.chargers):
            return {}
        features = {
            "cars_late_kw": vehicles.late_kw[rows],
            "cars_rating_kw": vehicles.rating_kw[rows] / 2,
            "cars_slack": vehicles.slack_kwh[rows],
        }
        features |= _from_each_hour("cars_known_kw", charging.known_kwh[rows])
        if self.scenario.settings.agent.tuned.forecasts:
            features |= _from_each_hour("cars_expected_kw", charging.expected_kwh[rows])
        return features


def _from_each_hour(name: str, hourly: Floats) -> Columns:
    return dict(zip((f"{name}_from_{hour}h" for hour in _FROM_H), span_means(hourly, _SPANS_H).T, strict=True))
