"""What the tuned agent observes: observations.py's features, and how the hours ahead stand to its peaks."""

from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Floats32, Ints
from parkems.controllers.agent.calendar import LEADS, Calendar
from parkems.controllers.agent.draw import Draw, Persistence
from parkems.controllers.agent.metering import BaselineErosion
from parkems.controllers.agent.observations import SPANS_H, features_of, fit_scales, flexible_kw, mean_ahead
from parkems.controllers.agent.sessions import Plugged
from parkems.controllers.agent.vehicles import vehicles_of
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

# Where each group of leads begins, and the bad days to be ready for, in spreads above the forecast.
_GROUPS = np.array([0, 2, 3, 4, 6, 8, 12, 16])
_STRESSES = np.array([-0.5, 0.5, 1.5, 3.0])
OUTLOOK = (
    "room_now",
    "idle_ratio_now",
    "idle_ratio_to_come",
    *(f"room_from_{hour}h" for hour in _GROUPS),
    *(f"needed_at_{stress:g}_spreads" for stress in _STRESSES),
)
STORES = ("ess_soc", "ev_surplus", "indoor")
# The stand-in for sessions is one battery so large that it never fills or empties.
STAND_IN_KWH = 1e7


class Scales(NamedTuple):
    """What the observations took from the training days."""

    features: tuple[str, ...]
    mean: tuple[float, ...]
    scale: tuple[float, ...]
    persistence: Persistence
    slack_kwh: float
    """How far ahead the sessions' charging can get on a busy day."""


class Context:
    """Nothing in it depends on an action, but for the levels that the peaks are held at."""

    def __init__(self, scenario: Scenario, plugged: Plugged | None, scales: Scales | None = None) -> None:
        """Without `scales`, they are fitted to the scenario's window."""
        self.scenario, self.calendar = scenario, (calendar := Calendar(scenario.site))
        self.draw = Draw(scenario, calendar, scales.persistence if scales else None)
        self.vehicles = vehicles_of(scenario, calendar, plugged)
        self.erosion = BaselineErosion(scenario, calendar) if scenario.events else None
        self.flexible_kw, self._counts = flexible_kw(scenario), calendar.hourly(scenario.peaks.full_rate_per_kw) > 0
        self._has_events = bool(scenario.dr_price.any())
        features = self._features()
        self.scales = scales or self._fit(features)
        # What only the training days had stays at its mean, but no events mean no upkeep.
        usual = {name: mean * ("upkeep" not in name) for name, mean in zip(*self.scales[:2], strict=True)}
        table = np.column_stack([features.get(name, np.full(len(scenario.site), usual[name])) for name in usual])
        self.table = ((table - self.scales.mean) / self.scales.scale).clip(-6, 6).astype(np.float32)
        self.names = (*self.scales.features, *OUTLOOK)
        ess = scenario.settings.ess
        self.usable_kwh = ess.enabled * ess.capacity_kwh * (ess.soc_max - ess.soc_min) * ess.discharge_efficiency

    def __call__(self, rows: Ints, levels_kw: Floats) -> Floats32:
        """What the critic's network sees. `levels_kw` has a column a demand charge."""
        scenario, width = self.scenario, self.table.shape[1]
        seen = np.zeros((len(rows), len(self.names)), dtype=np.float32)
        seen[:, :width], outlook = self.table[rows], seen[:, width:]
        capped = len(scenario.peaks) or scenario.settings.site.import_limit_kw is not None
        if capped:
            room_kw = self.ceiling_kw(rows, levels_kw) - self.draw.kw[rows]
            outlook[:, 0] = clip(room_kw / self.flexible_kw, -2, 2)
        if self._has_events:
            ratio = scenario.dr_idle_response_kw[rows] / scenario.dr_target_kw[rows]
            outlook[:, 1] = (scenario.dr_price[rows] > 0) * clip(ratio, -2, 3) * 2
        if not scenario.settings.agent.tuned.forecasts or not (capped or self._has_events):
            return seen
        mean_kw, spread_kw = self.draw.ahead(rows)
        if self._has_events:
            outlook[:, 2] = self._ratio_to_come(rows, mean_kw)
        if capped:
            rooms_kw = self.ceilings_ahead_kw(rows, levels_kw) - mean_kw
            rooms = np.add.reduceat(clip(rooms_kw / self.flexible_kw, -2, 2), _GROUPS, axis=1)
            outlook[:, 3 : -len(_STRESSES)] = rooms / np.diff(_GROUPS, append=LEADS)
            needed_kwh = self.needed_kwh(rows, rooms_kw - _STRESSES[:, None, None] * spread_kw, 0.0)
            stores_kwh = max(self.usable_kwh + self.scales.slack_kwh, self.flexible_kw)
            outlook[:, -len(_STRESSES) :] = np.minimum(4 * needed_kwh.T / stores_kwh, 6) - 1
        return seen

    def scale_erosion(self, factor: Floats) -> None:
        """For training, with a factor for each row."""
        assert self.erosion
        self.erosion.price *= factor
        for column, name in enumerate(self.scales.features):
            if name.startswith("upkeep"):
                at_zero = -self.scales.mean[column] / self.scales.scale[column]
                self.table[:, column] = (at_zero + (self.table[:, column] - at_zero) * factor).clip(-6, 6)

    def stores(self, rows: Ints, state: State, after: bool) -> Floats32:
        """STORES, from -2 to 2. `state` is a stand-in's, at the step's start or `after` its action."""
        scenario, stores = self.scenario, np.zeros((len(rows), len(STORES)), dtype=np.float32)
        ess, ev, hvac = scenario.settings.ess, scenario.settings.ev, scenario.settings.hvac
        if ess.enabled:
            stores[:, 0] = 4 * (state.ess_soc - ess.soc_min) / (ess.soc_max - ess.soc_min) - 2
        if scenario.chargers:
            stores[:, 1] = 4 * (state.ev_soc - 0.5) * STAND_IN_KWH / max(self.scales.slack_kwh, 1e-6) - 2
        elif ev.enabled:
            on_site = scenario.ev_steps_left[rows] > after
            stores[:, 1] = 4 * (state.ev_soc - ev.departure_soc) / (ev.soc_max - ev.soc_min) * on_site
        if hvac.enabled:
            band_c = hvac.comfort_max_c - hvac.comfort_min_c
            stores[:, 2] = clip(3 * (state.indoor_c - hvac.comfort_min_c) / band_c - 1.5, -6, 6)
        return stores

    def stored_kwh(self, ess_soc: Floats) -> Floats:
        """What the ESS can deliver."""
        ess = self.scenario.settings.ess
        return np.maximum(ess_soc - ess.soc_min, 0.0) * (self.usable_kwh / (ess.soc_max - ess.soc_min))

    def ceiling_kw(self, rows: Ints, levels_kw: Floats) -> Floats:
        """The import above which each step gets dear."""
        return self._lowest(self.scenario.peaks.full_rate_per_kw[rows] > 0, levels_kw)

    def ceilings_ahead_kw(self, rows: Ints, levels_kw: Floats) -> Floats:
        return self._lowest(self._counts[self.calendar.leads(rows)], levels_kw[:, None])

    def needed_kwh(self, rows: Ints, rooms_kw: Floats, lead_kwh: Floats | float) -> Floats:
        """The stored energy that keeps under the ceilings ahead, beside vehicles that are `lead_kwh` ahead."""
        ess = self.scenario.settings.ess
        ess_kw = ess.rated_kw * ess.enabled
        most_kw = ess_kw * ess.grid_charging * ess.charge_efficiency * ess.discharge_efficiency
        most_kw += 2 * self.flexible_kw * (self.vehicles is not None)
        drained_kwh = np.cumsum(clip(-rooms_kw, -most_kw, ess_kw) * self.calendar.widths_h(rows), axis=-1)
        if self.vehicles:
            drained_kwh += np.maximum(np.cumsum(self.vehicles.expected_kwh[rows], axis=1) - lead_kwh, 0.0)
        return np.asarray(drained_kwh.max(axis=-1, initial=0.0))

    def _lowest(self, counts: np.ndarray, levels_kw: Floats) -> Floats:
        limit_kw = self.scenario.settings.site.import_limit_kw
        lowest_kw = np.full(counts.shape[:-1], np.inf if limit_kw is None else limit_kw)
        for charge in range(counts.shape[-1]):
            lowest_kw = np.minimum(lowest_kw, np.where(counts[..., charge], levels_kw[..., charge], np.inf))
        return lowest_kw

    def _ratio_to_come(self, rows: Ints, mean_kw: Floats) -> Floats:
        """The response over the target that is expected with idle devices, in the announced events."""
        scenario, hour = self.scenario, self.scenario.steps_in(1)
        leads = np.arange(min(LEADS - 1, int(scenario.settings.dr.notice_h - scenario.dt_h)))
        later = np.minimum(rows[:, None] + hour * (leads + 1), len(scenario.site) - 1)
        prices, measured_kw = scenario.dr_price[later], mean_kw[:, leads + 1]
        if scenario.settings.dr.basis != "meter":
            # What is counted may leave out the office and the HVAC, which are taken to stay as they are.
            counted_kw = scenario.dr_baseline_kw[rows] - scenario.dr_idle_response_kw[rows]
            measured_kw = measured_kw + (counted_kw - self.draw.kw[rows])[:, None]
        ratios = clip((scenario.dr_baseline_kw[later] - measured_kw) / scenario.dr_target_kw[later], -2, 3)
        return np.asarray(2 * (prices * ratios).sum(axis=1) / np.maximum(prices.sum(axis=1), 1e-12))

    def _features(self) -> dict[str, Floats]:
        scenario, settings, vehicles = self.scenario, self.scenario.settings, self.vehicles
        # The first is in OUTLOOK. On the meter, the second would not be against the own baseline.
        unused = ["dr_idle_ratio", *["response_lately"] * bool(scenario.events)]
        unused += ["outdoor_c"] * (not settings.hvac.enabled)
        features = {name: values for name, values in features_of(scenario).items() if not name.startswith((*unused,))}
        if settings.hvac.enabled and settings.hvac.comfort_when:
            band_c = scenario.comfort_max_c - scenario.comfort_min_c
            features["band_c"] = band_c
            features |= {
                f"band_c_{first}_{last}h": mean_ahead(scenario, band_c, first, last) for first, last in SPANS_H
            }
        if scenario.export_limit_kw is not None:
            limit = np.minimum(scenario.export_limit_kw / self.flexible_kw, 2.0)
            features |= {"outlet": limit, "outlet_0_4h": mean_ahead(scenario, limit, 0, 4)}
        features["export_price_0_8h"] = mean_ahead(scenario, scenario.export_price, 0, 8)
        if self.erosion:
            features["upkeep"] = self.erosion.price
            features |= _grouped("upkeep", self.erosion.ahead)
        if vehicles and scenario.chargers:
            features |= {"cars_late_kw": vehicles.late_kw, "cars_rating_kw": vehicles.rating_kw / 2}
            features |= {"cars_slack": vehicles.slack_kwh} | _grouped("cars_known_kw", vehicles.known_kwh)
            features |= _grouped("cars_expected_kw", vehicles.expected_kwh) if settings.agent.tuned.forecasts else {}
        return features

    def _fit(self, features: dict[str, Floats]) -> Scales:
        scenario = self.scenario
        sessions = self.vehicles if scenario.chargers else None
        slack_kwh = float(sessions.slack_kwh[scenario.rows].max()) if sessions else 0.0
        return Scales(tuple(features), *fit_scales(scenario, features), self.draw.persistence, slack_kwh)


def _grouped(name: str, by_lead: Floats | Floats32) -> dict[str, Floats]:
    means = np.add.reduceat(by_lead, _GROUPS, axis=1) / np.diff(_GROUPS, append=LEADS)
    return {f"{name}_from_{hour}h": values for hour, values in zip(_GROUPS, means.T, strict=True)}
