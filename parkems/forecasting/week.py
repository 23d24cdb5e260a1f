"""The site's own week: which past days resemble a day to come, whatever the calendar calls them."""

from functools import cache

import numpy as np

from parkems.arrays import Bools, Floats, Ints
from parkems.data.site import Site
from parkems.data.stamps import DAY_S

# Eight of each day of the week, and still one season.
HISTORY_DAYS = 56
# A kind of day is its day of the week, as a rest day (0 to 6) or as a working day (7 to 13).
KINDS = 14
# A day is taken for another kind when that kind's profile leaves under this share of its squared error.
_CLEARLY = 0.25
# Today is judged once this share of what tells the two kinds apart has passed.
_EVIDENCE = 0.1
# Kinds less alike than this lend each other no days.
_UNLIKE = 0.1
# A shift starts and ends within about this much of its usual time.
_SMOOTHING_H = 0.5


class Days:
    """A site's rows, laid out by calendar day and slot of the wall clock."""

    def __init__(self, site: Site, slot_s: int) -> None:
        self.slots = DAY_S // slot_s
        self.day: Ints = site.day - site.day.min()
        self.slot: Ints = site.local_s % DAY_S // slot_s
        count = int(self.day.max()) + 1
        self.first_row: Ints = np.searchsorted(np.maximum.accumulate(self.day), np.arange(count + 1))
        middle = np.minimum((self.first_row[:-1] + self.first_row[1:]) // 2, len(site) - 1)
        self.kind: Ints = (site.day[middle] + 3) % 7 + 7 * site.working_day[middle]

    def table(self, values: Floats, first_day: int, stop_row: int) -> Floats:
        """Means by day and slot, from `first_day` up to a row. NaN where nothing was measured."""
        rows = slice(self.first_row[first_day], stop_row)
        cell = (self.day[rows] - first_day) * self.slots + self.slot[rows]
        size = (int(self.day[stop_row - 1]) - first_day + 1) * self.slots
        count = np.bincount(cell, minlength=size)
        means = np.bincount(cell, values[rows], size) / np.where(count > 0, count, np.nan)
        return np.asarray(means.reshape(-1, self.slots))

    def history(self, values: Floats, now: int) -> tuple[Floats, int]:
        """The days before that of row `now`, with no gaps, and the first of them. On the first day, that day so far."""
        today = int(self.day[now])
        first = max(today - HISTORY_DAYS, 0)
        table = self.table(values, first, int(self.first_row[today]) if today else now + 1)
        known = ~np.isnan(table)
        usual = np.where(known.any(axis=0), np.nansum(table, axis=0) / np.maximum(known.sum(axis=0), 1), values[now])
        return np.where(known, table, usual), first


class Week:
    """Learnt from whole past days of a load, by day and slot, the oldest first."""

    def __init__(self, table: Floats, calendar_kinds: Ints) -> None:
        self._profiles = _typical_days(table, calendar_kinds)
        errors = np.sum((table[:, None] - self._profiles) ** 2, axis=2)
        own = errors[np.arange(len(table)), calendar_kinds]
        errors[:, np.bincount(calendar_kinds, minlength=KINDS) == 0] = np.inf
        self.kinds: Ints = np.where(errors.min(axis=1) < _CLEARLY * own, errors.argmin(axis=1), calendar_kinds)
        """What each past day turned out to be: an idle weekday counts as the rest day that it resembles."""
        self._seen = np.bincount(self.kinds, minlength=KINDS) > 0
        self._likeness = _likeness(table, self.kinds)
        self._rivals = cache(self._find_rivals)

    def weights(self, fading: float) -> Floats:
        """By kind and past day, that day's share in the kind's forecast. Each day weighs `fading` times the next."""
        weights = self._likeness[:, self.kinds] * fading ** np.arange(len(self.kinds))[::-1]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def left_out_weights(self, fading: float) -> Floats:
        """The same for forecasting each past day from the others."""
        apart = np.arange(len(self.kinds))[:, None] - np.arange(len(self.kinds))
        # A day with none like it has only itself.
        others = np.where(apart == 0, 1e-12, 1.0)
        weights = self._likeness[np.ix_(self.kinds, self.kinds)] * fading ** abs(apart) * others
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def kinds_so_far(self, calendar_kind: int, slots: Ints, values: Floats) -> Ints:
        """After each of a day's values, the calendar's kind, unless the values up to there clearly follow another."""
        rivals, shown = self._rivals(calendar_kind)
        if not len(rivals):
            return np.full(len(values), calendar_kind)
        own = np.cumsum((values - self._profiles[calendar_kind, slots]) ** 2)
        errors = np.cumsum((values - self._profiles[rivals[:, None], slots]) ** 2, axis=1)
        errors[~shown[:, slots]] = np.inf
        return np.where(errors.min(axis=0) < _CLEARLY * own, rivals[errors.argmin(axis=0)], calendar_kind)

    def _find_rivals(self, kind: int) -> tuple[Ints, Bools]:
        """The kinds unlike this one, and by slot whether enough of their difference has shown."""
        rivals = np.flatnonzero(self._seen & (self._likeness[kind] == 0))
        apart = np.cumsum((self._profiles[rivals] - self._profiles[kind]) ** 2, axis=1)
        return rivals, apart > _EVIDENCE * apart[:, -1:]


def smoothed(values: Floats) -> Floats:
    """Along the day's slots, the last axis, since a surprise seen at ten may come at half past."""
    return np.asarray(values @ _kernel(values.shape[-1]))


@cache
def _kernel(slots: int) -> Floats:
    apart = abs(np.arange(slots)[:, None] - np.arange(slots))
    kernel = np.exp(-0.5 * (24 / slots * np.minimum(apart, slots - apart) / _SMOOTHING_H) ** 2)
    return np.asarray(kernel / kernel.sum(axis=0))


def _typical_days(table: Floats, kinds: Ints) -> Floats:
    """Each kind's median day. That of all working days, or all rest days, has a vote in it."""
    profiles = np.empty((KINDS, table.shape[1]))
    for working in (0, 1):
        group = kinds // 7 == working
        common = _median(table[group] if group.any() else table)
        for kind in range(7 * working, 7 * working + 7):
            own = table[kinds == kind]
            profiles[kind] = _median(np.vstack([own, common])) if len(own) > 1 else common
    return profiles


def _median(table: Floats) -> Floats:
    ordered = np.sort(table, axis=0)
    return np.asarray((ordered[len(table) // 2] + ordered[(len(table) - 1) // 2]) / 2)


def _likeness(table: Floats, kinds: Ints) -> Floats:
    """What a day of each kind (column) is worth in forecasting each kind (row), from 0 to 1.

    Borrowed days cut the noise of a mean and add a bias. The weight balances the two, and takes as
    bias only the part of the distance between two kinds' means that noise does not explain.
    """
    member = kinds == np.arange(KINDS)[:, None]
    counts, working = member.sum(axis=1), np.arange(KINDS) // 7
    same_group = working[:, None] == working
    days = np.maximum(counts, 1)
    means = member @ table / days[:, None]
    squares = member @ np.mean((table - means[kinds]) ** 2, axis=1)
    freedom = days - 1
    in_group = same_group @ squares / np.maximum(same_group @ freedom, 1)
    noise = (squares + 2 * in_group) / (freedom + 2) + 1e-9 * table.var() + 1e-30
    distance = np.mean((means[:, None] - means) ** 2, axis=2)
    bias = np.maximum(distance - (noise / days)[:, None] - noise / days, 0.0)
    likeness = 1 / (1 + days[:, None] * bias / noise[:, None])
    likeness *= likeness > _UNLIKE
    # A kind seen once or never has only the calendar to go by.
    by_calendar = same_group | (same_group @ counts == 0)[:, None]
    return np.asarray(np.where((counts > 1)[:, None], likeness, by_calendar))
