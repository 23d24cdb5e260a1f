"""The features that no action changes: the present, what is announced, and forecasts."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from parkems.arrays import Floats, Floats32, Ints, Rows
from parkems.controllers.agent.devices import flexible_kw
from parkems.controllers.agent.observing.clock import HOURS, Clock, Spans, span_means
from parkems.forecasting.forecaster import Forecaster
from parkems.forecasting.similar_days import SimilarDays
from parkems.model.scenario import Scenario
from parkems.model.simulator import clip

Columns = dict[str, Floats]
# The hours after the current step that are summed up together: fine at first, then coarse.
SPANS_H = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (12, 16), (16, 22))
_WIDE_SPANS_H = ((0, 2), (2, 4), (4, 8), (8, 14), (14, 22))
# In spreads. A network has seen nothing beyond.
LARGEST = 6


class Scales(NamedTuple):
    """What the observations took from the training days."""

    features: tuple[str, ...]
    mean: tuple[float, ...]
    scale: tuple[float, ...]


class Features:
    """`of` takes the rows of one day, and later ones each time. It reads no later measurement."""

    def __init__(self, scenario: Scenario, clock: Clock, with_weather: bool) -> None:
        self._scenario, self._clock, site = scenario, clock, scenario.site
        self._net_load = Forecaster(site, scenario.net_load_kw, site.production_kw, flexible_kw(scenario))
        self._weather = Forecaster(site, scenario.outdoor_c, None, 0.0) if with_weather else None
        self._similar, self._usual_pv_kw = SimilarDays(site), np.full(len(site), np.nan)
        self.net_load_kw, self.spread_kw, self.outdoor_c = np.zeros((3, len(site), HOURS))
        """The forecasts made in each row, for each hour after it."""

    def of(self, rows: Ints) -> Columns:
        ahead = self._clock.ahead(rows)
        features = self._present(rows, ahead) | self._announced(rows, ahead)
        return features | self._forecast(rows, ahead) if self._scenario.settings.agent.tuned.forecasts else features

    def _present(self, rows: Ints, ahead: Ints) -> Columns:
        scenario, site = self._scenario, self._scenario.site
        angle = (site.hour[rows] + site.dt_h) * (2 * np.pi / 24)
        ev_hours_left = np.maximum(scenario.ev_steps_left[rows] - 1, 0) * site.dt_h
        return {
            "hour_sin": np.sin(angle),
            "hour_cos": np.cos(angle),
            "working_day": site.working_day[rows],
            "working_day_in_12h": self._clock.hourly(site.working_day[ahead])[:, 11],
            "ev_present": scenario.ev_present[rows],
            "ev_hours_left": ev_hours_left,
            "ev_last_hours": np.minimum(ev_hours_left, 3),
            "price": scenario.price[rows],
            "export_discount": scenario.price[rows] - scenario.export_price[rows],
            "dr_price": scenario.dr_price[rows],
            "dr_idle_ratio": idle_ratio(scenario, rows),
            "net_load_kw": scenario.net_load_kw[rows],
            "recent_high_kw": self._clock.recent_high_kw(rows),
            "outdoor_c": scenario.outdoor_c[rows],
        }

    def _announced(self, rows: Ints, ahead: Ints) -> Columns:
        scenario, clock = self._scenario, self._clock
        known = (clock.leads < scenario.steps_in(scenario.settings.dr.notice_h))[None]
        dr_price = scenario.dr_price[ahead] * (known & (ahead > rows[:, None]))
        prices, dr_prices, shares = (
            span_means(clock.hourly(each), SPANS_H).T for each in (scenario.price[ahead], dr_price, known)
        )
        features = {}
        for (first, last), price, dr_price in zip(SPANS_H, prices, dr_prices / np.maximum(shares, 1e-9), strict=True):
            features[f"price_{first}_{last}h"], features[f"dr_price_{first}_{last}h"] = price, dr_price
        return features

    def _forecast(self, rows: Ints, ahead: Ints) -> Columns:
        scenario, clock, now = self._scenario, self._clock, int(rows[-1])
        self._net_load.update(now)
        self.net_load_kw[rows], self.spread_kw[rows] = map(clock.hourly, self._net_load.predict_from(rows, ahead))
        self.outdoor_c[rows] = scenario.outdoor_c[rows, None]
        if self._weather:
            self._weather.update(now)
            self.outdoor_c[rows] = clock.hourly(self._weather.predict_from(rows, ahead).mean)
        if np.isnan(self._usual_pv_kw[now]):
            today = np.arange(rows[0], max(clock.days.first_row[clock.days.day[now] + 1], now + 1))
            self._usual_pv_kw[today] = self._similar.usual(scenario.site.pv_kw, today, int(rows[0]))
        last_3h = np.maximum(rows[:, None] - np.arange(3 * clock.per_hour), 0)
        response_kw = scenario.dr_idle_response_kw[last_3h[:, : 2 * clock.per_hour]].mean(axis=1)
        return {
            **by_span("net_load_kw", self.net_load_kw[rows], _WIDE_SPANS_H),
            **by_span("outdoor_c", self.outdoor_c[rows], _WIDE_SPANS_H),
            "response_lately": clip(response_kw / scenario.settings.dr.target_kw, -2, 3),
            "net_load_high_3h_kw": scenario.net_load_kw[last_3h].max(axis=1),
            "pv_surprise_kw": scenario.site.pv_kw[rows] - self._usual_pv_kw[rows],
        }


def feature_names(scenario: Scenario) -> tuple[str, ...]:
    """Those of `Features`, in their order. Runs in format 1 have them all, and stored no names."""
    return tuple(Features(scenario, Clock(scenario, 0), with_weather=False).of(np.zeros(1, dtype=np.int64)))


def idle_ratio(scenario: Scenario, rows: Ints) -> Floats:
    """In an event, the response with every device idle, over the target."""
    ratio = scenario.dr_idle_response_kw[rows] / scenario.dr_target_kw[rows]
    return np.asarray((scenario.dr_price[rows] > 0) * clip(ratio, -2, 3))


def by_span(name: str, hourly: Floats, spans: Spans) -> Columns:
    return dict(zip((f"{name}_{first}_{last}h" for first, last in spans), span_means(hourly, spans).T, strict=True))


class FeatureTable:
    """Features for every row so far, scaled as they are read."""

    def __init__(self, scenario: Scenario, clock: Clock, of: Callable[[Ints], Columns], scales: Scales | None) -> None:
        """Without `scales`, the whole window is taken in, and they are fitted to it."""
        self._clock, self._of = clock, of
        blocks = [] if scales else [(rows, of(rows)) for rows in clock.new_rows(scenario.stop - 1)]
        self.scales = scales or _fit_scales(scenario, [columns for _, columns in blocks])
        if len(self.scales.features) != len(self.scales.mean):
            raise ValueError("the features are not those that were scaled")
        self.values = np.zeros((len(scenario.site), len(self.scales.mean)), dtype=np.float32)
        self._mean, self._scale = np.array(self.scales[1:], dtype=np.float32)
        self._enter(blocks)

    def advance(self, row: int) -> None:
        self._enter((rows, self._of(rows)) for rows in self._clock.new_rows(row))

    def __getitem__(self, rows: Rows) -> Floats32:
        scaled = (self.values[rows] - self._mean) / self._scale
        return np.asarray(np.minimum(np.maximum(scaled, -LARGEST), LARGEST))

    def _enter(self, blocks: Iterable[tuple[Ints, Columns]]) -> None:
        for rows, columns in blocks:
            # What only the training days had stays at its mean, but without events no baseline erodes.
            self.values[rows] = np.transpose(
                [
                    columns[name] if name in columns else np.full(len(rows), mean * ("upkeep" not in name))
                    for name, mean in zip(self.scales.features, self.scales.mean, strict=True)
                ]
            )


def _fit_scales(scenario: Scenario, blocks: list[Columns]) -> Scales:
    """Each feature's mean and spread in the window, so that a park of any size looks alike."""
    features = {name: np.concatenate([columns[name] for columns in blocks]) for name in blocks[0]}
    price = scenario.usual_price
    event_price = float(scenario.dr_price[scenario.rows].max()) / 2 or 2 * price
    load_kw = max(float(features["net_load_kw"].std()), flexible_kw(scenario) / 4)
    # A floor under each spread keeps a feature that barely moved in training from swamping the rest later.
    least = {"dr_price": event_price, "price": price / 10, "export": price / 10, "outdoor": 3.0, "upkeep": price / 2}
    means, scales = [], []
    for name, values in features.items():
        floor = next((value for prefix, value in least.items() if name.startswith(prefix)), 0.5)
        means.append(float(values.mean()))
        scales.append(load_kw if "_kw" in name else max(float(values.std()), floor))
    return Scales(tuple(features), tuple(means), tuple(scales))
