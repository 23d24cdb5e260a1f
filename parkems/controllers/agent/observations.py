"""What the tuned agent observes: the present, what is announced, and forecasts from the past alone."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from parkems.arrays import Floats, Floats32, Rows
from parkems.model.billing.baseline import similar_day_mean
from parkems.model.scenario import Scenario
from parkems.model.simulator import State, clip

# The hours after the current step that are summed up together: fine at first, then coarse.
SPANS_H = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 6), (6, 8), (8, 12), (12, 16), (16, 22))
_WIDE_SPANS_H = ((0, 2), (2, 4), (4, 8), (8, 14), (14, 22))
_RECENT_DAYS, _TOP_DAYS = 28, 3
STATE_FEATURES = ("ess_soc", "ev_surplus", "indoor", "peak_over_load", "peak_over_recent_high")


def features_of(scenario: Scenario) -> dict[str, Floats]:
    """For every row, each feature that no action changes. None reads a later measurement."""
    site, settings = scenario.site, scenario.settings
    angle = 2 * np.pi * (site.hour + site.dt_h) / 24
    in_event = scenario.dr_price > 0
    features = {
        "hour_sin": np.sin(angle),
        "hour_cos": np.cos(angle),
        "working_day": site.working_day * 1.0,
        "working_day_in_12h": mean_ahead(scenario, site.working_day.astype(float), 11, 12),
        "ev_present": scenario.ev_present * 1.0,
        "ev_hours_left": np.maximum(scenario.ev_steps_left - 1, 0) * site.dt_h,
        "ev_last_hours": np.minimum(np.maximum(scenario.ev_steps_left - 1, 0) * site.dt_h, 3),
        "price": scenario.price,
        "export_discount": scenario.price - scenario.export_price,
        "dr_price": scenario.dr_price,
        "dr_idle_ratio": in_event * np.clip(scenario.dr_idle_response_kw / scenario.dr_target_kw, -2, 3),
        "net_load_kw": scenario.net_load_kw,
        "recent_high_kw": recent_high_kw(scenario),
        "outdoor_c": scenario.outdoor_c,
    }
    for first, last in SPANS_H:
        features[f"price_{first}_{last}h"] = mean_ahead(scenario, scenario.price, first, last)
        known_until = min(last, settings.dr.notice_h - site.dt_h)
        features[f"dr_price_{first}_{last}h"] = mean_ahead(
            scenario, scenario.dr_price, first, known_until, repeats=False
        )
    return features | _forecasts(scenario) if settings.agent.tuned.forecasts else features


def _forecasts(scenario: Scenario) -> dict[str, Floats]:
    """The mean of earlier days, corrected by the latest error. Spans end before any day that is yet to come."""
    site, features = scenario.site, {}
    for name, values, usual, memory_h in (
        ("net_load_kw", scenario.net_load_kw, _usual(scenario, scenario.net_load_kw, 5), 4),
        ("outdoor_c", scenario.outdoor_c, _yesterday(scenario, scenario.outdoor_c), 12),
    ):
        error = values - np.where(np.isnan(usual), values, usual)
        for first, last in _WIDE_SPANS_H:
            expected = mean_ahead(scenario, usual, first, last) + error * np.exp(-(first + last) / 2 / memory_h)
            features[f"{name}_{first}_{last}h"] = np.where(np.isnan(expected), values, expected)
    today = _trailing(scenario, scenario.dr_idle_response_kw / scenario.settings.dr.target_kw, 2).mean(axis=1)
    features["response_lately"] = today.clip(-2, 3)
    features["net_load_high_3h_kw"] = _trailing(scenario, scenario.net_load_kw, 3).max(axis=1)
    usual_pv_kw = _usual(scenario, site.pv_kw, 5)
    features["pv_surprise_kw"] = np.nan_to_num(site.pv_kw - usual_pv_kw)
    return features


def recent_high_kw(scenario: Scenario) -> Floats:
    """The mean of the three highest daily net loads in the four weeks before each row's day."""
    day = scenario.site.day - scenario.site.day.min()
    highs = np.full(day.max() + 1 + _RECENT_DAYS, -np.inf)
    np.maximum.at(highs, day + _RECENT_DAYS, scenario.net_load_kw)
    top = np.sort(sliding_window_view(highs, _RECENT_DAYS), axis=1)[:, -_TOP_DAYS:]
    found = np.isfinite(top)
    mean = np.where(found, top, 0).sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    return np.where(day > 0, mean[day], np.maximum.accumulate(scenario.net_load_kw))


def _usual(scenario: Scenario, values: Floats, days: int) -> Floats:
    return similar_day_mean(scenario.site, values, days, days)


def _yesterday(scenario: Scenario, values: Floats) -> Floats:
    steps = scenario.steps_in(24)
    return np.concatenate([np.full(steps, np.nan), values])[: len(values)]


def _trailing(scenario: Scenario, values: Floats, hours: float) -> Floats:
    steps = scenario.steps_in(hours)
    return sliding_window_view(np.pad(values, (steps - 1, 0), mode="edge"), steps)


def mean_ahead(scenario: Scenario, values: Floats, first_h: float, last_h: float, repeats: bool = True) -> Floats:
    """The mean from `first_h` to `last_h` after each step's end. Past the data, its last day repeats, or is 0."""
    first, last, day = (int(hours / scenario.dt_h + 1e-9) for hours in (first_h, max(last_h, 0), 24))
    if last <= first:
        return np.zeros(len(values))
    after = np.resize(values[-day:], day) if repeats else np.zeros(day)
    windows = sliding_window_view(np.concatenate([values, after])[first + 1 :], last - first)
    return np.asarray(windows[: len(values)].mean(axis=1))


def fit_features(scenario: Scenario) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Each feature's mean and spread in the window, so that a park of any size looks alike."""
    return fit_scales(scenario, features_of(scenario))


def fit_scales(scenario: Scenario, features: dict[str, Floats]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    features = {name: values[scenario.rows] for name, values in features.items()}
    usual_price = float(np.abs(scenario.price[scenario.rows]).mean()) or 1.0
    event_price = float(scenario.dr_price[scenario.rows].max()) / 2 or 2 * usual_price
    load_kw = max(float(features["net_load_kw"].std()), flexible_kw(scenario) / 4)
    # A floor under each spread keeps a feature that barely moved in training from swamping the rest later.
    least = {"dr_price": event_price, "price": usual_price / 10, "export": usual_price / 10, "outdoor": 3.0}
    least["upkeep"] = usual_price / 2
    means, scales = [], []
    for name, values in features.items():
        floor = next((value for prefix, value in least.items() if name.startswith(prefix)), 0.5)
        means.append(float(values.mean()))
        scales.append(load_kw if "_kw" in name else max(float(values.std()), floor))
    return tuple(means), tuple(scales)


def ratings_kw(scenario: Scenario) -> Floats:
    """What a signal of 1 asks of the ESS, the vehicles and the HVAC. For sessions, see `sessions.with_rating`."""
    settings = scenario.settings
    return np.array([settings.ess.rated_kw, settings.ev.rated_kw, settings.hvac.rated_kw])


def devices_of(scenario: Scenario) -> tuple[int, ...]:
    """Which of those three the park has."""
    settings = scenario.settings
    has_vehicles = settings.ev.enabled if scenario.site.sessions is None else scenario.chargers is not None
    return tuple(np.flatnonzero([settings.ess.enabled, has_vehicles, settings.hvac.enabled]).tolist())


def flexible_kw(scenario: Scenario) -> float:
    """The largest rating among the devices: the scale of what an action can move."""
    return float(max(ratings_kw(scenario)[list(devices_of(scenario))], default=1))


class Observer:
    """A row's features followed by STATE_FEATURES: Gymnasium's set `tuned`, and what runs of format 1 observe."""

    def __init__(self, scenario: Scenario, mean: tuple[float, ...], scale: tuple[float, ...]) -> None:
        features = features_of(scenario)
        self.scenario = scenario
        self.recent_high_kw = features["recent_high_kw"]
        self.table = ((np.column_stack(list(features.values())) - mean) / scale).clip(-6, 6).astype(np.float32)
        self._flexible_kw = flexible_kw(scenario)

    def __call__(self, rows: Rows, state: State) -> Floats32:
        columns = (*self.stores(rows, state, after=False), *self._headroom(rows, state))
        width = self.table.shape[1]
        observation = np.empty((len(columns[0]), width + len(columns)), dtype=np.float32)
        observation[:, :width] = self.table[rows]
        for column, values in enumerate(columns, width):
            observation[:, column] = values
        return observation

    def stores(self, rows: Rows, state: State, after: bool) -> tuple[Floats, Floats, Floats]:
        """`state` is the one at the step's start, or `after` its action."""
        ess, ev, hvac = self.scenario.settings.ess, self.scenario.settings.ev, self.scenario.settings.hvac
        soc = surplus = indoor = np.zeros(len(state.ess_soc))
        if ess.enabled:
            soc = 4 * (state.ess_soc - ess.soc_min) / (ess.soc_max - ess.soc_min) - 2
        if ev.enabled:
            on_site = self.scenario.ev_steps_left[rows] > after
            surplus = 4 * (state.ev_soc - ev.departure_soc) / (ev.soc_max - ev.soc_min) * on_site
        if hvac.enabled:
            band_c = hvac.comfort_max_c - hvac.comfort_min_c
            indoor = clip(3 * (state.indoor_c - hvac.comfort_min_c) / band_c - 1.5, -6, 6)
        return soc, surplus, indoor

    def ceiling_kw(self, rows: Rows, state: State) -> Floats:
        """The import above which it gets dear: a peak that is paid for, or the site's limit."""
        limit_kw = self.scenario.settings.site.import_limit_kw
        ceilings_kw = state.ledger.ceiling_kw(self.scenario.peaks, rows)
        return np.asarray(ceilings_kw.min(axis=1, initial=np.inf if limit_kw is None else limit_kw))

    def _headroom(self, rows: Rows, state: State) -> tuple[Floats, Floats]:
        scenario = self.scenario
        if not len(scenario.peaks) and scenario.settings.site.import_limit_kw is None:
            return np.zeros(len(state.ess_soc)), np.zeros(len(state.ess_soc))
        ceiling_kw = self.ceiling_kw(rows, state)
        return (
            clip((ceiling_kw - scenario.net_load_kw[rows]) / self._flexible_kw - 1, -4, 4),
            clip(2 * (ceiling_kw - self.recent_high_kw[rows]) / self._flexible_kw, -4, 4),
        )
