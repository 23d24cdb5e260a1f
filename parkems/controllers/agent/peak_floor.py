"""The peaks that a period will probably reach anyway, which the agent then treats as paid for.

On the first day of a month every kW looks like a new peak. An agent that believed so would leave its
battery empty, and lose the peak later as well. So recent days are replayed, by the hour and in hindsight,
under the coming days' tariff, to find the levels at which the rest of the period is cheapest.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.controllers.agent.calendar import Calendar
from parkems.controllers.agent.vehicles import Vehicles
from parkems.model.scenario import Scenario

_RECENT_DAYS, _HALF_LIFE_DAYS = 28, 14.0
# A store that runs out is found out late, so the missing energy raises the peak as if over only these hours.
_OVERRUN_H = 2.0
# The share of the fleet's rating that can be counted on to shave a spike.
_FLEET_HELP = 0.5
# Hindsight keeps no reserve, so a tight level bars less of its arbitrage than of the agent's.
_ARBITRAGE_WEIGHT = 1.4
_PRICE_LAYERS, _RUN_IN_H = 3, 12
_ROUNDS, _DRAWS, _ELITE = 4, 24, 0.2
_PERIOD_UNITS = {"year": "Y", "month": "M", "day": "D"}


class _Days(NamedTuple):
    """Recent days, each under the tariff of a coming day like it. A row a day, and a column an hour."""

    draw_kw: Floats
    late_kw: Floats
    slack_kwh: Floats
    rating_kw: Floats
    dr_price: Floats
    price: Floats
    rate_per_kw: Floats
    """With a last axis for the charges."""
    least_kw: Floats
    """A column a charge: the peak that is left with every battery at full power."""
    repeats: Floats
    """How often a day like it is expected in the rest of the period."""


class PeakFloor:
    def __init__(self, scenario: Scenario, calendar: Calendar, draw_kw: Floats, vehicles: Vehicles | None) -> None:
        self._scenario, self._calendar = scenario, calendar
        settings, peaks, zeros = scenario.settings, scenario.peaks, np.zeros(len(draw_kw))
        ess, ev = settings.ess, settings.ev
        self._ess_kw = ess.rated_kw * ess.enabled
        flexible = (vehicles.late_kw, vehicles.slack_kwh, vehicles.rating_kw) if vehicles else (zeros,) * 3
        self._site = [self._by_hour(values) for values in (draw_kw, *flexible, scenario.dr_price)]
        self._tariff = [np.nan_to_num(self._by_hour(values)) for values in (scenario.price, peaks.full_rate_per_kw)]
        self._whole = np.asarray(~np.isnan(self._site[0]).any(axis=1))
        # The HVAC can pause for a spike, and so can any charging.
        spike_kw = scenario.net_load_kw - self._ess_kw - _FLEET_HELP * ev.rated_kw * ev.discharge * scenario.ev_present
        spikes_kw = np.column_stack([each.blocks.mean_import_kw(spike_kw) for each in peaks.charges])
        self._spikes_kw = np.nan_to_num(calendar.by_day(spikes_kw)).reshape(len(self._whole), 24, -1, len(peaks)).max(2)

    def levels_kw(self, row: int, paid_kw: Floats) -> Floats:
        """For each charge, at least `paid_kw`. Only days before that of `row` are read."""
        periods = np.array([each.rule.period for each in self._scenario.peaks.charges])
        levels_kw = paid_kw.copy()
        # Charges of a shorter period are chosen under the levels of the longer.
        settled = np.zeros(len(periods), dtype=bool)
        for period in (each for each in _PERIOD_UNITS if each in periods):
            settled |= periods == period
            if days := self._days(row, period, settled):
                levels_kw = self._cheapest(days, levels_kw, (periods == period) & days.rate_per_kw.any(axis=(0, 1)))
        return levels_kw

    def _by_hour(self, values: Floats) -> Floats:
        table = self._calendar.by_day(values)
        return np.asarray(table.reshape(len(table), 24, -1, *values.shape[1:]).mean(axis=2))

    def _days(self, row: int, period: str, charges: Bools) -> _Days | None:
        working, today = self._calendar.working, int(self._calendar.day[row])
        past = np.arange(max(today - _RECENT_DAYS, 0), today)
        past = past[self._whole[past]]
        if not len(past):
            return None
        date = np.datetime64(int(self._scenario.site.day[row]), "D")
        closes = (date.astype(f"datetime64[{_PERIOD_UNITS[period]}]") + 1).astype("datetime64[D]")
        coming = today + np.arange((closes - date).astype(int))
        # The calendar past the data's end is taken from its last week.
        listed = np.where(coming < len(working), coming, (coming - len(working)) % 7 + len(working) - 7).clip(0)
        alike = working[past, None] == working[listed]
        weights = alike + 1e-4
        weights *= 0.5 ** ((today - past) / _HALF_LIFE_DAYS)[:, None]
        repeats = (weights / weights.sum(axis=0)).sum(axis=1)
        kept = repeats > 0.01
        score = 4 * (alike & self._whole[listed]) + 2 * (coming == listed) + ((past[:, None] - coming) % 7 == 0)
        past, like = past[kept], listed[score[:, :7].argmax(axis=1)][kept]
        price, rate_per_kw = self._tariff[0][like], self._tariff[1][like] * charges
        least_kw = (self._spikes_kw[past] * (rate_per_kw > 0)).max(axis=1)
        draw_kw, late_kw, slack_kwh, rating_kw, dr_price = (table[past] for table in self._site)
        return _Days(draw_kw, late_kw, slack_kwh, rating_kw, dr_price, price, rate_per_kw, least_kw, repeats[kept])

    def _cheapest(self, days: _Days, paid_kw: Floats, free: Bools) -> Floats:
        if not free.any():
            return paid_kw
        highest_kw = (days.draw_kw + np.minimum(days.rating_kw, days.late_kw + days.slack_kwh)).max() + self._ess_kw

        def with_free(chosen_kw: Floats) -> Floats:
            levels_kw = np.tile(paid_kw, (len(chosen_kw), 1))
            levels_kw[:, free] = chosen_kw
            return levels_kw

        lowest_kw = paid_kw[free]
        best_kw = _search(lambda kw: self._cost(days, with_free(kw)), lowest_kw, np.maximum(lowest_kw, highest_kw))
        return np.asarray(with_free(best_kw[None])[0])

    def _cost(self, days: _Days, levels_kw: Floats) -> Floats:
        """For each row of levels: their charge, the worst overrun to be expected, and the arbitrage that they bar."""
        rates = days.rate_per_kw.max(axis=(0, 1))
        ceiling_kw = np.where(days.rate_per_kw > 0, levels_kw[:, None, None], np.inf).min(axis=3)
        ceiling_kw = np.minimum(ceiling_kw, self._scenario.settings.site.import_limit_kw or np.inf)
        overrun, arbitrage = self._replay(days, ceiling_kw)
        worst = np.maximum(overrun, np.maximum(days.least_kw - levels_kw[:, None], 0.0) @ rates)
        order = np.argsort(-worst, axis=1, kind="stable")
        # Days come as Poisson draws. One is the worst if it comes and no worse one does.
        none_yet = np.exp(-np.cumsum(days.repeats[order], axis=1))
        chances = -np.diff(none_yet, axis=1, prepend=1.0)
        expected = (np.take_along_axis(worst, order, axis=1) * chances).sum(axis=1)
        return np.asarray(levels_kw @ rates + expected + _ARBITRAGE_WEIGHT * arbitrage @ days.repeats)

    def _replay(self, days: _Days, ceiling_kw: Floats) -> tuple[Floats, Floats]:
        """By levels and day: the cost of running out under the ceiling, and of energy up to a constant.

        A store's best use splits by price. In each layer, it fills when energy is cheaper than the layer and
        empties when dearer, and pays the layer's width for what it lacks. The top layer only holds the ceiling.
        """
        ess, ess_kw = self._scenario.settings.ess, self._ess_kw
        into, out, wear = ess.charge_efficiency, ess.discharge_efficiency, self._scenario.ess_wear_per_kwh
        bought, sold = ((days.price + wear) / into, (days.price - wear) * out) if ess.enabled else (days.price,) * 2
        cheapest, dearest = np.quantile(bought, 0.05), np.quantile(sold, 0.95)
        widths = [(dearest - cheapest) / _PRICE_LAYERS] * _PRICE_LAYERS * int(dearest > cheapest)
        if days.dr_price.any():
            # Events pay on top of the dearest hours, in a layer of their own.
            widths.append(days.dr_price[days.dr_price > 0].mean())
            sold = np.where(days.dr_price > 0, cheapest + sum(widths), sold)
        layers = np.append(cheapest + np.cumsum(widths) - np.divide(widths, 2), np.inf)[:, None, None]
        full_kwh = ess.capacity_kwh * (ess.soc_max - ess.soc_min) * ess.enabled
        stored_kwh, lead_kwh, lacking_kwh = np.zeros((3, len(layers), *ceiling_kw.shape[:2]))
        stored_kwh += full_kwh
        overrun, has_vehicles = np.zeros(ceiling_kw.shape[:2]), days.late_kw.any()
        rooms_kw = np.moveaxis(np.minimum(ceiling_kw - days.draw_kw, 1e12), 2, 0).copy()
        for hour in range(-_RUN_IN_H, 24):
            room_kw, draw_kw = rooms_kw[hour], days.draw_kw[:, hour]
            buying_kw = ess_kw if ess.grid_charging else (-draw_kw).clip(0, ess_kw)
            wanted_kw = np.where(
                sold[:, hour] > layers, -draw_kw.clip(0, ess_kw), (bought[:, hour] < layers) * buying_kw
            )
            if has_vehicles:
                # Vehicles go first, and the ESS stands in for what they then lack.
                lead_kwh -= days.late_kw[:, hour]
                taken_kw = np.minimum(room_kw.clip(0), days.rating_kw[:, hour]) * (days.price[:, hour] < layers)
                taken_kw = np.minimum(taken_kw, (days.slack_kwh[:, hour] - lead_kwh).clip(0))
                lead_kwh += taken_kw
                flow_kw = np.minimum(wanted_kw, room_kw - taken_kw) + np.minimum(lead_kwh, 0.0)
                lead_kwh = lead_kwh.clip(0, days.slack_kwh[:, hour])
            else:
                flow_kw = np.minimum(wanted_kw, room_kw)
            stored_kwh += np.minimum(flow_kw * into, flow_kw / out) if ess.enabled else flow_kw
            if hour >= 0:
                short_kwh = np.maximum(-stored_kwh, 0.0)
                lacking_kwh += short_kwh
                overrun += short_kwh[-1] * (days.rate_per_kw[:, hour].max(axis=1) / _OVERRUN_H)
            np.clip(stored_kwh, 0.0, full_kwh, out=stored_kwh)
        return overrun, np.tensordot(widths, lacking_kwh[:-1], axes=1)


def _search(cost: Callable[[Floats], Floats], lowest: Floats, highest: Floats) -> Floats:
    """The cheapest point of a box, by the cross-entropy method. Its draws are always the same."""
    rng, draws = np.random.default_rng(0), _DRAWS * len(lowest)
    strata: Ints = rng.permuted(np.tile(np.arange(draws), (len(lowest), 1)), axis=1).T
    points = lowest + (highest - lowest) * strata / (draws - 1)
    for _ in range(_ROUNDS - 1):
        elite = points[np.argsort(cost(points), kind="stable")[: round(_ELITE * draws)]]
        mixed = rng.normal(size=(draws, len(elite))) @ (elite - elite[0]) / np.sqrt(len(elite))
        points = np.vstack([elite[:1], (elite[0] + mixed).clip(lowest, highest)])
    return np.asarray(points[np.argmin(cost(points))])
