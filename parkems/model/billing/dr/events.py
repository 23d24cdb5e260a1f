"""DR on the meter: each event's baseline, from whatever the meter has recorded, and its settlement."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.config.demand_response import DemandResponse
from parkems.data.site import Site
from parkems.data.stamps import DAY_S
from parkems.model.billing.cycles import month_name
from parkems.model.billing.dr.pay import paid_kw
from parkems.model.billing.periods import Frame


class Baseline(NamedTuple):
    kw: Floats
    """For each step of the event, adjusted. NaN where no earlier day has that time."""
    days: Ints
    """The days that it is the mean of, counted from 1970."""
    plain_kw: Floats
    """Before the adjustment."""
    adjustment: float
    """The factor, or the kW added, by dr.adjustment; after its limit."""
    adjusting_rows: Ints
    """The event day's own rows that the adjustment rests on."""


class Settled(NamedTuple):
    """One value a step of the window, 0 outside events."""

    baseline_kw: Floats
    response_kw: Floats
    revenue: Floats
    unearned: Floats


@dataclass(frozen=True, eq=False)
class Events:
    """The site's events under one programme. An event that runs over midnight counts as two."""

    dr: DemandResponse
    frame: Frame
    target_kw: Floats

    @cached_property
    def called(self) -> Bools:
        return self.frame.site.dr_price > 0

    @cached_property
    def edges(self) -> Ints:
        """A row an event: its first row, and the row after its last."""
        day, called = self.frame.site.day, self.called
        joined = called[1:] & called[:-1] & (np.diff(day) == 0)
        firsts, lasts = (
            np.flatnonzero(called & ~each) for each in (np.append(False, joined), np.append(joined, False))
        )
        return np.column_stack([firsts, lasts + 1])

    def forget(self) -> None:
        """After an event has been added to the site."""
        for name in ("called", "edges", "price", "retained_kw", "retainer"):
            vars(self).pop(name, None)

    def within(self, start: int, stop: int) -> list[Ints]:
        """The rows of each event that touches rows start to stop."""
        return [np.arange(*edges) for edges in self.edges[(self.edges[:, 1] > start) & (self.edges[:, 0] < stop)]]

    @cached_property
    def price(self) -> Floats:
        """Per kWh of a whole step. A month's capacity price is spread over all its events, which needs hindsight."""
        site, dr = self.frame.site, self.dr
        if dr.price_per_kw_month:
            month, share = site.month - site.month[0], site.event_share
            event_h = np.bincount(month, share)[month] * site.dt_h
            return np.asarray(share * dr.price_per_kw_month / np.where(self.called, event_h, 1.0))
        return event_price(dr, site)

    @cached_property
    def retained_kw(self) -> Floats:
        """For each row of a month that is paid without an event, that month's commitment; else 0.

        It is the mean of the month's figures in the site file, which may give them only for the programme's hours.
        """
        site, dr = self.frame.site, self.dr
        quiet = np.isin(site.month % 12 + 1, dr.capacity_months) & ~np.isin(site.month, site.month[self.called])
        given_kw = np.zeros(len(site)) if site.dr_target_kw is None else np.nan_to_num(site.dr_target_kw)
        month = site.month - site.month[0]
        total_kw, count = np.bincount(month, given_kw), np.bincount(month, given_kw > 0)
        return np.asarray(quiet * np.where(count > 0, total_kw / count.clip(1), dr.target_kw)[month])

    @cached_property
    def retainer(self) -> Floats:
        """For each row, its share of the capacity pay of a month without events."""
        if not self.dr.price_per_kw_month:
            return np.zeros(len(self.frame.site))
        return np.asarray(self.retained_kw * self.dr.price_per_kw_month / self.frame.steps("month"))

    def retainer_notes(self) -> Iterator[str]:
        """Where the site file and dr.target_kw disagree on what a month without events is paid for."""
        site, target_kw = self.frame.site, self.dr.target_kw
        if site.dr_target_kw is None:
            return
        given = site.dr_target_kw > 0
        for row in (span.rows.start for span in self.frame.spans("month") if self.retained_kw[span.rows.start]):
            paid = f"{month_name(int(site.month[row]))} has no event, and is paid on {self.retained_kw[row]:g} kW"
            if not given[site.month == site.month[row]].any():
                if (site.dr_target_kw[given] != target_kw).any():
                    yield f"{paid}, which is dr.target_kw. For another commitment, set that or fill in dr_target_kw."
            elif target_kw not in (self.retained_kw[row], DemandResponse().target_kw):
                yield f"{paid}, from the dr_target_kw column. Empty it there to use dr.target_kw = {target_kw:g}."

    def weights(self, rows: Ints, group: Ints) -> Floats:
        """Of each of `rows` in the mean of the span that it is settled in: by the time that its event covers."""
        share = self.frame.site.event_share[rows]
        return np.asarray(share / np.bincount(group, share)[group])

    def groups(self, rows: Ints) -> Ints:
        """For rising rows of events, the span that each is settled in, counted from 0."""
        site = self.frame.site
        opens = np.isin(rows, self.edges[:, 0]) | (self.dr.settlement == "step")
        opens |= (site.local_s[rows] % 3600 < site.step_s) & (self.dr.settlement == "hour")
        opens[:1] = True
        return np.cumsum(opens) - 1

    def candidates(self, row: int, known_until: int | None = None) -> Ints:
        """The days that the baseline of `row` may draw on, the latest first.

        Events from row `known_until` on are not yet announced, so their days count as days without one.
        """
        site, today = self.frame.site, int(self.frame.site.day[row])
        days = np.arange(today - 1 - self.dr.skipped_days, max(today - self.dr.lookback_days, site.day[0]) - 1, -1)
        same_kind = site.working_day[np.searchsorted(site.day, days)] == site.working_day[row]
        return np.asarray(days[same_kind & ~np.isin(days, site.day[:known_until][self.called[:known_until]])])

    def sources(self, days: Ints, rows: Ints, today: int) -> tuple[Ints, Floats]:
        """For each of `rows`, the rows at its time of the clock on `days`, and their weights in the mean.

        A day that lacks the time is left out. An hour that the clock shows twice counts as its mean.
        """
        site = self.frame.site
        wanted_s = site.local_s[rows, None] + (days - today) * DAY_S
        order, clock_s = self._by_clock
        at = np.stack([np.searchsorted(clock_s, wanted_s), np.searchsorted(clock_s, wanted_s, "right") - 1], axis=2)
        found = (at[:, :, 1] >= at[:, :, 0])[:, :, None].repeat(2, axis=2).reshape(len(rows), -1)
        weights = found / np.maximum(found.sum(axis=1, keepdims=True), 1)
        return order[at.clip(0, len(site) - 1)].reshape(len(rows), -1), weights

    @cached_property
    def _by_clock(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.frame.site.local_s, kind="stable")
        return order, self.frame.site.local_s[order]

    def baseline(self, rows: Ints, grid_kw: Floats, known_until: int | None = None) -> Baseline:
        """Of the event with these rows. Only rows of `grid_kw` before the day's first event are read."""
        dr, site = self.dr, self.frame.site
        today, days = int(site.day[rows[0]]), self._days(rows, grid_kw, known_until)
        plain_kw, none = self._mean_kw(days, rows, today, grid_kw), np.zeros(0, dtype=np.int64)
        if dr.adjustment == "none":
            return Baseline(plain_kw, days, plain_kw, 0.0, none)
        first = int(self.edges[site.day[self.edges[:, 0]] == today, 0].min(initial=rows[0]))
        before = (
            first
            - round(dr.adjustment_before_h / site.dt_h)
            + np.arange(max(round(dr.adjustment_span_h / site.dt_h), 1))
        )
        before = before[(before >= 0) & (before < first)]
        # The hours before midnight may belong to yesterday's event, and show its response.
        before = before[~self.called[before]]
        usual_kw = self._mean_kw(days, before, today, grid_kw) if len(before) else np.zeros(0)
        before, usual_kw = before[~np.isnan(usual_kw)], usual_kw[~np.isnan(usual_kw)]
        limit = np.inf if dr.adjustment_limit is None else dr.adjustment_limit
        if dr.adjustment == "ratio":
            # A ratio of exports, or to nothing, has no meaning.
            usable = usual_kw.sum() > 1e-9
            factor = (
                float(np.clip(grid_kw[before].sum() / usual_kw.sum(), max(1 - limit, 0), 1 + limit)) if usable else 1.0
            )
            return Baseline(plain_kw * factor, days, plain_kw, factor, before if usable else none)
        most_kw = np.inf if dr.adjustment_limit is None else limit * abs(float(np.nan_to_num(plain_kw).mean()))
        added_kw = float(np.clip((grid_kw[before] - usual_kw).sum() / max(len(before), 1), -most_kw, most_kw))
        return Baseline(plain_kw + added_kw, days, plain_kw, added_kw, before)

    def _days(self, rows: Ints, grid_kw: Floats, known_until: int | None) -> Ints:
        dr, site = self.dr, self.frame.site
        working, days = bool(site.working_day[rows[0]]), self.candidates(int(rows[0]), known_until)
        count = dr.baseline_working_days if working else dr.baseline_other_days
        highest = dr.highest_working_days if working else dr.highest_other_days
        if not len(days) or not (highest or dr.outlier_share):
            return days[:count]
        source, weights = self.sources(days, rows, int(site.day[rows[0]]))
        found = (weights > 0).reshape(len(rows), -1, 2)
        level_kw = (grid_kw[source].reshape(found.shape) * found).sum(axis=(0, 2)) / found.sum(axis=(0, 2)).clip(1)
        if dr.outlier_share and (usual_kw := level_kw[:count].mean()) > 0:
            kept = level_kw >= dr.outlier_share * usual_kw
            days, level_kw = days[kept], level_kw[kept]
        return days[np.sort(np.argsort(-level_kw[:count], kind="stable")[:highest])]

    def _mean_kw(self, days: Ints, rows: Ints, today: int, grid_kw: Floats) -> Floats:
        if not len(days):
            return np.full(len(rows), np.nan)
        source, weights = self.sources(days, rows, today)
        return np.where(weights.any(axis=1), (grid_kw[source] * weights).sum(axis=1), np.nan)

    def baselines_kw(self, grid_kw: Floats, start: int, stop: int) -> Floats:
        """For each row of the site, that of its event if it touches rows start to stop; else NaN."""
        baseline_kw = np.full(len(grid_kw), np.nan)
        for rows in self.within(start, stop):
            baseline_kw[rows] = self.baseline(rows, grid_kw).kw
        return baseline_kw

    def settle(self, grid_kw: Floats, reference_kw: Floats) -> Settled:
        """The window's pay. `reference_kw` is the baseline of the park with no control, above which none is earned."""
        frame = self.frame
        baseline_kw = self.baselines_kw(grid_kw, frame.start, frame.stop)
        rows = frame.start + np.flatnonzero(~np.isnan(baseline_kw[frame.start : frame.stop]))
        group, value = self.groups(rows), self.price[rows] * frame.site.dt_h
        weight = self.weights(rows, group)

        def pay(against_kw: Floats) -> Floats:
            response_kw, target_kw = (
                np.bincount(group, kw * weight).astype(np.float64)
                for kw in (against_kw - grid_kw[rows], self.target_kw[rows])
            )
            return value * paid_kw(self.dr, response_kw, target_kw)[group]

        settled = Settled(*np.zeros((4, frame.stop - frame.start)))
        at, revenue = rows - frame.start, pay(baseline_kw[rows])
        settled.baseline_kw[at], settled.response_kw[at] = baseline_kw[rows], (baseline_kw - grid_kw)[rows]
        settled.revenue[:] = self.retainer[frame.start : frame.stop]
        settled.revenue[at] += revenue
        settled.unearned[at] = revenue - pay(np.minimum(baseline_kw, reference_kw)[rows])
        return settled


def event_price(dr: DemandResponse, site: Site) -> Floats:
    """The programme's own price per kWh where the site file marks an event, or else the file's.

    Either is cut to the share of the step that the event covers.
    """
    return np.maximum(site.dr_price, 0.0) if dr.price_per_kwh is None else dr.price_per_kwh * site.event_share
